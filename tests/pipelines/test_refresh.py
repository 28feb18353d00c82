import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from mortlab import apc, data, pipelines, projector, psplines, valuation
from mortlab.core import DataWarning, InputError, MortlabWarning
from mortlab.pipelines.report.refresh_tables import members_of
from support import shared

CAUSES = ["method and settings", "revised past data", "new data", "roll-forward"]


@pytest.fixture(scope="module")
def earlier(denmark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    hostile = denmark.assign_attrs(population="=<script>alert($1$)</script>")
    pipelines.refresh(hostile, last_year=2011, paths=50).save(folder)
    return folder


def test_refresh_is_the_guides_steps_on_what_the_data_has(denmark, earlier):
    men = denmark.sel(sex="male", age=slice(18, 98), year=slice(1974, 2011))
    by_hand = apc.initial_rates(psplines.fit(men, layout="cohort", knot_spacing=4).surface)
    xr.testing.assert_allclose(data.load(earlier / "defaults.nc").sel(sex="male"), by_hand)
    table = pd.read_csv(earlier / "initial_rates.csv")
    assert list(table)[:5] == ["sex", "age", "aggregate", "age_period", "cohort"]
    np.testing.assert_allclose(table["age_period"] + table["cohort"], table["aggregate"], atol=1e-15)


def test_the_report_is_self_contained_and_escaped(earlier):
    page = (earlier / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert {link[:5].rstrip("123456789") for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#s"}
    sections = [
        "Result",
        "What changed",
        "Data",
        "Fit",
        "Improvements",
        "Components",
        "Sample values",
        "Settings and checksums",
    ]
    assert re.findall("<h2>(.*)</h2>", page) == sections


def test_the_workbook_is_formatted(earlier):
    book = openpyxl.load_workbook(earlier / "tables.xlsx")
    assert all(sheet.freeze_panes and sheet["A1"].data_type == "s" for sheet in book)
    assert (book["Initial rates"]["C3"].value, book["Initial rates"]["C4"].number_format) == ("aggregate", "0.000%")
    assert {"Expectations", "Annuities", "Intervals", "About"} <= set(book.sheetnames)


@pytest.mark.filterwarnings("ignore:The previous run is for")
@pytest.mark.parametrize(
    ("revised", "options", "moving"),
    [
        (False, {}, CAUSES[2:]),
        (True, {}, CAUSES[1:]),
        (True, {"last_year": 2011}, CAUSES[1:2]),
        (False, {"last_year": 2011, "knot_spacing": 5}, CAUSES[:1]),
        (False, {"last_year": 2011, "step_back": 3}, CAUSES[:1]),
    ],
)
def test_movement_adds_up_and_names_its_causes(denmark, earlier, revised, options, moving):
    now = denmark.assign(exposure=denmark.exposure * (1 + 0.02 * revised * (denmark.year == 2010)))
    result = pipelines.refresh(now, previous=earlier, paths=0, **options)
    steps = result.movement
    xr.testing.assert_allclose(
        steps.sel(step=["previous", *CAUSES]).sum("step"), steps.sel(step="current", drop=True), atol=1e-12
    )
    assert [cause for cause in CAUSES if abs(steps.expectation.sel(step=cause)).max() > 1e-9] == moving
    basis = data.load(earlier / "base_table.nc"), {"ages": 65, "date": f"{options.get('last_year', 2012) + 1}-07-01"}
    for step, initial in (("previous", data.load(earlier / "defaults.nc")), ("current", result.initial)):
        direct = valuation.annuity(projector.converge(initial, 0.015), basis[0], **basis[1])
        np.testing.assert_allclose(steps.annuity.sel(step=step, valued_age=65), direct)


def test_a_previous_run_must_be_one_and_be_earlier(denmark, earlier, tmp_path):
    with pytest.raises(InputError, match="no defaults.nc"):
        pipelines.refresh(denmark, previous=tmp_path)
    with pytest.raises(InputError, match="later than"):
        pipelines.refresh(denmark, last_year=2005, previous=earlier)


def test_a_sex_that_the_previous_run_lacks_is_still_refreshed(denmark, tmp_path):
    pipelines.refresh(denmark.sel(sex="male"), ages=(50, 90), last_year=2011, paths=0).save(tmp_path)
    with pytest.warns(MortlabWarning, match="nothing for female"):
        result = pipelines.refresh(denmark, ages=(50, 90), previous=tmp_path, paths=0)
    assert (result.initial.sizes["sex"], result.movement.sex.values.tolist()) == (2, ["male"])
    result.save(tmp_path, force=True)


def test_a_base_table_of_both_sexes_needs_the_datas_sex(denmark):
    with pytest.raises(InputError, match="--sex"):
        pipelines.refresh(denmark.sel(sex="male", drop=True), base=data.base_table("S1PxA"), paths=0)


def test_one_failing_population_does_not_lose_the_rest(denmark, tmp_path):
    men = denmark.sel(sex="male")
    both = xr.concat([men, men.assign(deaths=0 * men.deaths)], pd.Index(["Denmark", "Nowhere"], name="population"))
    with pytest.warns(MortlabWarning, match="Nowhere is left out"):
        result = pipelines.refresh(both, paths=0)
    assert (result.initial.population.values.tolist(), list(result.failures)) == (["Denmark"], ["Nowhere"])
    result.save(tmp_path)
    assert "Nowhere is left out" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options",
    [
        {"ages": (50, 90)},
        {"ages": (30, 60)},
        {"first_year": 1990, "step_back": 0},
        {"method": "apci"},
        {"correct_exposure": True},
    ],
)
@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
def test_other_scopes_refresh_and_report(denmark, tmp_path, options):
    pipelines.refresh(denmark.sel(sex="female", drop=True), paths=20, **options).save(tmp_path)
    assert np.isfinite(projector.converge(data.load(tmp_path / "defaults.nc"), 0.01).improvement).all()


def test_ons_2007_to_2008_moves_as_the_guide_says(ons, tmp_path):
    pipelines.refresh(ons, last_year=2007, paths=0).save(tmp_path)
    for member in members_of(pipelines.refresh(ons, last_year=2008, previous=tmp_path, paths=0)):
        table = member.beside_guide().set_index("age").loc[:70]
        np.testing.assert_allclose(table["mortlab"], table["CMI"], atol=0.002)


def test_iceland_refreshes_with_a_warning():
    with pytest.warns(DataWarning, match="blurred picture"):
        result = pipelines.refresh(data.read(shared("data/hmd/ISL")), ages=(18, 102), paths=0)
    assert np.isfinite(result.initial.aggregate).all()


def test_the_uk_to_2022_shows_its_shock():
    uk = data.read(shared("data/hmd/GBR_NP"))
    with pytest.warns(DataWarning, match=r"look like a shock \(2020-2021\)"):
        result = pipelines.refresh(uk, paths=0)
    calm = pipelines.refresh(data.weighted(uk, years={2020: 0, 2021: 0}), paths=0)
    assert calm.without_shock is None
    np.testing.assert_allclose(result.without_shock.aggregate, calm.initial.aggregate.sel(year=2020))
    assert (
        result.without_shock.expectation.sel(valued_age=65)
        > result.samples.expectation.sel(age=65, long_term_rate=0.015)
    ).all()
