import matplotlib
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from mortlab import data, pipelines
from mortlab.data.sources.downloads import LATER_EDITIONS
from support import ONS_WORKBOOK, shared

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    """No test sees the developer's own download cache."""
    monkeypatch.setenv("MORTLAB_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def denmark():
    return data.denmark()


@pytest.fixture(scope="session")
def ons():
    return data.read(shared(ONS_WORKBOOK))


@pytest.fixture(scope="session")
def england_and_wales():
    """The six files that `download` fetches, assembled: 1961-2024."""
    later = [shared(f"data/ons/recent/{file.name}") for file in LATER_EDITIONS]
    return pipelines.assemble(shared(ONS_WORKBOOK), *later).experience


@pytest.fixture(scope="session")
def stmomo():
    """England & Wales males, the input of the peers' results."""
    table = pd.read_csv(shared("data/stmomo/ew_male_stmomo.csv"))
    return table.set_index(["age", "year"]).to_xarray().astype(float)
