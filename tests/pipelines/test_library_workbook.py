"""The CMI library as one workbook."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mortlab import data, pipelines, valuation
from mortlab.core.errors import InputError, MortlabWarning, OutputError, collected_warnings
from mortlab.pipelines import models
from mortlab.pipelines.library import contents, rebuilding
from mortlab.pipelines.library.index_sheets import annuities_of
from mortlab.pipelines.names.grammar import parse
from support import csv_of, run, shared

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
FITTED, ABSENT, LATER = "LC_Female_ONS_EW_2005_Central", "PSAP_Male_Ass_2005_50", "LC_Male_ONS_EW_2020_Central"
LONG = "(50% Medium Cohort_50% Long Cohort)_1.5% minimum"
NAMES = ['Original "92" Series', "MC", LONG, FITTED, ABSENT, LATER, "CMI_2009 [1.5%]"]


@pytest.fixture(scope="module")
def lives(denmark):
    return denmark.sel(age=slice(60, 84)).assign_attrs(population="England & Wales")


@pytest.fixture(scope="module")
def written(lives, tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "library.xlsx"
    return path, pipelines.library_workbook(path, lives, names=NAMES)


def test_the_contents_are_those_of_appendix_a():
    text = shared("papers/cmi-library-v1.1-user-guide.txt").read_text(encoding="utf-8")
    appendix = text.rpartition("Appendix A: Full list")[2].partition("Appendix B:")[0].translate({8220: 34, 8221: 34})
    listed = {
        name: volume
        for volume, part in enumerate(re.split(r"Volume \d:", appendix)[1:], 1)
        for name in re.findall(r"^(.+?) +\d+ \d{4} *$", part, re.MULTILINE)
    }
    assert [(entry.name, entry.volume) for entry in contents.version_1_1()] == list(listed.items())


def test_each_of_the_69_has_a_tab_that_fits_and_its_published_annuities():
    entries = contents.version_1_1()
    assert Counter(entry.volume for entry in entries) == {1: 22, 2: 5, 3: 9, 4: 9, 5: 9, 6: 15}
    assert len({parse(entry.name) for entry in entries}) == 69
    assert max(len(entry.short or entry.name) for entry in entries) <= 31
    counts = [annuities_of(rebuilding.Absent(entry, InputError()))["published"].count() for entry in entries]
    # The guide values the nine that have no sex on both tables.
    assert Counter(counts) == {12: 9, 6: 60}


def test_the_index_says_what_each_is(written):
    path, index = written
    statuses = ["rebuilt", "reconstruction", "reconstruction", "rebuilt", "no data", "no data", "rebuilt", "rebuilt"]
    assert index["status"].tolist() == statuses
    assert index["volume"].fillna(0).tolist() == [1, 1, 2, 5, 3, 0, 0, 0]
    rows = index.set_index("projection")
    assert rows.loc[FITTED, "recipe"] == "Lee-Carter, ages 60-84, 1974-2005"
    assert "Assured Lives" in rows.loc[ABSENT, "reason"]
    assert "ends in 2012" in rows.loc[LATER, "reason"]
    # Section 7 of the guide.
    assert index.iloc[0][["male a65", "female a65"]].tolist() == pytest.approx([12.300, 13.239], abs=5e-4)
    assert index["male published"][:3].tolist() == [12.300, 12.437, 12.719]
    assert pd.read_excel(path, header=2, engine="calamine")["status"].tolist() == statuses


def test_every_sheet_reads_back_to_the_same_values(written, lives):
    path, index = written
    for row in index[index["sheet"] != ""].itertuples():
        with collected_warnings() as raised:
            read = data.read_projection(path, sheet=row.sheet)
        assert raised == []
        sex = read.sex.item() if "sex" in read.coords else None
        made = pipelines.project(row.projection, lives, sex=sex)
        assert (sex is None) == (row.projection in NAMES[:3])
        assert read.attrs["name"].removesuffix(" (imported)") == made.attrs["name"]
        assert read.attrs["notes"] == made.attrs["notes"]
        assert read.attrs.get("top_fitted_age") == made.attrs.get("top_fitted_age")
        np.testing.assert_allclose(read.reduction_factor, made.reduction_factor, rtol=1e-13)
        base, lives_valued = data.base_table("S1PxA", sex=sex), {"ages": [45, 65, 90], "date": "2012-03-01"}
        annuities = [valuation.annuity(projection, base, **lives_valued) for projection in (read, made)]
        np.testing.assert_allclose(*annuities, rtol=1e-12)


def test_the_command_values_a_sheet_as_the_index_does(written):
    path, index = written
    basis = ["--base", "PCFA00", "--base-date", "2007-07-01", "--date", "2007-07-01", "--ages", 65]
    value = csv_of("value", path, "--sheet", FITTED, *basis)
    assert value["annuity"].item() == pytest.approx(index.set_index("sheet").loc[FITTED, "female a65"], rel=1e-12)


def test_the_history_is_shaded_and_the_index_leads_to_each_sheet(written):
    book = openpyxl.load_workbook(written[0])

    def shaded(sheet):
        header, *rows = book[sheet].iter_rows(min_row=3)
        return {(row[0].value, header[k].value) for row in rows for k, cell in enumerate(row) if cell.fill.fill_type}

    assert shaded(FITTED) == {(age, year) for age in range(20, 121) for year in range(1992, 2006)}
    assert (73, 1999) in shaded("MC")
    assert all(1993 <= year <= 1999 and 1910 <= year - age <= 1942 for age, year in shaded("MC"))
    assert shaded("92 Series") == shaded("Average(MC_LC)_1.5% minimum") == set()
    assert [cell.value for cell in book[FITTED][3]] == ["age", *range(1992, 2131)]
    assert {cell.value for cell in book[FITTED]["B"][3:]} == {1}
    links = [cell.hyperlink.location for cell in book["Index"]["B"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[2:-1]]


def test_a_lone_sheet_needs_no_naming_and_two_are_never_a_pair(tmp_path):
    one, two = tmp_path / "one.xlsx", tmp_path / "two.xlsx"
    pipelines.library_workbook(one, names=["CMI_2009_F [1%]", "CMI_2009_F [1%]"])
    with collected_warnings() as raised:
        assert data.read_projection(one).attrs["convention"] == "guide"
    assert raised == []
    book = openpyxl.load_workbook(one)
    book.worksheets[2].title = "Renamed"
    book.save(one)
    with pytest.warns(MortlabWarning, match="records no timing"):
        data.read_projection(one)
    pipelines.library_workbook(two, names=["ONS_2006_Male_S_HLE", "ONS_2006_Female_UK_HLE"])
    with pytest.raises(InputError, match="several sheets"):
        data.read_projection(two)


def test_later_years_add_six_sheets_each():
    names = [entry.name for entry in contents.later_sheets(2009)]
    stems = [f"{model}_{sex}_ONS_EW" for model in ("PSAP", "PSAC", "LC") for sex in ("Male", "Female")]
    assert [name.rpartition("_")[0] for name in names] == [f"{stem}_{year}" for year in (2008, 2009) for stem in stems]
    with pytest.warns(MortlabWarning, match="last_year has no effect"):
        assert contents.later_sheets(2007) == []


def test_the_command_adds_later_years_to_the_names_given(lives, tmp_path):
    data.save(lives.sel(year=slice(2007)), tmp_path / "lives.nc")
    table = csv_of("library", "MC", "--data", tmp_path / "lives.nc", "--last-year", 2008, "--out", tmp_path / "a.xlsx")
    assert table["status"].tolist() == ["reconstruction", *["no data"] * 6]
    assert table["projection"].iloc[-1] == "LC_Female_ONS_EW_2008_Central"


def test_sheets_of_one_surface_share_its_fit_on_an_executor(lives, tmp_path, monkeypatch):
    made, fit, steps = [], models.fit, []
    monkeypatch.setattr(
        models, "fit", lambda model, *args, **options: made.append(model) or fit(model, *args, **options)
    )
    names = ["PSAP_Male_ONS_EW_2005_2.5", "PSAP male ONS 2005 97.5"]
    with ThreadPoolExecutor(2) as pool:
        index = pipelines.library_workbook(
            tmp_path / "a.xlsx", lives, names=names, executor=pool, progress=lambda *step: steps.append(step)
        )
    assert made == ["PSAP"]
    assert index["male a65"][0] > index["male a65"][1]
    assert steps == [(1, 2), (2, 2)]


def test_the_command_lists_a_failure_and_writes_the_rest(lives, tmp_path):
    data.save(lives, tmp_path / "lives.nc")
    names = ["LC_Male_ONS_EW_1950_Central", "92 Series", ABSENT]
    result = run("library", *names, "--data", tmp_path / "lives.nc", "--out", tmp_path / "a.xlsx", "--csv")
    assert result.exit_code == 1
    lines = ["projection,sheet,status", f"{names[0]},,failed", "92 Series,92 Series,rebuilt", f"{ABSENT},,no data"]
    assert result.stdout.splitlines() == lines
    assert f"{names[0]} has no sheet" in result.stderr


@pytest.mark.parametrize(
    ("file", "name", "message"),
    [("a.csv", "MC", "must end in .xlsx"), ("a.xlsx", "Medum Cohort", "Medium Cohort"), ("a.xlsx", FITTED, "no sheet")],
)
def test_refusals_write_nothing(file, name, message, denmark, tmp_path):
    with pytest.raises(InputError, match=message):
        pipelines.library_workbook(tmp_path / file, denmark, names=name)
    assert not (tmp_path / file).exists()


def test_a_workbook_is_not_replaced_unasked(written):
    with pytest.raises(OutputError):
        pipelines.library_workbook(written[0], names="MC")


def test_data_of_no_sex_is_not_fitted_as_both(denmark, tmp_path):
    lives = denmark.sel(sex="female", drop=True).assign_attrs(population="England & Wales")
    with pytest.raises(InputError, match="states no sex"):
        pipelines.library_workbook(tmp_path / "library.xlsx", lives, names=["LC_Male_ONS_EW_2005_Central"])
