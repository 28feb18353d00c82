import re
import subprocess
import sys
import warnings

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
    assert {link[:5].rstrip("0123456789") for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#s"}
    sections = [
        "Result",
        "How sure the projection is",
        "Mortality by year",
        "Improvements",
        "Components",
        "Data",
        "Fit",
        "Initial rates",
        "Sample values",
        "Settings and checksums",
        "Notes on the data and the method",
        "Terms",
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


SMALL = {"ages": (55, 85), "first_year": 1985, "last_year": 2010, "penalties": (100, 100), "paths": 0}


def as_initial(experience):
    """The same lives, with their exposure counted from the start of each year."""
    return experience.assign(exposure=experience.exposure + experience.deaths / 2).assign_attrs(exposure_type="initial")


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male")


@pytest.fixture(scope="module")
def small_run(men, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    pipelines.refresh(data.weighted(men, years={2003: 0.5}), **SMALL).save(folder)
    return folder


@pytest.mark.parametrize(
    ("change", "options", "named"),
    [
        (None, {"ages": (50, 90)}, "ages"),
        (None, {"ages": (60, 80)}, "ages"),
        (None, {"ages": (50, 80), "first_year": 1975}, "ages, first year"),
        (None, {"first_year": 1990}, "first year"),
        (None, {"method": "psap"}, "method"),
        (None, {"penalties": (300, 300)}, "the model's options"),
        (lambda e: data.weighted(e, years={2003: 2}), {}, "weights"),
        (lambda e: data.weighted(e, years={2006: 0}), {}, "weights"),
        (lambda e: e.assign_attrs(exposure_type="initial"), {}, "exposure type"),
        (lambda e: e.assign_attrs(age_definition="nearest"), {}, "age definition"),
    ],
)
def test_a_change_of_scope_or_treatment_is_a_setting_and_no_revision(men, small_run, change, options, named):
    now = data.weighted(men, years={2003: 0.5})
    result = pipelines.refresh(change(now) if change else now, previous=small_run, **SMALL | options)
    moved = abs(result.movement.aggregate).max("age")
    causes = [cause for cause in moved.step.values[1:-1] if moved.sel(step=cause) > 1e-9]
    assert causes == ["weights" if named == "weights" else "method and settings"]
    assert f"differ from the previous run's: {named}." in " ".join(result.notes)


def test_the_same_lives_in_another_form_move_nothing(men, small_run):
    result = pipelines.refresh(as_initial(data.weighted(men, years={2003: 0.5})), previous=small_run, **SMALL)
    np.testing.assert_allclose(result.movement.aggregate.sel(step=CAUSES), 0, atol=1e-9)


def test_a_revision_beside_wider_ages_is_the_difference_of_two_runs_on_those_ages(men, small_run):
    revised = men.assign(deaths=men.deaths * (1 + 0.03 * ((men.year == 2007) & men.age.isin(range(60, 80)))))
    wider = SMALL | {"ages": (50, 90)}
    steps = pipelines.refresh(revised, previous=small_run, **wider).movement.aggregate
    before, after = (pipelines.refresh(e, **wider).initial.aggregate.sel(year=2008) for e in (men, revised))
    np.testing.assert_allclose(steps.sel(step="revised past data"), (after - before).sel(age=steps.age), atol=1e-9)


def test_a_step_back_in_split_takes_effect(men):
    for given in ({}, {"step_back": 4}):
        assert pipelines.refresh(men, split={"step_back": 4}, **SMALL, **given).initial.attrs["foundation_year"] == 2006
    for explicit in (2, 3):
        with pytest.raises(InputError, match=f"step_back is {explicit}, but split has step_back 4"):
            pipelines.refresh(men, split={"step_back": 4}, step_back=explicit)
    with pytest.raises(InputError, match="Did you mean 'step_back'"):
        pipelines.refresh(men, split={"stepback": 4})


@pytest.mark.parametrize("given", [{"paths": 50}, {"order": (0, 1, 0)}, {"drift": False}])
def test_an_argument_that_cannot_move_the_result_is_named(men, given):
    with pytest.warns(MortlabWarning, match=f"{next(iter(given))} has no effect"):
        pipelines.refresh(men, ages=(55, 85), method="lc", **given)


def test_a_run_that_ends_in_the_pandemic_says_so_unless_it_is_weighted_out(men):
    calm, options = men.assign_coords(year=men.year + 8), SMALL | {"last_year": 2020}
    with pytest.warns(DataWarning, match="include 2020, in the COVID-19 pandemic"):
        assert "years={2020: 0}" in pipelines.refresh(calm, **options).initial.attrs["notes"]
    shocked = calm.assign(deaths=calm.deaths * (1 + 0.2 * (calm.year == 2020)))
    out = xr.DataArray([0.0], {"year": [2020]})
    for experience, weights in ((data.weighted(shocked, years={2020: 0}), {}), (shocked, {"weights": out})):
        with warnings.catch_warnings(action="ignore"):
            assert (
                "To weight them out" not in pipelines.refresh(experience, **options, **weights).initial.attrs["notes"]
            )


def test_the_report_does_not_load_the_refresh_that_calls_it():
    script = (
        "import sys, mortlab.pipelines.report.refresh_files\n"
        "sys.exit('mortlab.pipelines.annual.refreshing' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_previous_run_must_be_one_and_be_earlier(denmark, earlier, tmp_path):
    with pytest.raises(InputError, match="no defaults.nc"):
        pipelines.refresh(denmark, previous=tmp_path)
    with pytest.raises(InputError, match="later than"):
        pipelines.refresh(denmark, last_year=2005, previous=earlier)


def test_a_sex_that_the_previous_run_lacks_is_still_refreshed(denmark, tmp_path):
    pipelines.refresh(denmark.sel(sex="male"), ages=(50, 90), last_year=2011, paths=0).save(tmp_path)
    with pytest.warns(MortlabWarning, match="nothing for female"):
        result = pipelines.refresh(denmark, ages=(50, 90), previous=tmp_path, paths=0, interest="4%")
    assert (result.initial.sizes["sex"], result.movement.sex.values.tolist()) == (2, ["male"])
    result.save(tmp_path, force=True)


def test_a_base_table_of_both_sexes_needs_the_datas_sex(denmark):
    with pytest.raises(InputError, match="sex="):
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
    with pytest.warns(DataWarning, match=r"look like a shock \(2020-2022\)"):
        result = pipelines.refresh(uk, paths=0)
    calm = pipelines.refresh(data.weighted(uk, years={2020: 0, 2021: 0, 2022: 0}), paths=0)
    assert calm.without_shock is None
    np.testing.assert_allclose(result.without_shock.aggregate, calm.initial.aggregate.sel(year=2020))
    assert (
        result.without_shock.expectation.sel(valued_age=65)
        > result.samples.expectation.sel(age=65, long_term_rate=0.015)
    ).all()
