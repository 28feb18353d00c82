import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from mortlab import data, leecarter, pipelines, plots, projector, psplines, valuation
from mortlab.core import InputError


@pytest.fixture(scope="module")
def calls(denmark):
    """For each chart: its arguments, and a word that its title must have to name the basis."""
    initial = projector.cmi_2009_defaults("male")
    projection, base = projector.converge(initial, 0.015), data.base_table("S1PMA")
    men = denmark.sel(sex="male", age=slice(60, 89))
    fit, valued = leecarter.fit(men), (projection, base, "2009-07-01")
    steps = initial.age_period.expand_dims(step=["previous", "new data", "current"]).to_dataset(name="aggregate")
    backtest = pipelines.backtest(denmark, ["lc"], origins=[2005], horizon=3)
    years = [[0.1], [-0.3]]
    causes = xr.Dataset(
        {"expectation": (("step", "valued_age"), years)},
        {"step": ["new data", "weights"], "valued_age": [65]},
        {"population": "Denmark"},
    )
    by_version = xr.Dataset(
        {"expectation": (("version", "age"), [[22.0], [21.0]])},
        {"version": ["CMI_2009", "CMI_2010"], "reconstruction": ("version", [False, True]), "age": [65], "sex": "male"},
        {"basis": "S1PMA"},
    )
    [(_, ranking, cells)] = pipelines.study(men, {"step_back": [1, 2]}, method="lc")._parts({})
    groups = [
        ("study_effects", (ranking,), "at 65"),
        ("study_band", (cells,), "2010-2011"),
        ("versions", (by_version,), "S1PMA"),
        ("waterfall", (causes,), "Denmark"),
        ("standardised_rates", (men, fit.surface), "Denmark"),
        (
            "improvement_heatmap reduction_heatmap initial_rates convergence_periods midpoints "
            "improvements_by_year improvements_by_age cohort_improvements improvements_by_cohort",
            (projection,),
            "CMI_2009_M",
        ),
        ("mortality_rates expectations survival", valued, "S1PMA"),
        ("components_by_age", (projector.components(projection),), "CMI_2009_M"),
        ("difference_heatmap", (pipelines.difference(projection, projector.flat("1%")),), "less CMI_2009_M"),
        ("base_rates base_ratio", (base,), "S1PMA"),
        ("convergence_path", (), "40 years"),
        ("component split_terms period_term", (initial,), "England & Wales"),
        ("fit_heatmap", (fit.surface,), "Denmark"),
        ("residual_heatmap", (fit.residuals,), "Denmark"),
        ("residuals_by", (fit.residuals, "cohort"), "Denmark"),
        ("parameter", (fit.parameters, "k"), "Denmark"),
        ("fan", (fit.simulate(10, 50, seed=0).percentiles(),), "Denmark"),
        ("bic_surface", (psplines.fit(men, horizon=0).bic_surface(points=5),), "Denmark"),
        ("compare", ([projection, projector.series_92()],), "age 65"),
        ("backtest", (backtest.summary(),), "Denmark"),
        ("coverage", (backtest.coverage(),), "coverage"),
        ("value_fan", (fit.simulate(10, 50, seed=0).percentiles().log_mu.sel(age=65).rename("annuity"),), "Annuity"),
        ("sensitivity", (pipelines.sensitivity(initial, long_term_rates=[0.01]),), "CMI_2009"),
        ("movement", (steps.assign_attrs(population="Denmark"),), "Denmark"),
    ]
    return {name: (arguments, word) for names, arguments, word in groups for name in names.split()}


def new_axes():
    return Figure().add_subplot()


@pytest.mark.parametrize("name", plots.__all__)
def test_each_chart_draws_on_the_axes_given_and_names_its_basis(calls, name):
    ax, (arguments, word) = new_axes(), calls[name]
    assert getattr(plots, name)(*arguments, ax=ax) is ax
    assert ax.has_data()
    assert word in ax.get_title("left")


def test_the_heat_map_is_centred_on_zero_and_marks_the_projection(calls):
    ax = plots.improvement_heatmap(*calls["improvement_heatmap"][0], ax=new_axes())
    low, high = ax.collections[0].get_clim()
    assert low == -high
    assert ax.lines[0].get_xdata()[0] == 2006.5
    assert ax.collections[0].colorbar.formatter(0.02) == "2%"


def test_lines_show_the_valuations_figures(calls):
    projection, base, date = calls["expectations"][0]
    ax = plots.expectations(projection, base, date, [65], basis="period", ax=new_axes())
    expected = valuation.expectation(projection, base, ages=65, date=date, years=range(2009, 2050), basis="period")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)


def test_a_chart_needs_one_sex():
    with pytest.raises(InputError, match="one sex"):
        plots.component(projector.cmi_2009_defaults())


def test_the_waterfall_is_in_weeks_and_ends_at_the_total(calls):
    bars = plots.waterfall(*calls["waterfall"][0], ax=new_axes()).patches
    heights = [bar.get_height() for bar in bars if bar.get_height()]
    np.testing.assert_allclose(heights, np.array([0.1, -0.3, -0.2]) * 365.25 / 7)


@pytest.mark.parametrize(
    ("steps", "drawn"),
    [
        (
            {"valuation date": 1, "revised past data": np.nan, "new data": -3},
            ["+1.0", "not measured", "\u22123.0", "\u22122.0"],
        ),
        ({"weights": 0, "revised past data": 0, "new data": 2, "roll-forward": 1}, ["0", "+3.0", "+3.0"]),
        ({"new data": np.nan, "roll-forward": 1, "not separated": 4}, ["not measured", "+1.0", "+4.0", "+5.0"]),
    ],
)
def test_the_waterfall_tells_a_step_that_was_not_measured_from_one_of_nothing(steps, drawn):
    years = np.array([list(steps.values())]).T * 7 / 365.25
    bridge = xr.Dataset({"expectation": (("step", "valued_age"), years)}, {"step": list(steps), "valued_age": [65]})
    ax = plots.waterfall(bridge, ax=new_axes())
    assert [text.get_text().replace("\n", " ") for text in ax.texts] == drawn
    assert len(ax.patches) == len(drawn) - drawn.count("not measured")


def test_rates_are_standardised_to_the_mean_exposure(calls):
    men, surface = calls["standardised_rates"][0]
    observed = plots.standardised_rates(men, surface, ax=new_axes()).lines[0].get_ydata()
    expected = (men.deaths / men.exposure).weighted(men.exposure.mean("year")).mean("age")
    np.testing.assert_allclose(observed, 1000 * expected)
