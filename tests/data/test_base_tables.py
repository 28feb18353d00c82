import numpy as np
import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError
from support import shared


@pytest.mark.parametrize(
    ("name", "age", "q", "date", "level"),
    [
        ("PCMA00", 50, 0.005583, "2000-07-01", "Core"),
        ("100% pcfa00", 45, 0.00392, "2000-07-01", "Core"),
        ("AM00 Ult", 19, 0.000462, "2000-07-01", "Core"),
        ("S1PFL", 60, 0.006115, "2002-09-01", "Advanced"),
        (2333, 65, 0.012853, "2000-07-01", "Advanced"),
    ],
)
def test_published_tables(name, age, q, date, level):
    table = data.base_table(name)
    assert (table.q.sel(age=age).item(), table.attrs["date"], table.attrs["level"]) == (q, date, level)


def test_x_stands_for_both_sexes():
    np.testing.assert_array_equal(data.base_table("S1PxA").q.sel(sex="female"), data.base_table("S1PFA").q)
    assert data.base_table("S1PxA", sex="F").attrs["name"] == "S1PFA"
    assert data.base_table("S1PMA", date="2010-01-01").attrs["level"] == "Advanced"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("S1PMAA", {}, "Did you mean 'S1PMA'"),
        ("S1PMA", {"sex": "female"}, "for male lives"),
        (2378, {}, "date="),
        (2310, {"date": "2000-01-01"}, "not a single table of mortality"),
        (999999, {}, "no table 999999"),
        ("ILT05-07M[E&W]", {}, "mortlab download"),
        (pd.DataFrame({"age": [60, 61], "q": [0.1, 1.2]}), {}, "row 2, column 2: q must lie from 0 to 1"),
        (pd.DataFrame({"age": [60, 61], "q": [0.1, 0.2]}), {"date": "2000-01-01"}, "stops at age 61.*extend=True"),
        (pd.DataFrame({"age": [60, 61], "mx": [0.1, 1]}), {"date": "2000-01-01"}, "expected a column of q"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        data.base_table(source, **options)


@pytest.mark.parametrize(
    "text", ["Age;qx\n119;62,5%\n120;100%", "119,0.625\n120,1", "x\tRate (%)\tRemark\n119\t62.5\tfitted\n120\t100\tend"]
)
def test_a_users_table(tmp_path, text):
    (tmp_path / "own.txt").write_text(text)
    table = data.base_table(tmp_path / "own.txt", date="01/02/2010")
    assert (table.q.values.tolist(), table.attrs["date"]) == ([0.625, 1], "2010-02-01")


def test_extension_keeps_the_shape_of_pcxa00():
    whole = data.base_table("PCFA00")
    extended = data.base_table(whole.q.sel(age=slice(50, 95)).to_series(), sex="female", date="2000-07-01", extend=True)
    np.testing.assert_allclose(extended.q, whole.q.sel(age=slice(50, None)))
    assert "extended above age 95" in extended.attrs["notes"]


def test_life_table_from_experience(denmark):
    table, cells = data.life_table(denmark, (2005, 2007)), denmark.sel(sex="male", age=70, year=slice(2005, 2007))
    deaths, exposure = float(cells.deaths.sum()), float(cells.exposure.sum())
    assert table.q.sel(sex="male", age=70).item() == pytest.approx(deaths / (exposure + deaths / 2))
    assert (table.q.sel(age=slice(98, None)).diff("age") > 0).all()
    with pytest.raises(InputError, match="the data is Denmark"):
        data.base_table("ILT05-07x[E&W]", experience=denmark)


def test_the_2005_07_table_from_a_file_and_from_experience(ons):
    path = shared("data/ons/nationallifetables3yearew.csv")
    with pytest.raises(InputError, match="period="):
        data.base_table(path)
    read, computed = data.base_table(path, period="2005-07"), data.base_table("ILT05-07x[E&W]", experience=ons)
    assert read.attrs["date"] == computed.attrs["date"] == "2006-01-01"
    np.testing.assert_allclose(read.q.sel(age=slice(40, 89)), computed.q.sel(age=slice(40, 89)), rtol=0.002)


def test_the_ons_life_table_workbook():
    table = data.base_table(shared("data/ons/nationallifetables3yruk.xlsx"), period="2018-2020")
    assert table.q.sel(sex="female", age=60) < table.q.sel(sex="male", age=60) < 0.01
    assert (table.attrs["date"], table.q.sel(age=120).values.tolist()) == ("2019-01-01", [1, 1])


@pytest.mark.parametrize(
    ("name", "q65", "date"),
    [("PMA92", 0.012211, "1992-07-01"), ("AM92", 0.014243, "1992-07-01"), ("90% PNML00", 0.9 * 0.012853, "2000-07-01")],
)
def test_the_92_series_and_percentages(name, q65, date):
    table = data.base_table(name)
    assert (float(table.q.sel(age=65)), float(table.q[-1]), table.attrs["date"]) == (pytest.approx(q65), 1, date)
    assert table.attrs["name"].startswith(name)
