"""Helpers that several test files use."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).resolve().parents[1]
ONS_WORKBOOK = "data/ons/MF_ewuksyoadeathspopdata_tcm77-427952.xlsx"


def shared(relative):
    """A file of the outside data, read in place. The test is skipped where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not distributed with mortlab")
    return path


def simulated(log_mu, ages, years, exposure=1e5, seed=None):
    """Experience with this true log mu: Poisson deaths, or the expected deaths if there is no seed."""
    exposure = np.broadcast_to(exposure, log_mu.shape).astype(float)
    deaths = exposure * np.exp(log_mu)
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths).astype(float)
    grid = ("age", "year")
    return xr.Dataset({"deaths": (grid, deaths), "exposure": (grid, exposure)}, {"age": ages, "year": years})
