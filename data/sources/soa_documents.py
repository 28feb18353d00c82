"""The two forms in which mort.soa.org gives a table, XTbML and CSV, read into the shape that pymort gives its own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from ...core.errors import InputError, warn
from ..reading import vocabulary
from ..reading.figures import Notation, parse
from ..reading.layouts import cell_at, text_of
from ..reading.sheets import Sheet, decode
from ..reading.size import Tally

_CORNER = "rowcolumn"
_AXIS_FIELD = "rowcolumnifapplicable"


@dataclass(frozen=True)
class Document:
    """The fields of pymort's MortXML, under its names, which are XTbML's."""

    ContentClassification: Any
    Tables: list[Any]


@dataclass
class _Block:
    """One table of a CSV export: the rows of its fields, of its header, and of its figures."""

    fields: dict[str, int] = field(default_factory=dict)
    header: int | None = None
    body: list[int] = field(default_factory=list)


def from_xtbml(content: bytes, file: str) -> Document | None:
    """The document in an XTbML file; None if the file is something else."""
    if not re.match(rb"[^\w<]*<.*?(?<=[<: ])xtbml\b", content[:4000].replace(b"\0", b""), re.IGNORECASE | re.DOTALL):
        return None
    root = _root(decode(content, file), file)
    if root.tag != "xtbml":
        return None
    tables = [_xml_table(table, f"{file}, table {k}") for k, table in enumerate(root.findall("table"), 1)]
    return _document(_fields(root.find("contentclassification")), tables, file)


def from_export(sheet: Sheet) -> Document | None:
    """The document in a CSV export, or in a workbook made of one; None if the sheet is something else."""
    if not any(_key(cells).startswith(_AXIS_FIELD) for cells in sheet.rows[:80]):
        return None
    opening, *blocks = _blocks(sheet)
    if opening.header is not None:
        blocks.insert(0, opening)
    return _document(_texts(sheet, opening), [_export_table(sheet, block) for block in blocks], str(sheet))


def _root(text: str, file: str) -> ElementTree.Element:
    # Entities, and anything outside the file, can be named only in a document type.
    if re.search(r"<!(doctype|entity)", text, re.IGNORECASE):
        raise InputError(f"{file} declares a document type or entities, which XTbML does not need. Remove them.")
    Tally(file).add_figures(text.count("<") // 2, rows=0)
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is damaged or cut short: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _fields(element: ElementTree.Element | None) -> dict[str, str]:
    return {} if element is None else {child.tag: (child.text or "").strip() for child in element}


def _xml_table(table: ElementTree.Element, place: str) -> Any:
    labels, cells = [], []
    for axis in table.findall("values/axis"):
        outer = [axis.attrib["t"]] if "t" in axis.attrib else []
        for entry in axis.findall("y") + axis.findall("axis/y"):
            labels.append([*outer, entry.get("t", "")])
            cells.append([(entry.text or "").strip()])
    if len(cells) != len(list(table.iter("y"))) or len(set(map(len, labels))) > 1:
        raise InputError(f"{place}: its figures are not laid out along one axis or two.")
    sheet = Sheet(place, cells, "", delimiter=",", origin=lambda row, _: f"{place}, at {' and '.join(labels[row])}")
    figures = parse(sheet, range(len(cells)), [0], Notation())[:, 0].tolist()
    keys = [tuple(_whole(label, sheet.place(row)) for label in row_labels) for row, row_labels in enumerate(labels)]
    axes = [_fields(axis).get("axisname") or axis.get("id", "") for axis in table.findall("metadata/axisdef")]
    return _table(_fields(table.find("metadata")), axes, keys, figures, place)


def _key(cells: Sequence[Any]) -> str:
    """A row's first cell as XTbML would name it: "Table Name:" is tablename."""
    return re.sub(r"[^a-z#]", "", str(cells[0])[:80].lower()) if cells else ""


def _blocks(sheet: Sheet) -> list[_Block]:
    """What comes before the first table, and then each table."""
    blocks = [_Block()]
    for row, cells in enumerate(sheet.rows):
        key, block = _key(cells), blocks[-1]
        if key == "table#":
            blocks.append(_Block())
        elif block.header is not None:
            is_note = len(key) > 3 and all(cell == "" for cell in cells[1:])
            if any(cell != "" for cell in cells) and not is_note:
                block.body.append(row)
        elif key == _CORNER:
            block.header = row
        else:
            block.fields[key.removeprefix(_AXIS_FIELD)] = row
    return blocks


def _entries(sheet: Sheet, row: int | None) -> list[str]:
    return [] if row is None else [text_of(cell) for cell in sheet.rows[row][1:] if cell != ""]


def _texts(sheet: Sheet, block: _Block) -> dict[str, str]:
    return {key: ", ".join(_entries(sheet, row)) for key, row in block.fields.items()}


def _export_table(sheet: Sheet, block: _Block) -> Any:
    if block.header is None or not block.body:
        raise InputError(f"{sheet}: a table has no figures under a row headed Row\\Column. Is the file cut short?")
    across = [_whole(label, sheet.place(block.header)) for label in _entries(sheet, block.header)]
    down = [_whole(cell_at(sheet.rows[row], 0), sheet.place(row, 0)) for row in block.body]
    for row in block.body:
        if any(cell != "" for cell in sheet.rows[row][len(across) + 1 :]):
            raise InputError(f"{sheet.place(row)}: there are more figures than the table has columns.")
    last = _entries(sheet, block.fields.get("maxscalevalue"))
    if last and max(down) < _whole(last[0], sheet.place(block.fields["maxscalevalue"])):
        warn(f"{sheet.place(block.body[-1])}: the table ends at {max(down)}, and its header says {last[0]}.")
    axes = _entries(sheet, block.fields.get("axisname", block.fields.get("id")))
    if len(axes) < 2 and across not in ([0], [1]):
        raise InputError(f"{sheet.place(block.header)}: a table with one axis has one column of figures, headed 1.")
    # One column is a table by age, unless it is a single year's or a single duration's.
    two_axes = len(across) > 1 or [axis.lower() for axis in axes[1:]] == ["year"]
    keys = [(row, column) if two_axes else (row,) for row in down for column in across]
    figures = parse(sheet, block.body, range(1, len(across) + 1), Notation()).ravel().tolist()
    return _table(_texts(sheet, block), axes, keys, figures, sheet.place(block.header))


def _whole(cell: object, place: str) -> int:
    found = re.fullmatch(r"(-?\d{1,6})(?:[.,]0*)?", text_of(cell).strip("'=\" "))
    if not found:
        raise InputError(f"{place}: {text_of(cell)[:40]!r} is not a whole number.")
    return int(found[1])


def _table(
    fields: Mapping[str, str], axes: list[str], keys: Sequence[tuple[int, ...]], figures: list[float], place: str
) -> Any:
    from pymort.XML import AxisDef, MetaData, Table

    if all(map(pd.isna, figures)):
        raise InputError(f"{place}: the table has no figures.")
    index = pd.MultiIndex.from_tuples(keys) if len(keys[0]) > 1 else pd.Index([key[0] for key in keys])
    if index.has_duplicates:
        raise InputError(f"{place}: there are two figures for {index[index.duplicated()].tolist()[0]}.")
    values = pd.DataFrame({"vals": figures}, index).dropna().sort_index()
    names = ["Age" if vocabulary.header(axis).role == "age" else axis.title() for axis in axes or ["Age"]]
    scaling = _whole(fields.get("scalingfactor") or "0", f"{place}, scaling factor")
    definitions = [AxisDef("", name, 0, 0, 1) for name in names]
    return Table(MetaData(scaling, "", "", fields.get("tabledescription", ""), definitions), values)


def _document(fields: Mapping[str, str], tables: list[Any], source: str) -> Document:
    from pymort.XML import ContentClassification

    if not tables:
        raise InputError(f"{source} holds no table. Is it cut short?")
    stated = fields.get("tableidentity", "")
    identity = int(stated) if re.fullmatch(r"[0-9]{1,8}", stated) else 0
    content, name, description, comments = (
        fields.get(key, "") for key in ("contenttype", "tablename", "tabledescription", "comments")
    )
    return Document(ContentClassification(identity, "", "", "", content, name, description, comments, []), tables)
