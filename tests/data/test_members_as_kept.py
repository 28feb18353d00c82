"""Members files as people keep them: addresses, dates in words, slips, dashes and thousands."""

import shlex

import numpy as np
import pandas as pd
import pytest

from mortlab import data, projector, valuation
from mortlab.core import InputError, MortlabWarning
from support import ROOT, csv_of

CASES = ROOT / "tests" / "fixtures" / "cases"


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, **options):
        (tmp_path / "members.csv").write_text("\n".join(lines), encoding="utf-8")
        return data.read_members(tmp_path / "members.csv", **options)

    return read_lines


def born(*dates):
    return ["Sex;Born;Pension", *(f"M;{date};1000" for date in dates)]


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.glob("*members_*")))
def test_a_case_is_valued_as_its_plain_copy_is(case, monkeypatch):
    monkeypatch.chdir(CASES / case)
    command = shlex.split((CASES / case / "command.txt").read_text())[1:]
    valued = csv_of(*command)
    plain = csv_of(*command[: command.index("--members")], "--members", "expected.csv")
    np.testing.assert_allclose(valued["pension"], pd.read_csv("expected.csv")["pension"], rtol=1e-14)
    np.testing.assert_allclose(valued["liability"], plain["liability"], rtol=1e-14)


@pytest.mark.filterwarnings("ignore:.*not used")
@pytest.mark.parametrize(
    "lines",
    [
        ["Sex,Age,Address,Pension", "M,65,12 High St Flat 3 4 5,12000.5", "F,70,1 2 3 Low Road 9,800"],
        ["Sex;Age;Address;Pension", "M;65;12, High St;12000,5", "F;70;3, Low Road;800,0"],
        ["Sex\tAge\tPension", "M\t65\t£12,000.50", "F\t70\t£800.00"],
    ],
)
def test_the_header_settles_the_delimiter(read, lines):
    assert list(read(*lines)["pension"]) == [12000.5, 800]


@pytest.mark.parametrize("text", ["25th September 1950", "September 25, 1950", "25-Sept-1950", "25SEP1950"])
def test_dates_in_words(read, text):
    assert read(*born(text))["born"][0] == pd.Timestamp(1950, 9, 25)


@pytest.mark.parametrize("text", ["13/13/1950", "31st February 1950", "25 Smarch 1950", "25-Sep-50", "1 May 0000"])
def test_what_is_no_date_is_named(read, text):
    with pytest.raises(InputError, match=rf"line 3.*{text}.* is not a date"):
        read(*born("25/03/1950", text))


@pytest.mark.parametrize("others", [["25/03/1950", "14/02/1951", "01/02/1952"], ["01/02/1952", "03/04/1953"]])
def test_one_date_in_the_other_order_is_the_one_named(read, others):
    with pytest.raises(InputError, match=r"line 2[^/]*'12/21/1950' has the month first") as refusal:
        read(*born("12/21/1950", *others))
    assert not any(date in str(refusal.value) for date in others)


def test_a_column_that_is_plainly_month_first_is_read(read):
    assert read(*born("12/21/1950", "03/25/1951", "01/02/1952"))["born"][2] == pd.Timestamp(1952, 1, 2)


@pytest.mark.parametrize(
    ("lines", "unit"),
    [
        *(
            ([f"Sex,Age,Pension {unit}"], 1e3)
            for unit in ("£000", "(£k)", "£'000s", "(GBP 000)", "(k)", "in thousands")
        ),
        (["Sex,Age,Annual pension £m"], 1e6),
        *(([title, "Sex,Age,Pension"], 1e3) for title in ("All amounts in £000", "Amounts in kEUR", "Pensions (£000)")),
    ],
)
def test_pensions_in_thousands_are_multiplied_up(read, lines, unit):
    with pytest.warns(MortlabWarning, match="multiplied by"):
        assert read(*lines, "M,65,12.5")["pension"][0] == 12.5 * unit
    assert read(*lines, "M,65,12.5", columns="unit=1")["pension"][0] == 12.5


def test_a_unit_that_may_be_of_something_else_is_asked_about(read):
    lines = ["Pension scheme with assets of 120 (£m)", "Sex,Age,Pension", "M,65,12"]
    with pytest.raises(InputError, match="unit=1000000"):
        read(*lines)
    assert read(*lines, columns="unit=1000")["pension"][0] == 12000


def test_with_no_header_the_first_member_counts(read):
    lines = ["M,65,1200", "F,70,800"]
    with pytest.raises(InputError, match="headers or numbers"):
        read(*lines)
    assert list(read(*lines, columns="sex=1,age=2,pension=3")["pension"]) == [1200, 800]
    with pytest.raises(InputError, match=r"line 1\b"):
        read("X,65,1200", *lines, columns="sex=1,age=2,pension=3")


def test_sterling_has_a_decimal_point(read):
    assert read("Sex\tAge\tPension", "M\t65\t£12,500")["pension"][0] == 12500


@pytest.mark.parametrize(
    "lines",
    [
        ["All amounts in £000", "Sex,Age,Pension (£)"],
        ["All amounts in £000 unless stated", "Sex,Age,Pension"],
        ["Total pension (£000)", "Sex,Age,Pension"],
        ["£000", "Sex,Age,Pension"],
    ],
)
def test_a_title_does_not_overrule_a_doubt(read, lines):
    with pytest.raises(InputError, match="may or may not be the unit"):
        read(*lines, "M,65,12000")


@pytest.mark.parametrize(("name", "note"), [("Pensions £000", "Checked"), ("Members", "All amounts in £000")])
def test_a_unit_in_a_sheets_name_or_in_the_notes(tmp_path, name, note):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"Sex": ["M"], "Age": [65], "Pension": [12]}).to_excel(book, sheet_name=name, index=False)
        pd.DataFrame({"Notes": [note]}).to_excel(book, sheet_name="Notes", index=False)
    with pytest.warns(MortlabWarning, match="multiplied by"):
        assert data.read_members(tmp_path / "m.xlsx")["pension"][0] == 12000


@pytest.mark.parametrize("row", [",,£000", ",,1200"])
def test_a_row_of_units_or_totals_is_called_that(read, row):
    with pytest.raises(InputError, match="line 3 has no sex and no age"):
        read("Sex,Age,Pension", "M,65,1200", row)


def valued(members, date="2024-01-01"):
    return valuation.liabilities(projector.flat("1%"), data.base_table("S1PxA"), members, date=date)


@pytest.mark.parametrize("date", ["01/01/2021", "1.1.21", "1 Jan 21", "1. Januar 2021", "2021", "30 June 2024"])
def test_ages_at_another_date_are_not_passed_over(read, date):
    with pytest.warns(MortlabWarning, match="ages are taken to be those on 2024-01-01"):
        valued(read(f"Membership at {date}", "Sex,Age,Pension", "M,65,100"))
    lines = [f"Sex,Age at {date},Pension", *["M,65,100"] * 3]
    with pytest.raises(InputError, match="ages_at=DATE"):
        valued(read(*lines, columns="age=2"))


@pytest.mark.parametrize("date", ["01/01/2024", "31st December 2023", "12/31/23", "January 2024", "2024", "20240101"])
def test_ages_at_the_calculation_date_raise_no_doubt(read, date):
    members = read(f"Membership at {date}", f"Sex,Age at {date},Pension", *["M,65,100"] * 3, columns="age=2")
    assert "Warning" not in valued(members).attrs["notes"]


def test_ages_are_moved_from_the_date_that_is_given(read):
    members = read("Membership at 1 January 2021", "Sex,Age,Pension", "M,65,100", columns="ages_at=2021-01-01")
    assert valued(members).attrs["total"] == valued(read("Sex,Age,Pension", "M,68,100")).attrs["total"]
    assert valued(members.assign(pension=100), "2020-01-01")["age"].item() == 64


@pytest.mark.parametrize(
    "header", ["Pension pcm", "Monatsrente", "Rente (Tsd. EUR)", "Pension (p)", "Pension (¢)", "Pension pm £000"]
)
def test_a_word_that_may_be_a_unit_is_warned_of(read, header):
    with pytest.warns(MortlabWarning) as caught:
        read(f"Sex,Age,{header}", "M,65,100", columns="pension=3")
    assert "taken as a year's pension" in str(caught[-1].message)
    members = read(f"Sex,Age,{header}", "M,65,100", columns="pension=3,unit=12")
    assert (members["pension"].item(), "Warning" in members.attrs["notes"]) == (1200, False)


def test_a_plain_header_of_pensions_is_not_doubted(read):
    assert not read("Sex,Age,Total pension (£ p.a.)", "M,65,100", columns="pension=3").attrs.get("notes")


def test_codes_for_the_sexes(read):
    lines = ["Sex,Age,Pension", "M,65,100", "W,65,100"]
    with pytest.raises(InputError, match=r"has 'M', 'W'.*male=CODE,female=CODE"):
        read(*lines)
    assert list(read(*lines, columns="female=W")["sex"]) == ["male", "female"]
    spanish = ["Sex,Age,Pension", "H,65,100", "M,65,100"]
    assert list(read(*spanish, columns="male=H,female=M")["sex"]) == ["male", "female"]
    with pytest.raises(InputError, match="'M' is not a sex"):
        read(*spanish, columns="male=H")


def test_a_dash_is_offered_only_what_works(read):
    for dash in (None, "missing"):
        with pytest.raises(InputError, match=r'Fill it in, or give dash="zero" if it means none\.$'):
            read("Sex,Age,Pension", "M,65,-", dash=dash)
    with pytest.raises(InputError, match=r"is not an age.*Fill it in\.$"):
        read("Sex,Age,Pension", "M,-,100", dash="zero")


def test_a_very_old_member_is_warned_of(read):
    with pytest.warns(MortlabWarning, match=r"110 or over: member 2\."):
        valued(read("Sex,Age,Pension", "M,109,100", "M,118,100"))
