"""The later recipes: against a second implementation's results, by name, and with departures."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from mortlab.pipelines.annual.planning import RefreshRequest, planned
from support import ONS_WORKBOOK, csv_of, run, shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
VERSIONS = [f"CMI_{year}" for year in range(2016, 2024)]


@pytest.fixture(scope="module")
def trial_data():
    files = {"before": "ew_1961_2019_pre_census2021.csv", "after": "ew_1961_2024_post_census2021.csv"}
    return {census: data.read(shared(f"reference/trial/{file}"), population="E&W") for census, file in files.items()}


@pytest.fixture(scope="module")
def recent():
    """An invented population to 2024, with a shock from 2020."""
    ages, years = np.arange(20, 101), np.arange(1975, 2025)
    shock = np.where(years >= 2020, 0.12 * 0.5 ** (years - 2020.0), 0)
    log_mu = -9.6 + 0.088 * ages[:, None] - 0.015 * (years - 2000) + shock
    return data.read(simulated(log_mu, ages, years, exposure=2e5, seed=2), sex="male", population="Exampleland")


def initial_by_recipe(experience, **request):
    plan = planned(experience, RefreshRequest(**request))
    return plan.settings.initial_rates(plan.settings.fit(plan.experience))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_trials_results(version, sex, trial_data):
    def reference(file):
        table = pd.read_csv(shared(f"reference/trial/{file}"))
        return table[(table["version"] == version) & (table["sex"] == sex)]

    initial = initial_by_recipe(trial_data["before" if version < "CMI_2022" else "after"].sel(sex=sex), recipe=version)
    rates, fitted = reference("apci_initial_rates.csv"), initial.sel(age=slice(20, 100))
    np.testing.assert_allclose(fitted.log_m, rates["log_m"], atol=1e-6)
    np.testing.assert_allclose(fitted.age_period, rates["age_period"], atol=1e-6)
    np.testing.assert_allclose(initial.cohort.values[::-1][:81], rates["cohort"], atol=1e-6)

    base = data.base_table(shared("reference/trial/stand_in_S3.csv"), sex=sex, date="2013-01-01")
    expected = reference("apci_expectations.csv")
    found = valuation.expectation(
        projector.converge(initial, 0.015), base, ages=list(expected["age"]), date="2024-01-01"
    )
    np.testing.assert_allclose(found, expected["expectation"], atol=0.001)


@pytest.mark.parametrize(
    ("recipe", "years", "weights", "smoothing"),
    [
        ("CMI_2017", (1977, 2017), [], 7.5),
        ("CMI_2018", (1978, 2018), [], 7),
        ("CMI_2021", (1981, 2021), [0, 0], 7),
        ("CMI_2022", (1982, 2022), [0, 0, 0.25], 7),
        ("cmi 2023", (1983, 2023), [0, 0, 0.15, 0.15], 7),
    ],
)
def test_a_recipe_fixes_its_years_weights_and_smoothing(recent, recipe, years, weights, smoothing):
    plan = planned(recent, RefreshRequest(recipe=recipe))
    fit = plan.settings.fit(plan.experience)
    assert (fit.settings["years"], fit.settings["ages"]) == (list(years), [20, 100])
    assert (fit.settings["smoothing"], fit.settings["zero_cohorts"]) == ([7, 9, smoothing, 7], [30, 110])
    assert fit.residuals.weight.sel(age=65, year=slice(2020, None)).values.tolist() == weights


def test_years_without_weight_need_no_data(recent):
    whole, cut = (initial_by_recipe(e, recipe="CMI_2021") for e in (recent, recent.sel(year=slice(None, 2019))))
    np.testing.assert_allclose(cut.aggregate, whole.aggregate, atol=1e-10)
    with pytest.raises(InputError, match="CMI_2022 needs data for 2022.*last_year=2019"):
        pipelines.refresh(recent.sel(year=slice(None, 2019)), recipe="CMI_2022")


def test_each_departure_is_noted(recent):
    changes = {"last_year": 2024, "ages": (30, 95), "smoothing": 7.5, "year_weights": {2022: 0.5}, "step_back": 1}
    result = pipelines.refresh(recent, recipe="CMI_2022", **changes)
    departures = [
        note.partition("recipe: ")[2] for note in result.initial.attrs["notes"].splitlines() if "Departure" in note
    ]
    assert departures == [
        "the population is Exampleland, not England & Wales.",
        "the years are 1984-2024, not 1982-2022.",
        "the ages are 30-95, not 20-100.",
        "the smoothing is 7, 9, 7.5, 7, not 7, 9, 7, 7.",
        "cohorts are held at zero to and from ages 40, 110, not 30, 110.",
        "the step back is 1, not 0.",
        "2022 has weight 50%.",
    ]
    assert result.experience.weight.sel(age=65, year=slice(2019, None)).values.tolist() == [1, 0, 0, 0.5, 1, 1]
    assert result.initial.attrs["foundation_year"] == 2023


def test_a_recipe_without_weights_warns_of_the_shock_and_can_borrow_them(recent):
    with pytest.warns(MortlabWarning, match="look like a shock"):
        pipelines.refresh(recent, recipe="CMI_2019", last_year=2021)
    borrowed = pipelines.refresh(recent, recipe="CMI_2019", last_year=2023, pandemic="weights")
    np.testing.assert_allclose(borrowed.initial.aggregate, initial_by_recipe(recent, recipe="CMI_2023").aggregate)


def test_the_movement_gives_each_cause_its_own_step(recent, tmp_path):
    def expectation(experience, **request):
        projection = projector.converge(initial_by_recipe(experience, **request), 0.015, to_year=2200)
        return float(valuation.expectation(projection, data.base_table("S1PMA"), ages=65, date="2024-07-01"))

    revised = recent.assign(exposure=recent.exposure * np.where(recent.year > 2011, 0.99, 1))
    base = data.base_table("S1PMA")
    pipelines.refresh(recent, recipe="CMI_2022", base=base, smoothing=7.5).save(tmp_path / "before")
    steps = pipelines.refresh(revised, recipe="CMI_2023", previous=tmp_path / "before").movement
    stages = [
        expectation(recent, recipe="CMI_2022", options={"smoothing": 7.5}),
        expectation(recent, recipe="CMI_2022"),
        expectation(recent, recipe="CMI_2022", year_weights={2022: 0.15}),
        expectation(revised, recipe="CMI_2022", year_weights={2022: 0.15}),
        expectation(revised, recipe="CMI_2023"),
    ]
    found = steps.expectation.sel(valued_age=65).to_series()
    causes = [
        *found[["method and settings", "weights", "revised past data"]],
        found[["new data", "roll-forward"]].sum(),
    ]
    # The year that the window drops, 1982, is not in the new run, so counts as unrevised: as indeed it is.
    np.testing.assert_allclose(causes, np.diff(stages), atol=1e-7)


def test_with_no_previous_folder_the_change_is_from_last_years_recipe(recent, tmp_path):
    result = pipelines.refresh(recent, recipe="CMI_2023", base=data.base_table("S1PMA"))
    before = projector.converge(initial_by_recipe(recent, recipe="CMI_2022"), 0.015)
    last_year = valuation.expectation(before, data.base_table("S1PMA"), ages=65, date="2024-07-01")
    steps = result.movement.expectation.sel(valued_age=65)
    assert float(steps.sel(step="previous")) == pytest.approx(float(last_year), abs=1e-9)
    result.save(tmp_path)
    weeks = float(steps.sel(step="current") - last_year) * 365.25 / 7
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{abs(weeks):.1f} weeks {'more' if weeks > 0 else 'less'} than before" in page
    order = [page.index(text) for text in ("weeks", "by cause", "Standardised death rate", "Initial rates in 2023")]
    assert order == sorted(order)


def test_the_defaults_file_carries_its_recipe(recent, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.save(recent, "recent.csv")
    refreshed = run("refresh", "recent.csv", "--recipe", "CMI_2022", "--year-weight", "2022=0.5", "--out", "run")
    assert "2022 has weight 50%" in refreshed.stdout
    valued = ("--base", "S1PMA", "--date", "2023-01-01", "--ages", "65")
    chosen = ("--sex", "male", "--long-term", "1.5%", "--addition", "0.5%")
    by_file = csv_of("value", "--defaults", "run/defaults.nc", *chosen, *valued)
    name = "CMI_2022_M [1.5%; A=0.5%; W2022=50%]"
    pd.testing.assert_frame_equal(by_file, csv_of("value", name, "--data", "recent.csv", *valued))
    assert f"{name} on Exampleland (reconstruction)" in run("value", name, "--data", "recent.csv", *valued).stdout


def test_a_bare_version_takes_its_settings_from_flags():
    valued = ("--base", "S1PMA", "--date", "2023-01-01", "--ages", "65")
    by_flags = run("value", "cmi_2022_m", "--long-term", "1.5%", "--addition", "0.5%", *valued)
    assert by_flags.stdout == run("value", "CMI_2022_M [1.5%; A=0.5%]", *valued).stdout != ""


@pytest.mark.parametrize(
    ("name", "full"),
    [
        ("CMI_2010_F [1%] + 0.5%", "CMI_2010_F [1%] + 0.5% (reconstruction)"),
        ("cmi 2015_m [1.5%]", "CMI_2015_M [1.5%] (reconstruction)"),
        ("CMI_2016_M [1.5%]", "CMI_2016_M [1.5%] (reconstruction)"),
        ("cmi_2017_f [1.5%; s=7.5]", "CMI_2017_F [1.5%] (reconstruction)"),
        ("CMI_2023_F [1%; A=0.5%; S=7.5]", "CMI_2023_F [1%; S=7.5; A=0.5%] (reconstruction)"),
        ("CMI_2022_M [1.5%; W2022=25%]", "CMI_2022_M [1.5%] (reconstruction)"),
        ("CMI_2020_M [1%]_1% minimum", "CMI_2020_M [1%]_1% minimum (reconstruction)"),
        ("mortlab_2024_M [1.5%]", "mortlab_2024_M [1.5%]"),
    ],
)
def test_names(name, full):
    projection = pipelines.project(name)
    assert projection.attrs["name"] == full
    assert ("mortlab's own model" if name.startswith("mortlab") else "is a reconstruction") in projection.attrs["notes"]
    np.testing.assert_array_equal(pipelines.project(full).improvement, projection.improvement)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("CMI_2024_M [1.5%]", "not public in full.*mortlab_2024"),
        ("CMI_2025_F [1.5%]", "CMI_2025 cannot be rebuilt"),
        ("CMI_2008_M [1.5%]", "is not a recipe"),
        ("CMI_2013_M [1.5%; A=0.5%]", "came with CMI_2016"),
        ("CMI_2018_M [1.5%; S=7.25]", "ships for S of 6.5, 7, 7.5, 8.*mortlab download.*experience="),
        ("CMI_2022_M [1.5%; W2022=0%]", "other year weights.*experience="),
        ("CMI_2018_M [1.5%; A=0.5]", "ambiguous"),
        ("CMI_2018_M [1.5%; S=7; S=8]", "each setting once"),
        ("CMI_2009_M [1.5%; S=7]", "came with CMI_2016"),
    ],
)
def test_names_that_cannot_be_built_say_why(name, message):
    with pytest.raises(InputError, match=message):
        pipelines.project(name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "CMI_2022", "method": "psac"}, "cannot use the method psac"),
        ({"recipe": "CMI_2009", "pandemic": "overlay"}, "term of APCI"),
        ({"recipe": "CMI_2013", "method": "lc"}, "cannot use the method lc"),
        ({"recipe": "CMI_2024"}, "cannot be rebuilt"),
        ({"pandemic": "overlay", "half_life": 0}, "half-life must be"),
    ],
)
def test_refreshes_that_contradict_their_recipe_are_refused(recent, options, message):
    with pytest.raises(InputError, match=message):
        pipelines.refresh(recent, **options)


@pytest.fixture(scope="module")
def assembled():
    recent = shared("data/ons/recent")
    to_2019 = [shared(ONS_WORKBOOK), recent / "finalreftables2019.xlsx"]
    unlabelled = {"columns": "female_exposure=f,male_exposure=m", "open_age": 105}
    later = ["deaths_by_age_marital.csv", "ukpopulationestimates18382022.xlsx", "ons_uk_population_2023.rda"]
    return {
        "before": pipelines.assemble(*to_2019, (recent / "asis09_demogdata_pop_exp_2002_to_2019.csv", unlabelled)),
        "after": pipelines.assemble(*to_2019, *(recent / name for name in [*later, "mye24tablesuk.xlsx"])),
    }


@pytest.mark.parametrize("version", [*VERSIONS, "mortlab_2024"])
def test_the_shipped_defaults_are_derived_again(version, assembled):
    experience = assembled["before" if version < "CMI_2022" else "after"].experience
    for sex, smoothing in itertools.product(("male", "female"), (6.5, 7, 7.5, 8)):
        shipped = projector.default_rates(version, sex, smoothing=smoothing)
        derived = initial_by_recipe(experience.sel(sex=sex), recipe=version, options={"smoothing": smoothing})
        for name in {"aggregate", "age_period", "cohort", "log_m", "overlay"} & set(derived.variables):
            np.testing.assert_allclose(shipped[name], derived[name], atol=1e-7)
        assert projector.converge(derived, 0.015).attrs["name"].startswith(f"{version}_{sex[0].upper()} [1.5%")


@pytest.mark.parametrize(
    ("version", "years", "foundation", "is_mended"),
    [
        ("CMI_2010", [1961, 2009], 2007, False),
        ("CMI_2011", [1961, 2010], 2008, False),
        ("CMI_2012", [1961, 2011], 2009, False),
        ("CMI_2013", [1961, 2012], 2010, False),
        ("CMI_2014", [1974, 2014], 2011, True),
        ("CMI_2015", [1975, 2015], 2012, True),
    ],
)
def test_the_shipped_defaults_to_2015_are_derived_again(version, years, foundation, is_mended, assembled):
    for sex in ("male", "female"):
        derived = initial_by_recipe(assembled["before"].experience.sel(sex=sex), recipe=version)
        fit = json.loads(derived.attrs["settings"])["fit"]
        assert (fit["ages"], fit["years"], derived.attrs["foundation_year"]) == ([18, 102], years, foundation)
        assert fit["overdispersion"] == ("Exposure is corrected" in derived.attrs["notes"]) == is_mended
        shipped = projector.default_rates(version, sex)
        for name in ("aggregate", "age_period", "cohort"):
            np.testing.assert_allclose(shipped[name], derived[name], rtol=0, atol=1e-6)
        assert projector.converge(derived, 0.015).attrs["name"] == f"{version}_{sex[0].upper()} [1.5%] (reconstruction)"


def test_each_departure_from_a_spline_recipe_is_noted(recent):
    options = {"knot_spacing": 5, "overdispersion": False, "criterion": "bic"}
    plan = planned(recent, RefreshRequest("CMI_2014", step_back=2, split={"cohort_zero_oldest": 4}, options=options))
    assert [note.partition("recipe: ")[2] for note in plan.notes[1:]] == [
        "the population is Exampleland, not England & Wales.",
        "the years are 1975-2014, not 1974-2014.",
        "the ages are 20-100, not 18-102.",
        "the fit's knot spacing is 5, not 4.",
        "the fit's overdispersion is off, not on.",
        "the split's cohort zero oldest is 4, not 0.",
        "the step back is 2, not 3.",
    ]
    with pytest.raises(InputError, match="CMI_2015 needs data for 2015"):
        planned(recent.sel(year=slice(None, 2014)), RefreshRequest("CMI_2015"))


def test_cmi_2014_is_set_against_cmi_2013_whose_data_ends_two_years_before(recent):
    lives, base = recent.sel(age=slice(55, 85), year=slice(1990, None)), data.base_table("S1PMA")
    result = pipelines.refresh(lives, recipe="CMI_2014", base=base, paths=0)
    before = projector.converge(initial_by_recipe(lives, last_year=2012), 0.015)
    printed = valuation.expectation(before, base, ages=65, date="2013-07-01")
    assert result.bridge.expectation.sel(valued_age=65, step="previous").item() == pytest.approx(printed.item())
    assert result.bridge.attrs["previous"] == "CMI_2013's recipe on the same data to 2012"
    assert projector.converge(result.initial, 0.015).attrs["name"].endswith("(reconstruction)")


@pytest.mark.parametrize("weights", ["W2023=50%", "W2022=50%; W2023=50%"])
def test_a_weight_after_the_recipes_last_year_is_warned_of(recent, weights):
    with pytest.warns(MortlabWarning, match="has no effect.*2023|2023 has no effect"):
        pipelines.project(f"CMI_2022_M [1.5%; {weights}]", recent)


def test_last_years_run_says_when_it_shares_this_runs_departures(recent):
    def described(**departures):
        return pipelines.refresh(recent, recipe="CMI_2023", **departures).bridge.attrs["previous"]

    assert described() == "CMI_2022's recipe on the same data to 2022"
    assert "with the weights and settings that were chosen for this run" in described(year_weights={2022: 1})
