"""Annuities for lives that each have a percentage of the member's table."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..core.arrays import Floats, Ints
from ..core.datasets.notes import AS_NAMED
from .assumptions import Assumptions
from .values import annuity_on

_DIM = "member_percentage"
# In annuities: as many as are held in memory at once, and as many as take about as long as setting up a valuation.
_MOST_AT_ONCE, _MOST_WASTED = 20_000, 2_000


def batches(ages: Ints, percentages: Floats, paths: int, start: int = 0) -> Iterator[slice]:
    """Runs of lives, which are in order of age, that are each worth valuing as one grid of percentages by ages."""
    distinct = np.unique(ages)
    cells = distinct.size * np.unique(percentages).size
    if ages.size == 1 or (paths * cells <= _MOST_AT_ONCE and paths * (cells - ages.size) <= _MOST_WASTED):
        yield slice(start, start + ages.size)
        return
    cut = int(np.searchsorted(ages, distinct[distinct.size // 2])) or ages.size // 2
    yield from batches(ages[:cut], percentages[:cut], paths, start)
    yield from batches(ages[cut:], percentages[cut:], paths, start + cut)


def annuities_at(assumptions: Assumptions, ages: Ints, percentages: Floats) -> xr.DataArray:
    """Values by `path`, of which there may be one, and `life`. The spouse's table is left as it is."""
    distinct_ages, age = np.unique(ages, return_inverse=True)
    shares, share = np.unique(percentages, return_inverse=True)
    if (shares != 1).any():
        tables = {"base": assumptions.lives.base, "deferred_base": assumptions.lives.deferred_base}
        assumptions = assumptions.on(**{name: _scaled(t, shares) for name, t in tables.items() if t is not None})
    grid = annuity_on(assumptions, distinct_ages.tolist())
    values = grid.transpose("path", ..., _DIM, "age", missing_dims="ignore").values
    values = values.reshape(grid.sizes.get("path", 1), shares.size, distinct_ages.size)
    return xr.DataArray(values[:, share, age], dims=("path", "life"), attrs=grid.attrs)


def _scaled(table: xr.Dataset, shares: Floats) -> xr.Dataset:
    """A table for each share. As in "90% S1PMA", the age at which the table ends life stays."""
    q = table.variables["q"]
    scaled = np.where(q.values == 1, 1, np.minimum(np.multiply.outer(shares, q.values), 1))
    stack = table.assign(q=((_DIM, *q.dims), scaled)).assign_coords({_DIM: shares})
    # Its name is never shown, and is slow to work out for thousands of rows.
    stack.attrs = {key: value for key, value in table.attrs.items() if key != AS_NAMED}
    return stack
