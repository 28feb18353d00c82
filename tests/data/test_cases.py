"""Files laid out as publishers and other programs write them, each read with the command that a user would type."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from mortlab import data, leecarter
from mortlab.core import DataWarning, InputError
from support import ROOT, csv_of, run

CASES = ROOT / "tests" / "fixtures" / "cases"
# These can be read in two ways. Each is refused with a message that has the first text, and read with the second.
SETTLED_BY = {
    "eurostat_tsv": ("--exposure january",) * 2,
    "hmd_no_header": ("--columns year=1,age=2,female=3,male=4",) * 2,
    "hmd_population_columns": ("--exposure january",) * 2,
    "silent_january_beside_rates": ('--columns "deaths=Deaths,rate=Mortality"',) * 2,
    "silent_r_row_numbers": ("--columns age=", "--columns age=0-5"),
}
EXPERIENCE = [
    "cdc_wonder",
    "different_years",
    "eurostat_tsv",
    "hmd_lexis",
    "hmd_no_header",
    "hmd_population_columns",
    "hmd_rates_and_exposure",
    "matrix_sex_column_named",
    "ons_population_workbook",
    "r_binary",
    "sex_unstated",
    "sheets_dtx_etx",
    "silent_january_beside_rates",
    "silent_open_interval",
    "silent_r_row_numbers",
    "wonder_assembled",
]


def typed(case, tmp_path, monkeypatch):
    """Go to a copy of the case's folder, and give its command with any option that it needs."""
    shutil.copytree(CASES / case, tmp_path / case)
    monkeypatch.chdir(tmp_path / case)
    command = [word for word in shlex.split((CASES / case / "command.txt").read_text())[1:] if word != "--csv"]
    if "&&" in command:
        assert run(*command[: command.index("&&")]).exit_code == 0
        command = command[command.index("&&") + 2 :]
    if case not in SETTLED_BY:
        return command
    refused, (advice, option) = run(*command), SETTLED_BY[case]
    assert (refused.exit_code, advice in refused.stderr) == (2, True), refused.stderr
    return [*command, *shlex.split(option)]


@pytest.mark.parametrize("case", EXPERIENCE)
def test_experience(case, tmp_path, monkeypatch):
    command = typed(case, tmp_path, monkeypatch)
    shown = run(*command)
    assert shown.exit_code == 0, shown.stderr
    if case == "different_years":
        assert "so 2011-2016 is used" in shown.stderr
        command = ["check", *command[2:4]]
    expected, keys = pd.read_csv("expected.csv"), ["sex", "year", "age"]
    found, wanted = (
        table.astype({"sex": object}).fillna({"sex": ""}).sort_values(keys) for table in (csv_of(*command), expected)
    )
    assert found[keys].to_numpy().tolist() == wanted[keys].to_numpy().tolist()
    # Rates are given to eight places, so deaths from them are not quite whole.
    np.testing.assert_allclose(found[["deaths", "exposure"]], wanted[["deaths", "exposure"]], rtol=1e-6)
    assert ("60-65+" in run(*command).stdout) == expected["open"].any()


@pytest.mark.parametrize(
    ("case", "cause"),
    [("silent_hmd_civilian_with_total", "civilian population"), ("silent_triangle_populations_summed", "Lexis")],
)
def test_the_wrong_exposure_is_refused(case, cause, tmp_path, monkeypatch):
    refused = run(*typed(case, tmp_path, monkeypatch))
    assert (refused.exit_code, cause in refused.stderr, "=sum" in refused.stderr) == (2, True, False)


@pytest.mark.filterwarnings("ignore::mortlab.core.DataWarning")
def test_triangles_deaths_go_with_another_files_exposure():
    folder = CASES / "silent_triangle_populations_summed"
    truth = pd.read_csv(folder / "expected.csv")
    found = data.read(folder / "old.csv", truth[["year", "age", "exposure"]], columns="Triangle=sum")
    assert found.to_dataframe(["year", "age"])[["deaths", "exposure"]].to_numpy().tolist() == (
        truth[["deaths", "exposure"]].to_numpy().tolist()
    )


@pytest.mark.parametrize("rate", [lambda m: (1000 * m).round(1), lambda m: 1 - np.exp(-m)])
def test_rates_that_agree_are_no_obstacle(rate):
    truth = pd.read_csv(CASES / "silent_january_beside_rates" / "expected.csv")
    table = truth.assign(Sterblichkeit=rate(truth["deaths"] / truth["exposure"]))
    assert data.read(table.rename(columns={"exposure": "population"})).exposure.sum() == truth["exposure"].sum()


def test_cells_that_no_cohort_has_reached_show_years_of_birth():
    table = pd.read_csv(CASES / "silent_january_beside_rates" / "expected.csv")
    table["deaths"] = table["deaths"].where(table["year"] + table["age"] <= 2098)
    with pytest.raises(InputError, match="over 2098, so the figures are by year of birth"):
        data.read(table)


@pytest.mark.filterwarnings("ignore::mortlab.core.DataWarning")
def test_a_stray_year_blocks_only_a_fit_that_spans_the_gap(tmp_path, monkeypatch):
    assert run(*typed("stray_early_year", tmp_path, monkeypatch)).exit_code == 0
    assert "1991-2010 missing" in run("check", "lives.csv").stderr
    with pytest.warns(DataWarning, match="1991-2010 missing"):
        whole = data.read("lives.csv")
    with pytest.raises(InputError, match="gap in years: 1991-2010"):
        leecarter.fit(whole)
    without = data.read(pd.read_csv("lives.csv").query("year > 1990"))
    fits = [leecarter.fit(cells).surface.log_mu for cells in (data.select(whole, years=(2011, None)), without)]
    np.testing.assert_array_equal(*fits)
