"""The CMI's projector: initial rates converge to long-term rates, along age and along cohort."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core import datasets, limits
from ..core.arrays import Floats
from ..core.datasets import (
    LAST_YEAR,
    OLDEST,
    InitialRatesConventions,
    ProjectionConventions,
    labels_of,
    member_by_member,
)
from ..core.datasets.dimensions import extra_coords, extra_dims
from ..core.datasets.initial_rates import IN_LOG_M, LEVELS
from ..core.datasets.notes import METHOD
from ..core.errors import InputError, MortlabWarning, one_of, warn
from ..core.fitting.forecast_error import converged_from
from ..core.parsing import parse_rate
from ..core.wording import Option
from .log_m import improvements_in_q
from .naming import GROUPS, describe
from .parameters import Table, core_values, resolve
from .paths import Convergence
from .run_off import run_off


def projected_terms(by_age: Mapping[str, xr.Variable], dims: Sequence[str], years: int) -> tuple[Floats, Floats]:
    """The age/period and cohort components (*dims, age, year), for this many years after the foundation year."""

    def convergence(component: str, target: str) -> Convergence:
        names = (f"initial_{component}", target, f"period_{component}", f"midpoint_{component}")
        return Convergence(*(by_age[name].set_dims([*dims, "age", "year"]).values for name in names))

    elapsed = np.arange(1, years + 1)
    age_period = convergence("age_period", "long_term_rate").along_ages(elapsed)
    return age_period, convergence("cohort", "long_term_cohort").along_cohorts(elapsed)


@member_by_member
def converge(
    initial: xr.Dataset,
    long_term_rate: Table,
    *,
    constant: float | str = 0.0,
    long_term_cohort: Table | None = None,
    period_age_period: Table | None = None,
    period_cohort: Table | None = None,
    midpoint_age_period: Table | None = None,
    midpoint_cohort: Table | None = None,
    labels: Mapping[str, str] | None = None,
    to_year: int = LAST_YEAR,
    initial_addition: float | str = 0.0,
) -> xr.Dataset:
    """Project initial rates. Whatever is left out takes its Core value; the long-term rate has no default.

    The initial rates' `convergence` says whose Core values apply, and whether all the rates here are improvements
    in q ("CMI_2009") or falls in log m ("CMI_2016", as for every later version). The result is always in q.

    Parameters
    ----------
    initial : xarray.Dataset
        Initial rates, as a refresh or `projector.default_rates` gives them.
    long_term_rate : float, str or table
        One rate, as 0.015 or "1.5%", which holds to age 90 and falls to zero at 120 (from CMI_2016: 85 and 110); or a
        table. A table is a DataArray, Series or dict by age. A cohort's may be by `birth_year`, or by age in the
        foundation year.
    constant : float or str, default 0
        A rate that is added to every one after the foundation year.
    long_term_cohort : float, str or table, optional
        The cohort component's long-term rate. Core is 0.
    period_age_period : int or table, optional
        The age/period component's years of convergence, at most 50.
    period_cohort : int or table, optional
        The same, for the cohort component.
    midpoint_age_period : float or table, optional
        The fraction of the age/period component's convergence that remains half-way. Core is 0.5.
    midpoint_cohort : float or table, optional
        The same, for the cohort component.
    labels : dict, optional
        Short names for the "initial", "long_term" and "convergence" tables, for the projection's name.
    to_year : int, default 2130
        The projection's last year.
    initial_addition : float or str, default 0
        The later models' A: a rate that is added to the age/period component, in the history too, and tapered by age as
        a single long-term rate is.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), with the initial components and every parameter by age.
        Any `overlay` (age, year) is the part of log q that is the pandemic's.

    Raises
    ------
    InputError
        If there is no long-term rate, or a parameter is out of range.

    Examples
    --------
    >>> from mortlab import projector
    >>> projector.converge(projector.cmi_2009_defaults("male"), long_term_rate=0.015).attrs["name"]
    'CMI_2009_M [1.5%] (rebuilt)'
    """
    datasets.check_initial_rates(initial)
    if long_term_rate is None:
        raise InputError(f"There is no default long-term rate. Give one, such as {Option('long_term', '1.5%')}.")
    labels = {one_of("A label's group", group, GROUPS): str(label) for group, label in (labels or {}).items()}
    conventions = InitialRatesConventions.of(initial)
    timing, foundation = conventions.timing_date, conventions.foundation_year
    if timing.year != foundation:
        raise InputError(f"The timing date, {timing}, must fall in the foundation year, {foundation}.")
    to_year = limits.whole("The projection's last year", to_year, foundation + 1, foundation + limits.HORIZON)
    addition = parse_rate(constant, "The constant addition")
    own_ages, notes = labels_of(initial, "age"), []
    ages = np.arange(own_ages[0], limits.whole("The top age", max(own_ages[-1], OLDEST), *limits.AGES) + 1)

    history = initial.variables["aggregate"].transpose(*extra_dims(initial), "age", "year")
    sizes = dict(history.sizes)
    age_period = initial.variables["age_period"].set_dims({dim: n for dim, n in sizes.items() if dim != "year"})
    past, start = run_off(history.values, age_period.values, own_ages[-1])
    raised = parse_rate(initial_addition, "The initial addition")
    if raised:
        tapered = raised * core_values(ages, conventions.convergence)["long_term_rate"]
        past, start = past + tapered[:, None], start + tapered
    if own_ages[-1] < OLDEST and conventions.convergence == IN_LOG_M:
        raise InputError(f"Initial rates in log m must run to age {OLDEST}; these end at {own_ages[-1]}.")
    if own_ages[-1] < OLDEST:
        notes.append(warn(f"The initial rates end at age {own_ages[-1]}, and are run off above it.", MortlabWarning))
    given = {
        "long_term_rate": long_term_rate,
        "long_term_cohort": long_term_cohort,
        "period_age_period": period_age_period,
        "period_cohort": period_cohort,
        "midpoint_age_period": midpoint_age_period,
        "midpoint_cohort": midpoint_cohort,
    }
    resolved = resolve(given, ages, initial)
    by_age = {
        "initial_age_period": xr.Variable(age_period.dims, start),
        "initial_cohort": xr.Variable(age_period.dims, past[..., -1] - start),
        **resolved.values,
    }
    extra = {str(dim): n for v in by_age.values() for dim, n in v.sizes.items() if dim != "age"}

    def spread(variable: xr.Variable) -> Floats:
        return variable.set_dims([*extra, "age", "year"]).values

    age_period_term, cohort_term = projected_terms(by_age, list(extra), to_year - foundation)
    improvement = np.empty((*extra.values(), ages.size, past.shape[-1] + to_year - foundation))
    improvement[..., : past.shape[-1]] = spread(xr.Variable(history.dims, past))
    improvement[..., past.shape[-1] :] = age_period_term + cohort_term + addition

    coords = {**resolved.coords, **extra_coords(initial), "age": ages}
    coords["year"] = np.arange(labels_of(initial, "year")[0], to_year + 1)
    kept: dict[str, Any] = {}
    changes: dict[str, Floats] = {}
    if conventions.convergence == IN_LOG_M:
        levels = {name: initial.variables[name] for name in LEVELS if name in initial.variables}
        # What save_parameters needs to write these initial rates again.
        kept = {f"initial_{name}": level.to_base_variable().copy() for name, level in levels.items()}
        kept["fall_in_log_m"] = ((*extra, "age", "year"), improvement)
        spread_levels = {name: spread(level) for name, level in levels.items()}
        improvement, changes = improvements_in_q(improvement, coords["year"], foundation, spread_levels)
    recorded = {"constant": addition, "labels": labels, "to_year": to_year}
    attrs = {
        **datasets.noted(datasets.provenance(initial.attrs), notes + resolved.notes),
        **describe(initial, resolved.values, ages, addition, raised, labels),
        "foundation_year": foundation,
        "last_data_year": int(initial.attrs.get("last_data_year", foundation)),
        **({METHOD: converged_from(initial.attrs["model"])} if "model" in initial.attrs else {}),
        "parameters": datasets.to_json(recorded | ({"initial_addition": raised} if raised else {})),
    }
    dated = ProjectionConventions(timing, top_fitted_age=None, convention="guide")
    return datasets.build_projection(improvement, coords, dated, attrs, tuple(extra), changes).assign(by_age | kept)
