"""The attributes that mortlab records in its own CSV and xlsx files."""

from collections.abc import Sequence
from typing import Any

from ...core.datasets.notes import HELD_AFTER, LAST_WEIGHTED, METHOD
from ...core.errors import InputError, warn
from ..format_version import check_version
from ..migrations import years_in_name
from .layouts import cell_at, text_of
from .sheets import Sheet

# What a table must carry to be used correctly when it is read back.
CARRIED = (
    *("name", "population", "timing_date", "convention", "top_fitted_age", "foundation_year"),
    *("date", "extended_below", "age_definition", "exposure_type", "convergence", "pooled_years"),
)
CARRIED_BY_FORECASTS = ("model", METHOD, "last_data_year", LAST_WEIGHTED, HELD_AFTER)
_WHOLE = ("top_fitted_age", "foundation_year", "extended_below", "last_data_year", LAST_WEIGHTED, HELD_AFTER)
_CAN_BE_UNSAID = {"name", "date", "pooled_years"}
_WORDS = ("convention", "age_definition", "exposure_type")
# The sheets that open a workbook of many projections.
INDEX, ANNUITIES = "Index", "Annuities"
_OF_A_SHEET = "Sheet "


def of_sheet(sheet: str, key: str = "") -> str:
    """An item of the About sheet that is for one sheet alone. No sheet's name can hold a colon."""
    return f"{_OF_A_SHEET}{sheet}: {key}"


def described_sheets(sheets: Sequence[Sheet]) -> list[str]:
    """In a workbook of many projections, the sheets that have items of their own."""
    items = (str(key) for sheet in sheets if sheet.name.lower() == "about" for key, _ in _items(sheet))
    ending = of_sheet("", "convention").removeprefix(_OF_A_SHEET)
    return [
        key[len(_OF_A_SHEET) : -len(ending)] for key in items if key.startswith(_OF_A_SHEET) and key.endswith(ending)
    ]


def _items(about: Sheet) -> list[Sequence[Any]]:
    return [row[:2] for row in about.rows if len(row) > 1]


def recorded_in(sheets: Sequence[Sheet], name: str | None = None) -> dict[str, Any]:
    """Attributes from a workbook's About sheet, or a CSV file's last columns. Empty if mortlab did not write it.

    They include any that are for the sheet of this `name` alone.
    """
    pairs: list[Sequence[Any]] = []
    for sheet in sheets:
        pairs += _items(sheet) if sheet.name.lower() == "about" else _last_columns(sheet)
    its_own = "" if name is None else of_sheet(name)
    text = [(str(key).removeprefix(its_own).lower(), text_of(value)) for key, value in pairs if value != ""]
    if "format_version" not in (found := dict(text)):
        return _as_coordinates(sheets) | _by_the_publisher(sheets)
    check_version(found["format_version"], sheets[0].file)
    carried = [key for key in (*CARRIED, *CARRIED_BY_FORECASTS) if key in found and key not in _WHOLE]
    attrs: dict[str, Any] = {key: found[key].lower() if key in _WORDS else found[key] for key in carried}
    attrs |= {key: int(found[key]) for key in _WHOLE if found.get(key, "").isdecimal()}
    attrs |= {"open_age": found["open_age"]} if "open_age" in found else {}
    if float(found["format_version"]) < 3 and (years := years_in_name(attrs)):
        attrs["pooled_years"] = str(years)
    return attrs | {"notes": "\n".join(value for key, value in text if key in ("note", "notes"))}


def as_key(heading: object) -> str:
    """A heading as mortlab wrote it, whatever has become of its case and underscores."""
    return str(heading).lower().replace(" ", "_")


def _last_columns(sheet: Sheet) -> list[Sequence[Any]]:
    """Each heading with its first cell, and any further notes. A user may have put titles above them."""
    for row, cells in enumerate(sheet.rows[:20]):
        header = [as_key(cell) if isinstance(cell, str) else cell for cell in cells]
        if "format_version" in header:
            version = header.index("format_version")
            body = [line for line in sheet.rows[row + 1 :] if cell_at(line, version) != ""]
            notes = [("note", cell_at(line, header.index("notes"))) for line in body[1:]] if "notes" in header else []
            mixed = _mixed(sheet, header, body)
            first = zip(header, body[0] if body else [], strict=False)
            return [*(pair for pair in first if pair[0] not in mixed), *notes]
    return []


def _mixed(sheet: Sheet, header: list[Any], body: list[list[Any]]) -> set[str]:
    """What differs between files that were pasted together. The first one's must not pass for the others'."""
    keys = {*CARRIED, *CARRIED_BY_FORECASTS, "open_age"} - {"population"}
    mixed = {key for key in keys & set(header) if len({cell_at(line, header.index(key)) for line in body} - {""}) > 1}
    for key in sorted(mixed - _CAN_BE_UNSAID):
        raise InputError(f"{sheet}: its rows differ in their {key}. Keep them in separate files.")
    if lost := sorted(mixed - {"name"}):
        effect = "That can move values, most of all for years from 2020. Separate files keep their own."
        warn(f"{sheet}: its rows differ in their {' and '.join(lost)}, so none is used. {effect}")
    return mixed


def _by_the_publisher(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """The conventions of a published base table that is alone in its file."""
    stated = sheets[0].stated if len(sheets) == 1 else {}
    return {key: stated[key] for key in ("date", "extended_below") if key in stated}


def _as_coordinates(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """The conventions in a table that `to_dataframe` has made of a dataset, which has a column for each."""
    header, *rows = sheets[0].rows if sheets and sheets[0].rows else [[]]
    found: dict[str, Any] = {}
    for name in ("age_definition", "exposure_type", "open_age"):
        if name in header:
            values = {cells[header.index(name)] for cells in rows if len(cells) == len(header)} - {""}
            if len(values) > 1:
                raise InputError(f"{sheets[0]}: its rows differ in their {name}. Read them apart.")
            found |= {name: values.pop()} if values else {}
    return found
