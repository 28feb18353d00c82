"""The later CMI models' adjustment of exposures that are out of line with the ages beside them."""

import numpy as np
import xarray as xr

from ...core.arrays import Floats
from ...core.datasets import GRID, ExperienceConventions, as_provenance, noted
from ...core.fitting.poisson import deviance_residuals

_REACH = 2
# The two-sided 1% point of the normal distribution.
_OUT_OF_LINE = 2.5758


def adjusted_exposure(experience: xr.Dataset) -> xr.Dataset:
    """One population's experience, with each outlying cell's exposure set to give its neighbourhood's rate."""
    deaths, exposure = (experience[name].transpose(*GRID).values for name in ("deaths", "exposure"))
    not_lived = deaths / 2 if ExperienceConventions.of(experience).exposure_type == "initial" else 0
    central = exposure - not_lived
    rate = _local_rate(deaths, central)
    judged = np.isfinite(rate)
    residual = deviance_residuals(np.where(judged, deaths, 0), np.where(judged, central * rate, 0))
    outlying = np.abs(residual) > _OUT_OF_LINE
    adjusted = np.where(outlying, deaths / rate + not_lived, exposure)
    note = f"Exposure is adjusted in {outlying.sum():,} of {outlying.size:,} cells, to the rate of the ages around."
    return experience.assign(exposure=(GRID, adjusted)).assign_attrs(noted(experience.attrs, [as_provenance(note)]))


def _local_rate(deaths: Floats, exposure: Floats) -> Floats:
    """The geometric mean rate of five ages, or fewer at the ends; missing where one of them has no deaths."""
    log_rate = np.log(
        np.divide(deaths, exposure, out=np.full(deaths.shape, np.nan), where=(deaths > 0) & (exposure > 0))
    )
    reaches = [min(_REACH, row, len(deaths) - 1 - row) for row in range(len(deaths))]
    return np.exp([log_rate[row - reach : row + reach + 1].mean(axis=0) for row, reach in enumerate(reaches)])
