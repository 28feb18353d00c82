"""Named columns, years of birth, the other sex's rates and projected q. Each value is set beside a plain sum."""

import shlex

import numpy as np
import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError
from support import ROOT, csv_of, run, shared

CASES = ROOT / "tests" / "fixtures" / "cases"
AGES = np.arange(60, 101)
FLAT = ("value", "0% p.a. improvement", "--date", "2016-01-01", "--ages", "65", "--interest", "4%")


def q_at(age, year, level=0.009):
    """Improvements differ by age, and the figures run to more than six places."""
    return np.where(age >= 100, 1, level * 1.1 ** (age - 60) * (0.97 + (age - 60) / 2000) ** (year - 2016)).clip(max=1)


def annuity(q):
    alive = np.cumprod([1, *(1 - np.asarray(q))])
    return (alive / 1.04 ** np.arange(alive.size)).sum()


def matrix(path, years, title="", by_birth=False, per=1):
    table = pd.DataFrame({year: per * q_at(AGES, year + AGES * by_birth) for year in years}, pd.Index(AGES, name="age"))
    path.write_text(f'"{title}"\n' * bool(title) + table.to_csv())
    return path


def by_age(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    "case",
    [
        "base_age_header_unknown",
        "cohort_column_in_base",
        "projected_q_as_projection",
        "silent_cohort_sheet",
        "silent_qx_qy_with_year",
        "survivors_under_table_names",
    ],
)
def test_cases_as_typed(case, monkeypatch):
    monkeypatch.chdir(CASES / case)
    command = shlex.split((CASES / case / "command.txt").read_text())[1:]
    expected = annuity(pd.read_csv("expected.csv").set_index("age")["q"].loc[65:])
    assert csv_of(*command, "--interest", "4%")["annuity"].item() == pytest.approx(expected, rel=1e-6)


def test_a_value_says_what_was_read(monkeypatch):
    monkeypatch.chdir(CASES / "silent_qx_qy_with_year")
    shown = run(*FLAT, "--base", "table.csv", "--sex", "female", "--base-period", "2016", "--base-date", "2016-01-01")
    assert "table.csv: column 'qy2016', female, period 2016; q at 65 is 0.008697." in shown.output


@pytest.mark.parametrize(
    ("years", "title", "by_birth", "per"),
    [
        (range(2016, 2056), "", False, 1),
        (range(2010, 2056), "Projected qx per 100,000", False, 1e5),
        (range(1916, 1960), "qx by year of birth", True, 1),
    ],
)
def test_projected_q_gives_its_own_diagonal(tmp_path, years, title, by_birth, per):
    path = matrix(tmp_path / "t.csv", years, title, by_birth, per)
    command = ["value", path, "--base", path, "--base-period", "2016", "--date", "2018-01-01", "--ages", "65"]
    found = csv_of(*command, "--kind", "q", "--interest", "4%")["annuity"].item()
    assert found == pytest.approx(annuity(q_at(AGES[5:], AGES[5:] + 1953)), rel=1e-10)
    with pytest.raises(InputError, match='kind="q"'):
        data.read_projection(path)


def test_projected_q_that_ends_early_is_held_only_on_request(tmp_path):
    path = matrix(tmp_path / "t.csv", range(2016, 2021), "qx")
    command = ["value", path, "--kind", "q", "--base", path, "--base-period", "2016", *FLAT[2:]]
    assert "--hold-last-year" in run(*command).stderr
    found = csv_of(*command, "--hold-last-year")["annuity"].item()
    assert found == pytest.approx(annuity(q_at(AGES[5:], AGES[5:] + 1951)), rel=1e-10)


def test_projected_q_in_a_long_table_with_zeros():
    rows = [
        (s, x, t, k * q)
        for s, k in (("m", 1), ("f", 0.5))
        for x, t, q in [(9, 2020, 2e-4), (9, 2021, 0), (9, 2022, 1e-4)]
    ]
    frame = pd.DataFrame(rows, columns=["sex", "Alter", "Jahr", "p"])
    frame = pd.concat([frame, frame.assign(Alter=10, p=0.01)])
    projection = data.read_projection(frame, kind="q", columns={"age": "Alter", "year": "Jahr", "q": "p"})
    np.testing.assert_allclose(projection.reduction_factor.sel(age=9), [[1, 1, 0.5]] * 2)
    assert "q is 0 in some years at ages 9" in projection.attrs["notes"]


@pytest.mark.parametrize(("title", "years"), [("Cohort qx", range(1916, 1960)), ("qx", [*range(1916, 1960), 2200])])
def test_years_that_could_be_of_birth_are_asked_about(tmp_path, title, years):
    path = matrix(tmp_path / "t.csv", years, title, by_birth=True)
    with pytest.raises(InputError, match='columns="years=calendar" or columns="years=birth"'):
        data.base_table(path, period="1950")
    np.testing.assert_allclose(
        data.base_table(path, period="1950", columns="years=calendar").q, q_at(AGES, 1950 + AGES)
    )
    generation = data.base_table(path, columns="birth_year=1951", date="2016-01-01")
    np.testing.assert_allclose(generation.q, q_at(AGES, 1951 + AGES))


def test_birth_in_an_upper_row_of_the_header(tmp_path):
    rows = "".join(f"{born},{age},{q_at(age, born + age)}\n" for born in range(1916, 1957) for age in AGES)
    (path := tmp_path / "t.csv").write_text(f"Males,,\nBirth,,\nYear,x,q(x)\n{rows}")
    np.testing.assert_allclose(data.base_table(path, period="2016").q, q_at(AGES, 2016))
    with pytest.raises(InputError, match="old ages only from 2016"):
        data.base_table(path, period="1951")


@pytest.mark.parametrize(
    "opening", ["", "Iceland, Life tables (period 1x1), Males\tLast modified: 01 May 2020;  Methods Protocol: v6\n\n"]
)
def test_hmd_mens_table_is_not_for_women(tmp_path, opening):
    rows = "".join(f"  2016  {age}  {q_at(age, 2016):.5f}\n" for age in AGES)
    (path := tmp_path / "mltper_1x1.txt").write_text(f"{opening}  Year  Age  qx\n{rows}")
    assert data.base_table(path).sex.item() == "male"
    with pytest.raises(InputError, match="no female rates"):
        data.base_table(path, sex="female")


def test_the_other_sexs_column_is_not_offered_and_is_warned_of(tmp_path):
    path = by_age(tmp_path / "t.csv", age=AGES, Herren=q_at(AGES, 2016), Damen=q_at(AGES, 2016, 0.005))
    with pytest.raises(InputError, match='as with column="Damen"'):
        data.base_table(path, sex="female", date="2016-01-01")
    for column in ("Herren", "Damen"):
        notes = data.base_table(path, sex="female", column=column, date="2016-01-01").attrs["notes"]
        assert ("heavier than 'Damen'" in notes) == (column == "Herren")


@pytest.mark.parametrize("scale", [1, 0.6])
def test_q_is_tested_against_the_rest_of_a_life_table(tmp_path, scale):
    q = q_at(AGES, 2016)
    living = 1e5 * np.cumprod([1, *(1 - q[:-1])])
    expectation = np.cumsum(living[::-1])[::-1] / living - 0.5
    others = {"lx": living, "dx": living * q, "mx": q / (1 - q / 2), "ex": expectation}
    path = by_age(tmp_path / "t.csv", age=AGES, qx=np.where(q < 1, scale * q, 1), **others)
    notes = data.base_table(path, date="2016-01-01").attrs["notes"]
    assert [name for name in others if f"'{name}' implies rates 1.67 times" in notes] == list(others) * (scale != 1)
    assert ("Warning" in notes) == (scale != 1)


def test_plain_columns_are_for_the_files_that_they_fit(tmp_path):
    q = q_at(AGES, 2016)
    plain = by_age(tmp_path / "plain.csv", age=AGES, qx=q, a=AGES + 1, b=AGES + 2)
    german = by_age(tmp_path / "german.csv", Alter=AGES, qx=q)
    dated = [*FLAT, "--base-date", "2016-01-01", "--base"]
    for columns in ("age=Alter", "year=Yr,deaths=D", "age=3"):
        shown = run(*dated, plain, "--columns", columns)
        assert ("--columns has no effect" in shown.stderr, f"{annuity(q[5:]):.3f}" in shown.stdout) == (True, True)
    both = run(*dated, plain, "--spouse-base", german, "--spouse-share", "50%", "--columns", "age=Alter")
    assert (both.exit_code, "no effect" in both.stderr) == (0, False), both.stderr
    assert run(*dated, plain, "--columns", f"{plain}=age=Alter").exit_code == 2
    assert "--columns" in run(*dated, german).stderr


def test_columns_and_dash_reach_a_scale_and_initial_rates():
    rows = {"Alter": [60, 61, 60, 61], "case": ["low", "low", "high", "high"], "improvement": ["-", "1%", "2%", "3%"]}
    options = {"columns": "age=Alter,case=low", "dash": "zero"}
    scale = data.read_projection(pd.DataFrame(rows), **options)
    assert scale.improvement.sel(year=2020).values.tolist() == [0, 0.01]
    rows |= {"aggregate": rows["improvement"], "age_period": rows.pop("improvement"), "cohort": [0] * 4}
    initial = data.read_initial_rates(pd.DataFrame(rows), date="2016-01-01", **options)
    assert initial["age_period"].sel(age=[60, 61]).values.tolist() == [0, 0.01]


def test_a_header_of_birth_counts_whatever_role_it_is_given(tmp_path):
    rows = [(x, born, q_at(x, born + x).item()) for born in range(1916, 1957) for x in AGES]
    frame = pd.DataFrame(rows, columns=["Alter", "Geburtsjahr", "qx"])
    for year in ("Geburtsjahr", 2):
        table = data.base_table(frame, period="2016", columns={"age": "Alter", "year": year})
        np.testing.assert_allclose(table.q, q_at(AGES, 2016))
    counts = frame.assign(deaths=10, exposure=1000).drop(columns="qx")
    with pytest.raises(InputError, match="by year of birth"):
        data.read(counts, columns="age=Alter,year=Geburtsjahr")


def test_a_column_named_as_q_is_still_tested_for_its_sex(tmp_path):
    path = by_age(tmp_path / "t.csv", Alter=AGES, Herren=q_at(AGES, 2016), Damen=q_at(AGES, 2016, 0.005))
    command = [*FLAT, "--base-date", "2016-01-01", "--base", path, "--sex", "male", "--columns"]
    assert "lighter than 'Herren'" in run(*command, "age=Alter,q=Damen").stderr
    assert "same rates as the male member's" in run(*command, "age=Alter,q=Herren", "--spouse-base", path).stderr


def test_projected_q_for_a_spouse_and_beside_a_cmi_basis(tmp_path):
    his, hers = (matrix(tmp_path / name, range(2016, 2060)) for name in ("a.csv", "b.csv"))
    basis = ["--kind", "q", "--sex", "male", "--base", "S1PxA", "--base-date", "2018-01-01", "--date", "2018-01-01"]
    couple = ["value", his, *basis, "--hold-last-year", "--ages", "65", "--spouse-base", "S1PxA"]
    pd.testing.assert_frame_equal(csv_of(*couple, "--spouse-projection", hers), csv_of(*couple))
    compared = ["compare", his, "CMI_2022 [1.5%]", *basis, "--hold-last-year"]
    assert "give --ages 65" in run(*compared).stderr
    assert run(*compared, "--ages", "65").exit_code == 0


def test_a_footnote_of_birth_is_asked_about_and_a_title_is_followed(tmp_path):
    path = matrix(tmp_path / "t.csv", range(1916, 1960), "qx", by_birth=True)
    path.write_text(path.read_text() + "\nNote: columns are years of birth.\n")
    with pytest.raises(InputError, match="calendar years or years of birth"):
        data.base_table(path, period="1950")
    titled = matrix(tmp_path / "u.csv", range(1916, 1960), "qx by date of birth", by_birth=True)
    np.testing.assert_allclose(data.base_table(titled, period="2016").q, q_at(AGES, 2016))


def test_projected_q_of_no_stated_sex_says_so(tmp_path):
    for name, is_unsaid in (("qx.csv", True), ("qx mannen.csv", False)):
        notes = data.read_projection(matrix(tmp_path / name, range(2016, 2020)), kind="q").attrs["notes"]
        assert ("states no sex" in notes) == is_unsaid


@pytest.mark.parametrize(
    ("corner", "born", "doubt"),
    [
        ("Alter/Jahrgang", range(1916, 2021), "does not understand 'Alter/Jahrgang'"),
        (",Annata\nage", range(1916, 2021), "does not understand 'Annata'"),
        ("age", range(1916, 1960), "ends as long ago as 1959"),
        ("age", range(1916, 2021), "too light for 19"),
    ],
)
def test_years_of_birth_that_nothing_known_labels_are_asked_about(tmp_path, corner, born, doubt):
    path = matrix(tmp_path / "t.csv", born, by_birth=True)
    path.write_text(path.read_text().replace("age", corner))
    command = ["value", path, "--kind", "q", "--base", path, "--base-period", "2016", *FLAT[2:]]
    assert doubt in run(*command).stderr
    with pytest.raises(InputError, match=doubt):
        data.base_table(path, period="1950")
    found = csv_of(*command, "--columns", "years=birth")["annuity"].item()
    assert found == pytest.approx(annuity(q_at(AGES[5:], AGES[5:] + 1951)), rel=1e-10)


@pytest.mark.parametrize("country", ["GBRTENW", "ISL"])
def test_a_nations_rates_by_calendar_year_are_not_asked_about(country):
    counts = data.read(shared(f"data/hmd/{country}"), sex="female").sel(age=slice(60, 90))
    q = (1 - np.exp(-counts.deaths / counts.exposure)).transpose("age", "year").to_pandas()
    table = data.base_table(q, period="2005", extend=True)
    np.testing.assert_allclose(table.q.sel(age=65), q.loc[65, 2005])


def test_an_unknown_word_over_a_scales_years_is_warned_of(tmp_path):
    (path := tmp_path / "t.csv").write_text("Improvements\nAlter/Jahrgang,2015,2016\n60,1%,1%\n61,1%,1%\n")
    with pytest.warns(UserWarning, match="not years of birth"):
        data.read_projection(path)


def two_sheets(path, *names):
    with pd.ExcelWriter(path) as book:
        for name, level in zip(names, (0.009, 0.005), strict=True):
            pd.DataFrame({"age": AGES, "qx": q_at(AGES, 2016, level)}).to_excel(book, sheet_name=name, index=False)
    return path


@pytest.mark.parametrize(
    ("names", "columns"), [(("M", "F"), None), (("qx_m", "qx_f"), None), (("H", "M"), "male=H,female=M")]
)
def test_a_sheet_for_each_sex(tmp_path, names, columns):
    path = two_sheets(tmp_path / "t.xlsx", *names)
    table = data.base_table(path, date="2016-01-01", columns=columns)
    np.testing.assert_allclose(table.q.sel(age=60, sex=["male", "female"]), [0.009, 0.005])
    if columns is None:
        with pytest.raises(InputError, match="no male rates"):
            data.base_table(path, date="2016-01-01", sheet=names[1], sex="male")


def test_the_other_sexs_sheet_is_warned_of_whatever_its_name(tmp_path):
    path = two_sheets(tmp_path / "t.xlsx", "M", "W")
    for sheet in "MW":
        notes = data.base_table(path, date="2016-01-01", sheet=sheet, sex="male").attrs["notes"]
        assert ("lighter than 'M'" in notes, "taken as male" in notes) == (sheet == "W", True)
    with pytest.raises(InputError, match="male=NAME,female=NAME"):
        data.base_table(path, date="2016-01-01")


@pytest.mark.parametrize("years", [["qx"], [2015, 2016]])
@pytest.mark.parametrize(("title", "per"), [("Rates per 100,000", 1e5), ("per 100.000", 1e5), ("por mil", 1e3)])
def test_rates_per_some_number(tmp_path, title, per, years):
    table = pd.DataFrame(dict.fromkeys(years, per * q_at(AGES, 2016)), pd.Index(AGES, name="age"))
    (path := tmp_path / "t.csv").write_text(f"{title}\n{table.to_csv()}")
    options = {"date": "2016-01-01", "period": "2016" if len(years) > 1 else None}
    if title == "por mil":
        with pytest.raises(InputError, match="per=1000"):
            data.base_table(path, **options)
    else:
        np.testing.assert_allclose(data.base_table(path, **options).q, q_at(AGES, 2016))
    np.testing.assert_allclose(data.base_table(path, columns=f"per={per:.0f}", **options).q, q_at(AGES, 2016))


def test_fractions_are_not_divided_again(tmp_path):
    with pytest.raises(InputError, match="fractions already"):
        data.base_table(by_age(tmp_path / "t.csv", age=AGES, qx=q_at(AGES, 2016)), columns="per=1000")


def test_a_plain_decimal_mark_is_for_the_files_that_can_have_it(tmp_path):
    base = by_age(tmp_path / "t.csv", age=AGES, qx=q_at(AGES, 2016))
    (members := tmp_path / "m.csv").write_text("Sex;Age;Pension\nM;65;1.200\n")
    command = [*FLAT[:4], *FLAT[6:], "--base", base, "--base-date", "2016-01-01", "--members", members]
    assert "--decimal comma" in run(*command).stderr
    found = csv_of(*command, "--decimal", "comma")["liability"].item()
    assert found == pytest.approx(1200 * annuity(q_at(AGES[5:], 2016)))
    assert "no effect" not in run(*command, "--decimal", "comma").stderr
    assert run(*command, "--decimal", "comma", "--decimal", f"{base}=comma").exit_code == 2


def test_sheets_for_the_sexes_are_not_offered_as_deaths_and_exposure(tmp_path):
    for file, figures in (("a.xlsx", (9, 5)), ("b.xlsx", (900, 800))):
        with pd.ExcelWriter(tmp_path / file) as book:
            for name, figure in zip("MF", figures, strict=True):
                pd.DataFrame(figure, pd.Index([60, 61], name="age"), [2015, 2016]).to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match="Give two files, deaths first, each with a sheet for each sex"):
        data.read(tmp_path / "a.xlsx")
    counts = data.read(tmp_path / "a.xlsx", tmp_path / "b.xlsx").sel(sex="female", age=60, year=2015)
    assert (counts.deaths, counts.exposure) == (5, 800)


def test_a_meaning_that_names_no_file_is_warned_of_if_it_reaches_two(tmp_path):
    born = matrix(tmp_path / "a.csv", range(1916, 2021), by_birth=True)
    base = matrix(tmp_path / "b.csv", range(1916, 2021), by_birth=True)
    command = ["value", born, "--kind", "q", "--base-period", "2016", *FLAT[2:], "--base"]
    assert "a.csv=years=..." in run(*command, born).stderr
    assert "names no file" in run(*command, base, "--columns", "years=birth").stderr
    for rest in ([born, "--columns=years=birth"], [base, "--columns=years=birth", f"--columns={base}=years=birth"]):
        shown = run(*command, *rest)
        assert (shown.exit_code, "names no file" in shown.stderr) == (0, False)


@pytest.mark.parametrize(("header", "value"), [("Sex code", "F"), ("Geschlecht", "weiblich"), ("table", "S3PFA")])
def test_a_column_with_one_value_is_screened_as_a_title_is(tmp_path, header, value):
    path = tmp_path / "t.csv"
    pd.DataFrame({"age": AGES, header: value, "qx": q_at(AGES, 2016)}).to_csv(path, index=False)
    command = [*FLAT, "--base-date", "2016-01-01", "--base", path, "--sex", "male"]
    assert f"{header}: {value}" in run(*command).stderr
    assert f"{header}: {value}" not in run(*command, "--columns", "lives=male").stderr


def test_a_last_row_of_averages_is_not_a_member(tmp_path):
    path, members = tmp_path / "m.csv", "ID,Sex,Age,Pension\n1,M,65,12000\n2,F,70,8400\n"
    path.write_text(members + "Average,M,67.5,10200\n")
    with pytest.raises(InputError, match="labelled 'Average', so is not a member"):
        data.read_members(path)
    path.write_text(members + "Sum Li,M,67,10200\n")
    assert len(data.read_members(path)) == 3
