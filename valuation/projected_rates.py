"""A projection and a base table reconciled at a calculation date: projected q, on plain arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pandas.errors import InvalidIndexError

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.datasets import (
    GRID,
    LAST_YEAR,
    LIBRARY_OLDEST,
    BaseTableConventions,
    ProjectionConventions,
    check_base_table,
    check_projection,
    labels_of,
    name_of,
    notes_on,
    projection_name,
    sex_of,
    table_label,
    table_name,
)
from ..core.datasets.dimensions import extra_coords, extra_dims
from ..core.datasets.projection import ERROR, TIMINGS
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError, MortlabWarning, one_of, spans, warn
from ..core.wording import Option, either
from .timing import position

# With no limiting age, so small a chance of being alive when the rates end changes no figure.
_NEGLIGIBLE = 1e-12


class ProjectedRates:
    """q(x, t) = base q(x) RF(x, t) / RF(x, base date), with RF interpolated geometrically between years."""

    def __init__(
        self, projection: xr.Dataset, base: xr.Dataset, date: DateLike, timing: str | None, scenario: int | None
    ) -> None:
        self._projection, self._arguments = projection, (date, timing, scenario)
        projection, base = _matched(check_projection(projection), check_base_table(base))
        conventions = ProjectionConventions.of(projection, convention=timing and one_of("timing", timing, TIMINGS))
        base_conventions = BaseTableConventions.of(base)
        self.name, self.base_name, self._base_label = projection_name(projection), name_of(base), table_label(base)
        self._table = base
        self.date = parse_date(date, "The calculation date")
        self.timing = conventions.convention
        self.scenario = None if scenario is None else limits.whole("The old-age scenario", scenario, 1, 3)
        self.notes = [*notes_on(projection), *notes_on(base), *conventions.disclose()]
        if timing == "guide" and ProjectionConventions.of(projection).convention == "library":
            self.notes.append(
                f"Under guide timing its rates run between anniversaries of {conventions.timing_date:%d %B}."
            )
        self._others: list[ProjectedRates] = []
        self._extended_below = base_conventions.extended_below or 0
        sex, base_sex = sex_of(projection), sex_of(base)
        self.sex = base_sex or sex
        if sex and base_sex and sex != base_sex:
            self.note(f"The projection is for {sex} lives and the base table for {base_sex} lives.")
            base = (base.squeeze("sex") if "sex" in base.dims else base).drop_vars("sex")

        sizes = {dim: d.sizes[dim] for d in (base, projection) for dim in extra_dims(d)}
        self.dims = tuple(dict.fromkeys([*extra_dims(projection), *extra_dims(base)]))
        self.coords = extra_coords(base) | extra_coords(projection)
        self._ages, self._years = labels_of(projection, "age"), labels_of(projection, "year")
        self._factors = _spread(projection.variables["reduction_factor"], self.dims, sizes, GRID)
        has_errors = ERROR in projection.variables
        self._errors = _spread(projection.variables[ERROR], self.dims, sizes, ("year",)) if has_errors else None
        self._base_ages = labels_of(base, "age")
        self._base = _spread(base.variables["q"], self.dims, sizes, ("age",))
        closed = self.timing == "library" or self._ages[-1] <= LIBRARY_OLDEST
        self.limiting_age = LIBRARY_OLDEST if closed else int(self._ages[-1])
        self._top_fitted = conventions.top_fitted_age
        if self.scenario == 3 and self._top_fitted is None:
            raise InputError(f"Old-age scenario 3 tapers from the top fitted age, and {self.name} has none.")
        if self._ages[-1] < LIBRARY_OLDEST - 1:
            self.note(f"{self.name} ends at age {self._ages[-1]}; older ages take that age's improvements.")

        self.base_date = base_conventions.date
        anchor = self.base_date if self.timing == "library" else conventions.timing_date
        self._base_year, base_part = position(self.base_date, anchor)
        year, self._part = position(self.date, anchor)
        self._lag = year - self.date.year
        if not self._years[0] <= self._base_year <= self._years[-1] - (base_part > 0):
            raise InputError(
                f"{self.base_name} is dated {self.base_date}, but {self.name} has factors only from "
                f"{anchor:%d %B} {self._years[0]} to {self._years[-1]}. Use another table, or "
                f"{either(str(Option('base_date')), 'data.base_table(..., date=)')}."
            )
        self._at_base = self._interpolated(np.arange(self._ages.size), np.array(self._base_year), base_part)

    @property
    def table_name(self) -> str:
        """The base table's name, made true of its figures."""
        return table_name(self._table)

    def beside(self, base: xr.Dataset, projection: xr.Dataset | None = None) -> "ProjectedRates":
        """Another table, and perhaps another projection, at the same date. Its notes join these."""
        if projection is not None and ERROR in self._projection.variables and ERROR not in projection.variables:
            # Both lives meet the same future.
            errors = self._projection[ERROR].reset_coords(drop=True)
            projection = projection.assign({ERROR: errors.reindex(year=projection["year"].values, method="nearest")})
        other = ProjectedRates(self._projection if projection is None else projection, base, *self._arguments)
        for dim in other.dims:
            if dim not in self.dims or not np.array_equal(other.coords.get(dim, []), self.coords.get(dim, [])):
                raise InputError(f"{other.base_name} on {other.name} is by {dim}, unlike the member's own basis.")
        if projection is None and self.sex and other.sex and self.sex != other.sex:
            self.note(f"The base table is for {self.sex} lives and {other.base_name} for {other.sex} lives.")
        self.notes += [note for note in other.notes if note not in self.notes]
        other.notes = self.notes
        self._others.append(other)
        return other

    def aligned(self, other: "ProjectedRates", values: Floats) -> Floats:
        """An array of another basis, with its extra dimensions where this one has them."""
        axes = [f"axis {k}" for k in range(values.ndim - len(other.dims))]
        return np.asarray(xr.Variable([*other.dims, *axes], values).set_dims([*self.dims, *axes]).values)

    def note(self, message: str) -> None:
        if not any(note.endswith(message) for note in self.notes):
            self.notes.append(warn(message, MortlabWarning))

    def ages(self, ages: int | Sequence[int] | Ints, what: str = "An age") -> Ints:
        """Ages that can be valued."""
        chosen = whole_numbers(what, ages, *limits.AGES)
        for name, first in ((f"Base table {self.base_name}", self._base_ages[0]), (self.name, self._ages[0])):
            if (chosen < first).any():
                raise InputError(f"{name} starts at age {first}, so cannot value age {spans(chosen[chosen < first])}.")
        last = min(self.limiting_age, self._base_ages[-1])
        if (chosen > last).any():
            raise InputError(
                f"Nobody lives past {last} on this basis, so age {spans(chosen[chosen > last])} has no value."
            )
        if (chosen < self._extended_below).any():
            self.note(
                f"{self.base_name} is published from age {self._extended_below}. mortlab holds q flat below that, "
                "which is close to the CMI's extension from 45 and far too heavy at young ages."
            )
        return chosen

    def ages_after(self, earlier: "ProjectedRates", ages: Any, wait: Callable[[Ints], Ints]) -> Ints:
        """Ages that can be valued on an `earlier` table for their `wait`, and then on this one."""
        chosen = whole_numbers("An age", ages, *limits.AGES)
        waits = np.maximum(wait(chosen), 0)
        self.ages(np.where(waits > 0, np.minimum(chosen + waits, self._base_ages[-1]), chosen))
        if waits.any():
            earlier.ages(chosen[waits > 0])
        return chosen

    def years(self, years: int | Sequence[int] | Ints | None) -> Ints:
        """Years in which the calculation date's day and month can be valued."""
        chosen = whole_numbers("A year", self.date.year if years is None else years, *limits.YEARS)
        if chosen.min() + self._lag < self._years[0]:
            raise InputError(f"{self.name} starts in {self._years[0]}, after the calculation date in {chosen.min()}.")
        return chosen

    @property
    def all_years(self) -> Ints:
        return self._years[: self._years.size - (self._part > 0)] - self._lag

    def q(self, ages: Ints, years: Ints) -> Floats:
        """Rates for lives of these exact ages on the calculation day of these years; NaN past the horizon."""
        base = self._base[..., ages.clip(self._base_ages[0], self._base_ages[-1]) - self._base_ages[0]]
        top = LIBRARY_OLDEST - 1 if self.limiting_age == LIBRARY_OLDEST or self.scenario else self._ages[-1]
        if self.scenario == 3:
            top = self._top_fitted
        rows = np.minimum(ages, min(top, self._ages[-1])) - self._ages[0]
        factor = self._interpolated(rows, years + self._lag, self._part) / self._at_base[..., rows]
        if self.scenario == 3:
            factor = 1 - (1 - factor) * np.interp(ages, [top, LIBRARY_OLDEST - 1], [1, 0])
        if self.scenario == 2:
            base = np.where(ages >= LIBRARY_OLDEST, np.minimum(0.65 + 0.05 * (ages - LIBRARY_OLDEST), 1), base)
        q = np.minimum(base * factor, 1)
        if self._errors is not None:
            q = 1 - (1 - q) ** np.exp(self._error_in(self._errors, years))
        if self.timing == "library":
            q = q.round(6)
        if self.scenario in (1, 2):
            # The library ends these lives with its sheets, in 2130. An earlier end, or a younger life, lacks rates.
            ended = np.isnan(q) & (ages >= LIBRARY_OLDEST) & (self._years[-1] >= LAST_YEAR)
            return np.where(ended, 1.0, q)
        # The Guide's model improves a q of 1 like any other; the library holds it.
        return np.where((ages >= self.limiting_age) | ((base == 1) & (self.limiting_age == LIBRARY_OLDEST)), 1.0, q)

    def survival(
        self, ages: Ints, years: Ints, basis: str, before: tuple["ProjectedRates", Ints] | None = None
    ) -> Floats:
        """The chance of living 0, 1, 2, ... more years, along a new last axis; NaN where the rates run out.

        `before` is another basis, and the years for which each life is on it first.
        """
        cohort = one_of("basis", basis, ("cohort", "period")) == "cohort"
        length = self.limiting_age - ages.min() + 1
        if self.scenario in (1, 2):
            if not cohort or years.max() > self.all_years[-1]:
                raise InputError("Old-age scenarios 1 and 2 follow cohorts to the projection's end, from inside it.")
            length = max(self._years[-1] - years.min() - self._lag + 2, LIBRARY_OLDEST - ages.min() + 1)
        term = np.arange(length)
        ages, years = np.broadcast_arrays(ages[..., None] + term, years[..., None] + cohort * term)
        if ages.size > 10 * limits.GRID_CELLS:
            raise InputError("Too many ages and years to value at once.")
        living = 1 - self.q(ages, years)
        if before is not None:
            earlier, wait = before
            living = np.where(term < wait[..., None], 1 - self.aligned(earlier, earlier.q(ages, years)), living)
        alive = np.ones((*living.shape[:-1], length + 1))
        np.cumprod(living, axis=-1, out=alive[..., 1:])
        # Once everyone is dead, later rates are not needed.
        gone = alive <= (_NEGLIGIBLE if self.scenario in (1, 2) else 0)
        return np.where(np.isnan(alive) & np.logical_or.accumulate(gone, axis=-1), 0.0, alive)

    def attrs(self, *values: Floats) -> dict[str, Any]:
        """The description of a valuation, with the reason for any value that is missing."""
        described = {
            "projection": self.name,
            "base_table": f"{self._base_label} for life aged x exact on {self.base_date:%d/%m/%Y}",
            "date": self.date.isoformat(),
            "timing": self.timing,
        }
        if self.scenario:
            described["old_age_scenario"] = str(self.scenario)
        if any(np.isnan(v).any() for v in values):
            end = min(basis._years[-1] for basis in (self, *self._others))
            described["missing"] = f"A missing value needs rates after {end}, where the projection ends."
        return {**described, "notes": "\n".join(self.notes)}

    def _error_in(self, errors: Floats, years: Ints) -> Floats:
        """A year of life that starts on the calculation day lies in two calendar years."""
        share = position(self.date, self.date.replace(month=1, day=1))[1]
        this, following = (errors[..., (years + k).clip(*self._years[[0, -1]]) - self._years[0]] for k in (0, 1))
        return np.asarray((1 - share) * this + share * following)

    def _interpolated(self, rows: Ints, years: Ints, part: float) -> Floats:
        last = self._years.size - 1
        columns = years - self._years[0]
        factor = self._factors[..., rows, np.minimum(columns, last)]
        if part:
            factor = factor * (self._factors[..., rows, np.minimum(columns + 1, last)] / factor) ** part
        return np.where(columns + (part > 0) > last, np.nan, factor)


def whole_numbers(what: str, values: object, low: int, high: int) -> Ints:
    """One or more whole numbers in a range."""
    listed = np.ravel(np.asarray(values)).tolist()
    if not listed:
        raise InputError(f"{what} is needed; got none.")
    return np.array([limits.whole(what, value, low, high) for value in listed])


def _spread(variable: xr.Variable, dims: tuple[str, ...], sizes: dict[str, int], axes: tuple[str, ...]) -> Floats:
    if variable.dims != (*dims, *axes):
        variable = variable.set_dims({d: sizes[d] for d in dims} | {a: variable.sizes[a] for a in axes})
    return np.asarray(variable.values, dtype=float)


def _matched(projection: xr.Dataset, base: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Pair each sex's projection with its own base table."""
    own, other = sex_of(projection), sex_of(base)
    try:
        if other and projection.sizes.get("sex", 1) > 1:
            projection = projection.sel(sex=other)
        if own and base.sizes.get("sex", 1) > 1:
            base = base.sel(sex=own)
        for dim in set(extra_dims(projection)) & set(extra_dims(base)) - ({"sex"} if own and other else set()):
            if dim in projection.indexes and dim in base.indexes:
                base = (
                    base
                    if base.indexes[dim].equals(projection.indexes[dim])
                    else base.sel({dim: projection[dim].values})
                )
            elif projection.sizes[dim] != base.sizes[dim]:
                raise KeyError(dim)
    except (KeyError, InvalidIndexError):
        raise InputError("The base table and the projection are not for the same sexes or populations.") from None
    return projection, base
