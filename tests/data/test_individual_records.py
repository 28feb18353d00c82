"""Individual records, given as deaths and exposure."""

import pandas as pd
import pytest

from mortlab import data
from mortlab.core import InputError

RECORDS = "Policy,Sex,Date of birth,Entry date,Exit date,Status\n1,M,1950-03-02,2001-01-01,2010-05-06,Death\n"


@pytest.mark.parametrize(
    "text",
    [
        RECORDS,
        "Our pensioners\n\nid;gender;DOB;DateOfDeath\n1;F;02/03/1950;06/05/2010\n2;M;01/01/1940;\n",
        "id,entry_age,exit_age,death\n1,60.5,71.2,1\n2,63.1,70,0\n",
        "id,birth_date,start_date,age,year,death\n1,1950-03-02,2001-01-01,60,2010,1\n2,1950-04-02,2001-01-01,60,2010,0\n",
    ],
)
def test_records_are_out_of_scope_and_the_table_that_is_needed_is_described(text, tmp_path):
    (path := tmp_path / "lives.csv").write_text(text)
    with pytest.raises(InputError, match=r"lives\.csv.*individual records is out of.*age, year, sex, deaths and exp"):
        data.read(path)


def test_records_beside_a_table_of_deaths_and_exposure_stop_nothing(tmp_path):
    header, row = (line.split(",") for line in RECORDS.splitlines())
    cells = pd.DataFrame({"age": [60, 61], "year": 2010, "deaths": [8, 9], "exposure": [1000, 990]})
    with pd.ExcelWriter(path := tmp_path / "study.xlsx") as book:
        pd.DataFrame([row], columns=header).to_excel(book, sheet_name="Policies", index=False)
        cells.to_excel(book, sheet_name="Summary", index=False)
    assert data.read(path).deaths.values.tolist() == [[8], [9]]
