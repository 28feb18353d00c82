"""Guarantees that are part run, and members with terms of their own, against the plain valuer."""

import numpy as np
import pandas as pd
import plain_valuer
import pytest
import xarray as xr
from openpyxl import Workbook

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError
from mortlab.core.errors import collected_warnings
from mortlab.pipelines.research.forecast_intervals import with_errors
from mortlab.valuation import percentages
from mortlab.valuation.assumptions import Assumptions
from mortlab.valuation.schemes import total_liability

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
DATE = "2020-01-01"
ROLES = {role: role for role in ("vesting_age", "escalation", "guarantee", "spouse_share", "percentage")}


def gompertz(age, level):
    return min(level * 1.1 ** (age - 65), 0.7) if age < 120 else 1


def table(level, date=DATE):
    return data.base_table(pd.Series({age: gompertz(age, level) for age in range(20, 121)}), date=date)


def rates(level, percentage=1):
    """With improvements of 1%. A base rate that reaches 1 ends life, and does not improve."""

    def q(age, year):
        base = percentage * gompertz(age, level)
        return base * 0.99**year if age < 120 and base < 1 else 1

    return q


@pytest.fixture(scope="module")
def basis():
    improvement = xr.DataArray(np.full((101, 120), 0.01), {"age": np.arange(20, 121), "year": np.arange(2015, 2135)})
    bare = improvement.to_dataset(name="improvement").assign_attrs(timing_date="2015-01-01", convention="guide")
    return projector.rebuild(bare.assign_attrs(name="1%"), keep="improvement"), table(0.012)


def valued(basis, members, **terms):
    """The liabilities, and the text of the warnings."""
    with collected_warnings() as held:
        result = valuation.liabilities(*basis, members, date=DATE, **terms)
    return result, "\n".join(map(str, held))


def scheme(**columns):
    return pd.DataFrame({"Sex": "M", "Age": [60.0, 70.0], "Pension": 100.0} | columns)


def test_an_expired_guarantee_adds_nothing():
    basis = pipelines.project("CMI_2022_M [1.5%]"), data.base_table("S1PMA")
    value = valuation.annuity(*basis, ages=85, date="2024-01-01", vesting_age=65, guarantee=5, frequency=12)
    assert float(value) == pytest.approx(5.245, abs=5e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"vesting_age": 0},
        {"deferred": 3},
        {"arrears": True, "escalation": 0.03},
        {"approximation": "woolhouse", "escalation": 0.03, "escalation_timing": "payment"},
    ],
)
def test_a_guarantee_runs_from_vesting(basis, terms):
    terms, ages = {"vesting_age": 65, "guarantee": 5, "frequency": 4, **terms}, [60, 64, 65, 66, 69, 70, 85]
    expected = [plain_valuer.annuity(rates(0.012), age, spouse_q=rates(0.008), **terms) for age in ages]
    terms |= {"ages": ages, "date": DATE, "spouse_base": table(0.008)}
    np.testing.assert_allclose(valuation.annuity(*basis, **terms), expected, rtol=1e-11)
    if "deferred" not in terms:
        grid = valuation.grid(*basis, years=[2020], **terms).annuity.sel(basis="cohort", year=2020)
        np.testing.assert_allclose(grid, expected, rtol=1e-11)


def test_a_part_age_lies_between_a_year_of_guarantee_and_none(basis):
    found, _ = valued(basis, scheme(Age=[69.5]), vesting_age=65, guarantee=5, frequency=12)
    ends = [plain_valuer.annuity(rates(0.012), age, guarantee=left, frequency=12) for age, left in ((69, 1), (70, 0))]
    assert found["annuity"].item() == pytest.approx(np.mean(ends), rel=1e-11)


def test_every_tables_date_is_stated(basis):
    tables = {"spouse_base": table(0.008, "2016-03-01"), "deferred_base": table(0.005, "2017-04-02")}
    terms = valuation.annuity(*basis, ages=60, vesting_age=65, date=DATE, **tables).attrs["terms"]
    assert "dated 02/04/2017 before vesting" in terms
    assert "dated 01/03/2016 and" in terms


@pytest.mark.parametrize("most", [20_000, 3])
def test_each_member_has_their_own_terms_or_else_the_basiss(basis, monkeypatch, most):
    monkeypatch.setattr(percentages, "_MOST_AT_ONCE", most)
    rows = [
        (55.25, 60, 0.02, 10, 0.25, 0.9),
        (62.0, 60, 0.02, 10, 0.25, 1.6),
        (62.5, 60, 0.02, 10, 0.25, None),
        (58.5, None, None, None, None, 1.2),
        (67.75, 65, 0.0, 0, 0.0, None),
        (66.0, None, 0.05, None, 1.0, 0.9),
    ]
    members = pd.DataFrame(rows, columns=["age", *ROLES], index=[9, 9, 3, 2, 1, 0]).assign(sex="M", pension=10.0)
    usual = {"vesting_age": 63, "escalation": 0.03, "guarantee": 5, "spouse_share": 0.6, "spouse_age_gap": 3}
    expected = []
    for age, *cells, percentage in rows:
        terms = usual | {role: cell for role, cell in zip(ROLES, cells, strict=False) if cell is not None}
        lives = {"deferred_q": rates(0.005, percentage or 1), "spouse_q": rates(0.008)}
        expected.append(10 * plain_valuer.annuity_at_part_age(rates(0.012, percentage or 1), age, **lives, **terms))
    read = data.read_members(members, columns=ROLES)
    found, warned = valued(basis, read, spouse_base=table(0.008), deferred_base=table(0.005), **usual)
    np.testing.assert_allclose(found["liability"], expected, rtol=1e-11)
    assert list(found) == ["member", "sex", "age", "pension", *ROLES, "annuity", "liability"]
    assert "rising the listed rate (else 3%)" in found.attrs["terms"]
    assert "no effect" not in warned


def test_a_percentage_is_on_top_of_the_tables_for_each_sex():
    projection, members = projector.flat("1%"), scheme(Sex=["M", "F"])
    found, _ = valued((projection, data.base_table("80% S1PxA")), members.assign(**{"Table percentage": 110}))
    expected, _ = valued((projection, data.base_table("88% S1PxA")), members)
    np.testing.assert_allclose(found["annuity"], expected["annuity"], rtol=1e-7)
    assert found.attrs["base_table"].startswith("80% S1PxA")


def test_every_column_is_named_as_taken_or_unused(basis):
    spare = dict.fromkeys(("Type", "Scaling", *(f"Spare {k}" for k in range(20))), "x")
    found, warned = valued(basis, scheme(NPA=65, **spare))
    for text in (warned, found.attrs["notes"]):
        assert all(repr(name) in text for name in spare)
        assert "vesting age is taken from 'NPA'" in text
    assert "This changes the figures" in warned
    assert list(data.read_members(scheme(NPA=65), columns="vesting_age=none")) == ["member", "sex", "age", "pension"]


def test_a_term_or_a_column_that_cannot_apply_is_named(basis):
    assert "vesting_age has no effect" in valued(basis, scheme(NPA=65), vesting_age=60)[1]
    assert "no effect" not in valued(basis, scheme(NPA=[65, None]), vesting_age=60)[1]
    found, warned = valued(basis, scheme(**{"Spouse's share": "50%"}))
    assert "the column for spouse_share is not used" in found.attrs["notes"]
    assert "no effect" not in warned


def test_a_dead_member_is_valued_at_nil_and_named(basis):
    deaths = {"ID": list("ABC"), "Age": 70, "Date of death": ["", "13/06/2019", "02/01/2020"]}
    found, warned = valued(basis, scheme(**deaths))
    alive = 100 * plain_valuer.annuity(rates(0.012), 70)
    np.testing.assert_allclose(found["liability"], [alive, 0, alive])
    for text in (warned, found.attrs["notes"]):
        assert "rest of a guarantee: member B." in text
        assert "having died after 2020-01-01: member C." in text
    with pytest.raises(InputError, match="member 2 has a date of death before their birth"):
        valued(basis, scheme(DOD=["", "1900-01-01"]))


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Escalation", "3", "the escalation of 3 is ambiguous"),
        ("Escalation %", "0.03", "'0.03' under .* could be a fraction or a percentage"),
        ("Guarantee", "none", "'none' is not a figure"),
        ("Guarantee", "60", "the guarantee must be from 0 to 50"),
        ("NPA", "62.5", "the vesting age must be a whole number"),
        ("Spouse share", "150%", "the spouse's share must be from 0% to 100%"),
        ("Mortality scaling", "0", "the percentage of the table must be above 0%"),
        ("Date of death", "Y", "'Y' is not a date"),
    ],
)
def test_a_bad_term_is_named_by_its_cell(tmp_path, header, cell, message):
    (tmp_path / "a.csv").write_text(f"Sex,Age,Pension,{header}\nM,60,1000,\nM,61,1000,{cell}")
    with pytest.raises(InputError, match=f"line 3, column 4: {message}"):
        data.read_members(tmp_path / "a.csv")


def test_percentages_however_they_are_written(tmp_path):
    book = Workbook()
    book.active.append(["Sex", "Age", "Pension", "Escalation (%)", "Spouse share"])
    for cells in ([3, 0.5], ["3%", "50%"], [0.03, 0.5]):
        book.active.append(["M", 60, 1, *cells])
    book.active["D4"].number_format = book.active["E4"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "a.csv").write_text("Sex;Age;Pension;Escalation %;Spouse share\nM;60;1;3,0;0,5\nM;60;1;3,0%;50%")
    for name in ("a.xlsx", "a.csv"):
        read = data.read_members(tmp_path / name)
        assert (set(read["escalation"]), set(read["spouse_share"])) == ({0.03}, {0.5})


def test_members_edited_after_reading_are_checked_again(basis):
    with pytest.raises(InputError, match="the escalation of 3 is ambiguous"):
        valued(basis, data.read_members(scheme()).assign(escalation=3.0))


def test_a_total_takes_every_path_in_one_pass():
    projection, base = pipelines.project("CMI_2022 [1.5%]"), data.base_table("S1PxA")
    members = data.read_members(scheme(Sex=["M", "F"], Age=[60.5, 71], NPA=[65, 60], **{"Table scaling": [0.9, 1.1]}))
    terms = {"date": "2024-01-01", "spouse_base": base, "guarantee": 5}
    paths = with_errors(projection, np.array([[0, 0], [1, -2.0], [-1, 2.0]]), None, None)
    total = total_liability(Assumptions.of(paths, base, **terms), members)
    each = [valuation.liabilities(paths.isel(path=k), base, members, **terms).attrs["total"] for k in range(3)]
    np.testing.assert_allclose(total["liability"], each, rtol=1e-12)
    assert each[1] > each[0] > each[2]
    central = total_liability(Assumptions.of(projection, base, **terms), members)
    assert float(central["liability"]) == pytest.approx(each[0])
    assert central.attrs["terms"] == total.attrs["terms"]
