"""Which figures of a file are the projection, and what becomes of the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ...core.datasets import SEXES
from ...core.datasets.levels import LEVEL_CHANGES
from ...core.errors import InputError, warn
from ...core.wording import Option
from ..reading import units, vocabulary
from ..reading.figures import Notation
from ..reading.layouts import Column, Layout
from ..reading.recorded import CARRIED, CARRIED_BY_FORECASTS, as_key, recorded_in
from ..reading.records import read_records
from ..reading.tables import figure_columns, require_one_sheet, unheaded_columns

KINDS = ("reduction_factor", "improvement")
FITTED = ("log_mu", "se", *LEVEL_CHANGES)
_RECORDED = (*CARRIED, *CARRIED_BY_FORECASTS, "format_version")
_NOT_A_PROJECTION = ("q", "m", "l", *units.COUNTS)
# No real scale is so flat, so figures that come to less were fractions already.
_TOO_FLAT = 0.0005
_CHANGE = re.compile(r"\b(changes?|growth|increases?|trends?|deteriorations?)\b")


@dataclass(frozen=True)
class _Candidate:
    """A matrix, or one column of a long table."""

    layout: Layout
    columns: list[Column]
    title: str

    @property
    def measure(self) -> str | None:
        return measure_of(self.layout, self.columns[0])


class HoldsMortality(InputError):
    """A table that was given as a projection holds rates of mortality."""


def mortality_advice() -> str:
    """What to do with a table of mortality that was given as a projection."""
    return (
        f"For projected death probabilities, give {Option('kind', 'q')}. A table of mortality goes with "
        f"{Option('base')}."
    )


def measure_of(layout: Layout, column: Column) -> str | None:
    """What a column's header, or else a matrix's titles, say that it holds."""
    if column.measure not in (None, "value"):
        return column.measure
    if as_key(column.title) in FITTED:
        return as_key(column.title)
    if not layout.across:
        return column.measure
    return layout.stated(_measure_in_title)


def _measure_in_title(title: str) -> str | None:
    opening = title.partition(",")[0]
    if as_key(opening) in LEVEL_CHANGES:
        return as_key(opening)
    return vocabulary.measure_in(opening) or vocabulary.measure_in(title)


def measures_in(layout: Layout) -> set[str | None]:
    return {measure_of(layout, column) for column in layout.columns}


def records_of(
    layouts: Sequence[Layout], kind: str | None, column: str | None, notation: Notation, notes: list[str]
) -> pd.DataFrame:
    """The figures of one kind, or those that `column` names. Any others that matter are named in `notes`."""
    require_one_sheet(layouts)
    sheet = layouts[0].sheet
    candidates = [candidate for layout in layouts for candidate in _candidates(layout, len(layouts) > 1)]
    if not candidates:
        raise InputError(f"{sheet.place(max(layouts[0].header_row, 0))}: there are no figures under this header.")
    chosen = _likeliest(candidates, kind) if column is None else _named(candidates, column)
    for candidate in chosen:
        # A title may speak of mortality in passing, but a column's header says what is under it.
        if candidate.columns[0].measure in _NOT_A_PROJECTION or (candidate.measure in ("q", "m") and kind is None):
            raise HoldsMortality(
                f"{sheet}: {candidate.title!r} is neither reduction factors nor improvements. {mortality_advice()}"
            )
    parts = [_read(candidate, kind, notation) for candidate in chosen]
    for candidate, part in zip(chosen, parts, strict=True):
        notes += _doubt_of_sign(candidate, part) if kind not in ("reduction_factor", *FITTED) else []
    records = pd.concat([part.assign(candidate=k) for k, part in enumerate(parts)], ignore_index=True)
    cells = records.groupby([key for key in ("sex", "age", "year") if key in records], dropna=False)
    clashing = cells["candidate"].nunique() > 1
    # Two stray cells are a mistake in one table, which is refused later with its place.
    if clashing.mean() > 0.1:
        raise InputError(f"{sheet} holds more than one projection: {_listed(candidates)}")
    if column is None:
        others = [other for other in candidates if other not in chosen and other.measure not in (*KINDS, *FITTED)]
        if records["sex"].isin(SEXES).any():
            others += [one for one, part in zip(chosen, parts, strict=True) if (part["sex"] == "").all()]
        if others:
            titles = ", ".join(repr(other.title[:60]) for other in others[:10])
            notes.append(
                warn(f"{sheet}: these figures are not used: {titles}. {Option('projection_column')} chooses others.")
            )
    for layout in (layout for layout in layouts if not layout.across):
        for index in unheaded_columns(layout)[:1]:
            notes.append(warn(f"{layout.sheet.place(layout.header_row, index)}: figures with no header are not used."))
    return records


def _candidates(layout: Layout, one_of_several: bool) -> list[_Candidate]:
    above = (layout.titles[:1] or [layout.sheet.name]) if one_of_several or layout.across else []
    if layout.across:
        titles = dict.fromkeys(column.title for column in layout.columns)
        groups = [[column for column in layout.columns if column.title == title] for title in titles]
    else:
        figures = [column for column in figure_columns(layout) if as_key(column.title) not in _RECORDED]
        groups = [[column] for column in layout.columns if column.measure in KINDS or column in figures]
    place = layout.sheet.place(max(layout.header_row, 0))
    return [_Candidate(layout, group, ", ".join(filter(None, [*above, group[0].title])) or place) for group in groups]


def _likeliest(candidates: list[_Candidate], kind: str | None) -> list[_Candidate]:
    """Of each table, the columns headed `kind`; else those headed by a sex; else all."""
    chosen = []
    for layout in dict.fromkeys(candidate.layout for candidate in candidates):
        within = [candidate for candidate in candidates if candidate.layout is layout]
        named = [candidate for candidate in within if kind and candidate.measure == kind]
        chosen += named or [candidate for candidate in within if candidate.measure == "value"] or within
    return chosen


def _named(candidates: list[_Candidate], column: str) -> list[_Candidate]:
    wanted = vocabulary.words(column)
    titles = [vocabulary.words(candidate.title) for candidate in candidates]
    whole = [k for k, title in enumerate(titles) if title == wanted]
    by_number = [k for k in range(len(titles)) if wanted == str(k + 1)]
    by_words = [k for k, title in enumerate(titles) if f" {wanted} " in f" {title} "]
    if not (matches := whole or by_number or by_words):
        raise InputError(f"{candidates[0].layout.sheet} has no table or column {column!r}: {_listed(candidates)}")
    return [candidates[k] for k in matches]


def _listed(candidates: list[_Candidate]) -> str:
    titles = "; ".join(f"({k}) {candidate.title[:60]!r}" for k, candidate in enumerate(candidates[:25], 1))
    return f"{titles}. Choose with {Option('projection_column')}, by a number or by words."


def _read(candidate: _Candidate, kind: str | None, notation: Notation) -> pd.DataFrame:
    """A candidate's records. A title such as "Improvements (%)" gives its unit to the figures below."""
    layout, columns = candidate.layout, candidate.columns
    title = next(filter(_says_percent, layout.titles), None) if kind not in ("reduction_factor", *FITTED) else None
    if title is None:
        return read_records(layout, columns, notation)
    records = read_records(layout, [replace(column, title=f"{column.title} (%)") for column in columns], notation)
    size = records["value"].abs()
    if size[size > 0].median() < _TOO_FLAT:
        raise InputError(
            f"{layout.sheet}: {title[:80]!r} speaks of percent, but the figures look like fractions. "
            "Take that out of the title, or write each figure with its % sign."
        )
    return records


def _doubt_of_sign(candidate: _Candidate, records: pd.DataFrame) -> list[str]:
    """An improvement is a fall, so a table of changes in mortality has the opposite sign."""
    layout = candidate.layout
    if not records["value"].median() < 0 or "format_version" in recorded_in([layout.sheet]):
        return []
    texts = [candidate.title, *layout.titles, layout.sheet.name]
    title = next((text for text in texts if _CHANGE.search(vocabulary.words(text))), None)
    if title:
        raise InputError(
            f"{layout.sheet}: {title[:80]!r} is mostly negative, so seems to be changes in mortality, where an "
            "improvement is a fall. Reverse the signs, or head the table as improvements."
        )
    return [warn(f"{layout.sheet}: most of the improvements are negative, and are read as mortality that rises.")]


def _says_percent(title: str) -> bool:
    return units.rate_unit(title) == 100
