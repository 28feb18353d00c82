"""Life expectancy under each version, and its chart."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from mortlab import data, pipelines, plots
from mortlab.core import InputError
from support import run, shared


@pytest.fixture(scope="module")
def values():
    base = data.base_table(shared("reference/trial/stand_in_S3.csv"), date="2013-01-01")
    return pipelines.by_version(base, "2024-01-01", "1.5%")


def test_every_version_is_there_and_the_later_ones_are_a_second_implementations(values):
    assert values.version.values.tolist() == [f"CMI_{year}" for year in range(2009, 2024)]
    assert values.reconstruction.values.tolist() == [False] + [True] * 14
    trial = pd.read_csv(shared("reference/trial/apci_expectations.csv")).query("age == 65")
    trial = trial.set_index(["version", "sex"])["expectation"]
    ours = values.expectation.sel(age=65).transpose("version", "sex").to_series()
    # The trial assembled its own data, which differs a little at the oldest ages.
    np.testing.assert_allclose(ours[trial.index], trial, atol=0.02)


def test_the_chart_shows_each_sexs_figures_and_marks_the_reconstructions(values):
    ax = plots.versions(values, ax=Figure().add_subplot())
    drawn = {line.get_label(): line.get_ydata().tolist() for line in ax.lines}
    assert drawn == {sex: values.expectation.sel(sex=sex, age=65).values.tolist() for sex in ("male", "female")}
    assert (ax.collections[0].get_facecolors() == 1).all(axis=1).tolist() == [False] + [True] * 14
    with pytest.raises(InputError, match="None of the ages"):
        plots.versions(values, 70)


def test_a_life_that_outlasts_the_usual_projection_is_still_valued():
    values = pipelines.by_version(data.base_table("S1PMA"), "2040-01-01", "1.5%", ages=20)
    assert values.expectation.notnull().all()


def test_the_command_needs_a_base_table():
    result = run("versions", "--date", "2024-01-01", "--long-term", "1.5%")
    assert (result.exit_code, "--base" in result.stderr) == (2, True)
