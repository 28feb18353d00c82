"""Projections: yearly improvements, and their running product."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import xarray as xr

from ..arrays import Floats
from ..dates import parse_date
from ..errors import InputError, MortlabWarning, one_of, warn
from ..rates import improvements, reduction_factors
from .contracts import CONTRACTS, GRID, labels_of, require
from .conventions import Conventions, Rule, choice, whole_age, whole_year
from .dimensions import extra_coords
from .levels import levels_of, trend_of
from .notes import AS_NAMED, HELD_AFTER, name_of, noted, provenance, to_json

# Paths of a projection: what each adds to log m, by calendar year. Only a valuation applies it.
ERROR = "log_m_error"
TIMINGS = ("guide", "library")
# Above the rounding of single precision, and far below any change that a user would mean.
_SAME_RATE = 1e-6
_MOST_SAMPLED = 3
_REBUILD = (
    'Rebuild one from the other with projector.rebuild(projection, keep="improvement"), or keep="reduction_factor".'
)


@dataclass(frozen=True)
class ProjectionConventions(Conventions):
    """`convention` is "guide" for rates dated as CMI_2009's are, or "library" to take a base table's day and month."""

    kind = "projection"
    timing_date: Annotated[dt.date, Rule(parse_date)]
    top_fitted_age: Annotated[int | None, Rule(whole_age, optional=True)]
    convention: Annotated[str, Rule(choice(*TIMINGS), usual="guide")]


def build_projection(
    improvement: Floats,
    coords: Mapping[Any, Any],
    conventions: ProjectionConventions,
    attrs: Mapping[str, Any],
    extra_dims: tuple[str, ...] = (),
    levels: Mapping[str, Floats] | None = None,
) -> xr.Dataset:
    """A projection from yearly improvements, shaped (*extra_dims, age, year). `attrs` needs a `name`.

    `levels` are the changes of level that the improvements include, in the same shape.
    """
    later = improvement[..., 1:]
    if not (later < 1).all() or np.isinf(later).any():
        *_, age, year = np.argwhere(~(later < 1) | np.isinf(later))[0]
        place = f"age {np.asarray(coords['age'])[age]} in {np.asarray(coords['year'])[year + 1]}"
        raise InputError(f"{attrs['name']}: the improvement at {place} is missing, or is 100% or more.")
    dims = (*extra_dims, *GRID)
    variables = {
        "improvement": (dims, improvement),
        "reduction_factor": (dims, reduction_factors(improvement)),
        **{name: (dims, level) for name, level in (levels or {}).items() if level.any()},
    }
    described = {key: value for key, value in attrs.items() if key != "top_fitted_age"}
    described[AS_NAMED] = json.dumps({"name": attrs["name"], **_sample(improvement, coords, conventions)})
    return xr.Dataset(variables, {**coords, **conventions.coords()}, described | conventions.attrs())


def held_after(projection: xr.Dataset) -> int | None:
    """The year whose trend goes on for ever, if the projection has one.

    xarray keeps the attribute when a projection is cut short, and lends it to a stack, so the rates must bear it out.
    """
    if HELD_AFTER not in projection.attrs:
        return None
    year, years = whole_year(projection.attrs[HELD_AFTER], HELD_AFTER), labels_of(projection, "year")
    if year > years[-1] or years.size < 2:
        return None
    trend = trend_of(projection).values[..., max(year - years[0], 1) :]
    return year if np.ptp(trend, axis=-1).max() <= _SAME_RATE else None


def projection_name(projection: xr.Dataset) -> str:
    """A projection's name, with "(edited)" if its timing, or a sample of its rates, has changed since."""
    name, record = name_of(projection), json.loads(projection.attrs.get(AS_NAMED, "{}"))
    if record.get("name") != name or not record["rates"]:
        return name
    ages, years = (labels_of(projection, dim) for dim in GRID)
    rows, columns = np.array(record["ages"]) - ages[0], np.array(record["years"]) - years[0]
    held_rows, held_columns = (rows >= 0) & (rows < ages.size), (columns >= 0) & (columns < years.size)
    rates = projection.variables["improvement"].transpose(..., *GRID).values.reshape(-1, ages.size, years.size)
    now = rates[:, rows[held_rows]][:, :, columns[held_columns]]
    then = np.array(record["rates"])[:, held_rows][:, :, held_columns]
    same_rates = (np.abs(now[:, None] - then[None]) <= _SAME_RATE).all(axis=(2, 3)).any(axis=1).all()
    same_timing = record["timing"] == _timing(ProjectionConventions.of(projection))
    return name if same_rates and same_timing else f"{name.removesuffix(' (edited)')} (edited)"


def _sample(improvement: Floats, coords: Mapping[Any, Any], conventions: ProjectionConventions) -> dict[str, Any]:
    """A few of the rates, enough to show an edit or another member of a stack. Many members are not followed."""
    rates = improvement.reshape(-1, *improvement.shape[-2:])
    sampled = rates[:, ::10, 1::12].round(8).tolist() if len(rates) <= _MOST_SAMPLED else []
    ages, years = np.asarray(coords["age"])[::10].tolist(), np.asarray(coords["year"])[1::12].tolist()
    return {"timing": _timing(conventions), "ages": ages, "years": years, "rates": sampled if years else []}


def _timing(conventions: ProjectionConventions) -> str:
    return f"{conventions.timing_date:%m-%d}" if conventions.convention == "guide" else conventions.convention


def check_projection(projection: object) -> xr.Dataset:
    """Return `projection`, whose improvements and reduction factors must say the same."""
    checked = require(projection, "projection")
    rates, factors = (checked.variables[name].transpose(..., *GRID) for name in ("improvement", "reduction_factor"))
    if not factors.values.min() > 0:
        raise InputError(f"{name_of(checked)} has a reduction factor that is missing, zero or negative. {_REBUILD}")
    if rates.dims != factors.dims:
        sizes = {dim: size for dim, size in {**rates.sizes, **factors.sizes}.items() if dim not in GRID}
        rates, factors = (part.set_dims(sizes | {dim: part.sizes[dim] for dim in GRID}) for part in (rates, factors))
    # In place, since a projection with paths is large: one year's factor over the last's, plus r, should be 1.
    gap = np.divide(factors.values[..., 1:], factors.values[..., :-1], dtype=float)
    gap += rates.values[..., 1:]
    gap -= 1
    np.abs(gap, out=gap)
    if not gap.max(initial=0) <= _SAME_RATE:
        *_, row, column = np.argwhere(~(gap <= _SAME_RATE))[0]
        place = f"age {labels_of(checked, 'age')[row]} in {labels_of(checked, 'year')[column + 1]}"
        raise InputError(
            f"{name_of(checked)}: improvement and reduction_factor disagree, first at {place}, as they do once "
            f"either is edited or both are scaled. {_REBUILD}"
        )
    return checked


def rebuilt(projection: xr.Dataset, keep: str) -> xr.Dataset:
    """A projection made afresh from one of its two variables. Whatever else described the old figures is dropped."""
    one_of("keep", keep, CONTRACTS["projection"])
    if not isinstance(projection, xr.Dataset) or keep not in projection.variables:
        raise InputError(f"Expected a projection (an xarray Dataset) with {keep}.")
    kept = projection.variables[keep]
    whole = require(projection.assign(dict.fromkeys(CONTRACTS["projection"], kept)), "projection")
    conventions, kept = ProjectionConventions.of(whole), kept.transpose(..., *GRID)
    rates = np.array(kept.values, dtype=float)
    if keep == "reduction_factor":
        if not rates.min() > 0:
            raise InputError(f"{name_of(whole)} has a reduction factor that is missing, zero or negative.")
        rates = improvements(rates)
    notes = conventions.disclose()
    if levels := " and ".join(levels_of(whole)):
        notes.append(warn(f"Once {name_of(whole)} is rebuilt, its {levels} counts as trend.", MortlabWarning))
    attrs = {
        **noted(provenance(whole.attrs), notes),
        **{key: whole.attrs[key] for key in ("foundation_year", "last_data_year") if key in whole.attrs},
        "name": f"{name_of(whole).removesuffix(' (edited)')} (edited)",
        "parameters": to_json({"rebuilt_from": keep}),
    }
    coords = {**extra_coords(whole), **{dim: labels_of(whole, dim) for dim in GRID}}
    return build_projection(rates, coords, conventions, attrs, tuple(map(str, kept.dims[:-2])))
