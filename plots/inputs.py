"""The Guide's input charts (section 5.2.9): a convergence projection's parameters, beside the Core ones."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import data, projector
from ..core.charts.style import GREY, PERCENT, basis_of, finish, lines, one, start
from ..core.datasets import (
    SEXES,
    BaseTableConventions,
    ProjectionConventions,
    name_of,
    rates_by_age,
    sex_of,
    youngest_published,
)
from ..core.datasets.initial_rates import IN_Q
from ..core.errors import InputError, one_of
from ..core.parsing import percent
from ..projector.log_m import convergence_of
from ..projector.parameters import core_values
from ..projector.paths import weight

COMPONENTS = {"aggregate": "Aggregate", "age_period": "Age/period", "cohort": "Cohort"}
_TOP_AGE = 110


def _parameters(projection: xr.Dataset) -> tuple[xr.Dataset, str]:
    projection = one(projection, "projection")
    if "initial_cohort" not in projection:
        raise InputError(f"{name_of(projection)} does not come from projector.converge, so has no such inputs.")
    return projection.sel(age=slice(None, _TOP_AGE)), f"Age in {ProjectionConventions.of(projection).timing_date.year}"


def initial_rates(projection: xr.Dataset, component: str = "aggregate", *, ax: Axes | None = None) -> Axes:
    """The "aggregate" initial rates, or their "cohort" or "age_period" component (I_01 to I_03).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    component : {"aggregate", "age_period", "cohort"}, default "aggregate"
        Which.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    shown, x = _parameters(projection)
    title = f"Initial rates: {COMPONENTS[one_of('component', component, COMPONENTS)].lower()}"
    initial_rates = (
        shown.initial_age_period + shown.initial_cohort if component == "aggregate" else shown[f"initial_{component}"]
    )
    in_q = convergence_of(shown) == IN_Q
    ax = start(ax, title, basis_of(shown), x, "Improvement a year" if in_q else "Fall in log m a year")
    lines(ax, {"This projection": initial_rates})
    if in_q and (sex := sex_of(shown)) in SEXES and not name_of(shown).startswith("CMI_2009"):
        values = rates_by_age(projector.cmi_2009_defaults(sex))[component]
        lines(
            ax,
            {"CMI_2009 (rebuilt), by age in 2006": values.sel(age=slice(None, _TOP_AGE))},
            color=GREY,
            linestyle="--",
        )
    return finish(ax, PERCENT, zero=True)


def _beside_core(projection: xr.Dataset, prefix: str, title: str, y: str, ax: Axes | None) -> Axes:
    shown, x = _parameters(projection)
    ax = start(ax, title, basis_of(shown), x, y)
    core, differing = core_values(shown.age.values, convergence_of(shown)), {}
    lines(ax, {COMPONENTS[part]: shown[f"{prefix}_{part}"] for part in ("age_period", "cohort")})
    ax.lines[-1].set_linestyle("--")
    for part in ("age_period", "cohort"):
        if not np.allclose(shown[f"{prefix}_{part}"], core[f"{prefix}_{part}"]):
            differing[f"Core {COMPONENTS[part].lower()}"] = shown.age.copy(data=core[f"{prefix}_{part}"])
    for (name, values), dash in zip(differing.items(), (":", "-."), strict=False):
        lines(ax, {name: values}, color=GREY, linestyle=dash, linewidth=3, alpha=0.5, zorder=1)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 0), max(high, 1))
    return ax


def convergence_periods(projection: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each component's period of convergence (I_04).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    return finish(_beside_core(projection, "period", "Period of convergence", "Years", ax))


def midpoints(projection: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The proportion of convergence that remains at the mid-point (I_05).

    Parameters
    ----------
    projection : xarray.Dataset
        A projection for one sex or population.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    return finish(
        _beside_core(projection, "midpoint", "Convergence remaining at the mid-point", "Proportion", ax), PERCENT
    )


def _base_q(base: xr.Dataset) -> xr.DataArray:
    return base.q.sel(age=slice(max(20, youngest_published(base)), _TOP_AGE))


def base_rates(base: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """A base table's q, on a log scale (I_06).

    Parameters
    ----------
    base : xarray.Dataset
        A base table for one sex.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    base = one(base, "base table")
    ax = start(
        ax,
        "Base mortality rates",
        f"{basis_of(base)}, dated {BaseTableConventions.of(base).date}",
        "Age",
        "q (log scale)",
    )
    lines(ax, {"q": _base_q(base).where(lambda q: q > 0)})
    return finish(ax, "log")


def base_ratio(
    base: xr.Dataset, others: Sequence[str] = ("PCxA00", "S1PxA", "Ax00 Ult"), *, ax: Axes | None = None
) -> Axes:
    """A base table's q as a percentage of published tables', each at its own date (I_07).

    Parameters
    ----------
    base : xarray.Dataset
        A base table for one sex.
    others : sequence of str, default ("PCxA00", "S1PxA", "Ax00 Ult")
        The published tables' names.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Raises
    ------
    InputError
        If the input is of another kind, has several members, or lacks what is asked for.
    """
    base = one(base, "base table")
    tables = [data.base_table(name, sex="female" if sex_of(base) == "female" else "male") for name in others]
    ax = start(ax, "Base rates as a percentage of published tables", basis_of(base), "Age", "Ratio of q")
    lines(ax, {table.attrs["name"]: _base_q(base) / _base_q(table) for table in tables})
    return finish(ax, PERCENT)


def convergence_path(
    initial: float = 0.02,
    long_term: float = 0.01,
    period: int = 40,
    midpoints: Sequence[float] = (0, 0.25, 0.5, 0.75, 1, 1.25),
    *,
    ax: Axes | None = None,
) -> Axes:
    """The path of convergence for several mid-point proportions (I_08).

    Parameters
    ----------
    initial : float, default 0.02
        The initial rate, as a fraction.
    long_term : float, default 0.01
        The long-term rate, as a fraction.
    period : int, default 40
        The years of convergence.
    midpoints : sequence of float, default (0, 0.25, 0.5, 0.75, 1, 1.25)
        The fractions that remain half-way, a line each.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.
    """
    basis = f"From {percent(initial)} to {percent(long_term)} over {period} years"
    ax = start(
        ax, "Paths of convergence, by the proportion remaining at the mid-point", basis, "Years", "Improvement a year"
    )
    years = np.linspace(0, 1.2 * period, 121)
    paths = {
        percent(p): long_term + (initial - long_term) * weight(years, np.array(period), np.array(p)) for p in midpoints
    }
    lines(ax, {name: xr.DataArray(path, {"t": years}) for name, path in paths.items()})
    return finish(ax, PERCENT)
