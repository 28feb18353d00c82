"""Carrying a projection on past its end, at the trend of its last year."""

import numpy as np
import xarray as xr

from ...core import datasets
from ...core.datasets import LAST_YEAR, ProjectionConventions, labels_of, member_by_member, name_of
from ...core.datasets.dimensions import extra_coords
from ...core.datasets.levels import level_in, levels_of, trend_of, with_levels
from ...core.datasets.notes import HELD_AFTER, METHOD
from ...core.datasets.projection import held_after
from ...core.unused import warn_unused

HELD_NOTE = "are held for all later years"


def held_on_request(projection: xr.Dataset, to_year: int = LAST_YEAR) -> xr.Dataset:
    """`held`, for a user who asks for it: the name says so, and a request that adds no year is warned of."""
    ends_early = bool(projection["reduction_factor"].isel(year=-1).isnull().any())
    last = labels_of(projection, "year")[-1]
    if last >= to_year and not ends_early:
        warn_unused(f"{name_of(projection)} already runs to {last}", hold_last_year=True)
        return held(projection, to_year)
    return held(projection, max(to_year, last)).assign_attrs(
        name=f"{datasets.projection_name(projection)} (last year held)"
    )


@member_by_member
def held(projection: xr.Dataset, to_year: int = LAST_YEAR) -> xr.Dataset:
    """The projection, marked as going on for ever, with its rates written out to `to_year` at least."""
    years = labels_of(datasets.check_projection(projection), "year")
    after = held_after(projection) or int(years[-1])
    if years[-1] >= to_year:
        return projection.assign_attrs({HELD_AFTER: after})
    conventions, trend = ProjectionConventions.of(projection), trend_of(projection)
    columns = np.arange(to_year - years[0] + 1)
    notes = [*conventions.disclose(), f"The improvements of {after} {HELD_NOTE}."]
    kept = ("foundation_year", "last_data_year", METHOD)
    attrs = {
        **datasets.noted(datasets.provenance(projection.attrs), notes),
        **{key: projection.attrs[key] for key in kept if key in projection.attrs},
        "name": datasets.projection_name(projection),
        "parameters": datasets.to_json({HELD_AFTER: after}),
        HELD_AFTER: after,
    }
    coords = {**extra_coords(projection), "age": labels_of(projection, "age"), "year": years[0] + columns}
    levels = {
        name: level_in(level.set_dims(trend.sizes).values, columns) for name, level in levels_of(projection).items()
    }
    rates = with_levels(trend.values[..., np.minimum(columns, years.size - 1)], levels.values())
    return datasets.build_projection(rates, coords, conventions, attrs, tuple(map(str, trend.dims[:-2])), levels)
