"""With `columns`, any rectangular table can be read."""

import pandas as pd
import pytest

from mortlab import data
from mortlab.core.errors import InputError
from mortlab.data.reading.figures import Notation
from mortlab.data.reading.named_columns import NamedColumns
from mortlab.data.reading.records import read_records
from mortlab.data.reading.tables import layouts_in
from mortlab.data.sources.publishers import open_source

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.errors.MortlabWarning")
DEATHS, EXPOSURE = [[11, 12], [21, 22], [31, 32]], [[911, 912], [921, 922], [931, 932]]
CELLS = [(60 + x, 2000 + t, DEATHS[x][t], EXPOSURE[x][t]) for x in range(3) for t in range(2)]


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def beside(labels, figures):
    return [[*label, *row] for label, row in zip(labels, figures, strict=True)]


def turned(figures):
    return list(zip(*figures, strict=True))


def both(layout):
    return [text(layout(DEATHS)), text(layout(EXPOSURE))]


AGES, YEARS, RANGES = [[60], [61], [62]], [[2000], [2001]], "age=60-62,year=2000-2001"
BY_ROW = [["Art", "Alter", 2000, 2001], *beside([["T", x] for [x] in AGES], DEATHS)]
TABLES = {
    "a title and no header": (["Bestand 3\n" + text(CELLS)], "age=1,year=2,deaths=3,exposure=4"),
    "a blank header": ([text([["x", "t", "D", ""], *CELLS])], "exposure=4"),
    "a matrix's ages": (both(lambda f: [["Alter", 2000, 2001], *beside(AGES, f)]), "age=Alter"),
    "a matrix's ages by number": (both(lambda f: [["Alter", 2000, 2001], *beside(AGES, f)]), "age=1"),
    "a matrix's years": (both(lambda f: [["Jahr", 60, 61, 62], *beside(YEARS, turned(f))]), "year=Jahr"),
    "no labels": (both(list), RANGES),
    "no labels, turned": (both(turned), RANGES),
    "R's labels": (both(lambda f: [["", "V1", "V2"], *beside([[1], [2], [3]], f)]), RANGES),
    "pandas's labels": (both(lambda f: [["", 0, 1], *beside([[0], [1], [2]], f)]), RANGES),
    "years alone": (both(lambda f: [[2000, 2001], *f]), "age=60-62"),
    "ages alone": (both(lambda f: beside(AGES, f)), "year=2000-2001"),
    "measures by row": (
        [text(BY_ROW + beside([["B", x] for [x] in AGES], EXPOSURE))],
        "age=Alter,deaths=T,exposure=B",
    ),
    "a matrix's further column": (
        both(lambda f: [BY_ROW[0], *beside([["A", x] for [x] in AGES], f), *(["Z", x, 1, 1] for [x] in AGES)]),
        "age=Alter,Art=A",
    ),
}


def written(folder, texts):
    paths = [folder / f"{name}.csv" for name in "ab"[: len(texts)]]
    for path, content in zip(paths, texts, strict=True):
        path.write_text(content)
    return paths


def assert_is_the_table(found):
    assert (found.age.values.tolist(), found.year.values.tolist()) == ([60, 61, 62], [2000, 2001])
    assert (found.deaths.squeeze().values.tolist(), found.exposure.squeeze().values.tolist()) == (DEATHS, EXPOSURE)


@pytest.mark.parametrize("case", TABLES)
def test_experience(case, tmp_path):
    texts, columns = TABLES[case]
    assert_is_the_table(data.read(*written(tmp_path, texts), columns=columns))


@pytest.mark.parametrize("columns", ["sheet=tote+bestand", "deaths=tote,exposure=bestand"])
def test_sheets_take_roles_whatever_their_order_or_the_files_name(columns, tmp_path):
    with pd.ExcelWriter(tmp_path / "deaths.xlsx") as book:
        for name, figures in (("bestand", EXPOSURE), ("andere", DEATHS), ("tote", DEATHS)):
            pd.DataFrame(figures).to_excel(book, sheet_name=name, header=False, index=False)
    assert_is_the_table(data.read(tmp_path / "deaths.xlsx", columns=f"{columns},{RANGES}"))


@pytest.mark.parametrize("columns", ["age=60-63,year=2000-2001", "age=70-72,year=2000-2001"])
def test_ranges_never_replace_other_labels_or_fit_another_shape(columns, tmp_path):
    with pytest.raises(InputError, match="has 4 rows of 3 columns"):
        data.read(*written(tmp_path, TABLES["a matrix's ages"][0]), columns=columns)


BORN = {"age": [60, 60, 61, 61], "birth_year": [1950, 1951] * 2, "value": [0.1, 0.2, 0.3, 0.4]}


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("60,0.1\n61,0.2\n", "age=1,q=2", {"age": [60, 61], "value": [0.1, 0.2], "measure": ["q"] * 2}),
        ("Tafel\nk,900,60\nk,800,61\n", "age=3,lx=2", {"age": [60, 61], "value": [900, 800], "measure": ["l"] * 2}),
        ("Alter,1950,1951\n60,0.1,0.2\n61,0.3,0.4\n", "age=Alter,birth_year=across", BORN),
        ("0.1,0.2\n0.3,0.4\n", "age=60-61,birth_year=1950-1951", BORN),
        ("Jg,60,61\n1950,0.1,0.3\n1951,0.2,0.4\n", "birth_year=Jg", BORN),
        ("Year of birth,60,61\n1950,0.1,0.3\n1951,0.2,0.4\n", None, BORN),
    ],
)
def test_tables_with_no_calendar_year(content, columns, expected, tmp_path):
    [layout], _ = layouts_in(open_source(*written(tmp_path, [content])), named=NamedColumns.parse(columns))
    figures = [column for column in layout.columns if column.measure or layout.across]
    records = read_records(layout, figures, Notation()).sort_values("age", kind="stable")
    assert "year" not in records
    assert records[list(expected)].to_dict("list") == expected
