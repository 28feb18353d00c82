"""The columns that could each be the table that is wanted: what they are called, and choosing one by name."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ...core.datasets import SEXES
from ...core.errors import InputError, did_you_mean
from ...core.wording import Option
from . import vocabulary
from .figures import is_figure
from .layouts import Column, Layout, cell_at, text_of
from .sheets import column_letters

_MOST_LISTED = 25
_MOST_CATEGORIES = 2000


@dataclass(frozen=True, eq=False)
class Candidate:
    """One column of figures by age, with the table that it stands in."""

    layout: Layout
    column: Column

    @cached_property
    def sex(self) -> str:
        """The sex that its header or titles give; "" if none, as when the rows give it."""
        layout = self.layout
        stated = self.column.sex or vocabulary.sex_in(self.column.title)
        if stated or "sex" in layout.keys:
            return stated or ""
        return layout.sex or ""

    @cached_property
    def headings(self) -> list[str]:
        """The parts of its header, its table's titles and its sheet's name."""
        layout, title = self.layout, self.column.title
        header = layout.sheet.rows[layout.header_row] if layout.header_row >= 0 else []
        lower = text_of(cell_at(header, self.column.index - layout.shift))
        parts = [lower, title.removesuffix(lower).strip()] if title.endswith(lower) else []
        texts = [*parts, title, *layout.titles, layout.sheet.name, layout.sheet.stated.get("name", "")]
        return [name for name in dict.fromkeys([*map(_without_sex, texts), *texts]) if vocabulary.words(name)]

    @property
    def used_headers(self) -> list[str]:
        """Its own header, and that of its ages."""
        layout = self.layout
        return list(filter(None, [self.column.title, layout.heading(layout.keys.get("age", -1))]))

    @property
    def places(self) -> list[str]:
        """Names for columns that have no different words above them."""
        sheet, index = self.layout.sheet, self.column.index
        row = sheet.place(max(self.layout.header_row, 0)).rpartition(", ")[2]
        return [f"column {column_letters(index) if sheet.name else index + 1}", row]

    @cached_property
    def categories(self) -> dict[str, dict[int, str]]:
        """By its header, each column that may sort the rows into groups, such as areas, with its text in each row."""
        return _categories(self.layout, self.column)

    @property
    def group_names(self) -> list[str]:
        return [name for title, cells in self.categories.items() for name in _group_names(title, cells.values())]

    def is_headed(self, name: str) -> bool:
        return _is_among(name, [*self.headings, *self.places])

    def answers_to(self, name: str) -> bool:
        return self.is_headed(name) or _is_among(name, self.group_names)


def names_in(wanted: str, candidates: Sequence[Candidate]) -> list[str]:
    """The one name that a user gave, or several with commas between, as the file spells them."""
    known = [name for one in candidates for name in (*one.headings, *one.group_names)]
    places = [place for candidate in candidates for place in candidate.places]
    spelling = {vocabulary.words(name): name for name in reversed([*known, *places])}
    names = [wanted] if vocabulary.words(wanted) in spelling else wanted.split(",")
    for name in names:
        if vocabulary.words(name) not in spelling:
            inside = [
                title for title in dict.fromkeys(known) if _has_words(title, name) and title == _without_sex(title)
            ]
            inside = [
                title for title in inside if not any(part != title and _has_words(title, part) for part in inside)
            ]
            hint = f" Did you mean {listed(inside[:3], ' or ')}?" if inside else did_you_mean(name.strip(), known)
            has = listed(_without_sex(one.column.title) or one.column.title or one.places[0] for one in candidates)
            file = candidates[0].layout.sheet.file
            raise InputError(f"{file} has no column or table {name.strip()!r}.{hint} It has {has}.")
    return [spelling[vocabulary.words(name)] for name in names]


def require_one_a_sex(candidates: Sequence[Candidate], role: str, option: Option | None) -> None:
    """Refuse columns of one sex under different headings. Those under the same may be pages of one table."""
    for sex in (*SEXES, "total", ""):
        rivals = [one for one in candidates if one.sex in (sex, "")]
        if len({_identity(one) for one in rivals}) > 1:
            raise _undecided(rivals, role, option)


def require_no_overlap(parts: Sequence[tuple[Candidate, pd.DataFrame]], role: str, option: Option | None) -> None:
    """Refuse columns whose records give the same cell, though nothing in their headings tells them apart."""
    cells = pd.concat(
        records.filter(["sex", "age", "birth_year", "year"]).drop_duplicates().assign(part=k)
        for k, (_, records) in enumerate(parts)
    )
    repeated = cells[cells.duplicated(list(cells.columns.drop("part")), keep=False)]
    if len(repeated):
        rivals = repeated["part"][repeated["sex"] == repeated["sex"].iloc[0]].unique()
        raise _undecided([parts[k][0] for k in rivals], role, option)


def one_group(candidate: Candidate, records: pd.DataFrame, names: Sequence[str], option: Option | None) -> pd.DataFrame:
    """The records of the rows that have these names. Several areas, or other groups with the same ages, are refused."""
    groups = {title: records["row"].map(cells) for title, cells in candidate.categories.items()}
    for name in names:
        for title, values in groups.items():
            named = [value for value in values.unique() if _is_among(name, _group_names(title, [value]))]
            if named and not candidate.is_headed(name):
                records = records[values[records.index].isin(named)]
                break
    if records.empty:
        raise InputError(f"{candidate.layout.sheet}: no row of the sex and period that are wanted has {listed(names)}.")
    cells = records.filter(["sex", "age", "birth_year", "year"])
    for title, values in groups.items():
        kept = values[records.index]
        divides = len(cells.assign(group=kept).drop_duplicates()) > len(cells.drop_duplicates())
        if divides or (vocabulary.header(title).role == "region" and kept.nunique() > 1):
            choices = [_group_names(title, [value])[0] for value in kept.unique() if value]
            raise InputError(
                f"{candidate.layout.sheet}: the rows are broken down by {title}: {listed(choices)}. "
                + _advice(option, ", ".join([*names, choices[0]]))
            )
    return records


def listed(names: Iterable[str], between: str = ", ") -> str:
    """Names for a message, none twice."""
    unique = list(dict.fromkeys(names))
    return between.join(repr(name[:80]) for name in unique[:_MOST_LISTED]) + (
        ", ..." if len(unique) > _MOST_LISTED else ""
    )


def _undecided(rivals: Sequence[Candidate], role: str, option: Option | None) -> InputError:
    labels = [_label(one, rivals) for one in rivals[: _MOST_LISTED + 1]]
    sheets = {one.layout.sheet for one in rivals}
    where = rivals[0].layout.sheet if len(sheets) == 1 else rivals[0].layout.sheet.file
    return InputError(f"{where}: {listed(labels)} could each be {role}. {_advice(option, labels[0])}")


def _advice(option: Option | None, example: str) -> str:
    if option is None:
        return "Keep one, or give each a sheet of its own."
    return f"Choose one, as with {replace(option, value=example, quoted=True)}."


def _label(candidate: Candidate, rivals: Sequence[Candidate]) -> str:
    """The names that tell a column from its rivals."""
    names: list[str] = []
    for name in (*candidate.headings, *candidate.places):
        left = [one for one in rivals if one.answers_to(name)]
        if len(left) < len(rivals) and ("," not in name or (len(left) == 1 and not names)):
            names.append(name)
            rivals = left
    return ", ".join(names or [*candidate.headings, *candidate.places][:1])


def _identity(candidate: Candidate) -> tuple[str, ...]:
    layout = candidate.layout
    texts = (candidate.column.title, *layout.titles[:1], layout.sheet.name)
    return tuple(re.sub(r" ?\bcont(inued|d)?$", "", vocabulary.words(text)) for text in texts)


def _without_sex(text: str) -> str:
    pieces = re.split(r"([\W_]+)", text)
    kept = "".join(piece for piece in pieces if not vocabulary.sex_in(piece) or not vocabulary.sex_label(piece))
    return " ".join(kept.replace("()", "").split()).strip(" ,:_-") if vocabulary.sex_in(text) else text


def _is_among(name: str, names: Iterable[str]) -> bool:
    return vocabulary.words(name) in map(vocabulary.words, names)


def _has_words(text: str, part: str) -> bool:
    return f" {vocabulary.words(part)} " in f" {vocabulary.words(text)} "


def _group_names(title: str, values: Iterable[str]) -> list[str]:
    """A group goes by its text or as "Duration=2"; one that is a number, by the second alone."""
    distinct = [value for value in dict.fromkeys(values) if value]
    return [value for value in distinct if not is_figure(value)] + [f"{title}={value}" for value in distinct]


def _categories(layout: Layout, figures: Column) -> dict[str, dict[int, str]]:
    rows, sections, section = {}, {}, ""
    for row, cells in enumerate(layout.body, layout.header_row + 1):
        if layout.is_data(cells):
            rows[row], sections[row] = cells, section
        elif len(texts := [cell for cell in cells if cell != ""]) == 1:
            section = text_of(texts[0])
    named = [column.index for column in layout.columns if column.measure is None and column.index != figures.index]
    others = range(layout.span[0], layout.columns[0].index) if layout.across else named
    found = {}
    for index in sorted({*others, *layout.keys.values()} - {at for key, at in layout.keys.items() if key != "region"}):
        distinct = {cell_at(cells, index) for cells in rows.values()} - {""}
        if not distinct or len(distinct) > min(_MOST_CATEGORIES, len(rows) / 2):
            continue
        if not any(is_figure(cell) and not text_of(cell).isdigit() for cell in distinct):
            texts = _merged_filled([text_of(cell_at(cells, index)) for cells in rows.values()])
            found[layout.heading(index) or f"column {index + 1}"] = dict(zip(rows, texts, strict=True))
    return found | ({"heading": sections} if any(sections.values()) else {})


def _merged_filled(texts: list[str]) -> list[str]:
    """A name that is written once for a run of rows, as in a merged cell, goes in each."""
    if 2 * texts.count("") < len(texts):
        return texts
    filled: list[str] = []
    for text in texts:
        filled.append(text or (filled[-1] if filled else ""))
    return filled
