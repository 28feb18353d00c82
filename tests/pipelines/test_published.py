"""mortlab against the CMI's published figures. docs/validation.md explains the gaps."""

import re

import numpy as np
import pandas as pd
import pytest

from mortlab import data, pipelines, valuation
from mortlab.pipelines.validation import published
from mortlab.pipelines.validation.later_figures import later_figures
from mortlab.pipelines.validation.reproduction import by_row, summarise
from support import PENSIONERS, ROOT, shared

ANNUITIES = ["a55_def10", "a60", "a65", "a70", "a80"]


@pytest.fixture(scope="module")
def without_data():
    return pipelines.reproduce()


@pytest.fixture(scope="module")
def with_data(ons):
    return pipelines.reproduce(
        [ons, data.read(shared("data/cmi_assured")), data.read(shared(PENSIONERS))],
        mp_2021=shared("data/usa/MP2021_improvement_scale.csv"),
    )


def worst(table, measures, column="gap"):
    rows = table[table["measure"].isin(measures)]
    assert len(rows)
    return np.abs((rows["gap"] if column == "gap" else rows["ours"] - rows["published"]).to_numpy()).max()


def test_the_bundled_figures_are_the_published_ones():
    pd.testing.assert_frame_equal(published.library(), pd.read_csv(shared("reference/published/library_v1_1.csv")))
    pd.testing.assert_frame_equal(
        published.working_paper_27(), pd.read_csv(shared("reference/published/working_paper_27.csv"))
    )
    pd.testing.assert_frame_equal(
        published.cmi_2009(), pd.read_csv(shared("reference/published/cmi_2009_expectations.csv"))
    )


def test_every_row_is_covered_and_marked(without_data):
    rows = without_data.drop_duplicates(["sex", "projection"]).merge(published.library(), on=["sex", "projection"])
    assert rows["status"].value_counts().to_dict() == {"no data": 42, "reconstruction": 34, "": 14}
    assert without_data.loc[without_data["status"] == "no data", "ours"].isna().all()


@pytest.mark.parametrize(
    "family", ["Flat rates", '"92" Series', "Working Paper 27: Flat rates", 'Working Paper 27: "92" Series']
)
def test_exact_families(without_data, family):
    rows = without_data[without_data["family"] == family]
    assert worst(rows, {*rows["measure"]} - {"a45_def20"}, "difference") <= 0.0015
    assert worst(rows, ["a45_def20"]) <= 0.001


def test_the_ons_reconstructions(without_data):
    assert worst(without_data[without_data["family"].isin(["ONS principal", "ONS variants"])], ANNUITIES) <= 0.01


@pytest.mark.parametrize(("family", "trial"), [("Interim cohort", 1.31), ("Working Paper 27: Interim cohort", 1.14)])
def test_the_interim_cohorts_leave_the_gaps_of_an_independent_trial(without_data, family, trial):
    assert round(100 * worst(without_data[without_data["family"] == family], published.MEASURES[:6]), 2) == trial


def test_the_slides_medium_cohort_column(without_data):
    rows = without_data[without_data["projection"].str.contains("then Medium")]
    assert rows["ours"].round(1).tolist() == [21.6, 22.1, 23.6, 26.0]


@pytest.mark.parametrize(
    ("family", "places"), [("Worked examples, on the quoted factors", 6), ("Slides: intervals, %", 1)]
)
def test_figures_that_come_out_as_printed(without_data, family, places):
    rows = without_data[without_data["family"] == family]
    assert len(rows)
    assert rows["ours"].round(places).tolist() == rows["published"].tolist()


def test_each_figure_has_one_row_and_a_value_or_a_reason(with_data):
    assert not with_data.duplicated(["sex", "projection", "measure"]).any()
    blank = with_data[with_data["ours"].isna() & with_data["published"].notna()]
    assert set(blank["status"]) == {"no data", "no base table", "no recipe"}
    assert with_data.loc[with_data["measure"] == "e65_2025", "ours"].count() == 51


def test_working_paper_27_took_initial_exposure_as_central(with_data):
    row = with_data[with_data["projection"] == "LC_Male_Ass_2005_Central (Working Paper 27)"]
    assert worst(row, [*ANNUITIES, "e65"], "difference") <= 0.001
    assert row["status"].str.startswith("erratum").all()


def table_in(page, first_headers):
    text = (ROOT / page).read_text(encoding="utf-8")
    header, _, *lines = text[text.index(first_headers) :].partition("\n\n")[0].splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in (header, *lines)]
    return pd.DataFrame(cells[1:], columns=cells[0])


@pytest.mark.parametrize(
    ("page", "headers", "summary"),
    [("docs/validation.md", "| family | rows", summarise), ("docs/published-rows.md", "| sex | projection", by_row)],
)
def test_the_manuals_tables_are_what_reproduce_gives(with_data, page, headers, summary):
    printed = table_in(page, headers)
    keys = [key for key in ("family", "sex", "projection") if key in printed]
    computed = summary(with_data).set_index(keys).loc[printed.set_index(keys).index]
    for column in ("worst annuity", "worst expectation"):
        percent = pd.to_numeric(printed[column].str.rstrip("%"))
        np.testing.assert_allclose(percent.abs(), 100 * computed[column].abs(), atol=0.011)


def test_the_readmes_headline_gaps_are_what_reproduce_gives(with_data):
    def gap(pattern, measures, column="gap"):
        rows = with_data[with_data["family"].str.fullmatch(pattern) & with_data["gap"].notna()]
        rows = rows[~rows["projection"].str.contains("Ass_200[34]")]
        return worst(rows, [name for name in set(rows["measure"]) if re.match(measures, name)], column)

    from_55, cohort = "a[5-8]", "(Working Paper 27: )?Interim cohort"
    lee_carter, psac, psap = (gap(f"{model}, ONS", "a65") for model in ("LC", "PSAC", "PSAP"))
    assert table_in("README.md", "| against the CMI").iloc[:5, 1].tolist() == [
        f"{gap('[A-Z]+, Assured Lives', from_55, 'difference'):.3f} in annuities from age 55",
        f"{gap('Flat rates|.92. Series', from_55, 'difference'):.3f} in annuities from age 55",
        f"{gap(cohort, 'a'):.1%} in annuities; {gap(cohort, 'e'):.1%} in expectations",
        f"{gap('CMI_2009, ages 20-70', 'e'):.1%} at ages 20-70; {gap('CMI_2009, ages 75-100', 'e'):.1%} at older ages",
        f"{lee_carter:.2%}, {psac:.1%} and {psap:.1%} in the annuity at 65",
    ]


def test_cmi_2009_expectations(without_data):
    rows = without_data[without_data["family"].str.startswith("CMI_2009, ages")]
    assert (rows["ours"].isna() == rows["published"].isna()).all()
    gaps = rows.assign(gap=100 * rows["gap"].abs()).groupby(["family", "sex"])["gap"].max()
    assert gaps["CMI_2009, ages 20-70"].max() <= 1
    assert gaps["CMI_2009, ages 75-100", "female"] <= 1.25
    assert round(gaps["CMI_2009, ages 75-100", "male"], 1) <= 3.9


def test_amc00_from_a_file_that_states_no_definitions(with_data):
    gaps = with_data.loc[with_data["family"] == "AMC00, graduated", "gap"]
    assert len(gaps) == 56
    assert gaps.abs().max() < 0.008


def test_assured_lives_to_2005(with_data):
    rows = with_data[with_data["projection"].str.contains(r"Ass_2005_\w+$")]
    assert rows["projection"].nunique() == 3
    assert worst(rows, ANNUITIES, "difference") <= 0.004
    assert worst(rows, published.MEASURES[6:]) <= 0.001


@pytest.mark.parametrize(
    ("pattern", "limits"),
    [
        ("LC_.*ONS", (0.07, 0.14, 0.43)),
        ("PSAC_.*ONS.*_50$", (1.04, 1.6, 3.1)),
        ("PSAP_(?!Male_ONS_EW_2004).*ONS", (1.9, 2.9, 8.5)),
        ("PSAP_Male_ONS_EW_2004", (4.6, 7, 22)),
    ],
)
def test_ons_rows(with_data, pattern, limits):
    # The percentage gaps that an independent trial calculation left on this edition of the data, and a tenth more.
    rows = with_data[with_data["projection"].str.match(pattern) & (with_data["paper"] == "Library guide")]
    for measures, limit in zip((["a65"], ["a55_def10", "a65", "a80"], ["e65", "e80", "e65_2027"]), limits, strict=True):
        assert 100 * worst(rows, measures) <= 1.1 * limit


def test_percentile_annuities(with_data):
    assert worst(with_data[with_data["family"] == "PSAC percentiles"], published.MEASURES) <= 0.006


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_scenario_ratios(with_data, scenario):
    rows = with_data.set_index(["projection", "measure"])[["published", "ours"]]
    ratios = rows.loc[f"PSAC_Male_ONS_EW_2005_50, scenario {scenario}"] / rows.loc["PSAC_Male_ONS_EW_2005_50"]
    np.testing.assert_allclose(ratios["ours"][:6], ratios["published"][:6], rtol=0, atol=0.003)


def test_the_rates_that_section_8_quotes_for_2130(ons):
    base, when = data.base_table("PCMA00", date="2007-07-01"), {"date": "2130-07-01"}
    sheet = pipelines.project("PSAC_Male_ONS_EW_2005_50", ons)
    assert valuation.mortality(sheet, base, ages=118, old_age_scenario=3, **when).item() == pytest.approx(
        0.581989, abs=1e-5
    )


def test_the_later_models_on_stand_in_base_tables(without_data):
    bases = {series: shared(f"reference/trial/stand_in_{series}.csv") for series in ("S2", "S3")}
    table = later_figures(bases)
    at_65 = table[table["measure"] == "e65"].set_index("projection")
    gaps = (at_65["ours"] - at_65["published"]).round(2)
    assert gaps["CMI_2014 [1.5%] on S2, 2017-01-01"].tolist() == [-0.16, 0.02]  # As an independent trial left them.
    assert gaps[gaps.index >= "CMI_2016"].abs().le(0.10).tolist() == [True] * 14
    assert without_data.loc[without_data["projection"].str.startswith("CMI_2013"), "ours"].count() == 2
    assert set(table.loc[table["ours"].isna(), "status"]) == {"no recipe"}
    needing = without_data[without_data["projection"].str.contains("CMI_2022 .* on S3")]
    assert needing["ours"].isna().all()
    assert "no base table" in set(needing["status"])
