"""Files laid out as publishers and other programs write them, each read with the command that a user would type."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from support import ROOT, csv_of, run

CASES = ROOT / "tests" / "fixtures" / "cases"
# These can be read in two ways. Each is refused with a message that has the first text, and read with the second.
SETTLED_BY = {
    "eurostat_tsv": ("--exposure january",) * 2,
    "hmd_no_header": ("--columns year=1,age=2,female=3,male=4",) * 2,
    "hmd_population_columns": ("--exposure january",) * 2,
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
    "silent_open_interval",
    "silent_r_row_numbers",
]


def typed(case, tmp_path, monkeypatch):
    """Go to a copy of the case's folder, and give its command with any option that it needs."""
    shutil.copytree(CASES / case, tmp_path / case)
    monkeypatch.chdir(tmp_path / case)
    command = [word for word in shlex.split((CASES / case / "command.txt").read_text())[1:] if word != "--csv"]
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
