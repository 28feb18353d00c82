"""Base tables laid out as publishers write them, each valued with the command that a user would type."""

import shlex

import numpy as np
import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError
from support import ROOT, csv_of, run, shared

CASES = ROOT / "tests" / "fixtures" / "cases"
TABLES = [
    "named_columns",
    "silent_hidden_sheet",
    "silent_percent_format",
    "silent_percent_in_header",
    "silent_qx_qy",
    "single_year_sheets",
    "soa_csv",
    "ssa_life_table",
    "xtbml",
]
ARGUMENTS = {"--sex": "sex", "--base-date": "date", "--base-period": "period", "--base-column": "column"}


@pytest.mark.parametrize("case", TABLES)
def test_q_and_the_annuity(case, monkeypatch):
    monkeypatch.chdir(CASES / case)
    command = [word for word in shlex.split((CASES / case / "command.txt").read_text())[1:] if word != "--csv"]
    if case == "named_columns":
        refused = run(*command)
        assert refused.exit_code == 2
        assert all(words in refused.stderr for words in ("'Employee'", "'Retiree'", "could each be"))
        assert "--base-column" in refused.stderr
        command += ["--base-column", "Retiree"]
    expected = pd.read_csv("expected.csv").set_index("age")["q"]

    options = {name: command[command.index(flag) + 1] for flag, name in ARGUMENTS.items() if flag in command}
    table = data.base_table(command[command.index("--base") + 1], **options)
    assert table.age.values.tolist() == expected.index.tolist()
    np.testing.assert_allclose(table.q, expected, atol=1e-12)

    alive = np.cumprod([1, *(1 - expected.loc[65:])])
    by_hand = (alive / 1.04 ** np.arange(alive.size)).sum()
    assert csv_of(*command, "--interest", "4%")["annuity"].item() == pytest.approx(by_hand, rel=1e-9)


@pytest.mark.parametrize(("letter", "sex"), [("M", "male"), ("F", "female")])
def test_ssa_life_tables(letter, sex):
    path = shared(f"data/usa/PerLifeTables_{letter}_Hist_TR2020.csv")
    table = data.base_table(path, period="2016")
    assert (table.sex.item(), table.attrs["date"], table.q.sel(age=120).item()) == (sex, "2016-01-01", 1)
    published = pd.read_csv(path, skiprows=4).query("Year == 2016")["q(x)"]
    np.testing.assert_allclose(table.q.sel(age=slice(0, 119)), published, rtol=1e-12)
    assert "not used" not in table.attrs["notes"]


def test_ssa_death_probabilities():
    path = shared("data/usa/DeathProbsE_F_Hist_TR2015.csv")
    with pytest.raises(InputError, match="1900 to 2011. Choose one with period="):
        data.base_table(path)
    table = data.base_table(path, period="2010")
    assert (table.sex.item(), table.attrs["date"], table.q.sel(age=120).item()) == ("female", "2010-01-01", 1)
    published = pd.read_csv(path, skiprows=1, index_col=0).loc[2010]
    np.testing.assert_allclose(table.q.sel(age=slice(0, 119)), published, rtol=1e-12)
    assert "Warning" not in table.attrs["notes"]


def test_ssa_file_names_give_the_sex_and_tell_cohort_tables(tmp_path):
    for kind in ("Per", "Coh"):
        (tmp_path / f"{kind}LifeTables_F_Alt2_TR2020.csv").write_text("Year,x,q(x)\n2030,118,0.5\n2030,119,0.6\n")
    assert data.base_table(tmp_path / "PerLifeTables_F_Alt2_TR2020.csv").sex.item() == "female"
    with pytest.raises(InputError, match="cohort life tables already allow for improvement"):
        data.base_table(tmp_path / "CohLifeTables_F_Alt2_TR2020.csv")
