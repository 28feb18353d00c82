"""What mortlab writes, and importing projections."""

import errno
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from mortlab import data, projector, valuation
from mortlab.core import InputError, OutputError
from mortlab.data.writing.atomic import write_files
from support import ROOT


@pytest.fixture(scope="module")
def projection():
    return projector.converge(projector.cmi_2009_defaults("male"), 0.015, to_year=2075)


def test_netcdf_reopens_identically(tmp_path, denmark, projection):
    for k, dataset in enumerate([denmark, projection, projector.cmi_2009_defaults(), data.base_table("S1PxA")]):
        data.save(dataset, tmp_path / f"{k}.nc")
        xr.testing.assert_identical(data.load(tmp_path / f"{k}.nc"), dataset)
    with xr.open_dataset(tmp_path / "2.nc") as stored:
        assert {"format_version", "mortlab_version", "checksum", "settings"} <= set(stored.attrs)


@pytest.mark.parametrize("suffix", ["nc", "csv", "xlsx"])
def test_a_saved_projection_values_the_same(tmp_path, projection, suffix):
    data.save(projection, tmp_path / f"p.{suffix}")
    again, basis = data.read_projection(tmp_path / f"p.{suffix}"), {"ages": [60, 80], "date": "2009-07-01"}
    one, other = (valuation.annuity(p, data.base_table("S1PxA"), **basis) for p in (projection, again))
    xr.testing.assert_allclose(one, other, rtol=1e-12)
    assert again.attrs["name"] == projection.attrs["name"] + " (imported)" * (suffix != "nc")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_sheet_with_no_first_improvement_reads_back(tmp_path, suffix):
    sheet = projector.interim_cohort("long", to_year=2000)
    data.save(sheet, tmp_path / f"p.{suffix}")
    again = data.read_projection(tmp_path / f"p.{suffix}")
    np.testing.assert_allclose(again.reduction_factor, sheet.reduction_factor)
    assert "reconstruction" in again.attrs["notes"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_saved_experience_and_base_tables_read_back(tmp_path, denmark, suffix):
    old, table = denmark.sel(age=slice(95, None)), data.base_table("S1PxA")
    data.save(old, tmp_path / f"e.{suffix}")
    data.save(table, tmp_path / f"b.{suffix}")
    xr.testing.assert_equal(data.read(tmp_path / f"e.{suffix}"), old)
    xr.testing.assert_equal(data.base_table(tmp_path / f"b.{suffix}"), table)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_saved_experience_keeps_its_definitions_and_weights(tmp_path, denmark, suffix):
    old = denmark.sel(age=slice(95, None)).assign_attrs(age_definition="nearest", exposure_type="initial")
    data.save(old, tmp_path / f"e.{suffix}")
    attrs = data.read(tmp_path / f"e.{suffix}").attrs
    assert [attrs[key] for key in ("population", "age_definition", "exposure_type")] == [
        "Denmark",
        "nearest",
        "initial",
    ]
    with pytest.raises(OutputError, match="weights"):
        data.save(data.weighted(old, years={2000: 0}), tmp_path / f"w.{suffix}")


@pytest.mark.parametrize("suffix", ["nc", "csv", "xlsx"])
def test_version_1_files_open(suffix):
    old = data.read_projection(ROOT / f"tests/fixtures/projection_v1.{suffix}")
    assert (old.attrs["timing_date"], old.attrs["convention"], old.sex.item()) == ("2006-01-01", "guide", "male")
    assert old.improvement.sel(age=65, year=2006).item() == pytest.approx(0.0249, abs=5e-5)


def test_newer_and_damaged_files_are_refused(tmp_path, projection):
    projection.assign_attrs(format_version=99).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    (tmp_path / "new.csv").write_text((ROOT / "tests/fixtures/projection_v1.csv").read_text().replace(",1\n", ",99\n"))
    (tmp_path / "cut.nc").write_bytes((ROOT / "tests/fixtures/projection_v1.nc").read_bytes()[:3000])
    for name, message in (
        ("new.nc", "format version 99.*Upgrade"),
        ("new.csv", "format version 99"),
        ("cut.nc", "damaged"),
    ):
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            data.read_projection(tmp_path / name)


def test_nothing_is_overwritten_without_force(tmp_path, projection):
    (tmp_path / "p.csv").write_text("mine")
    with pytest.raises(OutputError, match="force=True"):
        data.save(projection, tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_text() == "mine"


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", [1, 2, 3])
def test_a_failure_part_way_leaves_the_earlier_files_whole(tmp_path, monkeypatch, step, failure, call):
    for name in "ac":
        (tmp_path / name).write_text("old")
    real, calls = getattr(os, step), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises(OutputError if isinstance(failure, OSError) else KeyboardInterrupt):
        write_files({tmp_path / name: b"new" for name in "abc"}, force=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "c": "old"}


def test_users_text_is_never_a_formula(tmp_path):
    named = projector.flat(0.01, to_year=1995).assign_attrs(name="=1+1", notes="@SUM(A1)\x07")
    data.save(named, tmp_path / "p.xlsx")
    data.save(named, tmp_path / "p.csv")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "p.xlsx") for row in sheet.iter_rows() for cell in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}
    assert pd.read_csv(tmp_path / "p.csv").loc[0, ["name", "notes"]].str[:2].tolist() == ["'=", "'@"]


@pytest.mark.parametrize("form", ["fraction", "percent", "improvement"])
def test_a_sheet_in_the_librarys_layout_imports(tmp_path, form):
    original = projector.series_92(to_year=2020)
    tables = {
        "fraction": original.reduction_factor,
        "percent": 100 * original.reduction_factor,
        "improvement": original.improvement[:, 1:],
    }
    with pd.ExcelWriter(tmp_path / "volume.xlsx") as book:
        pd.DataFrame(["About this volume"]).to_excel(book, sheet_name="Notes")
        for name in ("Original 92", "Other"):
            tables[form].to_pandas().to_excel(book, sheet_name=name, startrow=3, startcol=1)
    with pytest.raises(InputError, match="sheet="):
        data.read_projection(tmp_path / "volume.xlsx")
    imported = data.read_projection(tmp_path / "volume.xlsx", sheet="original 92")
    np.testing.assert_allclose(imported.reduction_factor, original.reduction_factor)
    assert (imported.attrs["name"], imported.attrs["convention"]) == ("Original 92 (imported)", "library")


def test_a_file_edited_in_one_column_alone_is_noticed():
    table = pd.read_csv(ROOT / "tests/fixtures/projection_v1.csv").assign(improvement=0.01)
    with pytest.raises(InputError, match="disagree"):
        data.read_projection(table)
    assert data.read_projection(table, kind="improvement").improvement.max() == 0.01


def test_an_unclear_table_asks_for_its_kind():
    table = pd.DataFrame([[1.5, 1.4], [1.5, 1.3]], [60, 61], [2000, 2001])
    with pytest.raises(InputError, match="kind="):
        data.read_projection(table)
    with pytest.raises(InputError, match="write 1.5%"):
        data.read_projection(table, kind="improvement")


def test_initial_rates_from_a_table(tmp_path):
    shipped = projector.cmi_2009_defaults()
    data.save(shipped, tmp_path / "rates.csv")
    xr.testing.assert_allclose(data.read_initial_rates(tmp_path / "rates.csv").cohort, shipped.cohort)
    wrong = pd.DataFrame({"age": [60, 61], "aggregate": "2%", "age/period": "1%", "cohort": ["1%", "2%"]})
    with pytest.raises(InputError, match="do not sum to the aggregate in 2010 at ages 61"):
        data.read_initial_rates(wrong, date="2010-01-01")
