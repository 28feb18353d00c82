"""The SOA's scales and tables, against their published cells and values."""

import numpy as np
import pandas as pd
import pytest
from pymort import MortXML

from mortlab import data, pipelines, projector
from mortlab.core import InputError
from mortlab.pipelines.validation import published, soa_figures
from mortlab.pipelines.validation.published_rows import Experiences
from support import csv_of, shared, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning", "ignore::DeprecationWarning")
MP_2021 = "data/usa/MP2021_improvement_scale.csv"


def largest_gap(rates, identity):
    cells = MortXML.from_id(identity).Tables[0].Values["vals"]
    return np.abs(rates.loc[cells.index.to_list()].to_numpy() - cells.to_numpy()).max()


@pytest.mark.parametrize(("name", "sex", "identity"), [("MP-2014", "M", 3135), ("MP-2015", "F", 3374)])
def test_a_scale_from_raw_rates_and_exposures(name, sex, identity):
    files = [shared(f"data/usa/DeathProbsE_{sex}_Hist_TR2015.csv"), shared("data/usa/USA.Exposures_1x1.txt")]
    printed = csv_of("project", name, "--sex", sex, "--data", files[0], "--data", files[1])
    assert largest_gap(printed.set_index(["age", "year"])["improvement"], identity) < 0.0002


@pytest.mark.parametrize(
    ("name", "sex", "identity", "within"),
    [("MP-2015", "male", 3373, 4e-4), ("MP-2016", "female", 3385, 1e-4), ("MP-2020", "male", 3610, 1e-4)],
)
def test_a_scale_by_name_and_from_its_own_history(name, sex, identity, within):
    scale = pipelines.project(name).sel(sex=sex)
    assert largest_gap(scale.improvement.to_series(), identity) == 0
    assert largest_gap(projector.mp_scale(scale, name).improvement.to_series(), identity) < within


def test_your_own_assumptions_by_hand():
    flags = ["--long-term", "60:2%,80:1%", "--periods", "8,16", "--cohort-share", "25%"]
    ours = csv_of("project", "MP-2020", "--sex", "male", *flags).set_index(["age", "year"])["improvement"]
    start = pipelines.project("MP-2020_M").improvement.sel(year=2016)
    # Four years on: half-way along age 70, and a quarter of the way along the cohort that was 66, towards age 82.
    by_age = (float(start.sel(age=70)) + 0.015) / 2
    by_cohort = 0.01 + (float(start.sel(age=66)) - 0.01) * 27 / 32
    assert [ours[70, 2020], ours[70, 2032]] == pytest.approx([0.75 * by_age + 0.25 * by_cohort, 0.015])


def test_the_recipe_on_another_population():
    ages, years = np.arange(15, 98), np.arange(1995, 2013)
    q = np.exp(-10 + 0.09 * ages[:, None]) * 0.97 ** (years - 1995)
    experience = simulated(np.log(-np.log1p(-q)), ages, years)
    with pytest.raises(InputError, match="jump-off 2010. in the name"):
        pipelines.project("MP-2020", experience)
    rates = pipelines.project("MP-2020 [jump-off 2010]", experience).improvement
    np.testing.assert_allclose(rates.sel(age=[40, 105], year=[2010, 2030]), [[0.03, 0.0135], [0.015, 0.002]], atol=1e-7)


def test_a_file_that_is_another_scale_is_not_called_mp_2021():
    with pytest.raises(InputError, match="is not MP-2021"):
        pipelines.project("MP-2021", scale=pipelines.project("MP-2019"))


@pytest.mark.parametrize("with_mp_2021", [False, True])
def test_the_reports_values_come_out_as_printed(with_mp_2021):
    copy = data.read_projection(shared(MP_2021)) if with_mp_2021 else None
    count = 0
    for comparison in soa_figures.comparisons(Experiences([], copy)):
        if comparison.family == "SOA reports" and ("MP-2021" in comparison.projection) == with_mp_2021:
            places = 2 if next(iter(comparison.published))[0] == "e" else 4
            assert comparison.task().round(places).tolist() == list(comparison.published.values())
            count += len(comparison.published)
    assert count == (80 if with_mp_2021 else 140)


def test_the_bundled_values_are_the_published_ones():
    pd.testing.assert_frame_equal(published.soa_values(), pd.read_csv(shared("reference/published/soa_values.csv")))


@pytest.mark.parametrize(
    ("name", "identity", "part", "date"),
    [
        ("Pri-2012 Female Retiree White Collar", 3555, 0, "2012-01-01"),
        ("pubt-2010(a) employee male", 3406, 0, "2010-01-01"),
        ("Pub.H-2010 Survivor Male", 3450, 0, "2010-01-01"),
        ("RP-2014 Female Disabled", 3124, 2, "2014-01-01"),
    ],
)
def test_a_us_table_by_name(name, identity, part, date):
    table = data.base_table(name)
    assert (float(table.q.sel(age=70)), table.attrs["date"]) == (
        MortXML.from_id(identity).Tables[part].Values["vals"][70],
        date,
    )


def test_a_us_table_needs_its_status():
    with pytest.raises(InputError, match="needs a status.*'Pri-2012 Retiree'"):
        data.base_table("Pri-2012")
