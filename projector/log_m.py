"""Improvements in log m, as CMI_2016 and its successors measure them, and the improvements in q that they come to."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core import pandemic
from ..core.arrays import Floats, Ints
from ..core.datasets import GRID, OLDEST, InitialRatesConventions
from ..core.datasets.initial_rates import IN_LOG_M, IN_Q
from ..core.datasets.levels import OVERLAY
from ..core.errors import InputError
from ..core.rates import improvements, shift_in_log_q

NO_IMPROVEMENT_FROM = 110


def initial_rates_in_log_m(
    aggregate: Floats,
    age_period: Floats,
    log_m: Floats,
    overlay: Floats | None,
    half_life: float | None,
    dims: tuple[str, ...],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """Initial rates to age 150, from those of the fitted ages, which `coords` lists with the years.

    `aggregate` is (*dims, age, year). The rest are (*dims, age): the foundation year's, but the overlay is 2020's.
    """
    fitted, foundation = np.asarray(coords["age"]), int(coords["year"][-1])
    if fitted[-1] >= NO_IMPROVEMENT_FROM:
        raise InputError(f"Improvements run off by age {NO_IMPROVEMENT_FROM}, so the ages fitted must end below it.")
    ages = np.arange(fitted[0], OLDEST + 1)
    rows, taper = np.minimum(ages, fitted[-1]) - fitted[0], np.interp(ages, [fitted[-1], NO_IMPROVEMENT_FROM], [1, 0])
    aggregate, age_period = aggregate[..., rows, :] * taper[:, None] + 0.0, age_period[..., rows] * taper + 0.0
    slope = log_m[..., -1:] - log_m[..., -2:-1]

    by_age = (*dims, "age")
    # As coordinates, the level and the overlay are left alone by arithmetic on the rates.
    levels: dict[str, Any] = {"log_m": (by_age, log_m[..., rows] + slope * np.maximum(ages - fitted[-1], 0))}
    if overlay is not None:
        levels |= {"overlay": (by_age, overlay[..., rows] * taper), "overlay_half_life": half_life}
    variables = {
        "aggregate": ((*dims, *GRID), aggregate),
        "age_period": (by_age, age_period),
        "cohort": ((*dims, "birth_year"), (aggregate[..., -1] - age_period)[..., ::-1].copy()),
    }
    conventions = InitialRatesConventions(foundation, dt.date(foundation, 1, 1), IN_LOG_M)
    labels = {**coords, "age": ages, "birth_year": foundation - ages[::-1], **levels, **conventions.coords()}
    return xr.Dataset(variables, labels, {**attrs, "run_off_from_age": int(fitted[-1]), **conventions.attrs()})


def improvements_in_q(
    falls: Floats, years: Ints, foundation: int, level: Mapping[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """Yearly improvements in q = 1 - exp(-m), and the levels in them, from the falls in log m (..., age, year).

    `level` has the foundation year's `log_m`, and any `overlay` with its `overlay_half_life`, shaped to broadcast.
    """
    since_start = np.cumsum(np.pad(falls, [(0, 0)] * (falls.ndim - 1) + [(1, 0)]), axis=-1)
    at = foundation - years[0] + 1
    log_m = level["log_m"] + since_start[..., at : at + 1] - since_start
    changes = {}
    if "overlay" in level:
        with_year_before = np.arange(years[0] - 1, years[-1] + 1)
        overlay = level["overlay"] * pandemic.remaining(with_year_before, level["overlay_half_life"])
        changes[OVERLAY] = shift_in_log_q(log_m, overlay)[..., 1:]
        log_m = log_m + overlay
    return improvements(-np.expm1(-np.exp(np.clip(log_m, -600, 600))))[..., 1:], changes


def convergence_of(projection: xr.Dataset) -> str:
    """Whose Core values a projection from `converge` goes by."""
    return IN_LOG_M if "fall_in_log_m" in projection else IN_Q
