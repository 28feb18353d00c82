"""Graduating a base table."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.integrate import quad
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from mortlab import data, pipelines, projector
from mortlab.core.errors import ConvergenceError, InputError, MortlabWarning
from mortlab.pipelines.graduation import adherence, gompertz_makeham
from mortlab.pipelines.graduation.curves import fitted_curve
from mortlab.pipelines.graduation.graduating import _dispersion
from mortlab.pipelines.graduation.pooling import Investigation
from support import csv_of, run, shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")

AGES, YEARS = np.arange(30, 96), np.arange(2015, 2019)


def force(age):
    """GM(1,3), with the parameters of AMC00."""
    z = (age - 70) / 50
    return 0.04473 / 100 + np.exp(-4.59447 + 5.89019 * z - 0.57575 * (2 * z**2 - 1))


def true_q(ages):
    return np.array([1 - np.exp(-quad(force, age, age + 1)[0]) for age in ages])


def lives(definition="last", exposure=1e4, seed=None, years=YEARS):
    log_mu = np.log(force(AGES + 0.5 * (definition == "last")))[:, None] + 0 * years
    experience = simulated(log_mu, AGES, years, exposure, seed).assign_coords(sex="male")
    return experience.assign_attrs(age_definition=definition, exposure_type="central", population="Ours")


@pytest.mark.parametrize("definition", ["last", "nearest"])
@pytest.mark.parametrize("exposure_type", ["central", "initial"])
@pytest.mark.parametrize(("model", "tolerance"), [("GM(1,3)", 1e-6), ("ps", 3e-3), ("wh", 3e-3)])
def test_each_definition_of_age_and_exposure_gives_the_true_q(definition, exposure_type, model, tolerance):
    experience = lives(definition, exposure=1e7)
    experience["exposure"] = experience.exposure + experience.deaths / 2 * (exposure_type == "initial")
    table = pipelines.graduate(experience.assign_attrs(exposure_type=exposure_type), model).table
    # Half a year of age is 5%. A smoother cuts the corner at the youngest ages.
    np.testing.assert_allclose(table.q.sel(age=AGES[15:]), true_q(AGES[15:]), rtol=tolerance)


def test_a_law_with_no_makeham_term_is_a_poisson_regression():
    experience = lives(seed=1)
    deaths, exposure = (experience[name].sum("year").values for name in ("deaths", "exposure"))
    z = (AGES + 0.5 - 70) / 50
    design = np.column_stack([z**0, z, 2 * z**2 - 1])
    glm = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposure).fit()
    result = pipelines.graduate(experience, "gm(0, 3)", dispersion=1)
    np.testing.assert_allclose(list(result.parameters.values()), glm.params, rtol=1e-5)
    assert result.deviance == pytest.approx(glm.deviance)
    assert result.tests.loc[0, ["statistic", "p"]].tolist() == pytest.approx(
        [glm.pearson_chi2, stats.chi2.sf(glm.pearson_chi2, glm.df_resid)], rel=1e-4
    )
    upper = glm.get_prediction(design, exposure=np.ones(z.size)).conf_int()[:, 1]
    np.testing.assert_allclose(result.rates["graduated_upper"], upper, rtol=1e-5)


@pytest.mark.parametrize("model", ["ps", "wh"])
def test_a_smoother_minimises_its_penalised_deviance(model):
    experience = lives(seed=2)
    deaths, exposure = (experience[name].sum("year").values for name in ("deaths", "exposure"))
    basis = BSpline.design_matrix(AGES, np.arange(15.0, 111, 5), 3).toarray() if model == "ps" else np.eye(AGES.size)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)

    def objective(theta):
        expected, rough = exposure * np.exp(basis @ theta), differences @ theta
        value = 2 * (expected - deaths * (basis @ theta)).sum() + 500 * rough @ rough
        return value, 2 * basis.T @ (expected - deaths) + 1000 * differences.T @ rough

    best = minimize(objective, np.linspace(-8, -2, basis.shape[1]), jac=True, tol=1e-9).x
    found = pipelines.graduate(experience, model, penalty=500).rates["graduated"]
    np.testing.assert_allclose(found, np.exp(basis @ best), rtol=1e-4)


@pytest.mark.parametrize("definition", ["last", "nearest"])
def test_a_percentage_of_a_standard_table(definition):
    standard = data.base_table("S1PMA")
    at = [-np.log(1 - 0.9 * standard.q.sel(age=AGES - shift).values) for shift in (0, definition == "nearest")]
    experience = simulated(np.log(np.mean(at, axis=0))[:, None], AGES, [2010], 100)
    result = pipelines.graduate(experience.assign_attrs(age_definition=definition), standard="S1PMA")
    assert result.parameters["percentage"] == pytest.approx(0.9)
    reach = 1.96 / np.sqrt(float(experience.deaths.sum()))
    assert np.log(result.parameters["upper"] / 0.9) == pytest.approx(reach, rel=0.1)
    np.testing.assert_allclose(result.table.q, data.base_table("90% S1PMA").q, rtol=1e-6)
    assert result.table.age[result.table.extended].values.tolist() == [*range(16, 30), *range(96, 121)]


def test_the_table_is_dated_by_its_exposure_and_closed():
    even = pipelines.graduate(lives(), "GM(1,3)").table
    assert (even.attrs["date"], even.attrs["pooled_years"]) == ("2016-07-01", "2015-2018")
    assert (even.age[-1], even.q[-1]) == (120, 1)
    assert (even.q.diff("age").sel(age=slice(60, None)) > 0).all()
    growing = pipelines.graduate(lives(exposure=np.array([1e3, 1e3, 1e3, 3e3])), "GM(1,3)").table
    assert growing.attrs["date"] == "2017-01-01"
    assert pipelines.graduate(lives().sel(year=2018), "ps").table.attrs["date"] == "2018-01-01"


def test_the_true_law_is_chosen_and_a_falling_one_is_passed_over():
    assert pipelines.graduate(lives(exposure=1e5, seed=3)).model == "GM(1,3)"
    z = (AGES + 0.5 - 70) / 50
    turning = simulated((-4 + 5 * z - 3.5 * z**2)[:, None], AGES, [2010], 1e5, seed=3)
    result = pipelines.graduate(turning)
    candidates = result.candidates.set_index("model")
    assert candidates["BIC"].idxmin() == "GM(0,3)" != result.model
    assert "falls with age from 10" in candidates.loc["GM(0,3)", "flag"]
    with pytest.warns(MortlabWarning, match=r"GM\(1,2\) is flagged: its force is negative at 0-"):
        pipelines.graduate(simulated(np.log(np.exp(-9 + 0.085 * AGES) - 1e-3)[:, None], AGES, [2010]), "GM(1,2)")


@pytest.mark.parametrize(("duplicates", "exposure"), [(1, 300), (3, 3000)])
def test_each_test_rejects_a_true_model_about_as_often_as_it_says(duplicates, exposure, monkeypatch):
    monkeypatch.setattr(adherence, "_DRAWS", 400)
    rejected, trials = 0, 250
    for seed in range(trials):
        investigation = Investigation.of(lives(exposure=exposure, seed=seed).map(lambda cells: cells * duplicates))
        try:
            curve = fitted_curve("GM(1,3)", investigation)
        except ConvergenceError:
            trials -= 1
            continue
        rejected += adherence.tests_of(investigation, curve, _dispersion(investigation, None))["p"] < 0.1
    low, high = stats.binom.interval(0.999, trials, 0.1)
    assert trials > 240
    assert rejected.between(low, high).all(), rejected / trials


def test_the_tests_reject_a_wrong_law():
    with pytest.warns(MortlabWarning, match="does not follow the data"):
        tests = pipelines.graduate(lives(exposure=1e5, seed=4), "GM(0,2)").tests.set_index("test")
    assert (tests["p"].drop("signs") < 0.01).all()


def test_too_few_deaths_and_no_convergence_are_errors(monkeypatch):
    with pytest.raises(InputError, match="Too few deaths"):
        pipelines.graduate(lives(exposure=1, seed=1))
    monkeypatch.setattr(gompertz_makeham, "_MOST_STEPS", 2)
    with pytest.raises(ConvergenceError, match=r"GM\(1,3\) did not converge"):
        pipelines.graduate(lives(), "GM(1,3)")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_every_file_is_a_base_table_with_no_further_flag(tmp_path, suffix):
    data.save(lives(), source := tmp_path / "lives.nc")
    printed = csv_of("graduate", source, "--model", "GM(1,3)", "--out", out := tmp_path / f"table{suffix}")
    assert list(printed) == ["age", "q"]
    table = data.base_table(out)
    np.testing.assert_allclose(table.q, printed["q"])
    assert (table.attrs["date"], table.attrs["pooled_years"]) == ("2016-07-01", "2015-2018")
    (basis := tmp_path / "basis.toml").write_text(f'[base]\ntable = "{out.name}"')
    for flags in (["--base", out], ["--basis", basis]):
        result = run("value", "No projection", *flags, "--date", "2020-01-01", "--ages", 65, "--csv")
        assert "Warning" not in result.stderr
        expectation = float(result.stdout.splitlines()[1].split(",")[-1])
        assert expectation == pytest.approx(0.5 + np.cumprod(1 - printed.query("age >= 65")["q"]).sum(), abs=1e-3)


def test_the_report_stands_alone(tmp_path):
    pipelines.graduate(lives(seed=5), "ps", standard="S1PMA").report(path := tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    assert page.count("data:image/png") == 3
    assert "cumulative deviations" in page


# An independent trial's deviances.
@pytest.mark.parametrize(
    ("model", "deviance"),
    [("GM(0,2)", 522.40), ("GM(0,4)", 101.79), ("GM(1,2)", 183.55), ("GM(1,3)", 116.22), ("GM(1,4)", 96.06)],
)
def test_assured_lives(model, deviance):
    assured = data.read(shared("data/cmi_assured"), exposure="initial", age_definition="nearest")
    result = pipelines.graduate(assured, model, ages=(20, 90), years=(1999, 2002))
    assert result.deviance == pytest.approx(deviance, abs=0.01)
    if model == "GM(1,3)":
        ratio = result.table.q / data.base_table("AMC00 Ult").q
        assert abs(ratio.sel(age=slice(35, 90)) - 1).max() < 0.008


def test_weights_count_in_proportion():
    experience = lives(seed=6)
    plain, quartered = (
        pipelines.graduate(data.weighted(experience, years=dict.fromkeys(YEARS.tolist(), weight)), standard="S1PMA")
        for weight in (1, 0.25)
    )
    assert quartered.parameters == pytest.approx(plain.parameters)
    np.testing.assert_allclose(quartered.tests["statistic"], plain.tests["statistic"], rtol=1e-5)
    # Two even years at 1 and 1/2 are as precise as (3/2)^2 / (5/4) unweighted ones.
    two = lives(years=YEARS[:2])
    uneven = pipelines.graduate(data.weighted(two, years={2016: 0.5}), "GM(0,2)")
    assert uneven.rates["deaths"].sum() == pytest.approx(1.8 * float(two.deaths.sum()) / 2)


def test_tables_that_are_pasted_together_do_not_take_the_firsts_date(tmp_path):
    for sex, years in (("male", YEARS), ("female", YEARS[-1:])):
        data.save(pipelines.graduate(lives(years=years).assign_coords(sex=sex), "ps").table, tmp_path / f"{sex}.csv")
    pd.concat([pd.read_csv(tmp_path / f"{sex}.csv") for sex in ("male", "female")]).to_csv(
        both := tmp_path / "both.csv", index=False
    )
    with pytest.raises(InputError, match="no date"), pytest.warns(MortlabWarning, match="differ in their date"):
        data.base_table(both, sex="female")
    assert data.base_table(both, sex="female", date="2018-01-01").attrs["pooled_years"] == "unknown"


def test_a_standard_in_a_file_is_chosen_by_flags_that_exist(tmp_path):
    q = data.base_table("S1PMA").q.sel(age=slice(20, 100)).to_series()
    pd.DataFrame({"Light qx": 0.8 * q, "Heavy qx": q}).to_csv(path := tmp_path / "standard.csv")
    flags = ["graduate", "--sex", "male", "--ages", "60-90", "--years", "2012", "--standard"]
    assert "--standard-column" in run(*flags, path).stderr
    found = csv_of(*flags, path, "--standard-column", "Heavy qx").set_index("age")["q"]
    np.testing.assert_allclose(found.loc[60:100], csv_of(*flags, "S1PMA").set_index("age")["q"].loc[60:100])


def test_an_ageing_block_over_many_years_is_warned_of():
    years = np.arange(2010, 2020)
    block = 1e4 * stats.norm.pdf(years - AGES[:, None], 1945, 5) + 1e-3
    with pytest.warns(MortlabWarning, match="not of one date"):
        pipelines.graduate(lives(exposure=block, years=years), "GM(0,2)")
    assert not any("one date" in note for note in pipelines.graduate(lives(years=years), "GM(1,3)").notes)


def test_actual_over_expected_takes_weights_in_proportion():
    experience, basis = lives(seed=7), (data.base_table("S1PMA"), projector.flat("1%"))
    plain, tenth = (
        pipelines.actual_over_expected(data.weighted(experience, years=dict.fromkeys(YEARS.tolist(), w)), *basis)
        for w in (1, 0.1)
    )
    columns = ["ratio", "se", "lower", "upper"]
    np.testing.assert_allclose(tenth[columns], plain[columns])


@pytest.mark.parametrize("reported", [0, 0.5])
def test_a_year_whose_deaths_are_incomplete_is_warned_of(reported):
    experience = lives(exposure=500)
    experience["deaths"] = experience.deaths.where(experience.year < 2018, reported * experience.deaths)
    with pytest.warns(MortlabWarning, match=f"in 2018 is only {reported:.0%} of that in 2017"):
        pipelines.graduate(experience, "GM(1,3)")
    with pytest.warns(MortlabWarning, match=f"in 2018 is only {reported:.0%} of that in 2017"):
        pipelines.actual_over_expected(experience, data.base_table("S1PMA"), projector.flat(0))


def test_actual_over_expected_says_which_ages_of_the_table_are_extended():
    table = pipelines.graduate(lives(), "GM(1,3)", ages=(55, 80)).table
    assert "extended to 81-120" in pipelines.actual_over_expected(lives(), table, projector.flat(0)).attrs["notes"]


def test_a_trace_of_exposure_at_old_ages_is_not_taken_for_data():
    exposure = np.where(AGES <= 75, 1e4, 0.1)[:, None]
    with pytest.warns(MortlabWarning, match="under 10 deaths above age 75"):
        pipelines.graduate(lives(exposure=exposure), "GM(1,3)")


def test_ages_that_have_exposure_but_no_deaths_are_warned_of():
    experience = lives(exposure=1e5)
    with pytest.warns(MortlabWarning, match="vanish at ages 30-"):
        pipelines.graduate(experience.assign(deaths=experience.deaths.where(experience.age >= 65, 0)), "ps")
