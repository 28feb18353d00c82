"""A refresh on the user's own basis."""

import html
import pickle
import re
import shutil
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from mortlab.pipelines.report import page
from mortlab.plots.annual import causes_in_weeks
from support import csv_of, run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
SMALL = {"ages": (55, 85), "first_year": 1990, "penalties": (100, 100), "paths": 0}
FLAGS = ["--ages", "55-85", "--first-year", 1990, "--penalties", "100,100"]
RICH = """
date = 2014-01-01
interest = "3%"
error = [0.03, 0.01]
[projection]
name = "CMI_2022 [1.25%; A=0.5%] + 0.1%"
percentage = "90%"
minimum = "0.5%"
[base]
table = "S1PxA"
percentage = { male = "95%", female = "102%" }
age_rating = -1
[spouse_base]
table = "S1PxA"
[pension]
frequency = 12
arrears = true
spouse_age_gap = { male = 3, female = -3 }
"""


@pytest.fixture(scope="module", autouse=True)
def _no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "picture", lambda draw, *args, **options: (b"", draw.__name__))
        yield


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.sel(sex="male")


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rich")
    (folder / "basis.toml").write_text(RICH)
    line = ["--basis", folder / "basis.toml", "--last-year", 2011, "--paths", 20, "--out", folder / "run"]
    result = run("refresh", *FLAGS, *line)
    assert result.exit_code == 0, result.output
    return folder


def words(folder):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", (folder / "report.html").read_text("utf-8"))).split())


def sheet(folder, name):
    rows = pd.read_excel(folder / "tables.xlsx", name, header=2, engine="calamine")
    return rows.assign(sex=rows["lives"].str.lower().str[:-1]).set_index(["sex", "age"])


def test_each_value_is_what_value_gives_on_the_folder(rich):
    line = ["value", rich / "run", "--basis", rich / "basis.toml", "--ages", "60-100:5"]
    values = csv_of(*line, "--level", "95%").set_index(["sex", "age"])
    np.testing.assert_allclose(sheet(rich / "run", "Forecast intervals").loc[values.index, values.columns], values)
    for name, measure in (("Expectations", "expectation"), ("Annuities", "annuity")):
        np.testing.assert_allclose(sheet(rich / "run", name).loc[values.index, "1.25%"], values[measure])
    at_two = csv_of(*line, "--long-term", "2%")["annuity"]
    np.testing.assert_allclose(sheet(rich / "run", "Annuities").loc[values.index, "2%"], at_two)


def test_the_values_are_those_of_the_parts_put_together_by_hand(rich):
    initial = data.load(rich / "run/defaults.nc")
    converged = projector.converge(initial, 0.0125, initial_addition=0.005, constant=0.001)
    projection = projector.minimum(projector.percentage(converged, 0.9), 0.005)
    expected = valuation.annuity(
        projection.sel(sex="male"),
        data.base_table("S1PMA", percentage="95%", age_rating=-1),
        spouse_projection=projection.sel(sex="female"),
        spouse_base=data.base_table("S1PFA"),
        **{"ages": 65, "date": "2014-01-01", "interest": 0.03, "frequency": 12, "arrears": True, "spouse_age_gap": 3},
    )
    assert sheet(rich / "run", "Annuities").loc[("male", 65), "1.25%"] == pytest.approx(float(expected))


def test_the_report_states_the_whole_basis(rich):
    text = words(rich / "run")
    for part in ("monthly in arrears at 3%", "initial addition of 0.5%", "a minimum of 0.5%", "spouse 3 years younger"):
        assert part in text
    assert "in advance" not in text


def test_the_next_run_starts_from_the_printed_figure(rich, denmark):
    then = pipelines.Basis.load(rich / "basis.toml")
    projected = then.replace(minimum="1%")
    now = projected.replace(frequency=1)
    result = pipelines.refresh(denmark, basis=now, previous=rich / "run", **SMALL)
    steps = result.bridge.annuity.sel(valued_age=65)
    levels = [basis.replace(projection=rich / "run").value(65).annuity for basis in (then, projected, now)]
    found = steps.sel(step=["previous", "projection settings", "pension terms"]).cumsum("step")
    np.testing.assert_allclose(found.transpose("step", "sex"), levels)
    np.testing.assert_allclose(steps.sel(step="current"), now.replace(projection=result.initial).value(65).annuity)
    # The spouse's rates move with the member's, so nothing that stayed the same shows a change.
    still = ["base table", "method and settings", "revised past data", "not separated"]
    np.testing.assert_allclose(steps.sel(step=still), 0, atol=1e-9)
    years = result.bridge.expectation.sel(sex="male", valued_age=65).to_series()
    bars = causes_in_weeks(result.bridge.sel(sex="male"), 65)
    assert sum(bars.values()) == pytest.approx((years["current"] - years["previous"]) * 365.25 / 7, rel=1e-3)


class Elsewhere(Executor):
    """Runs each task from its pickle, once a folder has gone."""

    def __init__(self, folder):
        self.folder = folder

    def submit(self, task, *arguments, **options):
        shutil.rmtree(self.folder, ignore_errors=True)
        task, arguments, options = pickle.loads(pickle.dumps((task, arguments, options)))
        (future := Future()).set_result(task(*arguments, **options))
        return future


def test_neither_the_workers_nor_the_next_run_need_the_files(denmark, tmp_path):
    (files := tmp_path / "files").mkdir()
    (files / "rates.csv").write_text("age,value\n" + "".join(f"{a},{0.02 * (a < 95)}\n" for a in range(20, 151)))
    (files / "advanced.toml").write_text('long_term_rate = "rates.csv"\nperiod_cohort = 15\n')
    data.save(projector.flat("0.5%"), files / "flat.nc")
    data.save(data.base_table("S1PMA"), files / "table.nc")
    basis = pipelines.Basis(
        date="2014-01-01",
        projection={"parameters": files / "advanced.toml", "then": files / "flat.nc", "after": 2030},
        base=files / "table.nc",
        spouse_base="S1PFA",
        spouse_projection=files / "flat.nc",
    )
    expected = basis.replace(projection=pipelines.refresh(denmark, **SMALL).initial).value(65).annuity.item()
    with pytest.warns(MortlabWarning, match="no sample values: the basis is for male lives"):
        result = pipelines.refresh(denmark, basis=basis, executor=Elsewhere(files), **SMALL | {"paths": 10})
    assert not files.exists()
    assert not result.failures
    result.save(tmp_path / "run")
    assert sheet(tmp_path / "run", "Annuities").loc[("male", 65), "its parameters' table"] == pytest.approx(expected)
    bridge = pipelines.refresh(denmark, previous=tmp_path / "run", **SMALL).bridge.annuity.sel(valued_age=65)
    assert float(bridge.sel(sex="male", step="previous")) == pytest.approx(expected)
    assert (bridge.sel(step="not separated") == 0).all()


def test_options_override_the_basis_and_a_lone_sex_is_warned_of(men):
    basis = pipelines.Basis(projection="CMI_2022_M [1%; S=7.5]", base="S1PMA", spouse_base="S1PFA", period=True)
    with pytest.warns(MortlabWarning) as caught:
        result = pipelines.refresh(men, basis=basis, long_term_rate="3%", interest="2%", date="2020-01-01", **SMALL)
    said = " ".join(str(warning.message) for warning in caught)
    assert "The basis's smoothing has no effect" in said
    assert "has no female rates, so the spouse's are male" in said
    same = basis.replace(projection=result.initial, long_term="3%", interest="2%", date="2020-01-01")
    assert float(result.samples.annuity.sel(long_term_rate=0.03, age=65)) == pytest.approx(float(same.value().annuity))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"projection": "Medium Cohort"}, "converges from initial rates"),
        ({"projection": "90% CMI_2022 [1%]"}, "as keys of"),
        ({"projection": "CMI_2022_F [1%]"}, "for female lives, and the data is of male"),
    ],
)
def test_what_cannot_apply_is_refused(men, settings, message):
    with pytest.raises(InputError, match=message):
        pipelines.refresh(men, basis=pipelines.Basis(**settings), **SMALL)


def test_one_age_gap_for_both_sexes_is_refused(denmark):
    with pytest.raises(InputError, match="say whose spouse"):
        pipelines.refresh(denmark, basis=pipelines.Basis(spouse_base="S1PxA", spouse_age_gap=3), **SMALL)


def test_notes_on_the_movement_stay_with_the_refresh(rich, tmp_path):
    line = [*FLAGS, "--sex", "male", "--step-back", 1, "--paths", 0, "--previous", rich / "run", "--out", tmp_path]
    note = "These settings differ from the previous run's"
    assert note in run("refresh", *line).output
    assert note in words(tmp_path)
    valued = run(
        "value", tmp_path, "--long-term", "1%", "--base", "S1PMA", "--date", "2014-01-01", "--ages", 65, "--verbose"
    )
    assert valued.exit_code == 0
    assert "previous run" not in valued.output
