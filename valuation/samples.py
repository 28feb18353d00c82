"""The sample tables of the CMI_2009 user guide: six model points, and a grid of ages by years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import data
from ..core import limits
from ..core.arrays import Floats
from ..core.datasets import BaseTableConventions, member_by_member
from ..core.dates import DateLike
from ..core.errors import InputError
from .pension import Pension, for_each_couple
from .projected_rates import Basis, whole_numbers
from .values import complete_expectation

BASES = ("cohort", "period")
POINTS = ((45, 20), (55, 10), (60, 0), (65, 0), (70, 0), (80, 0))


def model_points(
    projection: xr.Dataset,
    base: xr.Dataset,
    *,
    date: DateLike,
    interest: float | str = 0.05,
    points: Sequence[tuple[int, int]] = POINTS,
    timing: str | None = None,
    old_age_scenario: int | None = None,
    **terms: Any,
) -> xr.Dataset:
    """Values for some model points, on both bases.

    A deferred expectation is that of a life who has reached the end of the deferment: (45, 20) gives the
    expectation at 65, twenty years after the date. Old-age scenarios 1 and 2 have no period basis.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    points : sequence of (int, int), default ((45, 20), (55, 10), (60, 0), (65, 0), (70, 0), (80, 0))
        Each exact age, with its years of deferment. The default is the CMI's six.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    **terms
        The other arguments of `valuation.annuity`, such as `frequency` and `spouse_base`.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, point).

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.
    """
    if np.ndim(points) != 2 or np.shape(points)[1] != 2:
        raise InputError(f"points must be (age, deferment) pairs; got {points!r}.")
    wait = whole_numbers("A deferment", [wait for _, wait in points], *limits.AGES)

    def value(projection: xr.Dataset, base: xr.Dataset, **terms: Any) -> xr.Dataset:
        rates = Basis(projection, base, date, timing, old_age_scenario)
        pension = Pension(rates, interest, **terms)
        ages = pension.ages([age for age, _ in points], lambda _: wait)
        year, later = rates.years(None), rates.ages(ages + wait)
        lives = [(ages, year, basis, wait) for basis in _bases(rates)]
        annuities = [pension.value(pension.alive(*own), *own) for own in lives]
        expectations = [complete_expectation(rates.survival(later, year + wait, basis)) for basis in _bases(rates)]
        return _dataset(pension, annuities, expectations, ("point",), age=("point", ages), deferment=("point", wait))

    return for_each_couple(value, projection, base, terms)


@member_by_member
def library_points(
    projection: xr.Dataset, *, sex: str | None = None, old_age_scenario: int | None = None
) -> xr.Dataset:
    """The six model points on the CMI library's published basis: PCxA00 dated 1 July 2007, valued then, at 5%.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    sex : {"male", "female"}, optional
        The base table's, if the projection has none.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, point).

    Raises
    ------
    InputError
        If neither the projection nor the caller gives the sex.

    Examples
    --------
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
    **terms: Any,
) -> xr.Dataset:
    """The Guide's grid of values, by age and year, on both bases.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    date : str or datetime.date
        The calculation date, such as "2024-07-01".
    interest : float or str, default 0.05
        The yearly rate of interest, as 0.05 or "5%".
    ages : sequence of int, default range(20, 101, 5)
        Exact ages in each year.
    years : sequence of int, optional
        The years in which to value. By default seven, five years apart, from the date's.
    vesting_age : int, default 0
        The age before which nothing is paid.
    timing : {"guide", "library"}, optional
        The convention for dates and rounding, as in `valuation.annuity`. By default, the projection's own.
    old_age_scenario : {1, 2, 3}, optional
        One of those in section 8 of the CMI library's guide.
    **terms
        The other arguments of `valuation.annuity`, such as `frequency` and `spouse_base`.

    Returns
    -------
    xarray.Dataset
        `annuity` and `expectation` (basis, age, year).

    Raises
    ------
    InputError
        If the basis does not cover an age or the date, or an argument is out of range.

    Examples
    --------
    >>> from mortlab import data, projector, valuation
    >>> valuation.grid(projector.flat("1%"), data.base_table("S1PMA"), date="2009-07-01").annuity.shape
    (2, 17, 7)
    """
    vesting = limits.whole("The vesting age", vesting_age, *limits.AGES)

    def value(projection: xr.Dataset, base: xr.Dataset, **terms: Any) -> xr.Dataset:
        rates = Basis(projection, base, date, timing, old_age_scenario)
        pension = Pension(rates, interest, **terms)
        down = pension.ages(ages, lambda own: vesting - own)
        along = rates.years(range(rates.date.year, rates.date.year + 31, 5) if years is None else years)
        annuities, expectations = [], []
        for basis in _bases(rates):
            lives = down[:, None], along[None, :], basis, vesting - down[:, None]
            alive = pension.alive(*lives)
            annuities.append(pension.value(alive, *lives))
            expectations.append(complete_expectation(alive))
        return _dataset(pension, annuities, expectations, ("age", "year"), age=down, year=along)

    return for_each_couple(value, projection, base, terms)


def _bases(rates: Basis) -> tuple[str, ...]:
    return BASES[:1] if rates.scenario in (1, 2) else BASES


def _dataset(
    pension: Pension,
    annuities: list[Floats],
    expectations: list[Floats],
    dims: tuple[str, ...],
    **coords: object,
) -> xr.Dataset:
    rates = pension.rates
    every = (*rates.dims, "basis", *dims)
    values = {"annuity": annuities, "expectation": expectations}
    variables = {name: (every, np.stack(parts, axis=len(rates.dims))) for name, parts in values.items()}
    attrs = {**rates.attrs(*annuities, *expectations), **pension.attrs()}
    return xr.Dataset(variables, {**rates.coords, "basis": list(_bases(rates)), **coords}, attrs)
