"""The sample tables of the CMI_2009 user guide: six model points, and a grid of ages by years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from .. import data
from ..core import limits
from ..core.arrays import Floats
from ..core.datasets import BaseTableConventions, member_by_member
from ..core.dates import DateLike
from ..core.errors import InputError
from ..core.rates import parse_rate
from .basis import Basis, whole_numbers
from .values import annuity_due, complete_expectation

BASES = ("cohort", "period")
POINTS = ((45, 20), (55, 10), (60, 0), (65, 0), (70, 0), (80, 0))


@member_by_member
def model_points(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    date: DateLike,
    interest: float | str = 0.05,
    points: Sequence[tuple[int, int]] = POINTS,
    timing: str | None = None,
    old_age_scenario: int | None = None,
) -> xr.Dataset:
    """`annuity` and `expectation` (basis, point) for (age, deferment) pairs; by default the CMI's six.

    A deferred expectation is that of a life who has reached the end of the deferment: (45, 20) gives the
    expectation at 65, twenty years after the date. Old-age scenarios 1 and 2 have no period basis.
    """
    rates, rate = Basis(projection, base, date, timing, old_age_scenario), parse_rate(interest, "The interest rate")
    if np.ndim(points) != 2 or np.shape(points)[1] != 2:
        raise InputError(f"points must be (age, deferment) pairs; got {points!r}.")
    ages = rates.ages([age for age, _ in points])
    wait = whole_numbers("A deferment", [wait for _, wait in points], *limits.AGES)
    year, later = rates.years(None), rates.ages(ages + wait)
    bases = _bases(rates)
    annuities = [annuity_due(rates.survival(ages, year, basis), rate, wait) for basis in bases]
    expectations = [complete_expectation(rates.survival(later, year + wait, basis)) for basis in bases]
    return _dataset(rates, rate, annuities, expectations, ("point",), age=("point", ages), deferment=("point", wait))


@member_by_member
def library_points(
    projection: xr.Dataset, *, sex: str | None = None, old_age_scenario: int | None = None
) -> xr.Dataset:
    """The six model points on the CMI library's published basis: PCxA00 dated 1 July 2007, valued then, at 5%.

    >>> from mortlab import projector, valuation
    >>> points = valuation.library_points(projector.series_92(), sex="male")
    >>> points.annuity.sel(basis="cohort").round(3).values[1:].tolist()
    [7.255, 13.864, 12.3, 10.522, 6.884]
    """
    return points_on_pcxa00(projection, sex, "2007-07-01", "2007-07-01", old_age_scenario)


def points_on_pcxa00(
    projection: xr.Dataset, sex: str | None, base_date: str, date: str, scenario: int | None = None
) -> xr.Dataset:
    """The six model points as the CMI's papers illustrate a projection, on any dates."""
    base = data.base_table("PCxA00", sex=sex, date=base_date)
    # Only ages from 45 are used, where the flat extension is known to be close: disclose it without a warning.
    conventions = BaseTableConventions.of(base)
    base = replace(conventions, extended_below=None).onto(base)
    base.attrs["notes"] = f"PCxA00 is held flat below age {conventions.extended_below}."
    return model_points(projection, base, date=date, timing="library", old_age_scenario=scenario)


@member_by_member
def grid(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    date: DateLike,
    interest: float | str = 0.05,
    ages: Sequence[int] = range(20, 101, 5),
    years: Sequence[int] | None = None,
    vesting_age: int = 0,
    timing: str | None = None,
    old_age_scenario: int | None = None,
) -> xr.Dataset:
    """`annuity` and `expectation` (basis, age, year): by default 17 ages by 7 years, five years apart."""
    rates, rate = Basis(projection, base, date, timing, old_age_scenario), parse_rate(interest, "The interest rate")
    down = rates.ages(ages)
    along = rates.years(range(rates.date.year, rates.date.year + 31, 5) if years is None else years)
    wait = limits.whole("The vesting age", vesting_age, *limits.AGES) - down[:, None]
    alive = [rates.survival(down[:, None], along[None, :], basis) for basis in _bases(rates)]
    annuities, expectations = [annuity_due(a, rate, wait) for a in alive], [complete_expectation(a) for a in alive]
    return _dataset(rates, rate, annuities, expectations, ("age", "year"), age=down, year=along)


def _bases(rates: Basis) -> tuple[str, ...]:
    return BASES[:1] if rates.scenario in (1, 2) else BASES


def _dataset(
    rates: Basis,
    rate: float,
    annuities: list[Floats],
    expectations: list[Floats],
    dims: tuple[str, ...],
    **coords: object,
) -> xr.Dataset:
    every = (*rates.dims, "basis", *dims)
    values = {"annuity": annuities, "expectation": expectations}
    variables = {name: (every, np.stack(parts, axis=len(rates.dims))) for name, parts in values.items()}
    attrs = {**rates.attrs(*annuities, *expectations), "interest": rate}
    return xr.Dataset(variables, {**rates.coords, "basis": list(_bases(rates)), **coords}, attrs)
