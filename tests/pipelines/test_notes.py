"""A figure comes with its warnings and the few notes that bear on it. Provenance is for the files and --verbose."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, leecarter, pipelines, projector, valuation
from support import run

VALUE = [
    "--sex",
    "male",
    "--long-term",
    "1.5%",
    "--base",
    "S1PMA",
    "--base-date",
    "2023-01-01",
    "--date",
    "2024-01-01",
    "--ages",
    65,
]


def notes_in(result):
    assert result.exit_code == 0, result.stderr
    return re.findall(r"^ *(?:Note|Warning): (.*)", result.stdout + result.stderr, re.MULTILINE)


@pytest.fixture(scope="module", params=[".csv", ".nc"])
def defaults(request, england_and_wales, tmp_path_factory):
    folder = tmp_path_factory.mktemp("notes")
    data.save(england_and_wales, folder / f"ew{request.param}")
    initial = pipelines.refresh(data.read(folder / f"ew{request.param}"), recipe="CMI_2023").initial
    data.save(initial, folder / f"defaults{request.param}")
    return folder / f"defaults{request.param}"


def test_the_readmes_valuation_has_only_the_notes_that_bear_on_it(defaults):
    assert notes_in(run("value", "--defaults", defaults, *VALUE)) == [
        "Weights: year 2020: 0; year 2021: 0; year 2022: 0.15; year 2023: 0.15.",
        "CMI_2023 is a reconstruction from public descriptions, and some of its settings are unconfirmed.",
    ]


def test_verbose_adds_the_provenance_of_that_sex(defaults):
    notes = "\n".join(notes_in(run("value", "--defaults", defaults, *VALUE, "--verbose")))
    assert "marital_status" in notes
    assert re.findall(r"(\w+): Exposure is adjusted", notes) == ["male"]


@pytest.fixture
def table(denmark, tmp_path):
    """A file whose reading leaves a note."""
    cells = denmark.sel(age=slice(50, 90)).reset_coords(drop=True).to_dataframe().reset_index()
    pd.concat([cells.assign(status="Total"), cells.assign(status="Single")]).to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    "command",
    [
        "fit lc {}",
        "refresh {} --method lc --paths 0 --force --out {}.run",
        "project LC_Male_ONS_EW_2012_Central --data {} --csv",
        "compare LC_Male_ONS_EW_2012_Central MC --data {}",
    ],
)
def test_each_command_keeps_provenance_for_verbose(command, table):
    words = [word.format(table) for word in command.split()]
    quiet, verbose = notes_in(run(*words)), notes_in(run(*words, "--verbose"))
    assert set(quiet) < set(verbose)
    assert any("status" in note for note in set(verbose) - set(quiet))


def test_check_prints_how_the_file_was_read(table):
    assert any("status" in note for note in notes_in(run("check", table)))
    assert "--verbose has no effect" in run("check", table, "--verbose").stderr


def raised_by(work):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = work()
    return result, [str(warning.message) for warning in raised if "years have data" in str(warning.message)]


@pytest.fixture(scope="module")
def short_for_women(denmark):
    lives = denmark.sel(age=slice(50, 90), year=slice(1990, None))
    return lives.where((lives.sex == "male") | (lives.year >= 2000))


ONLY_13 = "Only 13 years have data; the CMI advises at least 20 for a projection."


def test_a_warning_of_one_fit_among_several_names_it(short_for_women):
    assert raised_by(lambda: leecarter.fit(short_for_women))[1] == [f"female: {ONLY_13}"]
    assert raised_by(lambda: pipelines.refresh(short_for_women, method="lc"))[1] == [f"female: {ONLY_13}"]


def test_a_backtest_names_the_fits_and_does_not_repeat_itself(denmark):
    lives = denmark.sel(year=slice(1988, None))
    _, raised = raised_by(lambda: pipelines.backtest(lives, ["lc", "cbd"], origins=[2000, 2010], horizon=2, paths=20))
    assert raised == [f"Denmark, male, lc, 2000 and 3 other fits: {ONLY_13}"]


def test_one_sexs_warning_stays_out_of_the_others_valuation(short_for_women):
    projection = projector.converge(raised_by(lambda: pipelines.refresh(short_for_women, method="lc"))[0].initial, 0.01)
    base = data.base_table(
        xr.Dataset({"q": ("age", np.linspace(0.01, 1, 61))}, {"age": range(60, 121)}), date="2008-01-01"
    )
    notes = {
        sex: valuation.annuity(projection.sel(sex=sex), base, ages=65, date="2013-01-01").attrs["notes"]
        for sex in ("male", "female")
    }
    assert ONLY_13 in notes["female"]
    assert ONLY_13 not in notes["male"]
