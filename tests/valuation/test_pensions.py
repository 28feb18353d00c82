"""Pensions as they are paid: against two other packages, and against a sum over every payment."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, leecarter, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning
from support import csv_of, run, shared

DATE = "2020-01-01"
MONTHLY = {"frequency": 12}
PEERS = {
    "annual due": {},
    "monthly due, UDD": MONTHLY,
    "monthly due, Woolhouse 2-term": {**MONTHLY, "approximation": "woolhouse"},
    "annual due, guaranteed 10 years": {"guarantee": 10},
    "monthly arrears, UDD": {**MONTHLY, "arrears": True},
    "monthly due, guaranteed 10 years, UDD": {**MONTHLY, "guarantee": 10},
    "annual due, escalating 3%": {"escalation": "3%"},
    "monthly due, escalating 3% a year at every payment, UDD": {
        **MONTHLY,
        "escalation": "3%",
        "escalation_timing": "payment",
    },
    "monthly due, escalating 3% on each anniversary, UDD": {**MONTHLY, "escalation": "3%"},
    "joint monthly due, UDD each life": {**MONTHLY, "form": "joint"},
    "last survivor monthly due": {**MONTHLY, "form": "last_survivor"},
    "reversionary monthly to age2": {**MONTHLY, "form": "reversionary"},
}


def makeham(load=1.0):
    """The Standard Ultimate Life Table, with its force of mortality loaded."""
    ages = np.arange(20, 131)
    q = -np.expm1(-load * (0.00022 + 0.0000027 * 1.124**ages * 0.124 / np.log(1.124)))
    return data.base_table(pd.Series([*q[:-1], 1], ages), date=DATE)


def steady(rate):
    """The same improvement to age 150, dated 1 January and unrounded."""
    rates = xr.DataArray(np.full((131, 140), rate), {"age": np.arange(20, 151), "year": np.arange(2019, 2159)})
    bare = rates.to_dataset(name="improvement").assign_attrs(timing_date="2019-01-01", convention="guide")
    return projector.rebuild(bare.assign_attrs(name=f"{rate}"), keep="improvement")


def test_the_peers_values():
    for row in pd.read_csv(shared("reference/peers/annuities.csv")).itertuples():
        spouse = {} if np.isnan(row.age2) else {"spouse_base": makeham(), "spouse_age_gap": int(row.age - row.age2)}
        ours = valuation.annuity(steady(0.0), makeham(), ages=int(row.age), date=DATE, **PEERS[row.quantity], **spouse)
        assert float(ours) == pytest.approx(row.value, abs=1e-7), row.quantity


def alive_at(times, age, q_of, rate):
    """With uniform deaths in each year, on mortality that improves at `rate`."""
    q = [q_of(min(age + k, 130), k) * (1 - rate) ** k if age + k < 150 else 1 for k in range(120)]
    return np.interp(times, np.arange(121), np.cumprod([1, *(1 - np.array(q))]))


@pytest.mark.parametrize("arrears", [False, True])
@pytest.mark.parametrize(("age", "wait"), [(55, 10), (67, 0), (70, 0)])
def test_every_term_at_once_against_a_sum_of_payments(arrears, age, wait):
    retired, employed, spouses = makeham(), makeham(0.6), makeham(0.8)
    number = np.arange(4 * 100)
    times = wait + (number + arrears) / 4
    member = alive_at([wait, *times], age, lambda x, k: float((employed if k < wait else retired).q[x - 20]), 0.01)
    member = np.where(number < 4 * min(5, 70 - age), member[0], member[1:])
    spouse = alive_at(times, age + 2, lambda x, _: float(spouses.q[x - 20]), 0.02)
    worth = 1.03 ** (number // 4) / 4 / 1.07**wait / 1.04 ** (times - wait)
    terms = {
        "frequency": 4,
        "arrears": arrears,
        "escalation": 0.03,
        "guarantee": 5,
        "vesting_age": 65,
        "interest": 0.04,
    }
    terms |= {"spouse_base": spouses, "spouse_projection": steady(0.02), "spouse_share": "60%", "spouse_age_gap": -2}
    terms |= {"deferred_base": employed, "deferred_interest": 0.07} if wait else {}
    ours = valuation.annuity(steady(0.01), retired, ages=age, date=DATE, **terms)
    assert float(ours) == pytest.approx(worth @ (member + 0.6 * (1 - member) * spouse), abs=1e-7)


def test_woolhouse_takes_its_term_off_at_the_first_payment():
    lives = {"projection": steady(0.01), "base": makeham(), "ages": 50, "date": DATE}
    at_vesting = valuation.survival(**lives, to_age=62) / 1.05**12
    monthly = valuation.annuity(**lives, vesting_age=62, frequency=12, approximation="woolhouse")
    assert float(monthly) == pytest.approx(float(valuation.annuity(**lives, vesting_age=62) - 11 / 24 * at_vesting))


def test_each_sexs_spouse_is_of_the_other_sex():
    projection, base = pipelines.project("CMI_2009 [1%]"), data.base_table("S1PxA")
    terms = {"ages": 65, "date": DATE, "form": "last_survivor", "spouse_base": base}
    both = valuation.annuity(projection, base, spouse_age_gap={"male": 3, "female": -3}, **terms)
    from_her_side = valuation.annuity(projection, base.sel(sex="female"), spouse_age_gap=-3, **terms | {"ages": 62})
    assert float(both.sel(sex="male")) == pytest.approx(float(from_her_side))
    with pytest.raises(InputError, match="male=3,female=-3"):
        valuation.annuity(projection, base, spouse_age_gap=3, **terms)
    flags = ["--spouse-base", "S1PxA", "--spouse-age-gap", 3, "--lives", "last_survivor", "--ages", 65]
    printed = csv_of("value", "--long-term", "1%", "--sex", "male", "--base", "S1PxA", "--date", DATE, *flags)
    assert printed["annuity"].item() == pytest.approx(float(from_her_side))


def test_the_terms_reach_grids_points_and_percentiles(denmark):
    base, terms = data.base_table("S1PMA"), {"date": DATE, "frequency": 12, "guarantee": 10, "escalation": "2%"}
    paths = leecarter.fit(denmark.sel(sex="male", age=slice(50, 89))).simulate(70, 1, seed=1)
    projection = projector.from_surface(paths.surfaces().isel(path=0))
    found = [
        valuation.grid(projection, base, ages=[65], years=[2020], **terms).annuity.sel(basis="cohort"),
        valuation.model_points(projection, base, points=[(65, 0)], **terms).annuity.sel(basis="cohort"),
        pipelines.value_percentiles(paths, base, ages=[65], percentiles=[50], **terms).annuity,
    ]
    np.testing.assert_allclose([value.item() for value in found], valuation.annuity(projection, base, ages=65, **terms))


@pytest.mark.parametrize("idle", [{"approximation": "woolhouse"}, {"spouse_share": 0.5}, {"deferred_interest": 0.03}])
def test_a_term_that_cannot_apply_is_named(idle):
    with pytest.warns(MortlabWarning, match=f"{next(iter(idle))} has no effect"):
        valuation.annuity(steady(0.0), makeham(), ages=65, date=DATE, **idle)


def test_a_cohorts_q():
    q = valuation.mortality(steady(0.02), makeham(), ages=[65, 75], date=DATE, birth_year=1960)
    np.testing.assert_allclose(q, makeham().q.sel(age=[65, 75]) * [0.98**5, 0.98**15])
    assert q.year.values.tolist() == [2025, 2035]


def members_file(folder, *rows, header="ID,Sex,Date of birth,Pension"):
    (folder / "members.csv").write_text("\n".join([header, *rows]))
    return folder / "members.csv"


def test_members_are_valued_in_order_at_their_part_ages(tmp_path):
    file = members_file(tmp_path, "007,F,02/07/1954,1000", "", "8,male,13/01/1950,2500.50", "9,M,01/01/1955,0")
    projection, base = pipelines.project("CMI_2009 [1%]"), data.base_table("S1PxA")
    whole = valuation.annuity(projection, base, ages=[65, 66, 69, 70], date=DATE, frequency=12)
    woman, man = whole.sel(sex="female").values, whole.sel(sex="male").values
    expected = [1000 * (woman[0] + woman[1]) / 2, 2500.5 * (12 * man[2] + 353 * man[3]) / 365, 0]
    valued = valuation.liabilities(projection, base, file, date=DATE, frequency=12)
    assert valued["member"].tolist() == ["007", "8", "9"]
    np.testing.assert_allclose([*valued["liability"], valued.attrs["total"]], [*expected, sum(expected)])

    flags = ["--members", file, "--base", "S1PxA", "--date", DATE, "--frequency", 12]
    assert f"Total liability {sum(expected):,.2f}" in run("value", "CMI_2009 [1%]", *flags).stdout
    np.testing.assert_allclose(csv_of("compare", "MP-2020", "CMI_2009 [1%]", *flags)["(2)"], expected)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,X,1950-01-01,5", "line 3, column 2: 'X' is not a sex"),
        ("2,M,1950-02-30,5", "line 3, column 3: '1950-02-30' is not a date"),
        ("2,M,01/02/50,5", "year in full"),
        ("2,M,03/04/1950,5", "date_order="),
        ("2,M,1950-01-01,", "line 3, column 4: '' is not a pension"),
        ("2,M,1950-01-01,-5", "is not a pension"),
        ("2,M,1950-01-01,1,200", "stray comma"),
        ("Total,,,5", "line 3"),
        ("2,M,2021-01-01,5", "member 2 is not of an age"),
        ("2,M,2005-01-01,5", "member 2 cannot be valued at age 15"),
        ("2,F,1950-01-01,5", "member 2 cannot be valued: S1PMA is for male lives"),
    ],
)
def test_a_bad_member_is_named(tmp_path, row, message):
    file = members_file(tmp_path, "1,M,1950-01-01,5", row)
    with pytest.raises(InputError, match=message):
        valuation.liabilities(projector.flat("1%"), data.base_table("S1PMA"), file, date=DATE)


def test_members_columns_are_never_guessed(tmp_path):
    file = members_file(tmp_path, "M;65;12/25/1950;1.200,50;7", header="Gender;Age;DOB;Pension;Spouse pension")
    with pytest.raises(InputError, match="both ages and dates of birth"):
        data.read_members(file)
    with pytest.warns(MortlabWarning, match="'Age', 'Spouse pension' are not used"):
        read = data.read_members(file, columns="born=DOB")
    assert read.iloc[0].tolist() == [1, "male", pd.Timestamp("1950-12-25"), 1200.5]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["M,70,500,", "Sex,Age,Pension,Notes", "M,65,100,"], "line 1: this looks like a member"),
        (["Sex,Age,Pension,Notes", "M,65,12,000"], "cut at its comma"),
        (["Sex,Age,Pension", "M,65,$5", "M,65,\xa35"], "more than one currency"),
    ],
)
def test_no_member_or_pension_is_lost(tmp_path, lines, message):
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        data.read_members(tmp_path / "a.csv")


def test_a_second_sheet_of_members_and_currency_signs(tmp_path):
    members = pd.DataFrame({"Sex": ["M"], "Born": ["4/13/1950 0:00"], "Pension": ["$12,000.50"]})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        members.to_excel(book, sheet_name="One", index=False)
        members.to_excel(book, sheet_name="Two", index=False, header=False)
    with pytest.raises(InputError, match="sheet 'Two', row 1: this looks like a member"):
        data.read_members(tmp_path / "a.xlsx")
    assert data.read_members(tmp_path / "a.xlsx", columns="sheet=One").iloc[0].tolist()[2:] == [
        pd.Timestamp("1950-04-13"),
        12000.5,
    ]


def test_a_scaled_spouses_table_is_labelled_so():
    base = data.base_table("S1PMA")
    lighter = base.assign(q=base.q.where(base.q == 1, 0.7 * base.q))
    assert (
        "on 70% S1PMA"
        in valuation.annuity(projector.flat("1%"), base, ages=65, date=DATE, spouse_base=lighter).attrs["terms"]
    )
