"""Results show as summaries and draw themselves, and charts take fits and long names."""

from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from mortlab import leecarter, pipelines, plots, projector, psplines
from mortlab.core import InputError, MortlabWarning

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
MARKUP = "<i>Fyn & Als</i>"


@pytest.fixture(autouse=True)
def no_figure_left_open():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def lives(denmark):
    return denmark.sel(age=slice(60, 89), year=slice(1998, None)).assign_attrs(population=MARKUP)


@pytest.fixture
def fit(lives):
    return leecarter.fit(lives.sel(sex="male"))


def shown(result):
    """The texts that can be seen without unfolding anything."""
    page = ElementTree.fromstring(result._repr_html_())
    return [text for part in page if part.tag != "details" for text in part.itertext()]


def drawn(ax):
    cells = [np.ma.filled(mesh.get_array(), 0).tolist() for mesh in ax.collections if mesh.get_array() is not None]
    return ax.get_title("left"), [line.get_xydata().tolist() for line in ax.lines], cells


def test_a_fit_shows_its_warning_and_diagnostics(fit):
    title, warning, *rest = shown(fit)
    assert title == f"LC: {MARKUP}, male, ages 60-89, 1998-2012"
    assert warning.startswith("Warning: Only 15 years")
    assert rest[rest.index("effective dimension") + 1] == f"{2 * 30 + 15 - 2}.00"


def test_a_set_of_fits_says_whose_warning_it_is_and_labels_each_chart(denmark):
    men = denmark.sel(sex="male", age=slice(60, 89))
    areas = xr.concat([men, men.sel(year=slice(1998, None))], "area", join="outer").assign_coords(area=["N", "S"])
    fits = leecarter.fit(areas)
    assert [text[:25] for text in shown(fits) if "Only" in text] == ["Warning: S: Only 15 years"]
    assert [ax.get_title("left").splitlines()[0][-6:] for ax in fits.plot()] == ["area N", "area S"]


def test_a_fit_plots_as_far_as_it_is_asked(fit):
    assert [fit.plot(horizon).get_xlim()[1] for horizon in (0, 20)] == [2012.5, 2032.5]


def test_a_refresh_shows_and_plots_its_rates(denmark):
    result = pipelines.refresh(denmark.sel(sex="female"), recipe="CMI_2019", last_year=2012)
    rate, texts = float(result.initial.aggregate.sel(age=65, year=2012)), shown(result)
    assert {"Refresh: Denmark, female", "CMI_2019 (reconstruction)", f"{rate:.2%}"} <= set(texts)
    assert f"{float(result.samples.annuity.sel(age=65, long_term_rate=0.02)):.3f}" == texts[-1]
    [ax] = result.plot()
    assert dict(ax.lines[0].get_xydata())[65] == pytest.approx(rate)


def test_a_backtest_shows_what_failed_and_plots_a_score(lives):
    result = pipelines.backtest(lives.sel(sex="male"), ["lc"], origins=[2000, 2008], horizon=2, ages=(60, 89), paths=20)
    assert shown(result)[1].startswith(f"Warning: {MARKUP}, male, lc, 2000 is left out: Too few years")
    np.testing.assert_allclose(result.plot("bias").lines[0].get_ydata(), result.scores["bias"])


def test_a_basis_shows_without_reading_its_files(tmp_path):
    basis = pipelines.Basis(projection=tmp_path / "absent.csv", base="S1PMA", frequency=12)
    texts = shown(basis)[1:]
    assert dict(zip(texts[::2], texts[1::2], strict=True)) == {
        "date": "not given",
        "interest": "5%",
        "projection": str(tmp_path / "absent.csv"),
        "base": "S1PMA",
        "pension": "frequency = 12",
    }
    with pytest.raises(InputError, match=r"absent\.csv"):
        basis.plot()


def test_a_basis_shows_the_warnings_of_its_datasets_and_plots_each_sex():
    rates = projector.cmi_2009_defaults().assign_attrs(notes="Warning: Thin data.")
    basis = pipelines.Basis(projection=rates, long_term="1%")
    assert shown(basis)[1] == "Warning: Thin data."
    assert [ax.get_title("left").split()[-1] for ax in basis.plot()] == ["male", "female"]


def test_charts_draw_a_fit_as_they_do_its_datasets(fit, lives):
    men = lives.sel(sex="male")
    spline = psplines.fit(men, horizon=0)
    paths = fit.simulate(5, seed=0)
    for of_fit, of_dataset in [
        (plots.fit_heatmap(fit, horizon=5), plots.fit_heatmap(fit.forecast(5), horizon=5)),
        (plots.residual_heatmap(fit), plots.residual_heatmap(fit.residuals)),
        (plots.residuals_by(fit, "age"), plots.residuals_by(fit.residuals, "age")),
        (plots.parameter(fit, "k"), plots.parameter(fit.parameters, "k")),
        (plots.fan(fit, horizon=5), plots.fan(paths.percentiles([25, 50, 75]))),
        (plots.fan(paths), plots.fan(paths.percentiles([25, 50, 75]))),
        (plots.bic_surface(spline), plots.bic_surface(spline.bic_surface())),
        (plots.standardised_rates(men, fit), plots.standardised_rates(men, fit.surface)),
    ]:
        assert drawn(of_fit) == drawn(of_dataset)


def test_a_chart_says_why_it_cannot_take_a_fit_or_a_horizon(fit, lives):
    with pytest.raises(InputError, match="LC fit has none"):
        plots.bic_surface(fit)
    with pytest.raises(InputError, match="Select one of these fits"):
        plots.residual_heatmap(leecarter.fit(lives))
    with pytest.warns(MortlabWarning, match="horizon"):
        plots.fan(fit.simulate(5, 20), horizon=50)


@pytest.mark.parametrize("draw", [plots.compare, lambda both: plots.improvement_heatmap(both[0])])
def test_long_names_leave_the_plot_its_size_and_are_shown_whole(draw):
    def inches(name):
        ax = draw([projector.series_92().assign_attrs(name=f"{name} {k}") for k in "12"])
        ax.figure.draw_without_rendering()
        whole, figure = ax.get_tightbbox(), ax.figure.bbox
        assert figure.contains(*whole.min)
        assert figure.contains(*whole.max)
        texts = ax.get_legend().get_texts() if ax.get_legend() else []
        assert name in " ".join([ax.get_title("left"), *(text.get_text() for text in texts)]).replace("\n", " ")
        return ax.bbox.size / ax.figure.dpi

    long = " and ".join(["CMI_2009_M [Advanced: IR(Denmark); LTR(1.5%); Conv(user)]"] * 5)
    assert (inches(long) > 0.9 * inches("Short")).all()


def test_a_callers_figure_keeps_its_size():
    figure = Figure(figsize=(6, 4))
    plots.improvement_heatmap(projector.series_92().assign_attrs(name="long name " * 40), ax=figure.add_subplot())
    assert figure.get_size_inches().tolist() == [6, 4]
