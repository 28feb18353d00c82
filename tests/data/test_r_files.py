"""R's data files. R itself wrote the fixtures, with tests/fixtures/r/make.R."""

import gzip

import numpy as np
import pytest

from mortlab import data
from mortlab.core import limits
from mortlab.core.errors import InputError, LimitError, MortlabError
from support import ROOT, shared

FILES = ROOT / "tests" / "fixtures" / "r"
DEATHS = np.arange(11, 23).reshape(4, 3).T


@pytest.mark.parametrize(
    "name", ["tibble.rds", "text.rds", "columns.rds", "list.rds", "arrays.rds", "labels_beside.RData", "demogdata.rds"]
)
def test_every_form_gives_the_same(name):
    read = data.read(FILES / name, sex="male")
    assert (read.age.values.tolist(), read.year.values.tolist()) == ([60, 61, 62], [2001, 2002, 2003, 2004])
    np.testing.assert_allclose([read.deaths, read.exposure], [DEATHS, 100 * DEATHS])


def test_demogdata_has_its_series_label_and_open_age():
    read = data.read(FILES / "demogdata.rds")
    np.testing.assert_allclose(read.deaths.sel(sex="female"), DEATHS / 2)
    assert (read.sizes["sex"], read.attrs["population"], read.attrs["open_age"]) == (2, "Ruritania", 62)


@pytest.mark.parametrize(("kind", "times"), [("central", 100), ("initial", 100.5)])
def test_stmomo_has_its_exposure_type(kind, times):
    read = data.read(FILES / "stmomo.rda", columns={"sheet": kind})
    assert read.attrs["exposure_type"] == kind
    np.testing.assert_allclose(read.exposure.sel(sex="male"), times * DEATHS)


def test_ages_can_be_given_for_a_matrix_without_them():
    np.testing.assert_array_equal(data.read(FILES / "no_ages.rda", columns="age=60-62").deaths.sel(age=61), DEATHS[1])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_labels.rda", "without ages and years"),
        ("no_ages.rda", "columns=.age="),
        ("stmomo.rda", "columns=.sheet="),
        ("fertility.rds", "not of mortality"),
        ("long_sequence.rds", "more than the limit"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(MortlabError, match=message):
        data.read(FILES / name)


def test_a_file_cut_short_is_refused(tmp_path):
    packed = (FILES / "stmomo.rda").read_bytes()
    plain = gzip.decompress(packed)
    for content in (packed[:-20], *(plain[:length] for length in range(20, len(plain), 97))):
        (tmp_path / "cut.rda").write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            data.read(tmp_path / "cut.rda")


def test_the_size_limit_applies_once_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", (FILES / "stmomo.rda").stat().st_size)
    with pytest.raises(LimitError, match="unpacks to more"):
        data.read(FILES / "stmomo.rda")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_pensioners():
    read = data.read(shared("data/cmi_pensioners/dd.cmi.pens.rda"), sex="male")
    assert (read.sizes["age"], read.sizes["year"]) == (59, 21)
    # R gives these for sum(rate * pop, na.rm = TRUE) and sum(pop).
    assert (read.deaths.sum(), read.exposure.sum()) == pytest.approx((341349.1000, 5685527.1022))
