"""The Society of Actuaries' improvement scales: as published, and by the MP recipe from any history."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import data
from ..core import datasets, limits
from ..core.arrays import Floats
from ..core.datasets import GRID, LAST_YEAR, LIBRARY_OLDEST, SEXES, ProjectionConventions, labels_of, member_by_member
from ..core.datasets.dimensions import combine, extra_coords
from ..core.datasets.notes import HELD_AFTER
from ..core.errors import InputError, one_of, spans
from ..core.parsing import parse_rate, percent
from ..data.projections.last_year_held import HELD_NOTE, held
from ..data.reading.vocabulary import parse_sex
from .library_sheets import AGES
from .parameters import LONGEST_PERIOD
from .paths import Convergence

# Rates are smoothed to the first age, and fall from it to nothing at the second.
_TAPER = (95, 115)
_STEP_BACK, _STEEPEST = 2, 0.003
_TO_2019 = {85: 0.01, 95: 0.0085, 115: 0.0}
_FROM_2020 = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0}


@dataclass(frozen=True)
class Version:
    """One MP scale's recipe. `periods` are along ages and along cohorts."""

    last_data_year: int
    long_term_rates: Mapping[int, float]
    periods: tuple[int, int] = (10, 20)
    keeps_slope: bool = False

    @property
    def jump_off(self) -> int:
        return self.last_data_year - _STEP_BACK


VERSIONS = {
    "MP-2014": Version(2009, _TO_2019, (20, 20), keeps_slope=True),
    "MP-2015": Version(2011, _TO_2019, (20, 20), keeps_slope=True),
    **{f"MP-{year}": Version(year - 2, _TO_2019) for year in range(2016, 2020)},
    **{f"MP-{year}": Version(year - 2, _FROM_2020) for year in (2020, 2021)},
}
# pymort's ids, for males and for females.
PUBLISHED = {
    "MP-2014": (3135, 3136), "MP-2015": (3373, 3374), "MP-2016": (3386, 3385), "MP-2017": (3482, 3481),
    "MP-2018": (3606, 3605), "MP-2019": (3608, 3607), "MP-2020": (3610, 3609),
    "Scale AA": (924, 923), "Scale BB": (1511, 1512), "Scale G2": (2583, 2584), "CPM-B": (2798, 2799),
}  # fmt: skip


def published_scale(name: str, sex: str | None) -> xr.Dataset:
    """A scale of pymort's, on the SOA's conventions."""
    if sex is not None:
        return _published(name, parse_sex(sex)).copy(deep=True)
    return combine([({"sex": one_sex}, _published(name, one_sex)) for one_sex in SEXES]).assign_attrs(source="pymort")


@cache
def _published(name: str, sex: str) -> xr.Dataset:
    return as_the_soa_uses(data.read_projection(PUBLISHED[name][SEXES.index(sex)]), name)


@member_by_member
def as_the_soa_uses(scale: xr.Dataset, name: str) -> xr.Dataset:
    """Dated 1 January and unrounded, to age 120, with its last year held for ever."""
    scale = held(scale)
    ages = np.arange(labels_of(scale, "age")[0], LIBRARY_OLDEST + 1)
    rates = scale.improvement.sel(age=ages, method="nearest").transpose(..., *GRID)
    attrs = {**datasets.provenance(scale.attrs), "name": name, "parameters": "{}"}
    attrs |= {HELD_AFTER: scale.attrs[HELD_AFTER]}
    return _scale(rates.values, scale, ages, labels_of(scale, "year"), tuple(map(str, rates.dims[:-2])), attrs)


def _scale(
    rates: Floats, like: xr.Dataset, ages: Any, years: Any, dims: tuple[str, ...], attrs: dict[str, Any]
) -> xr.Dataset:
    conventions = ProjectionConventions(dt.date(years[0], 1, 1), top_fitted_age=None, convention="guide")
    return datasets.build_projection(
        rates, {**extra_coords(like), "age": ages, "year": years}, conventions, attrs, dims
    )


@member_by_member
def mp_scale(
    history: xr.Dataset,
    version: str,
    *,
    long_term_rate: float | str | Mapping[int, float | str] | None = None,
    periods: tuple[int, int] | None = None,
    cohort_share: float = 0.5,
    jump_off: int | None = None,
    to_year: int = LAST_YEAR,
) -> xr.Dataset:
    """Project past improvements as the Society of Actuaries' MP scales do, with their assumptions or your own.

    Parameters
    ----------
    history : xarray.Dataset
        A projection, such as a published scale, whose improvements at ages 20-95 are used up to `jump_off`.
    version : str
        "MP-2014" to "MP-2021": whose assumptions apply where you give none.
    long_term_rate : float, str or dict, optional
        One rate, which scales the version's rates by age so that it is the highest of them. Or rates at a few ages, as
        ``{62: "1.35%", 115: 0}``, with straight lines between and level beyond.
    periods : (int, int), optional
        Years of convergence along ages and along cohorts, each from 1 to 50.
    cohort_share : float, default 0.5
        The weight of the path along cohorts, as a fraction. The rest is that along ages.
    jump_off : int, optional
        The last year of the history that is used. By default, two years before the version's last data year.
    to_year : int, default 2130
        The projection's last year.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year) at ages 20-120, dated 1 January.

    Raises
    ------
    InputError
        If the history lacks those ages or the jump-off year, or an assumption is out of range.

    Examples
    --------
    >>> from mortlab import pipelines, projector
    >>> scale = projector.mp_scale(pipelines.project("MP-2020", sex="male"), "MP-2020", long_term_rate="1%")
    >>> scale.attrs["name"], float(scale.improvement.sel(age=60, year=2050))
    ('MP-2020 [long-term 1%] (rebuilt)', 0.01)
    """
    recipe = VERSIONS[one_of("version", version, VERSIONS)]
    start = limits.whole("The jump-off year", recipe.jump_off if jump_off is None else jump_off, *limits.YEARS)
    last = limits.whole("The projection's last year", to_year, start + 1, start + limits.HORIZON)
    targets, spelt = _long_term_rates(long_term_rate, recipe)
    along_ages, along_cohorts = _periods(recipe.periods if periods is None else periods)
    if not isinstance(cohort_share, Real) or not 0 <= cohort_share <= 1:
        raise InputError(f"cohort_share must be a fraction from 0 to 1, such as 0.5 for 50%; got {cohort_share}.")
    past = _past(datasets.check_projection(history), start)

    def long_term(ages: Any) -> Floats:
        return np.asarray(np.interp(ages, targets.index, targets))

    now, before = past.values[..., -1:], past.values[..., -2:-1]
    a_year_younger = np.concatenate([before[..., :1, :], before[..., :-1, :]], axis=-2)
    slopes = [
        (now - then).clip(-_STEEPEST, _STEEPEST) if recipe.keeps_slope else None for then in (before, a_year_younger)
    ]
    age, elapsed, half = AGES[:, None], np.arange(1, last - start + 1), np.array(0.5)
    cohort_period = np.clip(LIBRARY_OLDEST - age, 1, along_cohorts)
    by_age = Convergence(now, long_term(age), np.array(along_ages), half, slopes[0]).along_ages(elapsed)
    by_cohort = Convergence(now, long_term(age + cohort_period), cohort_period, half, slopes[1])
    future = (1 - cohort_share) * by_age + cohort_share * by_cohort.along_cohorts(elapsed, later_follow=True)
    converged = max(along_ages, along_cohorts)
    future = np.where(elapsed >= converged, long_term(age), future)
    # To MP-2019 the oldest ages follow age 95 in the projection too, unless the user has given them rates.
    if recipe.long_term_rates is _TO_2019 and not isinstance(long_term_rate, Mapping | pd.Series):
        future = _tapered(future)

    changed = {
        "long-term": spelt,
        "periods": f"{along_ages},{along_cohorts}" if (along_ages, along_cohorts) != recipe.periods else "",
        "cohort": percent(float(cohort_share)) * (cohort_share != 0.5),
        "jump-off": str(start) * (start != recipe.jump_off),
    }
    assumptions = "; ".join(f"{name} {value}" for name, value in changed.items() if value)
    source = datasets.projection_name(history)
    attrs = {
        **datasets.provenance(history.attrs),
        "name": version
        + (f" [{assumptions}]" if assumptions else "")
        + (f" on {source}" if source != version else "")
        + " (rebuilt)",
        "parameters": datasets.to_json(
            {"version": version, **{name: value for name, value in changed.items() if value}}
        ),
        "foundation_year": start,
        "last_data_year": start + _STEP_BACK,
        **({HELD_AFTER: start + converged} if last >= start + converged else {}),
    }
    attrs["notes"] = "\n".join(note for note in datasets.notes_of(attrs) if HELD_NOTE not in note)
    rates, years = np.concatenate([past.values, future], axis=-1), np.arange(past.year.values[0], last + 1)
    return _scale(rates, history, AGES, years, tuple(map(str, past.dims[:-2])), attrs)


def _past(history: xr.Dataset, jump_off: int) -> xr.DataArray:
    ages, years = labels_of(history, "age"), labels_of(history, "year")
    if ages[0] > AGES[0] or ages[-1] < _TAPER[0] or not years[0] + 1 < jump_off <= years[-1]:
        raise InputError(
            f"{datasets.name_of(history)} has ages {spans(ages)} in {spans(years[1:])}. The MP recipe needs ages "
            f"{AGES[0]}-{_TAPER[0]} in {jump_off - 1} and {jump_off}."
        )
    rates = history.improvement.sel(year=slice(None, jump_off)).sel(age=AGES, method="nearest").transpose(..., *GRID)
    # A published scale has its own taper, rounded as it was printed.
    return rates if datasets.name_of(history) in VERSIONS else rates.copy(data=_tapered(rates.values))


def _tapered(rates: Floats) -> Floats:
    rows = np.minimum(AGES, _TAPER[0]) - AGES[0]
    return np.asarray(rates[..., rows, :] * np.interp(AGES, _TAPER, [1, 0])[:, None])


def _long_term_rates(given: Any, recipe: Version) -> tuple[pd.Series, str]:
    """The rates at a few ages, and how the name writes them."""
    usual = pd.Series(recipe.long_term_rates)
    if given is None:
        return usual, ""
    if not isinstance(given, Mapping | pd.Series):
        rate = parse_rate(given, "The long-term rate")
        return rate * (usual / usual.max()), percent(rate)
    points = {limits.whole("An age of the long-term rates", age, *limits.AGES): rate for age, rate in given.items()}
    if not points:
        raise InputError("long_term_rate needs a rate at one age or more.")
    rates = pd.Series({age: parse_rate(points[age], f"The long-term rate at {age}") for age in sorted(points)})
    return rates, ",".join(f"{age}:{percent(rate)}" for age, rate in rates.items())


def _periods(periods: Any) -> tuple[int, int]:
    if np.shape(periods) != (2,):
        raise InputError(f"periods must be two numbers of years, along ages and along cohorts; got {periods!r}.")
    along_ages, along_cohorts = (limits.whole("A period of convergence", years, 1, LONGEST_PERIOD) for years in periods)
    return along_ages, along_cohorts
