"""Carrying a projection on past its end, at the improvements of its last year."""

import numpy as np
import xarray as xr

from ...core import datasets
from ...core.datasets import GRID, LAST_YEAR, ProjectionConventions, labels_of, member_by_member, name_of
from ...core.datasets.dimensions import extra_coords
from ...core.unused import warn_unused

# The attribute that names the year whose improvements hold for ever.
HELD_AFTER = "held_after"
HELD_NOTE = "are held for all later years"


def held_on_request(projection: xr.Dataset, to_year: int = LAST_YEAR) -> xr.Dataset:
    """`held`, for a user who asks for it: the name says so, and a request that changes nothing is warned of."""
    ends_early = bool(projection["reduction_factor"].isel(year=-1).isnull().any())
    last = labels_of(projection, "year")[-1]
    if last >= to_year and not ends_early:
        warn_unused(f"{name_of(projection)} already runs to {last}", hold_last_year=True)
        return projection
    return held(projection, max(to_year, last)).assign_attrs(
        name=f"{datasets.projection_name(projection)} (last year held)"
    )


@member_by_member
def held(projection: xr.Dataset, to_year: int = LAST_YEAR) -> xr.Dataset:
    """The projection to `to_year`, or further if it already goes further."""
    years = labels_of(datasets.check_projection(projection), "year")
    if years[-1] >= to_year:
        return projection
    conventions = ProjectionConventions.of(projection)
    rates = projection.variables["improvement"].transpose(..., *GRID)
    all_years = np.arange(years[0], to_year + 1)
    after = int(projection.attrs.get(HELD_AFTER, years[-1]))
    notes = [*conventions.disclose(), f"The improvements of {after} {HELD_NOTE}."]
    attrs = {
        **datasets.noted(datasets.provenance(projection.attrs), notes),
        **{key: projection.attrs[key] for key in ("foundation_year", "last_data_year") if key in projection.attrs},
        "name": datasets.projection_name(projection),
        "parameters": datasets.to_json({HELD_AFTER: after}),
        HELD_AFTER: after,
    }
    coords = {**extra_coords(projection), "age": labels_of(projection, "age"), "year": all_years}
    extended = rates.values[..., np.minimum(all_years, years[-1]) - years[0]]
    return datasets.build_projection(extended, coords, conventions, attrs, tuple(map(str, rates.dims[:-2])))
