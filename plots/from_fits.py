"""What a chart needs of a fit, where it is given the fit itself."""

from typing import Any, TypeAlias

import xarray as xr

from ..core.errors import InputError
from ..core.fitting.fits import Fit, FitSet, single

AnyFit: TypeAlias = Fit | FitSet[Fit]


def part_of(given: xr.Dataset | xr.DataArray | AnyFit, name: str) -> Any:
    """This attribute or method's result, of a fit. Anything else is taken to be that already."""
    if not isinstance(given, Fit | FitSet):
        return given
    fit = single(given)
    if not hasattr(type(fit), name):
        raise InputError(f"This chart is of a fit's {name}, and a {fit.model} fit has none.")
    part = getattr(fit, name)
    return part() if callable(part) else part
