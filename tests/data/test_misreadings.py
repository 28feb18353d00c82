"""Files that invite a wrong reading are read rightly, or get a message whose remedy works."""

from pathlib import Path

import pytest

from mortlab import data
from mortlab.core import InputError, MortlabWarning
from support import run

AGES = range(20, 111)
DATE = "2024-01-01"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def q(age, share=1.0):
    return 1 if age == AGES[-1] else round(share * 0.01 * 1.09 ** (age - 65), 8)


def written(header, rows, name="a.csv"):
    Path(name).write_text("\n".join([header, *(",".join(map(str, cells)) for cells in rows)]) + "\n", "utf-8")
    return name


def dated(form):
    header = "Projected qx for males\nAge," + ",".join(form.format(2023 + k) for k in range(4))
    return written(header, [[age, *(q(age, 0.98**k) for k in range(4))] for age in AGES])


@pytest.mark.parametrize("form", ["{}-01-01", "01/01/{}"])
def test_dates_a_year_apart_are_years(form):
    table = data.base_table(dated(form), period="2024")
    assert (table.attrs["date"], table.q.sel(age=65).item()) == (DATE, 0.0098)


def test_dates_down_a_column_are_years():
    rows = [[f"{2023 + k}-01-01", age, q(age, 0.98**k)] for k in range(3) for age in AGES]
    table = data.base_table(written("Projected\nYear,Age,qx", rows), period="2024")
    assert (table.attrs["date"], table.q.sel(age=65).item()) == (DATE, 0.0098)


def test_a_day_that_is_not_used_is_warned_of():
    with pytest.warns(MortlabWarning, match="2023-07-01 is not used"):
        data.base_table(dated("{}-07-01"), period="2024")


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
@pytest.mark.parametrize("title", ["As at 2024-01-01", "As at 2024-01", "2020-2090"])
def test_neither_a_date_nor_a_long_span_is_a_period(title):
    rows = [[age, q(age), 100_000 - age] for age in AGES]
    with pytest.raises(InputError, match="has no date"):
        data.base_table(written(f"{title}\nAge,qx,lx", rows))


def test_a_spouse_on_the_members_own_column_is_warned_of():
    file = written("Age,Male,Female", [[age, q(age), q(age, 0.6)] for age in AGES])
    command = ["value", "No projection", "--base", file, "--spouse-base", file, "--sex", "male", "--ages", "65"]
    command += ["--base-date", DATE, "--date", DATE, "--columns"]
    assert "male=NAME,female=NAME" in run(*command, "q=Male").output
    remedied = run(*command, "male=Male,female=Female").output
    assert "to a female spouse" in remedied
    assert "own column" not in remedied


def test_years_lived_are_not_offered_as_survivors_and_are_warned_of():
    file = written("Age,Lx", [[age, 99_980 - 8 * (age - 20) ** 2] for age in AGES])
    with pytest.raises(InputError, match="years lived") as refusal:
        data.base_table(file, date=DATE)
    assert "lx=" not in str(refusal.value)
    with pytest.warns(MortlabWarning, match="half a year older"):
        data.base_table(file, date=DATE, columns="lx=Lx")


@pytest.mark.parametrize("name", ["S3PFA.csv", "s2pfa_l.csv", "PCFA00.csv"])
def test_a_file_named_as_a_cmi_table_states_its_sex(name):
    file = written("Age,qx", [[age, q(age)] for age in AGES], name)
    assert data.base_table(file, date=DATE).sex.item() == "female"
    with pytest.raises(InputError, match="no male rates"):
        data.base_table(file, date=DATE, sex="male")


def test_a_pension_that_may_be_in_thousands_is_named():
    file = written("Sex,Age,Pension", [["M", 65, "12000.00"], ["F", 66, "8.000"], ["M", 70, "5000.00"]])
    with pytest.raises(InputError, match=r"line 3.*may be in thousands"):
        data.read_members(file)
    assert data.read_members(file, decimal="point")["pension"].tolist() == [12000, 8, 5000]


def test_a_lone_m_is_a_month_or_a_million():
    file = written("Sex,Age,Pension/M", [["M", 65, 1000]])
    with pytest.raises(InputError, match="a month or a million"):
        data.read_members(file, columns="pension=3")
    assert data.read_members(file, columns="pension=3,unit=12")["pension"].tolist() == [12000]


def test_h_and_m_are_offered_as_the_two_sexes():
    file = written("Age,H,M", [[age, q(age), q(age, 0.6)] for age in AGES])
    with pytest.warns(MortlabWarning, match="male=H,female=M"):
        data.base_table(file, date=DATE, sex="male")
    assert data.base_table(file, date=DATE, sex="male", columns="male=H,female=M").q.sel(age=65) == 0.01


@pytest.mark.parametrize("header", ["\u03bcx", "mx"])
def test_central_rates_are_offered_their_conversion(header):
    file = written(f"Age,{header}", [[age, q(age)] for age in AGES])
    with pytest.raises(InputError, match=f"q={header},rates=m"):
        data.base_table(file, date=DATE)
    table = data.base_table(file, date=DATE, extend=True, columns=f"q={header},rates=m")
    assert table.q.sel(age=65).item() == pytest.approx(0.00995017)


def test_a_column_that_may_be_the_exposure_is_named():
    rows = [[year, age, 50, 10_000] for year in range(2000, 2010) for age in AGES]
    with pytest.raises(InputError, match="exposure=Lives at start of year"):
        data.read(written("Year,Age,Deaths,Lives at start of year", rows))


def test_a_table_in_decades_is_no_select_table():
    rows = [[ten, *(q(ten + k) for k in range(10))] for ten in range(20, 110, 10)]
    with pytest.raises(InputError, match="a decade to a row"):
        data.base_table(written("Age,0,1,2,3,4,5,6,7,8,9", rows), date=DATE)
