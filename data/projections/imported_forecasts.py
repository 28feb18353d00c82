"""Reading back the table of log mu that `mortlab fit --out` writes."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ...core import datasets
from ..reading.figures import Notation
from ..reading.layouts import Layout
from ..reading.tables import by_sex, require_complete
from .projection_tables import measures_in, records_of


def surface_in(layouts: Sequence[Layout], recorded: Mapping[str, Any], notation: Notation) -> xr.Dataset:
    """The surface in these tables, with the conventions that were recorded beside it."""
    first, notes = layouts[0].sheet, list[str]()
    variables = {}
    for name in ("log_mu", "se"):
        own = [layout for layout in layouts if name in measures_in(layout)]
        if own:
            variables[name] = by_sex(records_of(own, name, None, notation, notes), "age", "year")
    require_complete(variables["log_mu"], first)
    attrs = {**recorded, "source": first.file, "checksum": first.checksum}
    return xr.Dataset(variables, attrs=datasets.noted(attrs, notes))
