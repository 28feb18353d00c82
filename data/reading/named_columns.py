"""The user's own word on which column is which, for tables whose headers mortlab does not know."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.errors import InputError, did_you_mean
from ...core.wording import Option
from . import vocabulary
from .bare_matrices import bare_matrix, extent, labels_in, with_ages
from .captions import CAPTIONS
from .figures import is_figure
from .finding import find_layouts, layouts_found_by
from .layouts import LABELS, Layout, cell_at, text_of
from .long_tables import HeaderRows, header_at, roles_of, tables_under
from .matrices import matrices_at
from .sheets import AGES, LIVES, RATES, UNIT, Sheet
from .vocabulary import Header

_MEASURES = {"deaths": "deaths", "exposure": "exposure", "rate": "m", "q": "q", "lx": "l"}
ROLES = {
    **{name: Header(name, None) for name in ("year", "age", "sex", "birth_year")},
    "area": Header("region", None),
    **{name: Header(measure, None) for name, measure in _MEASURES.items()},
    **{sex: Header("value", sex) for sex in ("male", "female")},
    **{f"{sex}_{name}": Header(measure, sex) for sex in ("male", "female") for name, measure in _MEASURES.items()},
}
ACROSS, TO_NEXT = "across", "next"
_YEARS = ("year", "birth_year")
_KEY_ROLES = [name for name, header in ROLES.items() if header.role in vocabulary.KEYS]
_ROW_WORDS = {"deaths": "deaths", "exposure": "exposure", "rate": "death rate", "male": "male", "female": "female"}
_RANGE = re.compile(r"\d{1,4}-\d{1,4}\+?")
_LOOK_AHEAD = 200
# With any other value, each of these is the header of a column, and picks rows.
_STATEMENTS = {LIVES: "male|female|both", AGES: "exact|next", RATES: "q|m", UNIT: "10{0,9}", CAPTIONS: "above|below"}
# These too say what a table means. The reader of rates checks their values.
_OF_RATES = ("years", "per", "ages_in", "ultimate")
_AREAS = re.compile(r"country|(census |hhs )?region|territory|nation|(residence |occurrence )?(state|county)")


@dataclass(frozen=True)
class NamedColumns:
    """`columns`, sorted by what each entry does."""

    roles: dict[str, str] = field(default_factory=dict)  # A role's column, by header or number, or its sheet or rows.
    codes: dict[str, str] = field(default_factory=dict)  # What the column of sex writes for each sex.
    kept: dict[str, str] = field(default_factory=dict)  # For a further column, the value whose rows are wanted.
    sheets: tuple[str, ...] = ()
    ranges: dict[str, str] = field(default_factory=dict)  # The ages or years of a matrix that lacks them.
    across: str | None = None  # Which kind of year a matrix's header holds.
    week: str = ""  # The column of weeks.
    width: str = ""  # The column of the widths of age bands, or `TO_NEXT` if each runs up to the next.
    stated: dict[str, str] = field(default_factory=dict)  # What the user says of the figures, where the file does not.

    @classmethod
    def parse(cls, columns: str | Mapping[str, Any] | None) -> "NamedColumns":
        roles, kept, stated = {}, {}, {}
        for key, value in entries_in(columns):
            role = vocabulary.words(key).replace(" ", "_")
            if role in roles or key in kept or key in stated:
                raise InputError(f"columns gives {key} twice.")
            # Week=sum and Week=3 choose among the rows of a column that is headed so.
            if role in (*ROLES, "sheet") or (role in ("week", "width") and not re.fullmatch(r"(?i:sum)|[\d+]+", value)):
                roles[role] = value
            elif key in _STATEMENTS and re.fullmatch(_STATEMENTS[key], value):
                stated[key] = "total" if value == "both" else value
            else:
                kept[key] = value
        sheets = tuple(name.strip() for name in roles.pop("sheet", "").split("+") if name.strip())
        ranges = {key: roles.pop(key) for key in list(roles) if key in LABELS and _RANGE.fullmatch(roles[key])}
        across = next((key for key in _YEARS if roles.get(key, "").lower() == ACROSS), None)
        roles.pop(across or "", None)
        codes: dict[str, str] = {sex: roles.pop(sex) for sex in ("male", "female") if sex in roles and "sex" in roles}
        week, width = roles.pop("week", ""), roles.pop("width", "")
        return cls(roles, codes, kept, sheets, ranges, across, week, width, stated)

    @property
    def spans(self) -> dict[str, str]:
        """The columns that are named as saying how much time, or how many ages, a row covers."""
        named = {"week": self.week, "width": "" if self.width.lower() == TO_NEXT else self.width}
        return {role: name for role, name in named.items() if name}

    @property
    def sex_words(self) -> tuple[str, ...]:
        """The one word by which each sex's name differs from the other's, as in male=qx Herren,female=qx Damen."""
        male, female = (set(vocabulary.words(self.roles.get(sex, "")).split()) for sex in ("male", "female"))
        return tuple(word for own in (male - female, female - male) if len(own) == 1 for word in own if word.isalpha())

    def names(self, role: str) -> bool:
        """Whether the user has said where this role is, for either sex."""
        given = [*self.roles, *self.ranges, self.across]
        return any(name in given for name in (role, f"male_{role}", f"female_{role}"))


class Naming:
    """Applies named columns to sheets, and remembers which names it has met. A table must have the `keys`."""

    def __init__(self, named: NamedColumns, keys: Collection[str] = ("age", "year")) -> None:
        self.named, self._keys = named, set(keys)
        self._met: set[str] = set()
        self._seen: list[str] = []
        self._shapes: list[str] = []

    def chosen(self, sheets: list[Sheet]) -> list[Sheet]:
        """The sheets that are named, as such or for a role, or all of them if the workbook has none of the names."""
        named = self.named
        sheets = (
            [replace(sheet, stated={**sheet.stated, **named.stated}) for sheet in sheets] if named.stated else sheets
        )
        sheets = [replace(sheet, explained=named.sex_words) for sheet in sheets] if named.sex_words else sheets
        figures = [(role, name) for role, name in named.roles.items() if role not in _KEY_ROLES]
        entries = [*(("sheet", name) for name in named.sheets), *figures]
        self._seen += [sheet.name for sheet in sheets if sheet.name and entries]
        found = []
        for sheet in sheets:
            called = [(role, name) for role, name in entries if _same(name, sheet.name)]
            roles = [(role, name) for role, name in called if role != "sheet" and not _has_column(sheet, name)]
            called = [(role, name) for role, name in called if role == "sheet"] + roles
            self._met |= {f"{role}={name}" for role, name in called}
            stated = dict(sheet.stated)
            for measure, sex in (ROLES[role] for role, _ in roles):
                stated |= ({"measure": measure} if measure != "value" else {}) | ({"sex": sex} if sex else {})
            found += [replace(sheet, hidden=False, aside="", stated=stated)] if called else []
        if not found and (named.roles or named.ranges) and all(sheet.aside for sheet in sheets):
            return [replace(sheet, aside="") for sheet in sheets]
        return found or sheets

    def layouts(self, sheet: Sheet) -> list[Layout]:
        """The sheet's tables, by the names where they fit it, and else as mortlab finds them."""
        sheet, roles = self._rows_named(sheet)
        layouts = (self._by_name(sheet, roles) if roles else []) or find_layouts(sheet)
        if self.named.ranges:
            layouts = self._by_ranges(layouts[0].sheet if layouts else sheet, layouts)
        if (across := self.named.across) and any(layout.across in _YEARS for layout in layouts):
            self._met.add(f"{across}={ACROSS}")
            layouts = [replace(layout, across=across) if layout.across in _YEARS else layout for layout in layouts]
        for layout in layouts:
            titles = [column.title for column in layout.further_columns]
            self._seen += titles
            self._met |= {CAPTIONS} if layout.has_loose_caption else set()
            spans = self.named.spans.items()
            self._met |= {f"{role}={name}" for role, name in spans if position_of(name, titles) is not None}
            self._met |= {
                f"{key}={value}" for key, value in self.named.kept.items() if position_of(key, titles) is not None
            }
        return layouts

    def require_all_met(self) -> None:
        named = self.named
        entries = [*(("sheet", name) for name in named.sheets), *named.ranges.items(), *named.roles.items()]
        entries += named.spans.items()
        if CAPTIONS in named.stated and CAPTIONS not in self._met:
            raise InputError(f"columns: {CAPTIONS} is for tables one above another, whose captions could be either's.")
        for key, value in [*entries, *named.kept.items(), *([(named.across, ACROSS)] if named.across else [])]:
            if f"{key}={value}" in self._met:
                continue
            if key in named.kept and _AREAS.fullmatch(vocabulary.words(key)):
                raise InputError(
                    f"columns: {key!r} divides a file into populations. Choose one with {Option('population')}."
                )
            if key in named.kept:
                cause = f"{key!r} is neither a column nor one of the roles {', '.join(ROLES)} and sheet."
                raise InputError(f"columns: {cause}{did_you_mean(key, [*ROLES, *self._seen])}")
            if key in named.ranges:
                sizes = " and ".join(f"{len(labels_in(k, span))} {k}s" for k, span in named.ranges.items())
                raise InputError(
                    f"columns: {key}={value} labels a matrix whose rows are only numbered, or that has no labels, and "
                    f"there is none of {sizes.replace('_', ' ')}.{''.join(self._shapes[:3])}"
                )
            if key == named.across:
                raise InputError(f"columns: {key}={ACROSS} is for a matrix with years along the top; there is none.")
            what = "sheet" if key == "sheet" else "column of a table by age" + " and year" * ("year" in self._keys)
            if key != "sheet" and any(_same(value, title) for title in self._seen):
                example = Option("columns", "age=NAME,year=NAME" if "year" in self._keys else "age=NAME")
                raise InputError(f"columns: {key}={value}, but that is no {what}. Name those too, as with {example}.")
            raise InputError(f"columns: {key}={value}, but no {what} is called so.{did_you_mean(value, self._seen)}")

    def _rows_named(self, sheet: Sheet) -> tuple[Sheet, dict[str, str]]:
        """The roles that are left for columns. A name that runs down a column labels rows, and gets mortlab's word."""
        roles = dict(self.named.roles)
        for role, name in self.named.roles.items():
            if role in _ROW_WORDS and not name.isdecimal():
                rows = [row for row, cells in enumerate(sheet.rows) if name in cells and any(map(is_figure, cells))]
                if len(rows) > 2 and len(at := {sheet.rows[row].index(name) for row in rows}) == 1:
                    sheet = _recoded(sheet, rows[0] - 1, at.pop(), {_ROW_WORDS[role]: name})
                    self._met.add(f"{role}={roles.pop(role)}")
        return sheet, roles

    def _by_ranges(self, sheet: Sheet, layouts: list[Layout]) -> list[Layout]:
        ranges = self.named.ranges
        if set(ranges) == {"age"} and (aged := with_ages(layouts, ranges["age"])):
            layouts = find_layouts(aged)
        elif matrix := bare_matrix(sheet, ranges):
            layouts = _with_titles([matrix])
        else:
            rows, columns = extent(sheet)
            self._shapes += [f" {sheet} has {len(rows)} rows of {len(columns)} columns."] if rows else []
            return layouts
        self._met |= {f"{key}={span}" for key, span in ranges.items()}
        return layouts

    def _by_name(self, sheet: Sheet, roles: Mapping[str, str]) -> list[Layout]:
        header = _header(sheet, roles)
        if header is None:
            return []
        titles = header.titles
        self._seen += titles
        # Under a header of ages, 1 is a title as well as a column's number.
        of_ages = sum(LABELS["age"](title) is not None for title in titles) > max(len(titles) / 2, 4)
        sought = {
            role: position_of(name, [""] * len(titles) if of_ages and name.isdecimal() else titles, by_number=True)
            for role, name in roles.items()
        }
        places = {role: column for role, column in sought.items() if column is not None}
        if self.named.codes and "sex" in places:
            sheet = _recoded(sheet, header.header_row, places["sex"], self.named.codes)
        columns = _overridden(roles_of(header), places)
        keys = {str(ROLES[role].role): column for role, column in places.items() if role in _KEY_ROLES}
        # With no figures named, the header may be a matrix's ages or years, and may come again lower down.
        found = _matrices_under(sheet, header.header_row, keys) if len(keys) == len(places) else []
        found = found or _with_titles(tables_under(sheet, header, columns))
        labels = {*found[0].keys, found[0].across} if found else set()
        # A table by year of birth is taken, so that a reader who cannot use it can say why.
        if not found or not self._keys <= labels | ({"year"} if "birth_year" in labels else set()):
            return []
        self._met |= {f"{role}={roles[role]}" for role in places}
        return found


def _with_titles(found: list[Layout]) -> list[Layout]:
    if not found:
        return []
    return layouts_found_by(found[0].sheet, lambda row: found if row == max(found[0].header_row, 0) else [])


def _matrices_under(sheet: Sheet, header: int, keys: Mapping[str, int]) -> list[Layout]:
    if header < 0 or not matrices_at(sheet, header, keys):
        return []
    return layouts_found_by(sheet, lambda row: matrices_at(sheet, row, keys) if row >= header else [])


def _header(sheet: Sheet, roles: Mapping[str, str]) -> HeaderRows | None:
    """The first row with most of the names. Failing that, whatever stands above the figures."""
    headers = [header_at(sheet, row) for row in range(min(len(sheet.rows), _LOOK_AHEAD))]
    texts = [name for name in roles.values() if not name.isdecimal()]
    counts = [sum(position_of(name, header.titles) is not None for name in texts) for header in headers]
    if max(counts, default=0):
        return headers[counts.index(max(counts))]
    if len(texts) == len(roles):
        return None
    keys = {role: int(name) - 1 for role, name in roles.items() if role in LABELS and name.isdecimal()}
    opening = sheet.rows[:_LOOK_AHEAD]
    first = next((row for row, cells in enumerate(opening) if _opens_table(cells, opening[row + 1 :], keys)), None)
    if first is None:
        return None
    above = next((row for row in reversed(range(first)) if any(sheet.rows[row])), None)
    if above is not None:
        cells, below = sheet.rows[above], sheet.rows[first]
        covered = all(cell_at(cells, c) != "" for c, cell in enumerate(below) if c and cell != "" and is_figure(cell))
        has_ages = any(role == "age" for role, _ in roles_of(headers[above])) and sum(c != "" for c in cells) > 1
        if (len(cells) == len(below) and (covered or has_ages)) or matrices_at(sheet, above, keys):
            return headers[above]
    return HeaderRows(first, first - 1, [(f"column {k + 1}",) for k in range(len(sheet.rows[first]))])


def _opens_table(cells: list[Any], later: list[list[Any]], keys: Mapping[str, int]) -> bool:
    """Whether a row has ages and years where the user says that they are, and is no title that holds a number."""

    def is_labelled(cells: list[Any]) -> bool:
        return all(LABELS[key](cell_at(cells, column)) for key, column in keys.items())

    if not is_labelled(cells) or not (keys or any(map(LABELS["age"], cells))):
        return False
    like_the_next = any(len(below) == len(cells) and is_labelled(below) for below in later[:1])
    return sum(map(is_figure, cells)) > 1 or (bool(keys) and like_the_next)


def _same(name: str, title: str) -> bool:
    return vocabulary.words(name) == vocabulary.words(title) != ""


def _has_column(sheet: Sheet, name: str) -> bool:
    """Whether a name is a header, and not the sheet's title or the corner of a matrix."""
    headers = (row for row, cells in enumerate(sheet.rows[:_LOOK_AHEAD]) if any(_same(name, str(c)) for c in cells))
    return any(sum(cell != "" for cell in sheet.rows[row]) > 1 and not matrices_at(sheet, row) for row in headers)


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


def meanings_in(columns: str) -> list[str]:
    """The entries that say what a table's figures mean, and not where they are."""
    stated = NamedColumns.parse(columns).stated
    return [f"{key}={value}" for key, value in entries_in(columns) if key in (*stated, *_OF_RATES)]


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
    # Any two of deaths, exposure and their rate give the third.
    taken |= {"exposure", "population", "in_force"} if "exposure" in taken or {"deaths", "m"} <= taken else set()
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


def _recoded(sheet: Sheet, header: int, column: int, codes: Mapping[str, str]) -> Sheet:
    """Codes such as 1 and 2 as the words that the user says they stand for."""
    meanings = {code.lower(): word for word, code in codes.items()}
    rows = [list(cells) for cells in sheet.rows]
    for cells in rows[header + 1 :]:
        if (code := text_of(cell_at(cells, column)).lower()) in meanings:
            cells[column] = meanings[code]
    return replace(sheet, rows=rows)
