"""Units and definitions that a file gives in unusual places."""

import pytest

from mortlab import data
from mortlab.core import InputError, MortlabWarning


def experience(path, header="Exposure", extra="", footnote=""):
    rows = [f"{year},{age},2000,100000{extra}" for year in range(1990, 2016) for age in range(60, 70)]
    path.write_text("\n".join([f"Year,Age,Deaths,{header}", *rows, "", footnote]))
    return path


def scale(path, title, rate="0.1"):
    years = ",".join(map(str, range(2010, 2020)))
    path.write_text("\n".join([f'"{title}"', f"Age,{years}", *(f"{age}" + f",{rate}" * 10 for age in range(20, 121))]))
    return path


@pytest.mark.parametrize(
    ("written", "flag"),
    [
        ({"footnote": "Ages are age nearest birthday."}, "age_definition="),
        ({"footnote": "Exposure is initial."}, "exposure="),
        ({"footnote": "Exposure is the population on 1 January."}, "exposure="),
        ({"header": "Exposure,Age basis", "extra": ",Nearest"}, "age_definition="),
        ({"header": "Exposure,Exposure type", "extra": ",Initial"}, "exposure="),
    ],
)
def test_a_basis_that_is_said_aside_is_warned_of(tmp_path, written, flag):
    with pytest.warns(MortlabWarning, match=f"says .* with {flag}"):
        data.read(experience(tmp_path / "a.csv", **written))


@pytest.mark.parametrize(
    "header", ["Population (start of year)", "Exposure (start of year)", "Population on 1 January"]
)
def test_a_population_at_the_start_of_the_year_is_not_exposure(tmp_path, header):
    with pytest.raises(InputError, match="exposure=.january."):
        data.read(experience(tmp_path / "a.csv", header))


def test_a_base_tables_footnote_on_its_ages_is_warned_of(tmp_path):
    (tmp_path / "q.csv").write_text("Age,qx\n118,0.5\n119,0.6\n120,1\n\nAges are age next birthday\n")
    with pytest.warns(MortlabWarning, match="taken as exact"):
        data.base_table(tmp_path / "q.csv", date="2010-01-01")


def test_a_scale_in_percent_a_year(tmp_path):
    read = data.read_projection(scale(tmp_path / "s.csv", "Improvement rates, % p.a."))
    assert float(read.improvement.sel(age=65, year=2015)) == pytest.approx(0.001)
    with pytest.warns(MortlabWarning, match="typically 10% a year"):
        data.read_projection(scale(tmp_path / "s.csv", "Improvement rates"))


@pytest.mark.parametrize("title", ["Improvement rates %", "Percentage improvements", "Improvements per cent a year"])
def test_other_ways_to_say_percent(tmp_path, title):
    read = data.read_projection(scale(tmp_path / "s.csv", title))
    assert float(read.improvement.sel(age=65, year=2015)) == pytest.approx(0.001)


def test_a_share_in_a_title_is_no_unit(tmp_path):
    read = data.read_projection(scale(tmp_path / "s.csv", "Improvements, long-term rate 1.5%", "0.01"))
    assert float(read.improvement.sel(age=65, year=2015)) == pytest.approx(0.01)


def test_changes_in_mortality_are_not_improvements(tmp_path):
    with pytest.raises(InputError, match="Reverse the signs"):
        data.read_projection(scale(tmp_path / "s.csv", "Annual change in mortality rates", "-0.02"), kind="improvement")
    with pytest.warns(MortlabWarning, match="mortality that rises"):
        data.read_projection(scale(tmp_path / "s.csv", "Improvements", "-0.02"))


@pytest.mark.parametrize("header", ["Exposure (expected)", "Exposure (amounts)", "Population [excluding armed forces]"])
def test_a_qualifier_that_is_not_acted_on_is_named(tmp_path, header):
    with pytest.warns(MortlabWarning, match="not wholly taken into account"):
        data.read(experience(tmp_path / "a.csv", header))


def test_amounts_beside_lives_are_refused(tmp_path):
    path = experience(tmp_path / "a.csv", "Exposure (lives)")
    path.write_text(path.read_text().replace("Deaths", "Deaths (amounts)"))
    with pytest.raises(InputError, match="not a death rate"):
        data.read(path)


@pytest.mark.parametrize("header", ["Population (31 December)", "Exposure (end of year)"])
def test_a_population_at_the_end_of_the_year_opens_the_next(tmp_path, header):
    rows = [f"{year},{age},2000,{100 * year}" for year in range(1990, 2016) for age in range(60, 70)]
    (path := tmp_path / "a.csv").write_text("\n".join([f"Year,Age,Deaths,{header}", *rows]))
    with pytest.raises(InputError, match="31 December"):
        data.read(path)
    with pytest.warns(MortlabWarning):
        read = data.read(path, exposure="january")
    assert float(read.exposure.sel(age=65, year=2000)) == (199900 + 200000) / 2


@pytest.mark.parametrize(("header", "at_70"), [("qx+2", 0.068), ("q[x]+1", 0.069), ("q[x-1]+1", 0.07), ("q[x]", 0.07)])
def test_a_select_tables_column_is_put_at_its_attained_age(tmp_path, recwarn, header, at_70):
    rows = [f"{age},0.5,{age / 1000}" for age in range(60, 100)]
    (tmp_path / "q.csv").write_text("\n".join([f"Age,qx loaded,{header}", *rows]))
    table = data.base_table(tmp_path / "q.csv", column=header, date="2010-01-01", extend=True)
    assert float(table.q.sel(age=70)) == at_70


def broken_down(path, **groups):
    """Each group's deaths are a multiple of a pattern of its own, or the sum of the groups that it lists."""

    def deaths(name, year, age):
        if isinstance(groups[name], list):
            return sum(deaths(part, year, age) for part in groups[name])
        return groups[name] * (100 + (year * age * groups[name]) % 37)

    cells = [(year, age, name) for year in range(1990, 2016) for age in range(60, 70) for name in groups]
    rows = [f"{y},{x},{name.replace('_', ' ')},{deaths(name, y, x)},{50 * deaths(name, y, x)}" for y, x, name in cells]
    path.write_text("\n".join(["Year,Age,Group,Deaths,Exposure", *rows]))
    return path, lambda *names: sum(deaths(name, 2000, 65) for name in names)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"North": 2, "South": 3, "UK": ["North", "South"]}, "'UK' is the sum of 'North', 'South'"),
        ({"North": 2, "South": 3, "Mainland": ["North", "South"], "Isles": 4}, "'Mainland' is the sum of"),
        ({"North": 2, "South": 3, "Total_disability": 1}, "named like a total, but is not"),
    ],
)
def test_a_sum_neither_drops_nor_repeats_a_group(tmp_path, groups, message):
    path, expected = broken_down(tmp_path / "a.csv", **groups)
    with pytest.raises(InputError, match=message):
        data.read(path, columns="Group=sum")
    assert data.read(path, columns="Group=North+South").deaths.sel(age=65, year=2000) == expected("North", "South")


def test_labelled_totals_and_subtotals_are_left_out_of_a_sum(tmp_path):
    totals = {"Mainland_total": ["North", "South"], "All_areas": ["North", "South", "Isles"]}
    path, expected = broken_down(tmp_path / "a.csv", North=2, South=3, Isles=4, **totals)
    assert data.read(path, columns="Group=sum").deaths.sel(age=65, year=2000) == expected("North", "South", "Isles")


def test_a_sum_says_when_it_takes_the_exposure_once_or_lacks_a_row(tmp_path):
    rows = [f"{year},{age},{race},20,1000" for year in range(1990, 2016) for age in (60, 61) for race in "AB"]
    (tmp_path / "a.csv").write_text("\n".join(["Year,Age,Race,Deaths,Exposure", *rows[1:]]))
    with pytest.warns(MortlabWarning) as raised:
        data.read(tmp_path / "a.csv", columns="Race=sum")
    said = " ".join(str(warning.message) for warning in raised)
    assert "same for every Race" in said
    assert "1 cells have no row for some Race" in said


def test_death_rates_are_not_a_projection(tmp_path):
    rows = [f"{age},{0.001 * 1.09 ** (age - 35)},{0.001 * 1.09 ** (age - 35)}" for age in range(35, 70)]
    (tmp_path / "s.csv").write_text("\n".join(["Age,2010,2011", *rows]))
    with pytest.raises(InputError, match="as death rates do"):
        data.read_projection(tmp_path / "s.csv", kind="improvement")


def test_a_published_table_by_age_next_birthday_is_moved_down():
    from pymort import MortXML

    with pytest.warns(MortlabWarning, match="age next birthday"):
        table = data.base_table(306, date="1961-01-01")
    assert float(table.q.sel(age=65)) == MortXML.from_id(306).Tables[0].Values["vals"][66]
