"""A base table's percentage and age rating."""

import pandas as pd
import pytest

from mortlab import data, projector, valuation
from mortlab.core import InputError
from mortlab.core.datasets import table_label
from mortlab.data.base_tables.loading import UndatedTable

UNISEX = pd.Series({60: 0.1, 61: 0.2, 62: 0.4, 63: 1.0})
BY_SEX = {"percentage": {"male": "95%", "female": "102%"}, "age_rating": {"male": -1, "female": 1}}


def test_figures_by_sex_make_a_table_for_both_sexes():
    table = data.base_table(UNISEX, date="2020-01-01", **BY_SEX)
    assert table.age.values.tolist() == [61, 62, 63, 64]
    assert table.q.sel(sex="male").values == pytest.approx([0.095, 0.19, 0.38, 1])
    assert table.q.sel(sex="female").values == pytest.approx([0.408, 1, 1, 1])
    assert table_label(table) == "95% (male) and 102% (female) user table rated -1 (male) and +1 (female) (Advanced)"


@pytest.mark.parametrize(("source", "sex"), [("S1PMA", None), ("S1PxA", "male")])
def test_one_sex_takes_its_own_figures(source, sex):
    table = data.base_table(source, sex=sex, **BY_SEX)
    assert table_label(table) == "95% S1PMA rated -1 (Advanced)"
    assert table.q.sel(age=66) == 0.95 * data.base_table("S1PMA").q.sel(age=65)


def test_improvements_stay_those_of_the_actual_age():
    table = data.base_table("S1PMA", date="1992-07-01", age_rating=-5)
    q = valuation.mortality(projector.series_92(), table, ages=70, date="2012-07-01")
    # CMI Report 17 at 70, twenty years on.
    factor = 0.304 + 0.696 * (1 - 0.498)
    assert q.item() == pytest.approx(data.base_table("S1PMA").q.sel(age=65).item() * factor, abs=5e-7)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("90% S1PMA", {"percentage": 0.9}, "has a percentage already"),
        ("S1PMA", {"percentage": {"female": 0.9}}, "no figure for the male lives"),
        ("S1PxA", {"age_rating": "male=1"}, "no figure for the female lives"),
        ("S1PMA", {"percentage": 0}, "above 0%"),
        ("S1PMA", {"percentage": 95}, "ambiguous"),
        ("S1PMA", {"age_rating": 0.5}, "whole number"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        data.base_table(source, **options)


def test_a_table_with_no_date_has_an_error_of_its_own():
    with pytest.raises(UndatedTable):
        data.base_table(UNISEX, percentage=0.9)
