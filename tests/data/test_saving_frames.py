"""A table that is saved keeps its labels, and says what it leaves out."""

import numpy as np
import pandas as pd
import pytest

from mortlab import data, projector
from mortlab.core import OutputError

Q = {"q": [0.01, 0.02]}
BY_SEX = pd.MultiIndex.from_tuples([("male", 60), ("female", 61)], names=["sex", "age"])
FRAMES = {
    "named": (pd.DataFrame(Q, pd.Index([60, 61], name="age")), {"age": [60, 61], **Q}),
    "named, from 0": (pd.DataFrame(Q, pd.RangeIndex(2, name="age")), {"age": [0, 1], **Q}),
    "ages": (pd.DataFrame(Q, range(60, 62)), {"index": [60, 61], **Q}),
    "ages from 0": (pd.DataFrame(Q, np.arange(2)), {"index": [0, 1], **Q}),
    "text": (pd.DataFrame(Q, ["Łukasz", "Zoë"]), {"index": ["Łukasz", "Zoë"], **Q}),
    "bands": (pd.DataFrame(Q, pd.interval_range(60, 70, 2, name="band")), {"band": ["(60, 65]", "(65, 70]"], **Q}),
    "levels": (pd.DataFrame(Q, BY_SEX), {"sex": ["male", "female"], "age": [60, 61], **Q}),
    "unnamed levels": (
        pd.DataFrame(Q, BY_SEX.set_names([None, None])),
        {"index": ["male", "female"], "index 2": [60, 61], **Q},
    ),
    "row numbers": (pd.DataFrame(Q), Q),
    "also a column": (pd.DataFrame({**Q, "age": [60, 61]}).set_index("age", drop=False), {"age": [60, 61], **Q}),
    "a column's name": (pd.DataFrame(Q, pd.Index([60, 61], name="q")), {"q 2": [60, 61], **Q}),
    "years": (pd.DataFrame({2020: ["a", "b"]}, [60, 61]), {"index": [60, 61], "2020": ["a", "b"]}),
    "two headers": (pd.DataFrame([[1, 2]], [2020], BY_SEX), {"index": [2020], "male, 60": [1], "female, 61": [2]}),
    "series": (pd.Series(Q["q"], pd.Index([60, 61], name="age")), {"age": [60, 61], "value": Q["q"]}),
}


def sheet(path, name=0):
    return pd.read_excel(path, name, header=2, engine="calamine")


@pytest.mark.parametrize("form", ["mapping.xlsx", "alone.xlsx", "alone.csv", "alone.nc"])
@pytest.mark.parametrize("case", FRAMES)
def test_a_frame_keeps_its_labels_and_gains_no_row_numbers(tmp_path, case, form):
    (frame, expected), path = FRAMES[case], tmp_path / form
    before = frame.copy()
    data.save({"Rates": frame} if form == "mapping.xlsx" else frame, path)
    found = {".xlsx": sheet, ".csv": pd.read_csv, ".nc": lambda own: data.load(own).variables}[path.suffix](path)
    assert {str(name): values.values.tolist() for name, values in found.items()} == expected
    assert frame.equals(before)


def test_netcdf_keeps_numbers_with_gaps_as_numbers(tmp_path):
    frame = pd.DataFrame({"deaths": pd.array([3, None], "Int64"), "q": np.array([0.5, None]), "note": ["a", None]})
    data.save(frame, tmp_path / "t.nc")
    found = data.load(tmp_path / "t.nc")
    np.testing.assert_array_equal([found.deaths, found.q], [[3, np.nan], [0.5, np.nan]])
    assert found.note.values.tolist() == ["a", ""]


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_columns_of_one_name_are_refused_where_one_would_be_lost(tmp_path, suffix):
    with pytest.raises(OutputError, match="More than one column is called 'note'"):
        data.save(pd.DataFrame([["a", "b"]], columns=["note", "note"]), tmp_path / f"t.{suffix}")


def test_a_workbook_keeps_notes_and_names_what_it_leaves_out(tmp_path, denmark):
    weighted = data.weighted(denmark.sel(age=slice(60, 61)), years={2000: 0})
    flat = projector.flat(0.01, to_year=1995).assign_attrs(notes="Warning: thin data.")
    grid = pd.DataFrame({2020: [0.01]}).rename_axis(columns="year")
    data.save({"Data": weighted, "Flat": flat, 2024: grid}, tmp_path / "all.xlsx")
    rows = sheet(tmp_path / "all.xlsx", "About").values.tolist()
    assert ["Data: left out, but kept by .nc", "weight, weight_unit"] in rows
    assert ["note", "Flat: Warning: thin data."] in rows
    assert ["2024: columns", "year"] in rows
    data.save(flat.assign(mine=flat.improvement), tmp_path / "one.xlsx")
    assert ["left out, but kept by .nc", "mine"] in sheet(tmp_path / "one.xlsx", "About").values.tolist()


def test_dates_and_infinities_survive(tmp_path):
    frame = pd.DataFrame({"born": pd.to_datetime(["1959-03-04", None]), "ratio": [1.5, float("inf")]})
    for suffix in (".nc", ".xlsx"):
        data.save(frame, tmp_path / f"frame{suffix}")
    for saved in (data.load(tmp_path / "frame.nc").to_dataframe(), pd.read_excel(tmp_path / "frame.xlsx", header=2)):
        assert saved["born"].iloc[0] == pd.Timestamp("1959-03-04")
        assert pd.isna(saved["born"].iloc[1])
        assert saved["ratio"].astype(float).tolist() == [1.5, float("inf")]


def test_dates_in_an_index_are_dates_in_a_workbook(tmp_path):
    dates = pd.to_datetime(["2020-01-02", "2021-03-04"]).rename("date")
    data.save(pd.DataFrame({"a": [1.5, 2]}, dates), tmp_path / "frame.xlsx")
    assert pd.read_excel(tmp_path / "frame.xlsx", header=2)["date"].tolist() == dates.tolist()
