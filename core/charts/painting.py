"""Painting values by age and calendar year."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from ..datasets import GRID, SurfaceConventions
from ..rates import improvements, q_from_mu
from .style import DIVERGING, basis_of, mark_projection, one, percent_format, start


def paint(ax: Axes, values: xr.DataArray, label: str, percent: bool, **colours: Any) -> Axes:
    mesh = ax.pcolormesh(
        values.year, values.age, values.transpose(*GRID), shading="nearest", rasterized=True, **colours
    )
    low, high = mesh.get_clim()
    extend = ("neither", "min", "max", "both")[bool(values.min() < low) + 2 * bool(values.max() > high)]
    bar = ax.figure.colorbar(mesh, ax=ax, extend=extend, format=percent_format() if percent else None, pad=0.02)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8.5)
    return ax


def centred(values: xr.DataArray, limit: float | None, unit: float) -> dict[str, Any]:
    """A diverging scale centred on zero, wide enough for all but the most extreme cells."""
    limit = limit or unit * max(1, np.ceil(np.nanpercentile(np.abs(values), 99) / unit))
    return {"cmap": DIVERGING, "norm": Normalize(-limit, limit)}


def fitted_improvements(surface: xr.Dataset, horizon: int, limit: float | None, ax: Axes | None) -> Axes:
    surface = one(surface, "surface")
    conventions = SurfaceConventions.of(surface)
    shown = surface.sel(year=slice(None, conventions.last_data_year + horizon))
    log_mu = shown.log_mu.transpose(*GRID)
    rates = improvements(q_from_mu(np.exp(log_mu.values), conventions.age_definition))
    values = log_mu.copy(data=rates).isel(year=slice(1, None))
    ax = start(ax, "Fitted yearly improvement", basis_of(shown), "Year", "Age")
    paint(ax, values, "Improvement a year", True, **centred(values, limit, 0.01))
    mark_projection(ax, shown, 0.5)
    return ax
