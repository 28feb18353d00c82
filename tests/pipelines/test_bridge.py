"""The basis of a refresh's values, and the bridge from the figures that the run before it printed."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from mortlab.pipelines.annual.movement import load_previous
from mortlab.pipelines.report import page
from support import ROOT, csv_of, run, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
RELEASED = ROOT / "tests/fixtures/release_0_1_0/refresh"
SMALL = {"ages": (55, 85), "first_year": 1985, "penalties": (100, 100), "paths": 0}
BASIS = ["valuation date", "long-term rate", "interest", "base table"]
OWN = {"long_term_rate": "1.25%", "interest": "3%", "date": "2020-02-29"}
FLAGS = ["--long-term", "1.25%", "--interest", "3%", "--date", "29/02/2020"]


@pytest.fixture(scope="module", autouse=True)
def _no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "picture", lambda draw, *args, **options: (b"", draw.__name__))
        yield


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male")


@pytest.fixture(scope="module")
def recent():
    """An invented population to 2024, with a shock from 2020."""
    ages, years = np.arange(40, 101), np.arange(1975, 2025)
    shock = np.where(years >= 2020, 0.12 * 0.5 ** (years - 2020.0), 0)
    log_mu = -9.6 + 0.088 * ages[:, None] - 0.015 * (years - 2000) + shock
    return data.read(simulated(log_mu, ages, years, exposure=2e5, seed=2), sex="male", population="Exampleland")


def words(folder):
    text = re.sub(r"<[^>]+>", " ", (folder / "report.html").read_text("utf-8"))
    return " ".join(html.unescape(text).split())


def sheet(folder, name):
    return pd.read_excel(folder / "tables.xlsx", name, header=2, engine="calamine").set_index("age")


def annuity(initial, base, date, long_term_rate=0.015, interest=0.05):
    projection = projector.converge(initial, long_term_rate, to_year=2200)
    return float(valuation.annuity(projection, base, ages=65, date=date, interest=interest))


def assert_adds_up(bridge):
    total = bridge.drop_sel(step="current").sum("step")
    xr.testing.assert_allclose(total, bridge.sel(step="current", drop=True), atol=1e-9)


def test_every_figure_shown_is_what_value_gives_on_the_same_basis(recent, tmp_path):
    data.save(recent, file := tmp_path / "recent.nc")
    out, calm = tmp_path / "run", tmp_path / "calm"
    scope = [file, "--ages", "55-89", "--last-year", 2021, "--penalties", "100,100", "--base", "S1PMA"]
    shown = run("refresh", *scope, *FLAGS, "--paths", 40, "--out", out).stdout
    basis = ["--base", "S1PMA", *FLAGS, "--ages", "65,75,85"]
    values = csv_of("value", out, *basis, "--level", "95%").set_index("age")

    for name, measure in (("Expectations", "expectation"), ("Annuities", "annuity")):
        assert list(sheet(out, name))[1:] == ["1%", "1.25%", "1.5%", "2%"]
        np.testing.assert_allclose(sheet(out, name).loc[values.index, "1.25%"], values[measure])
    np.testing.assert_allclose(sheet(out, "Forecast intervals").loc[values.index, values.columns], values)
    projected = csv_of("project", out, "--long-term", "1.25%").pivot(index="age", columns="year", values="improvement")
    pd.testing.assert_frame_equal(
        sheet(out, "Projected males"), projected.loc[:, 2020:2059], check_names=False, check_column_type=False
    )

    years = re.search(r"with and without (\S+)", shown)[1]
    assert run("refresh", *scope, "--year-weight", f"{years}=0", "--paths", 0, "--out", calm).exit_code == 0
    shock = sheet(out, "Shock").loc[values.index]
    np.testing.assert_allclose(shock["expectation as fitted"], values["expectation"])
    np.testing.assert_allclose(shock["expectation without"], csv_of("value", calm, *basis)["expectation"])

    at_65 = values.loc[65]
    for text in (shown, words(out)):
        assert f"aged 65 on 29 February 2020: life expectancy is {at_65.expectation:.2f} years" in text
        assert "at a long-term rate of 1.25%, with annuities yearly in advance at 3% interest" in text
        assert "1 July" not in text
    assert f"{at_65.annuity:.2f} {at_65.annuity_lower:.2f}\N{EN DASH}{at_65.annuity_upper:.2f}" in words(out)
    # The forecast's constants were calibrated at 1.5%, which a note says.
    assert set(re.findall(r"(?<!unadjusted projection at a )long-term rate of ([\d.]+%)", words(out))) == {"1.25%"}


def test_the_fits_intervals_follow_the_basis(men):
    base = data.base_table("S1PMA")
    result = pipelines.refresh(men, base=base, **OWN, **SMALL | {"paths": 40})
    [(_, fit)] = result.fits
    direct = pipelines.initial_rate_intervals(fit, base=base, ages=[65], paths=40, **OWN)
    np.testing.assert_allclose(result.intervals.annuity.sel(valued_age=[65]), direct.annuity)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"long_term_rate": 1.5}, "long-term rate of 1.5 is ambiguous"),
        ({"interest": "five"}, "interest rate must be a rate"),
        ({"date": "31/02/2013"}, "calculation date must be a date"),
        ({"date": "1950-01-01"}, "values on 1 January 1950 cannot be found: .* after the calculation date"),
    ],
)
def test_a_basis_that_cannot_be_used_is_refused(men, given, message):
    with pytest.raises(InputError, match=message):
        pipelines.refresh(men, **SMALL, **given)


def test_each_part_of_the_basis_is_a_step_from_the_printed_figure(men, tmp_path):
    then, now = data.base_table("S1PMA"), data.base_table("PCMA00")
    pipelines.refresh(men, last_year=2010, base=then, **OWN, **SMALL).save(tmp_path / "before")
    result = pipelines.refresh(men, previous=tmp_path / "before", base=now, interest="4%", **SMALL)
    before = data.load(tmp_path / "before/defaults.nc")
    levels = [
        sheet(tmp_path / "before", "Annuities").loc[65, "1.25%"],
        annuity(before, then, "2013-07-01", 0.0125, 0.03),
        annuity(before, then, "2013-07-01", 0.015, 0.03),
        annuity(before, then, "2013-07-01", 0.015, 0.04),
        annuity(before, now, "2013-07-01", 0.015, 0.04),
    ]
    steps = result.bridge.annuity.sel(valued_age=65)
    np.testing.assert_allclose(steps.sel(step=["previous", *BASIS]).cumsum(), levels)
    assert float(steps.sel(step="current")) == pytest.approx(annuity(result.initial, now, "2013-07-01", 0.015, 0.04))
    assert float(steps.sel(step="not separated")) == 0
    assert_adds_up(result.bridge)

    # Programs written for the release find its steps, with its meaning of "previous".
    released = ["previous", "method and settings", "revised past data", "new data", "roll-forward", "current"]
    assert result.movement.step.values.tolist() == released
    assert float(result.movement.annuity.sel(step="previous", valued_age=65)) == pytest.approx(levels[-1])

    result.save(tmp_path / "after")
    printed = re.search(r"life expectancy is ([\d.]+) years", words(tmp_path / "before"))[1]
    assert f"than last time ({printed} years)" in words(tmp_path / "after")
    row = sheet(tmp_path / "after", "Movement annuity").loc[65]
    np.testing.assert_allclose(row[["previous", *BASIS]].astype(float).cumsum(), levels)


def test_a_released_folder_is_bridged_from_the_figures_that_it_printed(denmark):
    bridge = pipelines.refresh(denmark, previous=RELEASED, **OWN, **SMALL).bridge
    for name, measure in (("Expectations", "expectation"), ("Annuities", "annuity")):
        printed = sheet(RELEASED, name).query("age >= 60")
        for sex in ("male", "female"):
            own = printed.loc[printed["lives"].str.lower() == f"{sex}s", "1.5%"]
            np.testing.assert_allclose(bridge[measure].sel(sex=sex, step="previous", valued_age=own.index.values), own)
    assert_adds_up(bridge)


def test_a_recorded_basis_that_cannot_be_read_is_refused(men, tmp_path):
    result = pipelines.refresh(men, **SMALL)
    result.initial.attrs["sample_basis"] = '{"discount": "5%"}'
    data.save(result.initial, tmp_path / "defaults.nc")
    data.save(result.experience, tmp_path / "experience.nc")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mortlab.pipelines.annual.movement.check_whole_run", lambda folder: [])
        with pytest.raises(InputError, match="recorded in .*defaults.nc, cannot be read"):
            load_previous(tmp_path)


@pytest.mark.parametrize("given", [{}, OWN])
def test_with_no_folder_the_bridge_starts_at_what_last_years_recipe_would_have_printed(recent, given, tmp_path):
    # Each run makes its own life table here, so last year's is not this year's.
    last_year = pipelines.refresh(recent, recipe="CMI_2018", **given).samples.expectation
    result = pipelines.refresh(recent, recipe="CMI_2019", **given)
    steps = result.bridge.expectation
    np.testing.assert_allclose(steps.sel(step="previous"), last_year.sel(long_term_rate=0.0125 if given else 0.015))
    assert steps.sel(step="base table").all()
    assert steps.sel(step="revised past data").isnull().all()
    assert not steps.sel(step="not separated").any()
    assert_adds_up(result.bridge)
    result.save(tmp_path)
    assert "Revised past data not measured" in words(tmp_path)
    assert set(sheet(tmp_path, "Movement expectation")["revised past data"]) == {"not measured"}


@pytest.mark.parametrize("recipe", ["CMI_2019", "CMI_2021"])
def test_the_overlay_is_bridged_from_a_run_in_which_no_pandemic_year_counts(recent, recipe, tmp_path):
    base = data.base_table("S1PMA")
    before = pipelines.refresh(recent, recipe=recipe, base=base)
    before.save(tmp_path / "before")
    result = pipelines.refresh(recent, recipe="mortlab_2024", previous=tmp_path / "before")
    steps = result.bridge.annuity.sel(valued_age=65).to_series()
    assert steps["previous"] == pytest.approx(float(before.samples.annuity.sel(age=65, long_term_rate=0.015)))
    assert steps["current"] == pytest.approx(annuity(result.initial, base, "2025-07-01"))
    assert steps.notna().all()
    assert steps[["method and settings", "revised past data", "not separated"]].abs().max() < 1e-6
    assert_adds_up(result.bridge)
    result.save(tmp_path / "after")
    assert 'alt="waterfall"' in (tmp_path / "after/report.html").read_text("utf-8")


def test_the_overlays_first_year_is_bridged_with_no_folder(recent):
    steps = pipelines.refresh(recent, pandemic="overlay", last_year=2020).bridge.annuity.sel(valued_age=65)
    printed = pipelines.refresh(recent, recipe="CMI_2019").samples.annuity.sel(age=65, long_term_rate=0.015)
    assert float(steps.sel(step="previous")) == pytest.approx(float(printed))


def test_causes_that_cannot_be_fitted_are_shown_together(men, tmp_path):
    base = data.base_table("S1PMA", date="2005-01-01")
    before = pipelines.refresh(men, last_year=1995, base=base, **SMALL | {"first_year": 1974})
    before.save(tmp_path / "before")
    with pytest.warns(MortlabWarning, match="cannot be measured.*ends in 1995, before this run's starts"):
        result = pipelines.refresh(men, previous=tmp_path / "before", **SMALL | {"first_year": 1998})
    steps = result.bridge.annuity.sel(valued_age=65).to_series()
    assert list(steps.index[steps.isna()]) == ["method and settings", "revised past data", "new data", "roll-forward"]
    on_one_basis = [annuity(own.initial, before.base, "2013-07-01") for own in (before, result)]
    assert steps["not separated"] == pytest.approx(on_one_basis[1] - on_one_basis[0])
    assert result.movement is None
    result.save(tmp_path / "after")
    assert "New data not measured Roll-forward not measured Not separated" in words(tmp_path / "after")


def test_sexes_whose_causes_differ_keep_their_steps_in_order(denmark, tmp_path):
    pipelines.refresh(denmark, last_year=2011, **SMALL).save(tmp_path / "before")
    weight = xr.ones_like(denmark.deaths).where((denmark.sex == "female") | (denmark.year != 2005), 0.1)
    result = pipelines.refresh(denmark.assign(weight=weight), previous=tmp_path / "before", **SMALL)
    assert result.movement.step.values[[0, 2, -1]].tolist() == ["previous", "weights", "current"]
    result.save(tmp_path / "after")
    rows = sheet(tmp_path / "after", "Movement annuity").loc[65].set_index("lives")
    assert (rows["weights"] != 0).to_dict() == {"Males": True, "Females": False}
    np.testing.assert_allclose(rows.iloc[:, :-1].sum(axis=1), rows["current"])
