"""One-off changes in the level of mortality, which a projection or a forecast records beside its rates.

Each is a variable (age, year) that says how much of log q, or on a surface of log mu, is not trend. The rates include
it, so a reader who ignores it still has the whole projection.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..arrays import Floats, Ints
from .contracts import GRID, labels_of
from .notes import LAST_WEIGHTED

OVERLAY, JUMP_OFF = "overlay", "jump_off"
LEVEL_CHANGES = (OVERLAY, JUMP_OFF)


def levels_of(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The levels that a dataset records. Stacking leaves a blank, which is 0, for a member that has none."""
    return {name: dataset.variables[name].fillna(0) for name in LEVEL_CHANGES if name in dataset.data_vars}


def trend_of(projection: xr.Dataset) -> xr.Variable:
    """A projection's yearly improvements (..., age, year), without its changes of level."""
    rates = projection.variables["improvement"].transpose(..., *GRID)
    levels = [-level.set_dims(rates.sizes).values for level in levels_of(projection).values()]
    return rates.copy(deep=False, data=with_levels(rates.values, levels))


def with_levels(trend: Floats, levels: Iterable[Floats]) -> Floats:
    """Yearly improvements (..., year) that have these changes of level too."""
    for level in levels:
        trend = trend - (1 - trend) * np.expm1(np.diff(level, prepend=level[..., :1]))
    return trend


def level_in(level: Floats, columns: Ints) -> Floats:
    """A level (..., year) in these of its years. After its last, it goes on fading at its last pace, if it was."""
    last, before = level[..., -1:], level[..., -2:-1]
    pace = np.divide(last, before, out=np.ones(last.shape), where=before != 0).clip(0, 1)
    end = level.shape[-1] - 1
    return np.asarray(level[..., columns.clip(0, end)] * pace ** np.maximum(columns - end, 0))


def arises_in(level: xr.Variable, years: Ints) -> xr.Variable:
    """For each member, the first year that has the level; infinity if none has."""
    return xr.where((level != 0).any("age"), xr.Variable("year", years), np.inf).min("year")


def jump_off_as_observed(surface: xr.Dataset) -> xr.Variable:
    """The jump-off step from the year whose rates were observed. A surface takes it only after its fitted years."""
    step, years = levels_of(surface)[JUMP_OFF], labels_of(surface, "year")
    observed = surface.attrs.get(LAST_WEIGHTED, arises_in(step, years) - 1)
    return step.isel(year=-1) * (xr.Variable("year", years) >= observed)
