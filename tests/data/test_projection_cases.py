"""Projections as people have them: open labels, scales that end early, rival tables, and mortlab's own forecasts."""

import math
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, projector
from mortlab.core import DataWarning, InputError, MortlabWarning
from support import ROOT, csv_of, run, shared

CASES = ROOT / "tests" / "fixtures" / "cases"
VALUED = ("--base", "S1PMA", "--base-date", "2011-07-01", "--date", "2012-07-01", "--ages", "65")
ENDS_EARLY = "age,2011,2012\n64,0.02,0.01\n65,0.02,0.01\n"


def written(tmp_path, text):
    (path := tmp_path / "scale.csv").write_text(text, encoding="utf-8")
    return path


def workbook(tmp_path, number_format="General", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        for cell in (cell for row in page.iter_rows() for cell in row if isinstance(cell.value, float)):
            cell.number_format = number_format
    book.save(path := tmp_path / "scale.xlsx")
    return path


def annuity_at_65(factor):
    """At 5% on S1PMA, where `factor(age, k)` is the reduction from the base table in the kth year of payment."""
    q, alive, total = data.base_table("S1PMA").q.to_series(), 1.0, 0.0
    for k, age in enumerate(range(65, 121)):
        total += alive / 1.05**k
        alive *= 1 - round(q[age] * factor(age, k), 6)
    return total


def test_scale_with_open_labels(monkeypatch):
    monkeypatch.chdir(folder := CASES / "scale_open_labels")
    rates = pd.read_csv("expected.csv").set_index(["age", "year"])["improvement"]
    expected = annuity_at_65(lambda age, k: (1 - rates[age, 2012]) * (1 - rates[age, 2013]) ** k)
    values = csv_of(*shlex.split((folder / "command.txt").read_text())[1:])
    assert values["annuity"].item() == pytest.approx(expected, abs=1e-9)
    scale = data.read_projection("scale.xlsx")
    assert scale.improvement.sel(age=0, year=[2011, 2012, 2013, 2130]).values.tolist() == [0.02, 0.019, 0.018, 0.018]
    assert "2013 are held" in scale.attrs["notes"]


def test_a_held_year_reaches_as_far_as_the_youngest_life_needs():
    young = csv_of("value", CASES / "scale_open_labels" / "scale.xlsx", *VALUED[:5], "2040-07-01", "--ages", "16")
    assert young.notna().all(axis=None)


def test_a_forecast_is_valued(tmp_path):
    out = tmp_path / "lc.csv"
    assert run("fit", "lc", CASES / "forecast_not_valued" / "data.csv", "--horizon", 70, "--out", out).exit_code == 0
    log_mu = pd.read_csv(out).set_index(["age", "year"])["log_mu"]

    def q(year):
        return 1 - math.exp(-math.exp(log_mu[65, year]))

    # Ages above the fit take the improvements of 65, its top age. S1PMA is dated 1 September 2002.
    values = csv_of("value", out, "--base", "S1PMA", "--date", "2017-09-01", "--ages", 65)
    assert values["annuity"].item() == pytest.approx(annuity_at_65(lambda _, k: q(2017 + k) / q(2002)), abs=1e-9)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
@pytest.mark.parametrize(("model", "sex"), [("lc", ()), ("psap", ("--sex", "female"))])
def test_a_forecast_gives_what_from_surface_gives(tmp_path, suffix, model, sex):
    options = ("--ages", "60-75", "--years", "1990-2012", "--horizon", 4, "--age-definition", "nearest", *sex)
    assert run("fit", model, *options, "--out", tmp_path / "whole.nc").exit_code == 0
    surface = data.load(tmp_path / "whole.nc")
    data.save(surface, path := tmp_path / f"forecast{suffix}")
    result = run("project", path, "--out", tmp_path / "projection.nc")
    assert (result.exit_code, result.stderr) == (0, "")
    found, expected = data.load(tmp_path / "projection.nc"), projector.from_surface(surface)
    xr.testing.assert_allclose(found, expected, rtol=1e-11)
    assert (found.attrs["name"], found.attrs["last_data_year"]) == (expected.attrs["name"], 2012)


def test_a_forecast_of_format_1_is_not_named_for_a_year_that_it_does_not_record(tmp_path):
    rows = [f"male,{x},{t},{-4 - (t - 2000) / 50},Denmark,last,1" for x in (60, 61) for t in (2000, 2001)]
    path = written(tmp_path, "\n".join(["sex,age,year,log_mu,population,age_definition,format_version", *rows]))
    assert run("project", path, "--out", tmp_path / "p.nc").stdout.startswith("scale.csv (imported)")
    fall = 1 - math.expm1(-math.exp(-4.02)) / math.expm1(-math.exp(-4))
    assert data.load(tmp_path / "p.nc").improvement.sel(age=60, year=2001) == pytest.approx(fall)
    with pytest.raises(InputError, match="from_surface"):
        data.read_projection(path)


def test_a_scale_that_ends_early_is_held_only_on_request(tmp_path):
    path = written(tmp_path, ENDS_EARLY)
    assert "--hold-last-year" in run("value", path, *VALUED).stderr
    assert csv_of("value", path, *VALUED)["annuity"].isna().all()
    values = csv_of("value", path, *VALUED, "--hold-last-year")
    assert values["annuity"].item() == pytest.approx(annuity_at_65(lambda _, k: 0.99 ** (k + 1)), abs=1e-9)
    assert "2012 are held" in run("project", path, "--hold-last-year", "--out", tmp_path / "p.csv").stdout
    assert data.read_projection(tmp_path / "p.csv").year[-1] == 2130


def test_any_projection_can_be_held():
    short = projector.flat("1%").sel(year=slice(None, 2020))
    assert data.read_projection(short, hold_last_year=True).improvement.sel(age=65, year=2130) == 0.01
    table = csv_of("project", "--sex", "male", "--long-term", "1%", "--to-year", 2020, "--hold-last-year")
    assert table.query("age == 65 and year >= 2020")["improvement"].agg(["nunique", "size"]).tolist() == [1, 111]


def test_each_member_of_a_stack_is_held_from_its_own_end():
    parts = [projector.flat("1%").sel(year=slice(None, 2020)), projector.flat("2%")]
    stack = xr.concat(parts, pd.Index(["short", "long"], name="scenario"), join="outer")
    held = data.read_projection(stack, hold_last_year=True)
    assert held.improvement.sel(age=65, year=2130).values.tolist() == [0.01, 0.02]


def test_holding_what_needs_no_holding_is_warned_of():
    assert "--hold-last-year has no effect" in run("value", "Medium Cohort", *VALUED, "--hold-last-year").stderr
    with pytest.warns(MortlabWarning, match="hold_last_year has no effect"):
        data.read_projection(924, hold_last_year=True)


def test_mp_2021_in_long_form():
    path = shared("data/usa/MP2021_improvement_scale.csv")
    table = pd.read_csv(path).set_index(["gender", "age", "year"])["improvement"]
    last = table.index.unique("year").max()
    assert data.read_projection(path).year[-1] == last
    held = data.read_projection(path, hold_last_year=True).improvement.sel(age=70, sex="female")
    assert held.sel(year=[1951, 2100]).values.tolist() == [table["female", 70, 1951], table["female", 70, last]]


def test_a_sheet_for_each_sex(tmp_path):
    def sheet(rate, last="2012+"):
        return [["Scale MP-2000"], [None, 2011, last], ["\u2264 20", 0.03, rate], ["21+", 0.02, 0.005]]

    scale = data.read_projection(workbook(tmp_path, Male=sheet(0.01), Female=sheet(0.015)))
    assert scale.improvement.sel(sex=["male", "female"], age=5, year=2050).values.tolist() == [0.01, 0.015]
    assert scale.improvement.sel(sex="male", age=120, year=2050) == 0.005
    with pytest.raises(InputError, match="'Female'.*2012 is open elsewhere"):
        data.read_projection(workbook(tmp_path, Male=sheet(0.01), Female=sheet(0.015, 2012)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,2011+,2012\n64,0.02,0.01\n65,0.02,0.01\n", "only the last year"),
        ("age,2011,2012\n64,0.02,0.01\n<= 65,0.02,0.01\n", "only the first age"),
        ("age,2011,2012+\n64,1,0.99\n65,1,0.99\n", "cumulative factor is for one year"),
        ("age,year,qx\n64,2011,0.01\n64,2012,0.01\n", "neither reduction factors nor"),
        (f"Mortality rates\n{ENDS_EARLY}", "neither reduction factors nor"),
        (f"Improvements (%)\n{ENDS_EARLY}", "look like fractions"),
        ("age,rate\n64,0.01\n65,0.01\n", "kind=.improvement."),
    ],
)
def test_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        data.read_projection(written(tmp_path, text))


@pytest.mark.parametrize(("rate", "number_format"), [(1.5, "0.0"), (0.015, "0.0%")])
def test_percent_in_a_title_is_applied_once(tmp_path, rate, number_format):
    rows = [["Annual improvements, in per cent"], ["Age", 2011, 2012], [64, rate, rate], [65, rate, rate]]
    scale = data.read_projection(workbook(tmp_path, number_format, Scale=rows))
    assert scale.improvement.sel(age=65, year=2012) == 0.015


def test_a_percentage_in_a_name_is_not_a_unit(tmp_path):
    scale = data.read_projection(written(tmp_path, f"Improvements with a 1.5% long-term rate\n{ENDS_EARLY}"))
    assert scale.improvement.sel(age=65, year=2012) == 0.01


@pytest.mark.parametrize(
    "text",
    [
        f"Low\n{ENDS_EARLY}\nHigh\n{ENDS_EARLY.replace('0.01', '0.03')}",
        "Low,,,,High,,\nage,2011,2012,,age,2011,2012\n64,0.02,0.01,,64,0.02,0.03\n65,0.02,0.01,,65,0.02,0.03\n",
        "age,year,Improvement (Low),Improvement (High)\n65,2011,0.02,0.02\n65,2012,0.01,0.03\n",
        "age,year,Low,High\n65,2011,0.02,0.02\n65,2012,0.01,0.03\n",
    ],
)
def test_rivals_are_refused_until_one_is_chosen(tmp_path, text):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match="Low.*High.*column="):
        data.read_projection(path)
    assert data.read_projection(path, column="1").improvement.sel(age=65, year=2012) == 0.01
    chosen = csv_of("project", path, "--projection-column", "high")
    assert chosen.query("age == 65 and year == 2012")["improvement"].item() == 0.03


def test_figures_that_are_left_out_are_named(tmp_path):
    path = written(tmp_path, "age,year,improvement,stressed\n65,2011,0.02,0.03\n65,2012,0.01,0.03\n")
    with pytest.warns(DataWarning, match="not used: 'stressed'"):
        assert data.read_projection(path).improvement.sel(age=65, year=2012) == 0.01


def test_a_saved_projection_that_disagrees_with_itself_is_settled_by_kind(tmp_path):
    flat = projector.flat("1%")
    data.save(flat.assign(improvement=flat.improvement * 2), path := tmp_path / "edited.nc")
    assert "--kind" in run("project", path, "--csv").stderr
    for kind, rate in (("improvement", 0.02), ("reduction_factor", 0.01)):
        factors = data.read_projection(path, kind=kind).reduction_factor.sel(age=65)
        np.testing.assert_allclose(factors[10], (1 - rate) ** 10)


def test_a_sheet_of_figures_that_is_no_table_is_named(tmp_path):
    scale = [["Age", 2011, 2012], [64, 0.02, 0.01], [65, 0.02, 0.01]]
    with pytest.warns(DataWarning, match="figures on 'Workings'"):
        data.read_projection(workbook(tmp_path, Scale=scale, Workings=[[0.5, 0.7, 0.1], [0.2, 0.4, 0.3]]))


def test_a_forecast_keeps_its_age_definition_under_a_title(tmp_path):
    rows = [f"{x},{t},{-4 + (x - 60) / 5 - (t - 2000) / x},nearest,2" for x in (60, 61, 62) for t in (2000, 2001)]
    plain = ["age,year,log_mu,age_definition,format_version", *rows]
    expected = csv_of("project", written(tmp_path, "\n".join(plain)))
    retyped = ["Our forecast", "", "Age,Year,Log Mu,Age Definition,Format Version", *rows]
    pd.testing.assert_frame_equal(csv_of("project", written(tmp_path, "\n".join(retyped))), expected)
