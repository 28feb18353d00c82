"""Names that need data, and are given none, use the download cache."""

import pandas as pd
import pytest

from mortlab import data, pipelines
from mortlab.core import InputError, MortlabWarning
from mortlab.data.sources.downloads import LATER_EDITIONS, WORKBOOK
from support import ONS_WORKBOOK, csv_of, run, shared

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
NAME = "CMI_2023_M [1.5%; W2023=50%]"
VALUED = ("--base", "S1PMA", "--date", "2024-01-01", "--ages", "65")
FILES = [WORKBOOK, *(file.name for file in LATER_EDITIONS)]


@pytest.fixture(scope="module")
def downloaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloaded")
    for name in FILES:
        (folder / name).symlink_to(shared(ONS_WORKBOOK if name == WORKBOOK else f"data/ons/recent/{name}"))
    return folder


@pytest.fixture
def _full_cache(downloaded, monkeypatch):
    monkeypatch.setenv("MORTLAB_CACHE", str(downloaded))


@pytest.mark.usefixtures("_full_cache")
def test_the_cache_gives_the_assembled_datas_figure_and_is_named(england_and_wales, tmp_path):
    data.save(england_and_wales, tmp_path / "ew.nc")
    pd.testing.assert_frame_equal(
        csv_of("value", NAME, *VALUED), csv_of("value", NAME, *VALUED, "--data", tmp_path / "ew.nc")
    )
    printed = run("value", NAME, *VALUED).stdout
    assert f"{NAME} on England & Wales (reconstruction)" in printed
    assert f"downloaded files: {', '.join(FILES)}." in printed
    assert "Census" not in printed


@pytest.mark.usefixtures("_full_cache")
def test_the_users_data_and_the_shipped_defaults_come_before_the_cache(england_and_wales):
    own = pipelines.project(NAME, england_and_wales.assign_attrs(population="Elsewhere"))
    assert "on Elsewhere" in own.attrs["name"]
    assert "downloaded" not in own.attrs["notes"] + pipelines.project("CMI_2023_M [1.5%; S=7.5]").attrs["notes"]


@pytest.mark.usefixtures("_full_cache")
def test_a_version_from_before_the_census_warns_that_the_cache_has_other_populations():
    with pytest.warns(MortlabWarning, match="after the 2021 Census.*shipped CMI_2019"):
        projection = pipelines.project("CMI_2019_F", long_term="1%", smoothing=7.25)
    assert projection.attrs["name"] == "CMI_2019_F [1%; S=7.25] on England & Wales (reconstruction)"
    assert "after the 2021 Census" in projection.attrs["notes"]


@pytest.mark.usefixtures("_full_cache")
def test_a_library_name_past_the_workbook_uses_the_later_files(england_and_wales):
    name = "LC_Male_ONS_EW_2019_Central"
    assert pipelines.project(name).improvement.equals(pipelines.project(name, england_and_wales).improvement)


def test_a_cache_that_lacks_a_file_is_an_error_that_names_it(downloaded, tmp_path, monkeypatch):
    for name in FILES[:-1]:
        (tmp_path / name).symlink_to(downloaded / name)
    monkeypatch.setenv("MORTLAB_CACHE", str(tmp_path))
    with pytest.raises(InputError, match=f"no good copy of {FILES[-1]}. Run `mortlab download`, or give.*experience="):
        pipelines.project(NAME)
