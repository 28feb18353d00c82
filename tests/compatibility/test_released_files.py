"""Files that a release wrote open whole, and give the figures that it gave."""

import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from compatibility import sample_files
from mortlab import data, pipelines
from support import ROOT, csv_of, run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
FOLDERS = [record.parent for record in sorted(ROOT.glob("tests/fixtures/release_*/figures.json"))]
RELEASED = {folder: json.loads((folder / "figures.json").read_text(encoding="utf-8")) for folder in FOLDERS}
FILES = [(folder, name) for folder in FOLDERS for name in RELEASED[folder]["files"]]
WITH_MANIFEST = sorted(ROOT.glob("tests/fixtures/release_*/*/refresh_manifest.json"))


def id_of(value):
    return value if isinstance(value, str) else value.relative_to(ROOT / "tests/fixtures").as_posix()


each_release = pytest.mark.parametrize("folder", FOLDERS, ids=id_of)


def assert_as_released(dataset, folder, name):
    """Later versions may add labels, attributes and variables."""
    released, found = RELEASED[folder]["files"][name], sample_files.figures(dataset, name)
    for part in ("labels", "conventions"):
        assert {key: found[part].get(key) for key in released[part]} == released[part]
    for variable, sums in released["sums"].items():
        np.testing.assert_allclose(found["sums"][variable], sums, rtol=1e-9, atol=1e-12, err_msg=variable)


@each_release
def test_every_file_has_its_figures(folder):
    assert sample_files.readable(folder) == sorted(RELEASED[folder]["files"])


@pytest.mark.parametrize(("folder", "name"), FILES, ids=id_of)
def test_a_file_opens_with_the_released_figures(folder, name):
    assert_as_released(sample_files.opened(folder / name), folder, name)


@pytest.mark.parametrize(("folder", "name"), [file for file in FILES if file[1].endswith(".nc")], ids=id_of)
def test_a_netcdf_file_loads_and_can_be_saved_again(folder, name, tmp_path):
    data.save(data.load(folder / name), tmp_path / "again.nc")
    assert_as_released(data.load(tmp_path / "again.nc"), folder, name)


@each_release
@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_refresh_folder_serves_as_defaults(folder, sex):
    projection = ["--defaults", folder / "refresh/defaults.nc", "--sex", sex, "--long-term", "1.5%"]
    basis = ["--base", folder / "refresh/base_table.nc", "--date", sample_files.DATE, "--ages", 65]
    [annuity] = csv_of("value", *projection, *basis)["annuity"]
    assert annuity == pytest.approx(RELEASED[folder]["refreshed annuity at 65"][sex], rel=1e-9)


@each_release
def test_a_refresh_folder_serves_as_the_previous_run(folder, denmark):
    options = sample_files.REFRESH | {"last_year": 2012, "paths": 0}
    movement = pipelines.refresh(denmark, previous=folder / "refresh", **options).movement["aggregate"]
    stored = pd.read_csv(folder / "refresh/initial_rates.csv").set_index(["sex", "age"])["aggregate"]
    previous = movement.sel(step="previous").transpose("sex", "age").to_series()
    np.testing.assert_allclose(previous, stored[previous.index], atol=1e-12)
    # The settings and the earlier years' data are the same, so the new year explains the whole movement.
    np.testing.assert_allclose(movement.sel(step=["method and settings", "revised past data"]), 0, atol=1e-5)
    assert abs(movement.sel(step="new data")).max() > 1e-4


def test_a_later_recipes_folder_serves_as_the_previous_run():
    folder = ROOT / "tests/fixtures/release_d40d217/later_refresh"
    options = sample_files.LATER_REFRESH | {"recipe": "CMI_2023"}
    movement = pipelines.refresh(sample_files.later_experience(), previous=folder, **options).movement["aggregate"]
    stored = pd.read_csv(folder / "initial_rates.csv").set_index("age")["aggregate"]
    np.testing.assert_allclose(movement.sel(step="previous", age=stored.index).squeeze(), stored, atol=1e-12)
    np.testing.assert_allclose(movement.sel(step="revised past data"), 0, atol=1e-5)


@pytest.mark.parametrize("manifest", WITH_MANIFEST, ids=id_of)
def test_a_folder_is_as_the_release_wrote_it_but_for_its_report(manifest):
    listed = json.loads(manifest.read_text(encoding="utf-8"))["sha256"]
    del listed["report.html"]
    assert {name: hashlib.sha256(manifest.with_name(name).read_bytes()).hexdigest() for name in listed} == listed


@each_release
def test_the_command_line_refreshes_a_released_folder_in_place(folder, tmp_path):
    folder = shutil.copytree(folder / "refresh", tmp_path / "run")
    scope = ["--ages", "50-89", "--first-year", 1990, "--sex", "female", "--paths", 0]
    result = run("refresh", *scope, "--previous", folder, "--out", folder, "--force")
    assert result.exit_code == 0, result.stderr
    assert data.read_initial_rates(folder / "defaults.nc").attrs["foundation_year"] == 2010
    assert "Movement aggregate" in pd.ExcelFile(folder / "tables.xlsx", engine="calamine").sheet_names
