import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mortlab import data, projector, valuation
from mortlab.pipelines.cli.app import COMMANDS
from support import csv_of, run

VALUE = ("--base", "S1PMA", "--date", "2009-07-01", "--ages", "60,65")
CORE = "CMI_2009_M [1.5%]"


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(command):
    assert re.search(rf"Examples?:\n +mortlab {command}", run(command, "--help").stdout)


def test_value_prints_the_librarys_figures_unrounded():
    table = csv_of("value", CORE, *VALUE, "--interest", "3%")
    projection = projector.converge(projector.cmi_2009_defaults("male"), 0.015)
    direct = valuation.annuity(projection, data.base_table("S1PMA"), ages=[60, 65], date="2009-07-01", interest=0.03)
    assert list(table) == ["age", "annuity", "expectation"]
    np.testing.assert_allclose(table["annuity"], direct, rtol=1e-14)
    pd.testing.assert_frame_equal(
        csv_of("value", "--sex", "m", "--long-term", "0.015", *VALUE, "--interest", "3%"), table
    )


def test_refresh_project_and_value_in_turn():
    refreshed = run("refresh", "--out", "run", "--paths", "0", "--year-weight", "2003=0.5", "--cohort-weight", "1920=0")
    assert "Denmark: PSAC fitted to ages 18-98 and years 1974-2012" in refreshed.stdout
    assert "year 2003: 0.5" in refreshed.stdout
    assert "cohort 1920: 0" in refreshed.stdout
    assert "--force" in run("refresh", "--out", "run").stderr
    own = ("--defaults", "run/defaults.nc", "--sex", "male", "--long-term", "1%")
    projected = run("project", *own, "--out", "p.csv", "--save-parameters", "p.toml")
    assert "Denmark" in projected.stdout
    assert "CMI_2009" not in projected.stdout
    assert list(pd.read_csv("p.csv"))[:4] == ["age", "year", "improvement", "reduction_factor"]
    for source in (("p.csv",), ("--parameters", "p.toml")):
        pd.testing.assert_frame_equal(csv_of("value", *source, *VALUE), csv_of("value", *own, *VALUE))


def test_a_library_sheet_has_log_mu_and_errors_beside_it(denmark):
    data.save(denmark, "dk.csv")
    result = run("project", "PSAP_Male_ONS_EW_2012_50", "--data", "dk.csv", "--out", "sheet.xlsx")
    assert "Departure from the library's recipe: the data is Denmark" in result.stdout
    book = openpyxl.load_workbook("sheet.xlsx")
    assert book.sheetnames == ["Reduction factors", "Improvements", "Log mu", "Standard errors", "About"]
    rows = list(book.active.values)
    assert (rows[2][1], rows[2][-1], rows[3][:2], rows[-1][0]) == (1992, 2130, (20, 1), 120)
    compared = csv_of("compare", "sheet.xlsx", "PSAP_Male_ONS_EW_2012_50", "--data", "dk.csv")
    np.testing.assert_allclose(compared["(2) over (1)"], 0, atol=1e-9)


def test_check_prints_what_was_read(denmark):
    table = csv_of("check")
    assert list(table) == ["sex", "year", "age", "deaths", "exposure"]
    assert table["deaths"].sum() == denmark.deaths.sum()


@pytest.mark.parametrize(
    ("arguments", "charts"),
    [
        (("project", CORE), 22),
        (("project", "ONS_2006_Female_UK_LLE"), 16),
        (("fit", "psac", "--sex", "male", "--ages", "60-89", "--paths", "50"), 7),
        (("fit", "lc", "--sex", "male", "--ages", "60-89", "--paths", "50", "--bootstrap", "poisson"), 9),
        (("fit", "plat", "--sex", "male", "--ages", "60-89", "--paths", "50"), 10),
    ],
)
def test_reports_gather_their_charts(tmp_path, arguments, charts):
    assert run(*arguments, "--report", "r.html").exit_code == 0
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<img") == charts


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("list",), "LC_Female_ONS_EW_2007_Central"),
        (("--version",), "mortlab 0."),
        (("reproduce", "--rows"), "reconstruction"),
        (("check",), "Cohort out of line"),
        (("value", "CMI_2009 [1%]", "--base", "S1PxA", "--date", "1/7/2009", "--grid"), "Annuity: female, period"),
        (("value", "Long Cohort", *VALUE[:4], "--points"), "reconstruction"),
        (("value", CORE, *VALUE, "--period", "--curtate", "--deferred", "5", "--survival-to", "90"), "survival"),
        (("value", CORE, *VALUE, "--percentage", "90%", "--minimum", "1%"), "(90% CMI_2009_M [1.5%])_1% minimum"),
        (
            ("fit", "lc", "--ages", "60-89", "--order", "0,1,0", "--residuals", "year", "--out", "f.xlsx"),
            "ARIMA(0,1,0)",
        ),
        (
            ("fit", "psap", "--ages", "60-89", "--criterion", "REML", "--overdispersion", "--cell-weight", "70:1990=0"),
            "by REML",
        ),
        (("fit", "C(age) + t", "--sex", "f", "--ages", "60-89"), "Formula model"),
        (("fit", "m7", "--sex", "male", "--ages", "55-89", "--paths", "50", *VALUE[:4]), "ranked over 50 paths"),
        (("diagnose", "--ages", "60-89"), "crude yearly improvements"),
        (
            ("diagnose", "--years", "2005-2012", "--base", "S1PxA", "--projection", "CMI_2009 [1%]"),
            "actual over expected",
        ),
        (("sensitivity", "--long-term", "1%,2%", "--chart", "s.png"), "CMI quotes"),
        (
            ("backtest", "--models", "cmi,lc", "--long-term", "1%", "--origins", "2002", "--chart", "b.png"),
            "step back 2",
        ),
    ],
)
def test_commands_run(arguments, expected):
    result = run(*arguments)
    assert result.exit_code == 0, result.stderr
    assert expected in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("value", "--long-term", "1.5", *VALUE), "write 1.5% or 0.015"),
        (("value", *VALUE), "there is no default"),
        (("value", CORE, "--long-term", "2%", *VALUE), "cannot be given with it"),
        (("value", CORE, "--sex", "female", *VALUE), "for male lives"),
        (("value", CORE, *VALUE[:4], "--ages", "sixty"), "--ages must be"),
        (("value", "Medum Cohort", *VALUE), "Did you mean"),
        (("value", "absent.xlsx", *VALUE), "absent.xlsx: cannot be read"),
        (("project", CORE, "--out", "p.json"), ".nc, .csv, .xlsx"),
        (("project", "CMI_2009 [1%]", "--report", "r.html"), "--sex"),
        (("refresh", "--last-year", "20005"), "outside the data"),
        (("refresh", "--method", "lc", "--knot-spacing", "3"), "does not apply to lc"),
        (("refresh", "--year-weight", "2003"), "like 2020=0"),
        (("refresh", "--jobs", "0"), "number of jobs"),
        (("fit", "platt"), "Did you mean 'plat'"),
        (("fit", "lc", "--years", "2010-2012"), "Too few years"),
        (("fit", "psap", "--order", "1,1,0"), "order must be"),
        (("backtest", "--origins", "2012"), "An origin"),
        (("check", "."), "no CSV"),
    ],
)
def test_a_mistake_gets_status_2_and_one_message(tmp_path, arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("Error:")) == (2, "", 1)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "choice",
    [(CORE,), ("--long-term", "1.5%"), ("--parameters", "p.toml"), ("--defaults", "d.nc", "--long-term", "1.5%")],
)
def test_a_timing_date_moves_the_rates_however_they_are_chosen(tmp_path, choice):
    """Moving the rates, the table and the valuation by the same half year leaves every value as it was."""
    data.save(projector.cmi_2009_defaults(), "d.nc")
    (tmp_path / "p.toml").write_text('long_term_rate = "1.5%"')
    lives = ("--sex", "male", "--base", "S1PMA", "--ages", "65")
    plain = csv_of("value", CORE, *lives, "--base-date", "2002-01-01", "--date", "2009-01-01")
    moved = ("--timing-date", "2006-07-01", "--base-date", "2002-07-01", "--date", "2009-07-01")
    pd.testing.assert_frame_equal(csv_of("value", *choice, *lives, *moved), plain, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [
        (("value", CORE, *VALUE, "--seed", "0"), "--seed"),
        (("value", "--long-term", "1%", "--sex", "male", *VALUE, "--timing-date", "2009-01-01"), "--timing-date"),
        (("value", CORE, *VALUE[:4], "--points", "--deferred", "0"), "--deferred"),
        (("fit", "psap", "--ages", "60-79", "--penalties", "1,1", "--criterion", "bic"), "--criterion"),
        (("fit", "lc", "--years", "1990-2012", "--ages", "60-79", "--year-weight", "1980=0"), "--year-weight"),
        (("check", "--exposure", ".=initial"), "--exposure .=initial"),
    ],
)
def test_a_flag_that_cannot_apply_is_named_once_even_at_its_default(arguments, flag):
    result = run(*arguments)
    assert result.exit_code == 0
    assert re.findall(r"Warning: (.*) has no effect", result.stdout + result.stderr) == [flag]


@pytest.fixture
def twins(denmark):
    """The same figures twice in files that say nothing of themselves, and once in a file that says central."""
    men = denmark.sel(sex="male", age=slice(60, 84), year=slice(1993, 2012))
    for name in ("a.csv", "b.csv"):
        men.reset_coords(drop=True).to_dataframe().to_csv(name)
    data.save(men, "central.csv")


@pytest.mark.usefixtures("twins")
def test_each_side_of_a_test_is_read_on_its_own_terms():
    central, initial = (
        csv_of("diagnose", "a.csv", "--exposure", kind)["improvement"] for kind in ("central", "initial")
    )
    assert not np.allclose(central, initial)
    both = ("diagnose", "a.csv", "--against", "b.csv")
    for value, first, second in (
        ("initial", initial, initial),
        ("a.csv=initial", initial, central),
        ("./b.csv=initial", central, initial),
    ):
        table = csv_of(*both, "--exposure", value)
        np.testing.assert_allclose(table[["improvement_first", "improvement_second"]].T, [first, second])
    assert "--exposure initial is applied to a.csv and b.csv" in run(*both, "--exposure", "initial").stderr


@pytest.mark.usefixtures("twins")
def test_each_of_several_sources_is_read_on_its_own_terms():
    def biases(*arguments):
        small = ("--models", "cbd", "--origins", "2011", "--horizon", "1", "--ages", "60-84", "--paths", "20")
        return csv_of("backtest", *arguments, *small)["bias"].tolist()

    central, initial = biases("a.csv", "b.csv", "--exposure", "b.csv=initial")
    assert [central, initial] == biases("a.csv") + biases("a.csv", "--exposure", "initial")
    assert biases("a.csv", "b.csv", "--exposure", "initial") == [initial, initial]
    assert biases("central.csv", "b.csv", "--exposure", "initial") == [central, initial]
    assert biases("central.csv", "b.csv", "--exposure", "central.csv=initial") == [initial, central]


@pytest.mark.parametrize("command", ["fit", "refresh", "backtest"])
def test_help_says_that_a_formula_is_code(command):
    assert "formula is run as Python code" in " ".join(run(command, "--help").stdout.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_groups_its_options_with_the_common_ones_first(command):
    sections = re.findall(r"^(\S.*):\n((?:  .*\n)+)", run(command, "--help").stdout, re.MULTILINE)
    counts = {title: len(re.findall(r"^  -", body, re.MULTILINE)) for title, body in sections if title != "Arguments"}
    assert next(iter(counts)) in ("Common options", "Options")
    assert max(counts.values()) <= 14
    assert counts.get("Other options", 0) <= 2
