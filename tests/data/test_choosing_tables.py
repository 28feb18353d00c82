"""Files with more than one thing that could be the table: each is used, harmless, or named in a message."""

import re

import numpy as np
import openpyxl
import pytest

from mortlab import data
from mortlab.core import DataWarning, InputError

A, B, C, D = ([q, q + 0.1, 1] for q in (0.1, 0.2, 0.3, 0.4))


def lines(*columns, before="", after="", ages=(108, 109, 110)):
    return "".join(f"{before}{','.join(map(str, row))}{after}\n" for row in zip(ages, *columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def base_table(content, **options):
        return data.base_table(written(tmp_path, content), **{"date": "2016-01-01", **options})

    return base_table


def written(folder, content):
    """Text as a CSV file, or texts by name as a workbook. A name in brackets is that of a hidden sheet."""
    if isinstance(content, str):
        (folder / "own.csv").write_text(content, encoding="utf-8")
        return folder / "own.csv"
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in content.items():
        sheet = book.create_sheet(name.strip("()"))
        sheet.sheet_state = "hidden" if name.startswith("(") else "visible"
        for line in text.splitlines():
            sheet.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in line.split(",")])
    book.save(folder / "own.xlsx")
    return folder / "own.xlsx"


def assert_q(table, expected):
    np.testing.assert_allclose(table.q, expected, rtol=1e-12)


BESIDE = lines(A, [""] * 3, (108, 109, 110), B)
# Each holds A and then B, which these names choose.
RIVALS = {
    "two q columns": ("Age,qx,qx loaded\n" + lines(A, B), "qx", "qx loaded"),
    "two unknown columns": ("Age,Amounts,Lives\n" + lines(A, B), "Amounts", "Lives"),
    "the same header twice": ("Age,qx,qx\n" + lines(A, B), "column 2", "column 3"),
    "side by side": ("Staff,,,Works,\nAge,qx,,Age,qx\n" + BESIDE, "Staff", "Works"),
    "side by side, untitled": ({"S": "Age,qx,,Age,qx\n" + BESIDE}, "column B", "column E"),
    "side by side, one q": ("Age,Rate,,Age,qx\n" + BESIDE, "Rate", "qx"),
    "one above another": (f"Staff\nAge,qx\n{lines(A)}\nWorks\nAge,qx\n{lines(B)}", "Staff", "Works"),
    "one above another, untitled": (f"Age,qx\n{lines(A)}Age,qx\n{lines(B)}", "line 1", "line 5"),
    "sections": (f"Age,qx\nStaff,\n{lines(A)}Works,\n{lines(B)}", "Staff", "Works"),
    "a breakdown": ("Class,Age,qx\n" + lines(A, before="Staff,") + lines(B, before="Works,"), "Staff", "Works"),
    "a coded breakdown": ("Age,qx,Smoker\n" + lines(A, after=",0") + lines(B, after=",1"), "Smoker=0", "Smoker=1"),
    "areas": ("Country,Age,qx\n" + lines(A, before="Wales,") + lines(B, before="Fife,"), "Wales", "Fife"),
    "a group over q": (",Staff,Works\nAge,qx,qx\n" + lines(A, B), "Staff", "Works"),
    "a sex in each header": ("Age,Male staff,Male works\n" + lines(A, B), "staff", "works"),
}


@pytest.mark.parametrize("kind", RIVALS)
def test_rivals_are_listed_and_each_name_chooses(read, kind):
    content, first, second = RIVALS[kind]
    with pytest.raises(InputError, match=f"'{first}', '{second}'.*column=\"{first}\""):
        read(content)
    assert_q(read(content, column=first), A)
    chosen = read(content, column=second.upper())
    assert_q(chosen, B)
    assert chosen.attrs["name"] == f"own ({second})"


def test_names_combine(read):
    text = "Area,Age,Staff,Works\n" + lines(A, B, before="Wales,") + lines(C, D, before="Fife,")
    with pytest.raises(InputError, match='column="Works, Wales"'):
        read(text, column="Works")
    assert_q(read(text, column="Works, Fife"), D)


def test_pages_of_one_table_are_joined(read):
    assert_q(read("Staff\nAge,qx\n108,0.1\n109,0.2\nStaff (continued)\nAge,qx\n110,1\n"), A)


def test_several_sheets(read):
    book = {"Current": "Age,Rate\n" + lines(A), "Old": "Age,qx\n" + lines(B)}
    book["Pay"] = "Age,Salary,Staff\n" + lines([500, 600, 700], [9, 8, 7])
    with pytest.raises(InputError, match="several sheets: 'Current', 'Old'. Choose one with sheet="):
        read(book)
    assert_q(read(book, sheet="old"), B)
    del book["Old"]
    assert "no table of q is found on 'Pay'" in read(book).attrs["notes"]
    assert_q(read({"Females": "Age,qx\n" + lines(B), "Males": "Age,qx\n" + lines(A)}), [A, B])


def test_a_hidden_sheet_is_named_and_can_be_chosen(read):
    book = {"Current": "Age,Rate\n" + lines(A), "(Old)": "Age,qx\n" + lines(B)}
    with pytest.warns(DataWarning, match="'Old' is hidden.*sheet="):
        table = read(book)
    assert_q(table, A)
    assert "'Old' is hidden" in table.attrs["notes"]
    assert_q(read(book, sheet="Old"), B)
    with pytest.raises(InputError, match="no header on 'Current' names an age column, and 'Old' is hidden"):
        read(book | {"Current": "Alter,Rate\n" + lines(A)})


def test_a_column_beside_q_is_named_and_can_be_chosen(read):
    text = "Age,qx,Loaded,px\n" + lines(A, B, [0.9, 0.8, 0])
    assert read(text).attrs["notes"].splitlines()[:-1] == ["own.csv: the figures under 'Loaded' are not used."]
    assert_q(read(text, column="loaded"), B)


def test_other_figures_on_the_sheet_are_named(read):
    assert "'Pay' are not used" in read(f"Age,qx\n{lines(A)}\nAge,Pay\n{lines([5, 6, 7])}").attrs["notes"]
    assert "column 3: figures with no header" in read("Age,qx,\n" + lines(A, B)).attrs["notes"]
    assert "both sexes together" in read("Age,Total\n" + lines(A), sex="male").attrs["notes"]
    life_table = read(",Males,,Females,\nAge,qx,ex,qx,ex\n" + lines(A, [2, 1, 1], B, [2, 1, 1]))
    assert "not used" not in life_table.attrs["notes"]


def test_a_sex_may_stand_over_any_column_of_its_block(read):
    assert_q(read(",,Males,,Females\nAge,Staff,Works,Staff,Works\n" + lines(A, B, C, D), column="Staff"), [A, C])


def staff_and_retirees(header):
    """Employees stop at 80 and retirees start at 50, for one sex and then, at twice the rates, the other."""
    rows = []
    for age in range(18, 121):
        own = [age / 1e4 if age <= 80 else "", "" if age < 50 else age / 1e3, age / 500]
        sexes = [["" if q == "" else 1 if age == 120 else round(q * k, 6) for q in own] for k in (1, 2)]
        rows.append(",".join(map(str, ["", age, "", *sexes[0], "", *sexes[1]])))
    return "\n".join([",Invented rates", "", header, *rows])


KINDS = "Employee,Healthy Retiree,Disabled Retiree"


@pytest.mark.parametrize(
    "header",
    [
        f",,,Female,,,,Male\n,Age,,{KINDS},,{KINDS}",
        f",Age,,Females,,,,Males\n,,,{KINDS},,{KINDS}",
        f",,,,Female,,,,Male\n,Age,,{KINDS},,{KINDS}",
        f",,,Female,,,,Male\n\n,Age,,{KINDS},,{KINDS}",
        f",,,Female,,,,Male\n,,,{KINDS},,{KINDS}\n,Age,,qx,qx,qx,,qx,qx,qx",
    ],
)
def test_columns_under_sexes_are_read_over_their_own_ages(read, header):
    book = {"General": staff_and_retirees(header), "Safety": staff_and_retirees(header)}
    retirees = read(book, sheet="General", column="healthy retiree")
    assert (retirees.age.values[0], retirees.attrs["name"]) == (50, "own (Healthy Retiree)")
    assert_q(retirees.sel(age=65, sex=["female", "male"]), [0.065, 0.13])
    with pytest.raises(InputError, match="stops at age 80.*extend=True"):
        read(book, column="Safety, Employee", sex="male")
    assert_q(read(book, column="Safety, Employee", sex="male", extend=True).sel(age=[18, 80]), [0.0036, 0.016])
    with pytest.raises(InputError, match="Did you mean 'Healthy Retiree' or 'Disabled Retiree'"):
        read(book, sheet="General", column="Retiree")
    with pytest.raises(InputError, match="Did you mean 'Employee'"):
        read(book, sheet="General", column="Emploee")


def test_a_table_whose_young_ages_are_blank(read):
    text = "Age,qx\n" + "".join(f"{age},\n" for age in range(50, 107)) + "107,-\n" + lines(A)
    assert_q(read(text), A)


@pytest.mark.parametrize(
    "text",
    [
        "Age,qx,qy\n" + lines(A, B),
        "x,q(x),y,q(y)\n" + lines(A, (108, 109, 110), B),
        "Age,Male,Female,Unisex\n" + lines(A, B, C),
        "Age,Male,Female,Total\n" + lines(A, B, C),
        "Sex,Age,qx\n" + lines(B, before="F,") + lines(A, before="M,"),
        f"Age,qx\nMales,\n{lines(A)}Females,\n{lines(B)}",
        "Table 1: Males,,,Table 2: Females,\nAge,qx,,Age,qx\n" + BESIDE,
        "Age,Male,Female\nx,PMA,PFA\n" + lines(A, B),
        "Exact age,Male,,Female,\n,Death probability a,Number of lives b,Death probability a,Number of lives b\n"
        + lines(A, [1000, 900, 720], B, [1000, 800, 560]),
        "Age,lx,ly\n" + lines([1000, 900, 720, 0], [1000, 800, 560, 0], ages=range(108, 112)),
    ],
)
def test_the_sexes_are_not_rivals(read, text):
    assert_q(read(text), [A, B])
    assert_q(read(text, sex="female"), B)


def test_a_table_with_no_sex_takes_the_one_given(read):
    assert read("Age,qx\n" + lines(A), sex="F").sex.item() == "female"
    with pytest.raises(InputError, match="no female rates here: those found are for male lives"):
        read("Males\nAge,qx\n" + lines(A), sex="F")


@pytest.mark.parametrize(
    "text",
    [
        "Age,qx per 1000\n" + lines([100, 200, 1000]),
        "Age,1000qx\n" + lines([100, 200, 1000]),
        "Deaths per 1000 lives\nAge,Rate\n" + lines([100, 200, 1000]),
        "Mortality (%)\nAge,Rate\n" + lines([10, 20, 100]),
        "At 3 percent interest\nAge,qx\n" + lines(A),
        "Survivors per 100000 births\nAge,qx,lx\n" + lines(A, [100000, 90000, 72000]),
        "Age,lx,Lx,ex\n"
        + lines([1000, 900, 720, 0, 0], [950, 810, 360, 0, 0], [2.1, 1.3, 0.5, 0, 0], ages=range(108, 113)),
        "Age,qx\n" + lines([*A, 0, 0], ages=range(108, 113)),
        "Age,qx\n" + lines(A, ages=(108, 109, "110+")),
        "Age next birthday,qx\n" + lines(A, ages=(109, 110, 111)),
        "Age (nearest birthday),qx\n" + lines(A),
    ],
)
def test_units_and_ages(read, text):
    table = read(text)
    assert_q(table, A)
    assert table.age.values.tolist() == [108, 109, 110]


def test_what_is_done_to_ages_is_noted(read):
    assert "taken down by one" in read("Age next birthday,qx\n" + lines(A)).attrs["notes"]
    assert "nearest birthday" in read("Age nearest,qx\n" + lines(A)).attrs["notes"]
    table = read("Age,qx\n" + lines(A, ages=("\u2264 20", 21, 22)))
    assert (table.age.values[0], "20 and under" in table.attrs["notes"]) == (20, True)


def test_a_young_open_group_does_not_die_within_the_year(read):
    with pytest.warns(DataWarning, match=r"85\+ is not that of one year of age"):
        table = read("Age,qx\n" + lines([0.08, 0.09, 1], ages=(83, 84, "85 and over")))
    assert 0.09 < table.q.sel(age=85) < 0.12
    assert table.age.values[-1] == 120


@pytest.mark.parametrize(
    "content",
    [
        "qx\nAge,2015,2016\n" + lines(A, B),
        "qx\nAge,2014-2016,2015-2017\n" + lines(A, B),
        "Probability of dying\nYear,108,109,110\n2015,0.1,0.2,1\n2016,0.2,0.3,1\n",
        "Ruritania, Life tables (period 1x1), Females\tLast modified: 01 Jan 2020\n\n"
        + ("Year,Age,mx,qx,ax,lx,Lx\n" + lines(C, A, C, [9, 8, 7], [8, 7, 6], before="2015,")).replace(",", "  ")
        + lines(D, B, C, [9, 8, 7], [8, 7, 6], before="2016,", ages=(108, 109, "110+")).replace(",", "  "),
    ],
)
def test_a_period_is_chosen_and_dates_the_table(read, content):
    with pytest.raises(InputError, match="Choose one with period="):
        read(content)
    table = read(content, period="2015-17" if "2015-2017" in content else "2016", date=None)
    assert_q(table, B)
    assert (table.attrs["date"], "Warning" in table.attrs.get("notes", "")) == ("2016-01-01", False)


def test_a_matrix_that_does_not_say_it_is_q_is_warned_of(read):
    with pytest.warns(DataWarning, match="taken as q, though no title says so"):
        read("Age,2015,2016\n" + lines(A, B), period="2016")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Age,m(x)\n" + lines(A), {}, "m is not q"),
        ("Age,Force of mortality\n" + lines(A), {}, "m is not q"),
        ("Central death rates\nAge,Male,Female\n" + lines(A, B), {}, "m is not q"),
        ("mx\nAge,2015,2016\n" + lines(A, B), {"period": "2016"}, "m is not q"),
        ("Ruritania, Death rates (period 1x1)\nYear,Age,Female,Male\n" + lines(A, B, before="2016,"), {}, "m is not q"),
        ("Age,mx,qx\n" + lines(A, B), {"column": "mx"}, "'mx' is a central rate"),
        ("Improvements\nAge,2015,2016\n" + lines(A, B), {"period": "2016"}, "found a table of improvement"),
        ("Age,px\n" + lines([0.9, 0.8, 0]), {}, "expected a column of q; found 'px'"),
        ("Age,Lx\n" + lines([950, 810, 360]), {}, "expected a column of q; found 'Lx'"),
        ("Age,lx\n" + lines([1000, 1100, 0]), {}, "line 3, column 2: survivors cannot rise"),
        ("Age,qx\n" + lines([0.1, "", 1]), {}, "line 3, column 2: the figure is missing"),
        ("Age,qx\n" + lines(A, ages=(108, "109+", 110)), {}, "line 3.*open age group"),
        ("Age,qx\n" + lines(A), {"period": "2016"}, "no life tables by period"),
        ("Age,qx\n" + lines(A), {"column": "Retiree"}, "no column or table 'Retiree'. It has 'qx'"),
    ],
)
def test_what_is_not_q_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_column_of_a_pymort_id():
    # RP-2014's healthy male annuitant of 65, from the Society of Actuaries' report.
    table = data.base_table(3123, column="Healthy Annuitant", date="2014-01-01")
    assert table.q.sel(age=65).item() == 0.011013


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Age,Male,Men\n" + lines(A, B), "'Male', 'Men' could each be"),
        ("Staff,,,Works,\nAge,Rate,,Age,Rate\n" + BESIDE, "'Staff', 'Works' could each be"),
        (RIVALS["a breakdown"][0], "broken down by Class: 'Staff', 'Works'"),
        ({"One": "Age,Rate\n" + lines(A), "Two": "Age,Rate\n" + lines(B)}, "'One', 'Two'. Choose one with sheet ="),
    ],
)
def test_a_parameter_table_has_no_rival(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        data.read_parameter(written(tmp_path, content), rate=False)


def test_parameters_and_projections_name_what_they_leave(tmp_path):
    book = {"Now": "Age,Male,Female,Old\n" + lines(A, B, C), "(Before)": "Age,Rate\n" + lines(D)}
    with pytest.warns(DataWarning, match="'Before' is hidden"), pytest.warns(DataWarning, match="'Old' are not used"):
        np.testing.assert_allclose(data.read_parameter(written(tmp_path, book), rate=False), [A, B])
    scale = "Improvements\nAge,2015,2016\n60,{0},{0}\n61,{0},{0}"
    with pytest.warns(DataWarning, match="'Before' is hidden"):
        projection = data.read_projection(
            written(tmp_path, {"Now": scale.format(0.01), "(Before)": scale.format(0.02)})
        )
    assert projection.improvement.sel(age=60, year=2016).item() == pytest.approx(0.01)
