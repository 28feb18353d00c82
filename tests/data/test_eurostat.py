"""Files laid out as Eurostat's downloads are, with invented figures."""

import gzip
import hashlib

import numpy as np
import pytest

from mortlab import data
from mortlab.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS = [2009, 2010, 2011, 2012, 2013]
# The open class is 98+ in 2010, and 100+ from 2011.
DEATHS = {
    "Y97": [":", "30", "31 p", "32", ": c"],
    "Y98": [":", ":", "21 ep", "22", ":"],
    "Y99": [":", ":", "11", "12", ":"],
    "Y_OPEN": [":", "40", "5", "6", ":"],
    "UNK": [":", "0", "2", "0", ":"],
    "TOTAL": ["60", "70", "70", "72", ":"],
}
POPULATION = {
    "Y97": [":", "100", "110", "120", "130"],
    "Y98": [":", ":", "70", "80", "90"],
    "Y99": [":", ":", "40", "50", "60"],
    "Y_OPEN": [":", "150", "20", "30", "40"],
    "TOTAL": [":", "250", "240", "280", "320"],
}


def tsv(table, areas=("FR",), unit="NR"):
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD" + "".join(f"\t{year} " for year in YEARS)]
    for age, cells in table.items():
        lines += [f"A,{unit},F,{age},{area}" + "".join(f"\t{cell} " for cell in cells) for area in areas]
    return "\n".join(lines) + "\n"


def observations(table):
    cells = [(age, year, cell.split()[0]) for age, row in table.items() for year, cell in zip(YEARS, row, strict=True)]
    return [cell for cell in cells if cell[2] != ":"]


def sdmx(table, code):
    header = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    rows = (f"ESTAT:{code}(1.0),01/03/24 23:00:00,A,NR,F,{a},FR,{y},{v},\n" for a, y, v in observations(table))
    return header + "".join(rows)


def sdmx_with_labels(table, code):
    header = "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,freq,Time frequency,unit,Unit of measure,sex,Sex,age,Age class,"
    header += "geo,Geopolitical entity (reporting),TIME_PERIOD,Time,OBS_VALUE,Observation value\n"
    opening = f"dataflow,ESTAT:{code}(1.0),A title,A,Annual,NR,Number,F,Females"
    return header + "".join(f"{opening},{a},Some age,FR,France,{y},,{v},\n" for a, y, v in observations(table))


def saved(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return [tmp_path / name for name in files]


@pytest.mark.parametrize(
    "files",
    [
        {"estat_demo_pjan.tsv.gz": tsv(POPULATION), "estat_demo_magec.tsv.gz": tsv(DEATHS)},
        {"a.tsv": tsv(DEATHS), "b.tsv": tsv(POPULATION)},
        {"a.csv": sdmx(POPULATION, "DEMO_PJAN"), "b.csv": sdmx(DEATHS, "DEMO_MAGEC")},
        {"a.csv": sdmx_with_labels(POPULATION, "DEMO_PJAN"), "b.csv": sdmx_with_labels(DEATHS, "DEMO_MAGEC")},
    ],
)
def test_every_form_gives_the_same(tmp_path, files):
    paths = saved(tmp_path, files)
    with pytest.raises(InputError, match="exposure=.january."):
        data.read(*paths)
    read = data.read(*paths, exposure="january", sex="female")
    assert (read.year.values.tolist(), read.attrs["open_age"], read.attrs["population"]) == (YEARS[1:4], 100, "FR")
    gone = [np.nan] * 3
    np.testing.assert_array_equal(read.deaths.T, [[30, *gone], [31, 21, 11, 5], [32, 22, 12, 6]])
    np.testing.assert_array_equal(read.exposure.T, [[105, *gone], [115, 75, 45, 25], [125, 85, 55, 35]])
    assert "unknown age in 2011" in read.attrs["notes"]
    assert ("demo_mager looks the same" in read.attrs["notes"]) == ("a.tsv" in files)
    assert hashlib.sha256(paths[0].read_bytes()).hexdigest() in read.attrs["checksum"]


def test_a_country_is_chosen(tmp_path):
    paths = saved(
        tmp_path, {"demo_magec.tsv": tsv(DEATHS, ("FR", "UK")), "demo_pjan.tsv": tsv(POPULATION, ("FR", "UK"))}
    )
    assert data.read(*paths, exposure="january", population="uk").attrs["population"] == "United Kingdom"
    with pytest.raises(InputError, match="FR, United Kingdom. Choose one"):
        data.read(*paths, exposure="january")


def test_an_open_class_does_not_close_a_filtered_download(tmp_path):
    def infants(figure):
        classes = {"Y_LT1": 9 * figure, "Y1": figure, "Y_OPEN": figure, "TOTAL": 99 * figure}
        return tsv({age: [str(value)] * 5 for age, value in classes.items()})

    with pytest.warns(UserWarning, match="no total shows"):
        read = data.read(*saved(tmp_path, {"demo_magec": infants(2), "demo_pjan": infants(900)}), exposure="january")
    assert read.age.values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("estat_demo_mager.tsv", tsv(DEATHS), "age reached"),
        ("deaths.csv", sdmx(DEATHS, "DEMO_MAGER"), "age reached"),
        ("deaths.csv", sdmx(DEATHS, "MIGR_IMM8"), "neither of deaths nor"),
        ("deaths.tsv", tsv(DEATHS, unit="YR"), "neither of deaths nor"),
        ("deaths.tsv", tsv({"Y5-9": ["1"] * 5}), "line 2.*grouped ages"),
        ("deaths.tsv", tsv(DEATHS)[:-12], "line 7.*cut short"),
        ("deaths.tsv", tsv(DEATHS, ("FR", "FR")), "line 3: duplicate"),
        ("deaths.tsv", tsv(DEATHS).replace("32", "3x2"), "line 2: '3x2' is not a number"),
    ],
)
def test_refusals(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        data.read(*saved(tmp_path, {name: text, "demo_pjan.tsv": tsv(POPULATION)}), exposure="january")
