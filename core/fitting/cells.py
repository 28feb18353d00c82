"""Experience made ready for a model: plain arrays, central exposure and weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .. import limits
from ..arrays import Bools, Floats, Ints
from ..datasets import (
    GRID,
    ExperienceConventions,
    SurfaceConventions,
    as_provenance,
    assumed_in,
    labels_of,
    noted,
    notes_of,
    provenance,
    require,
    to_json,
    weights_of,
)
from ..datasets.dimensions import extra_coords, extra_dims
from ..datasets.notes import LAST_WEIGHTED, SPLIT_CELLS
from ..datasets.surface import WITHOUT_DATA
from ..errors import InputError, spans, warn
from ..wording import Option, either
from .estimated_cells import EstimatedCells

Weights: TypeAlias = xr.DataArray | Floats | None

FEWEST_AGES = 3
FEWEST_YEARS = 5
ADVISED_YEARS = 20
WITHOUT_EXPOSURE = "deaths without exposure, which get weight 0"
ABSENT_YEARS = "absent_years"


@dataclass(frozen=True, eq=False)
class Cells:
    """One population's (age, year) arrays. A cell that cannot be fitted has zeros in all three."""

    ages: Ints
    years: Ints
    deaths: Floats
    exposure: Floats
    weights: Floats
    coords: Mapping[str, Any]
    attrs: Mapping[str, Any]
    age_definition: str
    estimated: EstimatedCells = field(default_factory=EstimatedCells)

    @property
    def observed(self) -> Bools:
        return self.weights > 0

    @property
    def last_weighted(self) -> int:
        """The position of the last year that has any weight."""
        return int(np.flatnonzero(self.observed.any(axis=0))[-1])

    @property
    def surface_conventions(self) -> SurfaceConventions:
        return SurfaceConventions(self.age_definition, int(self.years[-1]))

    def surface_attrs(self, model: str, settings: Mapping[str, Any], notes: Iterable[str] = ()) -> dict[str, Any]:
        """The attributes of a surface fitted to these cells. Warns of settings that split cells mislead."""
        fitted = {"ages": [int(self.ages[0]), int(self.ages[-1])], "years": [int(self.years[0]), int(self.years[-1])]}
        last = int(self.years[self.last_weighted])
        return {
            **noted(provenance(self.attrs), [*notes, *self.estimated.warn_of_settings(settings)]),
            **({SPLIT_CELLS: self.estimated.split} if self.estimated.split else {}),
            **({LAST_WEIGHTED: last} if last < self.years[-1] else {}),
            "model": model,
            "settings": to_json({**fitted, **settings}),
            **self.surface_conventions.attrs(),
        }

    def surface_coords(self, years: Ints) -> dict[str, Any]:
        """The labels and conventions of a surface over these years."""
        coords = {**self.coords, **self.surface_conventions.coords(), "age": self.ages, "year": years}
        empty = self.years[~self.observed.any(axis=0)]
        if empty.size:
            coords[WITHOUT_DATA] = ("year", np.isin(years, empty).astype("int8"))
        return coords

    def surface(self, attrs: Mapping[str, Any], **variables: Floats) -> xr.Dataset:
        """Label arrays that start at the first age and year, and may run on into a forecast."""
        years = self.years[0] + np.arange(next(iter(variables.values())).shape[1])
        coords = (
            self.surface_coords(years) if "log_mu" in variables else {**self.coords, "age": self.ages, "year": years}
        )
        return xr.Dataset({name: (GRID, values) for name, values in variables.items()}, coords, dict(attrs))


def prepare(experience: xr.Dataset, weights: Weights = None, *, for_model: bool = True) -> Cells:
    """Check one population's experience and convert it for fitting.

    `weights` multiplies the experience's own `weight` variable, if it has one. Only a model needs enough data.
    """
    require(experience, "experience")
    if dims := extra_dims(experience):
        raise InputError(f"Select one {' and '.join(dims)} of the experience first, with .sel().")
    ages, years = labels_of(experience, "age"), labels_of(experience, "year")
    for what, labels, bounds in (("Age", ages, limits.AGES), ("Year", years, limits.YEARS)):
        limits.whole(what, int(labels[0]), *bounds)
        limits.whole(what, int(labels[-1]), *bounds)
    conventions, attrs = ExperienceConventions.of(experience), experience.attrs

    deaths, exposure = (_grid(experience, name) for name in ("deaths", "exposure"))
    weight = weight_grid(weights, ages, years)
    if (own_weights := weights_of(experience)) is not None:
        weight = weight * weight_grid(own_weights, ages, years)
    notes = conventions.disclose()
    open_age = conventions.open_age
    if open_age is not None and ages[-1] >= open_age:
        single = ages < open_age
        ages, deaths, exposure, weight = ages[single], deaths[single], exposure[single], weight[single]
        notes.append(as_provenance(f"The open age group {open_age}+ is not fitted."))

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(f"Age {ages[row]} in {years[column]}: {cause} ({bad.sum()} such cells).")

    # Most data is complete and positive, which four reductions show.
    if not (deaths.min(initial=0) >= 0 < exposure.min(initial=1) and deaths.sum() + exposure.sum() < np.inf):
        refuse((deaths < 0) | np.isinf(deaths), "deaths are negative or infinite")
        refuse((exposure < 0) | np.isinf(exposure), "exposure is negative or infinite")
        lost = (deaths > 0) & ~(exposure > 0) & (weight > 0)
        if lost.any() and not any(WITHOUT_EXPOSURE in note for note in notes_of(attrs)):
            row, column = np.argwhere(lost)[0]
            notes.append(warn(f"Age {ages[row]} in {years[column]}: {WITHOUT_EXPOSURE} ({lost.sum()} such cells)."))
    if "in_force" in attrs and "exposure_type" in assumed_in(experience):
        notes.append(
            warn(
                "In-force counts are taken as central exposure. If they are not, read them with "
                f"{Option('exposure', 'initial')}."
            )
        )
    if conventions.exposure_type == "initial":
        refuse((exposure > 0) & (deaths >= 2 * exposure) & (weight > 0), "deaths are twice the initial exposure")
        exposure = exposure - deaths / 2
        notes.append("Initial exposure is converted to central: E - D/2.")

    usable = (exposure > 0) & ~np.isnan(deaths)
    if not usable.all():
        notes.append(f"Cells that are missing or have no exposure get weight 0: {(~usable).sum()} of {usable.size}.")
    if reweighted := np.count_nonzero(usable & (weight != 1)):
        notes.append(as_provenance(f"Cells with a weight other than 1: {reweighted}."))
    weight[~usable] = 0
    observed = weight > 0
    if for_model and ABSENT_YEARS in attrs:
        _require_no_gap(years, np.intersect1d(absent_years(experience), years[~usable.any(axis=0)]))
    notes += _check_size(observed) if for_model else []
    deaths[~observed] = exposure[~observed] = 0
    if for_model and not deaths.any():
        raise InputError("The ages and years selected hold no deaths.")
    estimated = EstimatedCells.among(experience, ages, observed)
    notes += estimated.notes("The fit")
    coords, attrs = extra_coords(experience), noted(provenance(attrs), notes)
    return Cells(ages, years, deaths, exposure, weight, coords, attrs, conventions.age_definition, estimated)


def absent_years(experience: xr.Dataset) -> list[int]:
    """The years that the source skipped."""
    return [int(year) for year in str(experience.attrs.get(ABSENT_YEARS, "")).split()]


def _require_no_gap(years: Ints, absent: Ints) -> None:
    if absent.size:
        held = np.setdiff1d(years, absent)
        run = max(np.split(held, np.flatnonzero(np.diff(held) > 1) + 1), key=len)
        remedy = ""
        if run.size:
            first, last = int(run[0]), int(run[-1])
            end = Option("first_year", first) if first > absent[0] else Option("last_year", last)
            by_option = f"{Option('years', f'{first}-{last}')}, or in a refresh {end}"
            remedy = f" Keep to one side of it, as with {either(by_option, f'data.select(years=({first}, {last}))')}."
        raise InputError(f"There is a gap in years: {spans(absent)} missing.{remedy}")


def _grid(experience: xr.Dataset, name: str) -> Floats:
    variable = experience.variables[name]
    if variable.dtype.kind not in "iuf":
        raise InputError(f"In experience, {name} must be numbers; got {variable.dtype}.")
    values = np.asarray(variable.values, dtype=float)
    return np.array(values if variable.dims == GRID else values.T, order="C")


def _check_size(observed: Bools) -> list[str]:
    ages, years = np.count_nonzero(observed.any(axis=1)), np.count_nonzero(observed.any(axis=0))
    if ages < FEWEST_AGES:
        raise InputError(f"Too few ages: {ages} have data, and a model needs at least {FEWEST_AGES}.")
    if years < FEWEST_YEARS:
        raise InputError(f"Too few years: {years} have data, and a model needs at least {FEWEST_YEARS}.")
    if years < ADVISED_YEARS:
        return [warn(f"Only {years} years have data; the CMI advises at least {ADVISED_YEARS} for a projection.")]
    return []


def weight_grid(weights: Weights, ages: Ints, years: Ints) -> Floats:
    """Weights by age, year, birth_year or cell, spread over the grid. Labels left out get weight 1."""
    shape = (ages.size, years.size)
    if weights is None:
        return np.ones(shape)
    if isinstance(weights, xr.DataArray):
        axes = {"age": ages[:, None], "year": years[None, :], "birth_year": years[None, :] - ages[:, None]}
        dims = [str(dim) for dim in weights.dims]
        if not all(dim in axes and dim in weights.indexes and weights.indexes[dim].is_unique for dim in dims):
            raise InputError(f"weights must be labelled once each by age, year or birth_year; got {dims}.")
        at = [weights.indexes[d].get_indexer(axes[d].ravel()).reshape(axes[d].shape) for d in dims]
        # A label that is not found indexes -1: the padding.
        padded = np.pad(weights.values.astype(float), (0, 1), constant_values=1.0) if dims else weights.values
        grid = np.broadcast_to(padded[tuple(at)], shape)
    else:
        grid = np.asarray(weights)
        if grid.shape != shape or grid.dtype.kind not in "biuf":
            raise InputError(f"weights must be numbers shaped (age, year), {shape}; got shape {grid.shape}.")
    bad = ~(np.isfinite(grid) & (grid >= 0))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"The weight at age {ages[row]} in {years[column]} is {grid[row, column]}; need 0 or more.")
    return grid.astype(float)
