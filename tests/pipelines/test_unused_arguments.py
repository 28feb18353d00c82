"""In Python, an argument takes effect, or a warning gives its name."""

import numpy as np
import pytest

from mortlab import data, pipelines, projector, psplines, valuation
from mortlab.core.errors import collected_warnings
from mortlab.core.unused import UnusedOption

KNOTS = {"age_knots": np.arange(45, 101, 5), "time_knots": np.arange(1975, 2031, 5), "horizon": 0}
BACKTEST = {"origins": [2007], "horizon": 2, "ages": (60, 84)}
CMI = {"cmi": {"long_term_rate": "1%"}}


@pytest.fixture
def men(denmark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.save(projector.flat("1%"), "projection.nc")
    data.save(projector.cmi_2009_defaults("male"), "defaults.nc")
    return denmark.sel(sex="male", age=slice(60, 84), year=slice(1993, 2012))


CALLS = [
    ("experience", lambda men: pipelines.project("Medium Cohort", men)),
    ("replicates seed executor", lambda men: pipelines.project("Medium Cohort", replicates=9, seed=1, executor=1)),
    ("replicates", lambda men: pipelines.project("LC_Male_ONS_EW_2012_Central", men, replicates=9)),
    ("", lambda men: pipelines.project("Average(MC_LC_Male_ONS_EW_2012_2.5)", men, replicates=20, seed=1)),
    ("", lambda men: pipelines.project("Medium Cohort", sex="male")),
    ("sheet kind decimal", lambda men: data.read_projection("projection.nc", sheet="A", kind="x", decimal="point")),
    ("", lambda men: data.read_projection("projection.nc", date="2009-01-01")),
    ("decimal date", lambda men: data.read_initial_rates("defaults.nc", date="2009-01-01", decimal="point")),
    ("decimal dash ages", lambda men: data.read(men, decimal="point", dash="zero", ages=[60])),
    ("period sheet decimal", lambda men: data.base_table("S1PMA", period="2005", sheet="A", decimal="point")),
    ("experience extend", lambda men: data.base_table("S1PMA", experience=men, extend=True)),
    ("criterion search", lambda men: psplines.fit(men, penalties=(1, 1), criterion="aic", search="global")),
    ("knot_spacing", lambda men: psplines.fit(men, knot_spacing=6, **KNOTS)),
    ("", lambda men: psplines.fit(men, penalties=(1, 1), **KNOTS)),
    ("", lambda men: psplines.fit(men, knot_spacing=6, age_knots=KNOTS["age_knots"], horizon=0)),
    ("level paths seed", lambda men: pipelines.backtest(men, CMI, level=0.5, paths=9, seed=1, **BACKTEST)),
    ("", lambda men: pipelines.backtest(men, CMI | {"lc": {}}, level=0.5, paths=20, seed=1, **BACKTEST)),
]


@pytest.mark.parametrize(("named", "call"), CALLS)
def test_the_arguments_that_cannot_apply_are_named(men, named, call):
    with collected_warnings() as held:
        call(men)
    assert [warning.option.name for warning in held if isinstance(warning, UnusedOption)] == named.split()


def test_saved_initial_rates_take_a_date(men):
    """Rates dated half a year later are worth the same when the table and the valuation move with them."""

    def annuity(timing, table, date):
        projection = projector.converge(data.read_initial_rates("defaults.nc", date=timing), "1.5%")
        return float(valuation.annuity(projection, data.base_table("S1PMA", date=table), ages=65, date=date))

    later = annuity("2006-07-01", "2002-07-01", "2009-07-01")
    assert later == pytest.approx(annuity(None, "2002-01-01", "2009-01-01"), rel=1e-12)
    assert later != pytest.approx(annuity(None, "2002-07-01", "2009-07-01"), rel=1e-4)


def test_every_setting_beside_a_file_of_initial_rates_counts(men, tmp_path):
    settings = 'file = "defaults.nc"\ncohort = "c.csv"\ntiming_date = 2009-01-01\npopulation = "Scheme"'
    (tmp_path / "basis.toml").write_text(f"[initial]\n{settings}")
    with collected_warnings() as held:
        initial = projector.load_parameters("basis.toml")["initial"]
    assert [warning.option.name for warning in held] == ["cohort", "timing_date"]
    assert initial.attrs["population"] == "Scheme"
