from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import ONS_WORKBOOK, shared

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path_factory, monkeypatch):
    """No test sees the developer's own download cache."""
    monkeypatch.setenv("MORTLAB_CACHE", str(Path(tmp_path_factory.getbasetemp(), "empty-cache")))


@pytest.fixture(scope="session")
def denmark():
    from mortlab import data

    return data.denmark()


@pytest.fixture(scope="session")
def ons():
    from mortlab import data

    return data.read(shared(ONS_WORKBOOK))


@pytest.fixture(scope="session")
def stmomo():
    """England & Wales males, the input of the peers' results."""
    import pandas as pd

    table = pd.read_csv(shared("data/stmomo/ew_male_stmomo.csv"))
    return table.set_index(["age", "year"]).to_xarray().astype(float)
