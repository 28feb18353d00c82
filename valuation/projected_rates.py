"""A projection and a base table reconciled at a calculation date: projected q, on plain arrays."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pandas.errors import InvalidIndexError

from ..core import limits, pandemic
from ..core.arrays import Bools, Floats, Ints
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
from ..core.datasets.levels import OVERLAY, level_in, levels_of
from ..core.datasets.notes import HELD_AFTER, LAST_WEIGHTED, METHOD
from ..core.datasets.projection import ERROR, TIMINGS, held_after
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError, MortlabWarning, one_of, spans, warn
from ..core.wording import Option, either
from .timing import position

# With no limiting age, so small a chance of being alive when the rates end changes no figure.
_NEGLIGIBLE = 1e-12


class ProjectedRates:
    """q(x, t) = base q(x) RF(x, t) / RF(x, base date), with RF interpolated geometrically between years.

    The base table already holds the levels of the years that it pools, and any forecast error in them, so at the base
    date those take the place of the projection's own.
    """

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
        self._levels = {name: _spread(level, self.dims, sizes, GRID) for name, level in levels_of(projection).items()}
        self._held_after = held_after(projection)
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
        is_too_late = self._base_year > self._years[-1] - (base_part > 0)
        if self._base_year < self._years[0] or (is_too_late and not self._held_after):
            raise InputError(
                f"{self.base_name} is dated {self.base_date}, but {self.name} has factors only from "
                f"{anchor:%d %B} {self._years[0]} to {self._years[-1]}. Use another table, or "
                f"{either(str(Option('base_date')), 'data.base_table(..., date=)')}."
            )
        self._at_base = self._interpolated(np.arange(self._ages.size), np.array(self._base_year), base_part)
        self._is_carried_on = bool(is_too_late)
        self._pooled = base_conventions.years_held
        if self._pooled:
            self._at_base = self._at_base * self._level_of_the_table(base_part)
        self._warn_of_a_lasting_pandemic()

    def _level_of_the_table(self, base_part: float) -> Floats | float:
        """The mean level over the table's years, as a multiple of that on its date."""
        if not self._levels:
            return 1.0
        columns = np.array([self._base_year, self._base_year + 1, *self._pooled.years]) - self._years[0]
        if columns.min() < 0 and any(level[..., 0].any() for level in self._levels.values()):
            raise InputError(
                f"{self.base_name} pools {spans(self._pooled.years)}, but {self.name} starts in {self._years[0]}, so "
                f"does not say how much of its {' or '.join(self._levels)} the table holds. Start it earlier."
            )
        level = np.sum([level_in(level, columns) for level in self._levels.values()], axis=0)
        on_the_date = (1 - base_part) * level[..., :1] + base_part * level[..., 1:2]
        return np.asarray(np.average(np.exp(level[..., 2:] - on_the_date), axis=-1, weights=self._pooled.weights))

    def _warn_of_a_lasting_pandemic(self) -> None:
        years = [year for year in self._pooled.years or [self.base_date.year] if year in pandemic.YEARS]
        if years and not (OVERLAY in self._levels and self._levels[OVERLAY].any(axis=(-2, -1)).all()):
            self.note(
                f"{self.base_name} {'pools' if self._pooled else 'is dated in'} {spans(years)}, and {self.name} has no "
                "pandemic overlay, so any of the pandemic's deaths that the table holds are kept for ever. Use a table "
                "that leaves them out, or a projection with an overlay."
            )

    @property
    def table_name(self) -> str:
        """The base table's name, made true of its figures."""
        return table_name(self._table)

    def beside(self, base: xr.Dataset, projection: xr.Dataset | None = None) -> "ProjectedRates":
        """Another table, and perhaps another projection, at the same date. Its notes join these."""
        if projection is not None and ERROR in self._projection.variables and ERROR not in projection.variables:
            # Both lives meet the same future.
            if _source_of_error(projection) != _source_of_error(self._projection):
                self.note(
                    f"The spouse's {projection_name(projection)} is given the member's forecast error, though it rests "
                    "on another method or another last year of data. With the lives exchanged, the interval differs."
                )
            errors = self._projection[ERROR].reset_coords(drop=True).transpose(..., "year")
            values = _error_in(errors.values, labels_of(projection, "year") - int(errors["year"][0]))
            labels = {dim: errors[dim] for dim in errors.dims[:-1] if dim in errors.coords}
            projection = projection.assign({ERROR: xr.DataArray(values, labels, errors.dims)})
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

    def aligned(self, other: "ProjectedRates", values: np.ndarray) -> np.ndarray:
        """An array of another basis, with its extra dimensions where this one has them."""
        axes = [f"axis {k}" for k in range(values.ndim - len(other.dims))]
        return np.asarray(xr.Variable([*other.dims, *axes], values).set_dims([*self.dims, *axes]).values)

    def note(self, message: str) -> None:
        if not any(note.endswith(message) for note in self.notes):
            self.notes.append(warn(message, MortlabWarning))

    def ages(self, ages: int | Sequence[int] | Ints, what: str = "An age") -> Ints:
        """Ages that can be valued."""
        chosen = whole_numbers(what, ages, *limits.AGES)
        projected_from = 0 if chosen.min() < self._ages[0] and self._is_flat() else self._ages[0]
        for name, first in ((f"Base table {self.base_name}", self._base_ages[0]), (self.name, projected_from)):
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

    def _is_flat(self) -> bool:
        """Whether the improvements are the same at every age, and so hold at younger ages too."""
        factors = self._factors[..., self._ages < LIBRARY_OLDEST, :]
        return factors.shape[-2] > 1 and np.allclose(factors, factors[..., :1, :], rtol=1e-9, atol=0)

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

    def q(self, ages: Ints, years: Ints) -> Floats:
        """Rates for lives of these exact ages on the calculation day of these years; NaN past the horizon."""
        q, is_carried_on = self._q(ages, years)
        self._is_carried_on |= bool(is_carried_on.any())
        return q

    def _q(self, ages: Ints, years: Ints) -> tuple[Floats, Bools]:
        """The rates, and which of them come from carrying the projection on past its last year."""
        base = self._base[..., ages.clip(self._base_ages[0], self._base_ages[-1]) - self._base_ages[0]]
        top = LIBRARY_OLDEST - 1 if self.limiting_age == LIBRARY_OLDEST or self.scenario else self._ages[-1]
        if self.scenario == 3:
            top = self._top_fitted
        rows = np.maximum(np.minimum(ages, min(top, self._ages[-1])) - self._ages[0], 0)
        factor = self._interpolated(rows, years + self._lag, self._part) / self._at_base[..., rows]
        if self.scenario == 3:
            factor = 1 - (1 - factor) * np.interp(ages, [top, LIBRARY_OLDEST - 1], [1, 0])
        if self.scenario == 2:
            base = np.where(ages >= LIBRARY_OLDEST, np.minimum(0.65 + 0.05 * (ages - LIBRARY_OLDEST), 1), base)
        q = np.minimum(base * factor, 1)
        if self._errors is not None:
            q = 1 - (1 - q) ** np.exp(self._error_since_the_table(self._errors, years))
        if self.timing == "library":
            q = q.round(6)
        needs_to, is_whole = years + self._lag + (self._part > 0), self._end >= LAST_YEAR
        if self.scenario in (1, 2):
            # The library ends these lives with its sheets, in 2130. An earlier end, or a younger life, lacks rates.
            dies = (needs_to > self._end) & (ages >= LIBRARY_OLDEST) & is_whole
        else:
            # The Guide's model improves a q of 1 like any other; the library holds it.
            dies = (ages >= self.limiting_age) | ((base == 1) & (self.limiting_age == LIBRARY_OLDEST))
        # The few who outlive 120 because of that are no reason to lose a value: they go on at the last year's rates.
        goes_on = bool(self._held_after) | ((ages > LIBRARY_OLDEST) & is_whole)
        is_past = (needs_to > self._years[-1]) & ~dies
        return np.where(dies, 1.0, np.where(is_past & ~goes_on, np.nan, q)), is_past & goes_on

    @property
    def _end(self) -> int:
        """The year in which the old-age scenarios end life."""
        return max(int(self._years[-1]), LAST_YEAR if self._held_after else 0)

    def survival(
        self, ages: Ints, years: Ints, basis: str, before: tuple["ProjectedRates", Ints] | None = None
    ) -> Floats:
        """The chance of living 0, 1, 2, ... more years, along a new last axis; NaN where the rates run out.

        `before` is another basis, and the years for which each life is on it first.
        """
        cohort = one_of("basis", basis, ("cohort", "period")) == "cohort"
        length = self.limiting_age - ages.min() + 1
        if self.scenario in (1, 2):
            is_inside = years.max() + self._lag + (self._part > 0) <= self._years[-1]
            if not cohort or not (is_inside or self._held_after):
                raise InputError("Old-age scenarios 1 and 2 follow cohorts to the projection's end, from inside it.")
            length = max(self._end - years.min() - self._lag + 2, LIBRARY_OLDEST - ages.min() + 1)
        term = np.arange(length)
        ages, years = np.broadcast_arrays(ages[..., None] + term, years[..., None] + cohort * term)
        if ages.size > 10 * limits.GRID_CELLS:
            raise InputError("Too many ages and years to value at once.")
        q, is_carried_on = self._q(ages, years)
        used = [(self, is_carried_on)]
        if before is not None:
            earlier, waits = before[0], term < before[1][..., None]
            earlier_q, is_earlier_carried_on = earlier._q(ages, years)
            used = [
                (self, is_carried_on & ~waits),
                (earlier, self.aligned(earlier, np.broadcast_to(is_earlier_carried_on, earlier_q.shape)) & waits),
            ]
            q = np.where(waits, self.aligned(earlier, earlier_q), q)
        alive = np.ones((*q.shape[:-1], length + 1))
        np.cumprod(1 - q, axis=-1, out=alive[..., 1:])
        for rates, cells in used:
            rates._is_carried_on |= bool(cells.any() and (cells & (alive[..., :-1] > 0)).any())
        # Once everyone is dead, later rates are not needed.
        gone = alive <= (_NEGLIGIBLE if self.scenario in (1, 2) else 0)
        return np.where(np.isnan(alive) & np.logical_or.accumulate(gone, axis=-1), 0.0, alive)

    def attrs(self, *values: Floats) -> dict[str, Any]:
        """The description of a valuation, with the reason for any value that is missing."""
        described: dict[str, Any] = {
            "projection": self.name,
            "base_table": f"{self._base_label} for life aged x exact on {self.base_date:%d/%m/%Y}",
            "date": self.date.isoformat(),
            "timing": self.timing,
        }
        if self.scenario:
            described["old_age_scenario"] = str(self.scenario)
        if any(np.isnan(v).any() for v in values):
            ends = [rates._years[-1] for rates in (self, *self._others) if not rates._held_after]
            end = min(ends, default=self._years[-1])
            described["missing"] = f"A missing value needs rates after {end}, where the projection ends."
        notes = list(self.notes)
        for rates in (*self._others, self):
            if rates._is_carried_on:
                year = described[HELD_AFTER] = rates._held_after or int(rates._years[-1])
                whose = "" if rates._held_after else f" for lives over {LIBRARY_OLDEST}"
                notes.append(
                    f"{rates.name} is carried on past {rates._years[-1]}{whose}, at the improvements of {year}."
                )
        return {**described, "notes": "\n".join(dict.fromkeys(notes))}

    def _error_since_the_table(self, errors: Floats, years: Ints) -> Floats:
        """The error in the year of life that starts on the calculation day, less that which the base table holds."""
        pooled, first = self._pooled, self._years[0]
        held = _error_in(errors, np.array([self.base_date.year - first + _part_of_year(self.base_date)]))
        if pooled:
            # This adds nothing unless the error starts within the table's years.
            by_year = _error_in(errors, np.array([pooled.mean, *pooled.years]) - first)
            held = held + np.average(by_year[..., 1:] - by_year[..., :1], axis=-1, weights=pooled.weights)[..., None]
        every = np.arange(years.min(), years.max() + 1)
        since = _error_in(errors, every - first + _part_of_year(self.date)) - held
        return np.asarray(since[..., years - every[0]])

    def _interpolated(self, rows: Ints, years: Ints, part: float) -> Floats:
        columns = years - self._years[0]
        factor = self._factor(rows, columns)
        return factor * (self._factor(rows, columns + 1) / factor) ** part if part else factor

    def _factor(self, rows: Ints, columns: Ints) -> Floats:
        """Past the last year, that year's trend goes on, and each level fades as it was doing."""
        last = self._years.size - 1
        factor, beyond = self._factors[..., rows, np.minimum(columns, last)], np.maximum(columns - last, 0)
        if not beyond.any() or not last:
            return factor
        levels = [level[..., -2:] for level in self._levels.values()]
        step = self._factors[..., -1] / self._factors[..., -2]
        trend = step * np.exp(sum(level[..., 0] - level[..., 1] for level in levels))
        factor = factor * trend[..., rows] ** beyond
        for level in levels:
            faded = level_in(level, 1 + np.arange(beyond.max() + 1)) - level[..., -1:]
            factor = factor * np.exp(faded)[..., rows, beyond]
        return factor


def _part_of_year(date: dt.date) -> float:
    return position(date, date.replace(month=1, day=1))[1]


def _source_of_error(projection: xr.Dataset) -> tuple[Any, Any]:
    attrs = projection.attrs
    return attrs.get(METHOD), attrs.get(LAST_WEIGHTED, attrs.get("last_data_year"))


def _error_in(errors: Floats, times: Floats | Ints) -> Floats:
    """Errors (..., year) at these times since their first year. They are straight between years, and after the last."""
    times = np.maximum(times, 0)
    before = np.minimum(times.astype(int), errors.shape[-1] - 2)
    return np.asarray(errors[..., before] + (times - before) * (errors[..., before + 1] - errors[..., before]))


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
    projected_sex, other = sex_of(projection), sex_of(base)
    try:
        if other and projection.sizes.get("sex", 1) > 1:
            projection = projection.sel(sex=other)
        if projected_sex and base.sizes.get("sex", 1) > 1:
            base = base.sel(sex=projected_sex)
        for dim in set(extra_dims(projection)) & set(extra_dims(base)) - (
            {"sex"} if projected_sex and other else set()
        ):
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
