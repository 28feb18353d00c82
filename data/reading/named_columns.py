"""The user's own word on which column is which, for tables whose headers mortlab does not know."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.errors import InputError, did_you_mean
from ...core.wording import Option
from . import vocabulary
from .finding import find_layouts, layouts_found_by
from .layouts import LABELS, Layout, cell_at, text_of
from .long_tables import HeaderRows, header_at, roles_of, tables_under
from .matrices import NUMBERED
from .sheets import Sheet
from .vocabulary import Header

_MEASURES = {"deaths": "deaths", "exposure": "exposure", "rate": "m", "q": "q", "lx": "l"}
ROLES = {
    **{name: Header(name, None) for name in ("year", "age", "sex", "birth_year")},
    "area": Header("region", None),
    **{name: Header(measure, None) for name, measure in _MEASURES.items()},
    **{sex: Header("value", sex) for sex in ("male", "female")},
    **{f"{sex}_{name}": Header(measure, sex) for sex in ("male", "female") for name, measure in _MEASURES.items()},
}
_LOOK_AHEAD = 200
_AREAS = re.compile(r"country|(census |hhs )?region|territory|nation|(residence |occurrence )?(state|county)")


@dataclass(frozen=True)
class NamedColumns:
    """`columns`, sorted by what each entry does."""

    roles: dict[str, str] = field(default_factory=dict)  # A role's header, or its column's number.
    codes: dict[str, str] = field(default_factory=dict)  # What the column of sex writes for each sex.
    kept: dict[str, str] = field(default_factory=dict)  # For a further column, the value whose rows are wanted.
    sheets: tuple[str, ...] = ()
    ages: str = ""  # The range that a matrix's unlabelled rows stand for.

    @classmethod
    def parse(cls, columns: str | Mapping[str, Any] | None) -> "NamedColumns":
        roles, kept = {}, {}
        for key, value in entries_in(columns):
            role = vocabulary.words(key).replace(" ", "_")
            if role in roles or key in kept:
                raise InputError(f"columns gives {key} twice.")
            if role in (*ROLES, "sheet"):
                roles[role] = value
            else:
                kept[key] = value
        sheets = tuple(name.strip() for name in roles.pop("sheet", "").split("+") if name.strip())
        ages = roles.pop("age") if re.fullmatch(r"\d+-\d+\+?", roles.get("age", "")) else ""
        codes: dict[str, str] = {sex: roles.pop(sex) for sex in ("male", "female") if sex in roles and "sex" in roles}
        return cls(roles, codes, kept, sheets, ages)


class Naming:
    """Applies named columns to sheets, and remembers which names it has met. A table must have the `keys`."""

    def __init__(self, named: NamedColumns, keys: Collection[str] = ("age", "year")) -> None:
        self.named, self._keys = named, set(keys)
        self._met: set[str] = set()
        self._seen: list[str] = []

    def chosen(self, sheets: list[Sheet]) -> list[Sheet]:
        """A workbook's named sheets, or all of them if it has none of the names."""
        wanted = {vocabulary.words(name): name for name in self.named.sheets}
        self._seen += [sheet.name for sheet in sheets if sheet.name and wanted]
        found = [replace(sheet, hidden=False, aside="") for sheet in sheets if vocabulary.words(sheet.name) in wanted]
        self._met |= {f"sheet={wanted[vocabulary.words(sheet.name)]}" for sheet in found}
        return found or sheets

    def layouts(self, sheet: Sheet) -> list[Layout]:
        """The sheet's tables, by the names where they fit it, and else as mortlab finds them."""
        layouts = self._by_name(sheet) if self.named.roles else []
        if not layouts:
            layouts = find_layouts(sheet)
            numbered = [layout for layout in layouts if NUMBERED in layout.problem]
            if self.named.ages and numbered:
                self._met.add(f"age={self.named.ages}")
                layouts = find_layouts(_with_ages(numbered, self.named.ages))
        for layout in layouts:
            titles = [column.title for column in layout.columns]
            self._seen += titles
            self._met |= {
                f"{key}={value}" for key, value in self.named.kept.items() if position_of(key, titles) is not None
            }
        return layouts

    def require_all_met(self) -> None:
        named = self.named
        entries = [*named.roles.items(), *named.kept.items(), *(("sheet", name) for name in named.sheets)]
        for key, value in [*entries, *([("age", named.ages)] if named.ages else [])]:
            if f"{key}={value}" in self._met:
                continue
            if key in named.kept and _AREAS.fullmatch(vocabulary.words(key)):
                raise InputError(
                    f"columns: {key!r} divides a file into populations. Choose one with {Option('population')}."
                )
            if key in named.kept:
                cause = f"{key!r} is neither a column nor one of the roles {', '.join(ROLES)} and sheet."
                raise InputError(f"columns: {cause}{did_you_mean(key, [*ROLES, *self._seen])}")
            if value == named.ages:
                raise InputError(
                    f"columns: age={value} labels a matrix whose rows are only numbered, and there is none."
                )
            what = "sheet" if key == "sheet" else "column of a table by age and year"
            raise InputError(f"columns: {key}={value}, but no {what} is called so.{did_you_mean(value, self._seen)}")

    def _by_name(self, sheet: Sheet) -> list[Layout]:
        header = self._header(sheet)
        if header is None:
            return []
        self._seen += header.titles
        sought = {role: position_of(name, header.titles, by_number=True) for role, name in self.named.roles.items()}
        places = {role: column for role, column in sought.items() if column is not None}
        if self.named.codes and "sex" in places:
            sheet = _with_sexes(sheet, header.header_row, places["sex"], self.named.codes)
        found = tables_under(sheet, header, _overridden(roles_of(header), places))
        if not found or not self._keys <= set(found[0].keys):
            return []
        self._met |= {f"{role}={self.named.roles[role]}" for role in places}
        return layouts_found_by(sheet, lambda row: found if row == max(header.header_row, 0) else [])

    def _header(self, sheet: Sheet) -> HeaderRows | None:
        """The first row with most of the names. Failing that, whatever stands above the figures."""
        names = self.named.roles.values()
        headers = [header_at(sheet, row) for row in range(min(len(sheet.rows), _LOOK_AHEAD))]
        texts = [name for name in names if not name.isdecimal()]
        counts = [sum(position_of(name, header.titles) is not None for name in texts) for header in headers]
        if max(counts, default=0):
            return headers[counts.index(max(counts))]
        if len(texts) == len(names):
            return None
        first = next((row for row, cells in enumerate(sheet.rows[:_LOOK_AHEAD]) if _has_age_and_year(cells)), None)
        if first is None:
            return None
        above = next((row for row in reversed(range(first)) if any(sheet.rows[row])), None)
        if above is not None and len(sheet.rows[above]) == len(sheet.rows[first]) and all(sheet.rows[above][1:]):
            return headers[above]
        return HeaderRows(first - 1, first - 1, [(f"column {k + 1}",) for k in range(len(sheet.rows[first]))])


def position_of(name: str, titles: list[str], by_number: bool = False) -> int | None:
    """The column with this header: exactly, or else but for case and punctuation, or else by its number from 1."""
    for spelling in (str.strip, vocabulary.words):
        found = [column for column, title in enumerate(titles) if title and spelling(title) == spelling(name) != ""]
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found)
            raise InputError(f"columns: {name!r} heads columns {numbers}. Give the number in its place.")
        if found:
            return found[0]
    return int(name) - 1 if by_number and name.isdecimal() and 0 < int(name) <= len(titles) else None


def entries_in(columns: str | Mapping[str, Any] | None) -> list[tuple[str, str]]:
    if columns is None or isinstance(columns, Mapping):
        return [(str(key).strip(), str(value).strip()) for key, value in (columns or {}).items()]
    # A comma divides two entries only where the next has its equals sign, since headers can hold commas.
    entries = [entry.partition("=") for entry in re.split(r",(?=[^,=]+=)", str(columns))]
    if not all(key.strip() and value.strip() for key, _, value in entries):
        raise InputError(f"columns must be like year=Yr,age=x,deaths=D,exposure=E; got {columns!r}.")
    return [(key.strip(), value.strip()) for key, _, value in entries]


def _overridden(roles: list[Header], places: Mapping[str, int]) -> list[Header]:
    """Named columns take their roles, and the columns that would have had those roles lose them."""
    taken = {ROLES[role].role for role in places}
    taken |= {"population", "in_force"} if "exposure" in taken else set()
    taken |= {"deaths"} if "m" in taken else set()
    changed = [Header(None, None) if role in taken else Header(role, sex) for role, sex in roles]
    for role, column in places.items():
        sharing = {ROLES[other].role for other, at in places.items() if at == column}
        if len(sharing) > 1 and sharing & set(vocabulary.KEYS):
            raise InputError(f"columns gives column {column + 1} two roles.")
        # The same column of two files, as in deaths=3,exposure=3, holds whichever its file does.
        measure = "value" if len(sharing) > 1 else ROLES[role].role
        changed[column] = Header(measure, ROLES[role].sex or (None if role in vocabulary.KEYS else roles[column].sex))
    return changed


def _has_age_and_year(cells: list[Any]) -> bool:
    years = [cell for cell in cells if LABELS["year"](cell)]
    return 0 < len(years) < len(cells) - 1 and any(LABELS["age"](cell) for cell in cells)


def _with_sexes(sheet: Sheet, header: int, column: int, codes: Mapping[str, str]) -> Sheet:
    """Codes such as 1 and 2 as the sexes that the user says they are."""
    sexes = {code.lower(): sex for sex, code in codes.items()}
    rows = [list(cells) for cells in sheet.rows]
    for cells in rows[header + 1 :]:
        if (code := text_of(cell_at(cells, column)).lower()) in sexes:
            cells[column] = sexes[code]
    return replace(sheet, rows=rows)


def _with_ages(layouts: list[Layout], ages: str) -> Sheet:
    """A sheet whose matrices' numbered rows, or columns, are labelled with these ages."""
    sheet = layouts[0].sheet
    first, last = (int(age) for age in ages.rstrip("+").split("-"))
    labels = [f"age {age}" for age in range(first, last)] + [f"age {last}{'+' * ages.endswith('+')}"]
    rows = [list(cells) for cells in sheet.rows]
    for layout in layouts:
        if layout.across == "year":
            body = range(layout.header_row + 1, layout.stop)
            cells = [(row, layout.keys["age"]) for row in body if layout.is_data(sheet.rows[row])]
        else:
            cells = [(layout.header_row, column.index - layout.shift) for column in layout.columns]
        if len(cells) != len(labels):
            raise InputError(f"{sheet}: the matrix has {len(cells)} ages, and age={ages} gives {len(labels)}.")
        for (row, column), label in zip(cells, labels, strict=True):
            rows[row][column] = label
    return replace(sheet, rows=rows)
