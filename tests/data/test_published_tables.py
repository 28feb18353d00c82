"""pymort's collection, a few tables from each class that benchmarks/sweep_pymort.py finds."""

import pytest
from pymort import MortXML

from mortlab import data, pipelines, valuation
from mortlab.core import DataWarning, InputError, MortlabWarning
from mortlab.data.sources import soa


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("identity", range(3601, 3605))
def test_rates_listed_by_issue_age_are_moved_to_attained_age(identity):
    q = soa.table(identity).q
    assert (q.age[0], q.age[-1]) == (15, 105)
    # Lives selected at 85 or 90 are long past their select period in their fifteenth year.
    select = MortXML.from_id(identity).Tables[0].Values["vals"]
    assert [q.sel(age=99), q.sel(age=104)] == [select[85, 15], select[90, 15]]


def test_the_annuity_on_a_table_listed_by_issue_age():
    base = data.base_table(3601, date="2002-09-01", extend=True)
    annuity = valuation.annuity(
        pipelines.project("CMI_2009_M [1.5%]"), base, ages=[65], date="2009-07-01", interest=0.05
    )
    # Taking the issue ages for attained ages gives 7.529.
    assert annuity.item() == pytest.approx(12.272, abs=5e-4)


@pytest.mark.parametrize(
    ("identity", "name", "sex"),
    [
        (2345, "WL00", "female"),
        (2346, "WA00", "female"),
        (2322, "AFC00 Ult", "female"),  # described as male
        (662, "ELT No. 13 (1970-72) \u2013 Female, ANB", "female"),  # described as male
        (2360, "AM92 Ult", "male"),
        (2361, "AF92 Ult", "female"),
        (2365, "PMA92", "male"),
        (2366, "PMA92C10", "male"),
        (2377, "WA92", "female"),
        (648, "GBV 1985-90", "female"),
        (2697, "EMSSAM97", "female"),
        (3134, "RP-2014 Rates-Juvenile Female", "female"),
        (2014, "U.S. Life Tables 1939-41 - White Females, ANB", "female"),
        (60002, "Australian Life Tables 1990-92 Male (table 60002)", "male"),
        (3277, "2017 Loaded CSO Composite Gender-Blended 20% Male ANB Ult", None),
        (831, "UP-1984", None),
        (1, "1941 CSO Basic Table, ANB", None),
    ],
)
def test_name_and_sex(identity, name, sex):
    table = soa.table(identity)
    assert (table.attrs["name"], table.sex.item() if "sex" in table.coords else None) == (name, sex)


@pytest.mark.parametrize("identities", [[*range(2360, 2371), *range(2374, 2378)], range(3153, 3167)])
def test_tables_of_one_series_have_their_own_names(identities):
    assert len({soa.table(identity).attrs["name"] for identity in identities}) == len(identities)


@pytest.mark.parametrize(
    ("identity", "reason"),
    [
        (950, "remarriage"),
        (3139, "factors that adjust"),
        (2855, "factors that adjust"),
        (451, "disability claims"),
        (2718, "numbers living"),
        (2882, "figures of table 2881"),
        (900, "improvements"),
        (2965, "ages are grouped"),
        (3125, "several tables"),
        (1501, "age and year"),
        (2153, "no ultimate rates"),
        (750, "Termination Voluntary"),
    ],
)
def test_refused_with_the_reason(identity, reason):
    with pytest.raises(InputError, match=f"Table {identity} .*{reason}"):
        data.base_table(identity, date="2000-01-01", extend=True)


def test_zeros_after_the_last_death_are_dropped():
    q = soa.table(366).q
    assert (q.age[-1], q[-1]) == (110, 1)


def test_a_likely_misprint_is_warned_of():
    with pytest.warns(DataWarning, match="q at age 39 "):
        assert "age 39" in soa.table(959).attrs["notes"]


@pytest.mark.parametrize(
    ("column", "age", "q"), [("employee", 18, 0.000328), ("Healthy Annuitant", 50, 0.004064), (3, 18, 0.005744)]
)
def test_one_of_several_tables_is_chosen_by_words_or_number(column, age, q):
    table = soa.table(3123, column)
    assert (table.age[0], table.q[0], table.sex) == (age, q, "male")
    assert table.attrs["name"].startswith("RP-2014 Rates-Total Dataset-")
    assert table.attrs["name"].endswith("-Male")


@pytest.mark.parametrize("column", [None, "RP-2014", "juvenile", "4", "0", ""])
def test_several_tables_are_listed_until_one_is_named(column):
    with pytest.raises(InputError, match=r"Employee.*Healthy Annuitant.*Disabled Retiree.*column="):
        soa.table(3123, column)


def test_a_column_of_a_single_table_is_warned_of():
    with pytest.warns(MortlabWarning, match="column has no effect"):
        soa.table(2386, "employee")


@pytest.mark.parametrize(
    ("identity", "name", "age", "q"),
    [
        (811, "a(55) Table for Annuitants - Female Ult", 21, 0.00117),
        (842, "IM80 Ult", 17, 0.001096),
        (851, "a(90)F Ult", 21, 0.00032858),
        (2371, "IMA92 Ult", 17, 0.00056),
    ],
)
def test_a_one_year_select_table_gives_its_ultimate_rates(identity, name, age, q):
    table = soa.table(identity)
    assert (table.attrs["name"], table.age[0], table.q[0]) == (name, age, q)
