"""Default initial rates from any fitted surface (Guide appendix A.1)."""

import datetime as dt
import json

import numpy as np
import xarray as xr

from ..core import datasets, limits
from ..core.datasets import (
    GRID,
    OLDEST,
    YOUNGEST,
    InitialRatesConventions,
    SurfaceConventions,
    labels_of,
    member_by_member,
    years_without_data,
)
from ..core.datasets.dimensions import extra_coords, extra_dims
from ..core.datasets.initial_rates import IN_LOG_M, IN_Q
from ..core.errors import InputError, one_of, spans, warn
from ..core.rates import improvements, q_from_mu
from ..core.threads import one_thread
from ..core.unused import warn_unused
from ..projector.run_off import run_off
from .log_m_rates import rates_in_log_m
from .split import split

_EDGE = 2
_KNOT_SPACING = 4
_FIRST_YEAR = 1991
# The residual goes to age/period up to the first age, and to cohort from the second.
_RESIDUAL_AGES = (30, 60)


@member_by_member
def initial_rates(
    surface: xr.Dataset,
    *,
    step_back: int = 2,
    knot_spacing: float = _KNOT_SPACING,
    cohort_zero_to_age: int | None = None,
    cohort_zero_oldest: int = 0,
    first_year: int | None = None,
    convergence: str = IN_Q,
) -> xr.Dataset:
    """Aggregate improvements up to the foundation year, split there into age/period and cohort components.

    Rates are taken two ages inside each edge of the surface, from age 20, and run off above that to 150. A surface
    that brings its own `age_period_improvement`, as APCI's does, is split by that instead of by splines.

    Parameters
    ----------
    surface : xarray.Dataset
        `log_mu` (age, year): a fit's `surface`, or its forecast.
    step_back : int, default 2
        Years from the last data year back to the foundation year.
    knot_spacing : float, default 4
        Years between the knots of the B-splines in the split.
    cohort_zero_to_age : int, optional
        Hold the cohort term at zero for lives up to this age in the foundation year: 30, or ten years into a surface
        that starts later.
    cohort_zero_oldest : int, default 0
        Hold it at zero for this many of the oldest cohorts too.
    first_year : int, optional
        Where the aggregate rates start: 1991, or 15 years before the foundation year if that is earlier.
    convergence : {"CMI_2009", "CMI_2016"}, default "CMI_2009"
        "CMI_2009" gives improvements in q. "CMI_2016" gives an APCI surface's falls in log m, as that model and its
        successors take them: at every fitted age from 20 and in every year, running off to zero at 110.

    Returns
    -------
    xarray.Dataset
        `aggregate` (age, year), `age_period` (age) and `cohort` (birth_year). The spline split also gives its terms:
        `age_term`, `period_term`, `cohort_term` and `residual`.

    Raises
    ------
    InputError
        If the surface has too few ages or years, or the split has no unique solution.

    Examples
    --------
    >>> from mortlab import apc, data, psplines
    >>> fit = psplines.fit(data.denmark().sel(sex="male", age=slice(18, 98)), layout="cohort")
    >>> apc.initial_rates(fit.surface).attrs["foundation_year"]
    2010
    """
    datasets.require(surface, "surface")
    ages, all_years = labels_of(surface, "age"), labels_of(surface, "year")
    conventions = SurfaceConventions.of(surface)
    last, definition = conventions.last_data_year, conventions.age_definition
    foundation = last - limits.whole("The step back", step_back, 0, 100)
    if not all_years[0] + 4 <= foundation <= all_years[-1]:
        raise InputError(
            f"Too few years: the foundation year would be {foundation}, and the split needs a surface that covers "
            f"it and four years before. This one has {all_years[0]}-{min(last, all_years[-1])}."
        )
    _check_own_split(surface, foundation)
    if not 2 <= knot_spacing <= 50:
        raise InputError(f"The split's knot spacing must be from 2 to 50 years; got {knot_spacing}.")
    if one_of("convergence", convergence, (IN_Q, IN_LOG_M)) == IN_LOG_M:
        _warn_of_own_split(knot_spacing, cohort_zero_to_age, cohort_zero_oldest)
        return rates_in_log_m(surface, foundation, first_year)
    if "overlay" in surface:
        raise InputError(f'A surface with a pandemic overlay needs convergence="{IN_LOG_M}", which runs it off.')
    kept = (ages >= max(ages[0] + _EDGE, YOUNGEST)) & (ages <= ages[-1] - _EDGE)
    if kept.sum() < 10:
        raise InputError(
            f"Too few ages: initial rates need ten from age 20, two inside each edge of {ages[0]}-{ages[-1]}."
        )

    dims = extra_dims(surface)
    log_mu = surface.variables["log_mu"].transpose(*dims, *GRID).values[..., : foundation - all_years[0] + 1]
    if not np.isfinite(log_mu).all():
        raise InputError("The surface has missing rates up to the foundation year.")
    q = q_from_mu(np.exp(log_mu), definition)
    rates, years = improvements(q)[..., 1:], np.arange(all_years[0] + 1, foundation + 1)
    wanted = min(_FIRST_YEAR, foundation - 15) if first_year is None else first_year
    shown = years >= limits.whole("The first year", wanted, limits.YEARS[0], foundation)
    settings = {"step_back": step_back, "fit": json.loads(surface.attrs.get("settings", "{}"))}
    notes, terms = [*conventions.disclose(), *_support(surface, foundation, last)], {}

    if "age_period_improvement" in surface:
        fitted_part = surface.age_period_improvement.sel(year=foundation).transpose(*dims, "age").values[..., None]
        age_period = 1 - (q_from_mu(np.exp(log_mu[..., -2:-1] - fitted_part), definition) / q[..., -2:-1])[..., 0]
        settings["split"] = "the model's own"
        _warn_of_own_split(knot_spacing, cohort_zero_to_age, cohort_zero_oldest)
    else:
        if cohort_zero_to_age is None:
            cohort_zero_to_age = 30 if ages[0] <= 26 else int(ages[0]) + 10
            if cohort_zero_to_age != 30:
                notes.append(
                    f"The data starts at age {ages[0]}, so cohorts are held at zero to age {cohort_zero_to_age}."
                )
        zero_to = limits.whole("cohort_zero_to_age", cohort_zero_to_age, *limits.AGES)
        oldest = limits.whole("cohort_zero_oldest", cohort_zero_oldest, *limits.AGES)
        with one_thread():
            age, period, cohort = split(rates, ages, years, knot_spacing, zero_to, oldest)
        cohort = cohort[..., : -ages.size - 1 : -1]
        residual = rates[..., -1] - age - period[..., -1:] - cohort
        age_period = age + period[..., -1:] + residual * np.interp(ages, _RESIDUAL_AGES, [1, 0])
        settings["split"] = {"knot_spacing": knot_spacing, "cohort_zero_to_age": zero_to, "cohort_zero_oldest": oldest}
        padding = [(0, 0)] * len(dims) + [(0, OLDEST - ages[kept][-1])]
        for name, term in (("age_term", age), ("cohort_term", cohort), ("residual", residual)):
            terms[name] = ((*dims, "age"), np.pad(term[..., kept], padding, constant_values=np.nan))
        terms["period_term"] = ((*dims, "year"), period[..., shown])
        terms["mean_improvement"] = ((*dims, "year"), rates.mean(axis=-2)[..., shown])

    top = int(ages[kept][-1])
    aggregate, by_age = run_off(rates[..., kept, :][..., shown], age_period[..., kept], top)
    out_ages = np.arange(ages[kept][0], OLDEST + 1)
    variables = {
        "aggregate": ((*dims, *GRID), aggregate),
        "age_period": ((*dims, "age"), by_age),
        "cohort": ((*dims, "birth_year"), (aggregate[..., -1] - by_age)[..., ::-1].copy()),
        **terms,
    }
    coords = {**extra_coords(surface), "age": out_ages, "year": years[shown], "birth_year": foundation - out_ages[::-1]}
    attrs = {
        **datasets.noted(datasets.provenance(surface.attrs), notes),
        "model": surface.attrs.get("model", "surface"),
        "last_data_year": last,
        "run_off_from_age": top,
        "settings": datasets.to_json(settings),
    }
    dated = InitialRatesConventions(foundation, dt.date(foundation, 1, 1))
    return xr.Dataset(variables, {**coords, **dated.coords()}, attrs | dated.attrs())


def _support(surface: xr.Dataset, foundation: int, last: int) -> list[str]:
    """Say where the foundation year's improvement, or the step back to it, rests on years without data."""
    empty = [year for year in years_without_data(surface) if foundation - 1 <= year <= last]
    if not empty:
        return []
    if min(empty) <= foundation:
        effect = "its rates are carried over from other years, not observed"
    else:
        effect = "it lies nearer the end of the data than the step back suggests"
    return [
        warn(f"The foundation year is {foundation}, but there is no data, or no weight, in {spans(empty)}: {effect}.")
    ]


def _check_own_split(surface: xr.Dataset, foundation: int) -> None:
    """A model's own two improvements must still add up to the fall in its log mu."""
    if "age_period_improvement" not in surface or "cohort_improvement" not in surface:
        return
    at = int(np.flatnonzero(labels_of(surface, "year") == foundation)[0])
    held = surface.variables
    trend = held["log_mu"] - held.get("overlay", 0)
    parts = (held["age_period_improvement"] + held["cohort_improvement"]).isel(year=at)
    if not (abs(trend.isel(year=at - 1) - trend.isel(year=at) - parts) < 1e-6).all():
        raise InputError(
            "The surface's age_period_improvement and cohort_improvement do not add up to the fall in its log_mu, as "
            'after an edit or a stack with another model. To split it by splines, give surface[["log_mu"]].'
        )


def _warn_of_own_split(knot_spacing: float, cohort_zero_to_age: int | None, cohort_zero_oldest: int) -> None:
    warn_unused(
        "this model brings its own split into age/period and cohort",
        knot_spacing=knot_spacing != _KNOT_SPACING,
        cohort_zero_to_age=cohort_zero_to_age,
        cohort_zero_oldest=cohort_zero_oldest != 0,
    )
