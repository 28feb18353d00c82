"""The marks on split and provisional cells follow them through selection and through every kind of file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mortlab import data
from mortlab.core.datasets import with_estimates
from mortlab.core.datasets.dimensions import combine
from mortlab.core.datasets.estimates import MARKS, mark_of

pytestmark = pytest.mark.filterwarnings("error")


def table():
    """Men's deaths were banded in 2000, everyone's exposure at 85+ in 2001, and 2002 is provisional."""
    cells = pd.MultiIndex.from_product([["male", "female"], range(2000, 2003), range(83, 88)])
    cells = cells.to_frame(index=False, name=["sex", "year", "age"]).assign(deaths=90.5, exposure=1000.0)
    return cells.assign(
        deaths_band=np.where((cells.sex == "male") & (cells.year == 2000) & (cells.age < 85), "80 to 84", ""),
        exposure_band=np.where((cells.year == 2001) & (cells.age >= 85), "85+", ""),
        provisional=np.where(cells.year == 2002, "deaths", ""),
    )


def assert_marked_as(experience, cells):
    for name in MARKS:
        found = mark_of(experience, name).to_series()
        assert found.to_dict() == cells.set_index(found.index.names)[name].to_dict()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
@pytest.mark.parametrize("sex", [None, "male"])
def test_marks_survive_selecting_saving_and_reading(tmp_path, suffix, sex):
    cells = table()
    cells.to_csv(tmp_path / "first.csv", index=False)
    part = data.select(data.read(tmp_path / "first.csv"), sex=sex, ages=(84, 87))
    data.save(part, tmp_path / f"again{suffix}")
    again = data.read(tmp_path / f"again{suffix}", sex=sex)
    assert_marked_as(again, cells[(cells.age >= 84) & (cells.sex == (sex or cells.sex))])
    assert "not used" not in again.attrs["notes"]


def test_marks_survive_weights_and_adding_the_sexes():
    experience = data.weighted(data.read(table()), years={2000: 0})
    assert_marked_as(experience, table())
    assert experience[["deaths", "exposure"]].sum("sex").provisional.sel(year=2002).values.tolist() == ["deaths"] * 5


def test_blank_marks_leave_experience_as_it_was():
    plain = data.read(table().drop(columns=list(MARKS)))
    blank = table().assign(**dict.fromkeys(MARKS, ""))
    xr.testing.assert_equal(data.read(blank), plain)
    xr.testing.assert_identical(with_estimates(plain, blank), plain)


def test_a_users_own_column_of_that_name_is_no_mark():
    cells = table().drop(columns=list(MARKS))
    xr.testing.assert_equal(data.read(cells.assign(provisional="No")), data.read(cells))


def test_cells_with_no_sex():
    cells = table().query("sex == 'male'")
    plain = data.read(cells[["age", "year", "deaths", "exposure"]])
    assert_marked_as(with_estimates(plain, cells.assign(sex="")), cells)
    assert_marked_as(data.read(cells.drop(columns="sex")), cells)


def test_a_stack_of_marked_and_plain_populations_can_be_saved(tmp_path):
    marked, plain = data.read(table()), data.read(table().drop(columns=list(MARKS)))
    data.save(combine([({"region": "a"}, marked), ({"region": "b"}, plain)]), tmp_path / "both.nc")
    both = data.read(tmp_path / "both.nc")
    assert_marked_as(both.sel(region="a"), table())
    assert_marked_as(both.sel(region="b"), table().assign(**dict.fromkeys(MARKS, "")))
