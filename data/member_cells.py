"""The cells of a table of members, read a column at a time. A bad one is named by its place."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Bools
from ..core.datasets import SEXES
from ..core.errors import InputError
from ..core.wording import Option
from .reading import figures, vocabulary
from .reading.candidates import listed
from .reading.layouts import cell_at, text_of
from .reading.sheets import Sheet

MOST_NAMED = 5
_CUT_IN_TWO = re.compile(r"\D?[1-9]\d{0,2},\d{3}(\.\d\d?)?")
# Sterling is written with a decimal point, unless the figures show otherwise.
_DECIMAL_COMMA = re.compile(r",\d\d?\b|\.\d{3}")
_THREE_PLACES = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_A_WORD = re.compile(r"\D?[\d.,]*\d ?([^\W\d_][^\d]{0,15})")
# The whole cell, since a member's name may start with such a word.
_SUMMARY = re.compile(r"(grand |sub ?|weighted |scheme )?(totals?|sum|averages?|avg|mean|median)")
_CURRENCY = re.compile(r"[\xa3$\u20ac]")


def without_currency(cell: Any) -> Any:
    return _CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell


class MemberCells:
    """The members' rows, column by column."""

    def __init__(self, sheet: Sheet, rows: Sequence[int], places: Mapping[str, int]) -> None:
        self.sheet, self.rows, self.places = sheet, rows, places
        self._body = [sheet.rows[row] for row in rows]

    def require_no_stray_fields(self, width: int) -> None:
        for row, cells in zip(self.rows, self._body, strict=True):
            if len(cells) > width and any(cells[width:]):
                raise InputError(f"{self.sheet.place(row)}: more fields than the header has, as after a stray comma.")

    def require_members_alone(self) -> None:
        lives = zip(self.cells("sex"), self.cells("age" if "age" in self.places else "born"), strict=True)
        for row, cells in zip(self.rows, lives, strict=True):
            if cells == ("", ""):
                raise InputError(
                    f"{self.sheet.place(row)} has no sex and no age, so is not a member. Take out any row of totals, "
                    "units or notes, and put a unit in its column's header."
                )
        *others, last = [cell_at(cells, 0) for cells in self._body] or [""]
        if others and last not in others and _SUMMARY.fullmatch(vocabulary.words(last)):
            raise InputError(
                f"{self.sheet.place(self.rows[-1])} is labelled {last!r}, so is not a member. Take out any row of "
                "totals or averages."
            )

    def require_whole_pensions(self, width: int) -> None:
        """Without quotation marks, 12,000 is two fields, and a spare column or a blank last cell hides that."""
        place = self.places["pension"]
        whole_up_to = width if place + 1 in self.places.values() else place + 1
        pairs = (f"{cells[place]},{cells[place + 1]}" if len(cells) > whole_up_to else "" for cells in self._body)
        is_cut = np.array([bool(pair and _CUT_IN_TWO.fullmatch(pair)) for pair in pairs])
        remedy = f"If it is whole, name its column with {Option('member_columns', 'pension=NAME')}"
        self.refuse("pension", is_cut, f"and the next field look like one figure, cut at its comma. {remedy}")

    def take_unit(self, role: str) -> str:
        """Take off any word that follows every figure of a column, as the k of 12.0k, and return it."""
        place, cells = self.places[role], self.cells(role)
        found = _WITH_A_WORD.fullmatch(text_of(cells[0]))
        if not found or not all(isinstance(cell, str) and cell.endswith(found[1]) for cell in cells):
            return ""
        self._body = [
            [*row[:place], row[place].removesuffix(found[1]).strip(), *row[place + 1 :]] for row in self._body
        ]
        return found[1]

    def is_filled(self, column: int) -> bool:
        return any(cell_at(cells, column) != "" for cells in self._body)

    def cells(self, role: str) -> list[Any]:
        place = self.places[role]
        return [cells[place] if place < len(cells) else "" for cells in self._body]

    def texts(self, role: str) -> list[str]:
        return list(map(text_of, self.cells(role)))

    def mapped(self, role: str, read: Callable[[Any], Any]) -> list[Any]:
        cells = self.cells(role)
        known = {cell: read(cell) for cell in set(cells)}
        return [known[cell] for cell in cells]

    def sexes(self, codes: Mapping[str, str]) -> list[str]:
        """Once a sex has a code, nothing else stands for it: beside H for men, M is for women."""
        meanings = {code.strip().lower(): sex for sex, joined in codes.items() for code in joined.split("+")}
        if set(meanings.values()) != set(codes):
            raise InputError(f"{self.sheet}: male and female are given the same code.")

        def read(cell: Any) -> str:
            usual = vocabulary.sex_label(cell)
            return meanings.get(text_of(cell).lower()) or (usual if usual in SEXES and usual not in codes else "")

        sexes = self.mapped("sex", read)
        if "" in sexes:
            held = listed(sorted(set(self.texts("sex")))[: MOST_NAMED + 1])
            remedy = f"Correct it, or give the codes by adding {Option('member_columns', 'male=CODE,female=CODE')}"
            self.refuse("sex", np.array(sexes) == "", f"is not a sex, such as M or F. The column has {held}. {remedy}")
        return sexes

    def amounts(self, role: str, notation: figures.Notation, what: str) -> np.ndarray:
        cells, is_mark_given = self.cells(role), notation.decimal is not None
        if (
            notation.decimal != "comma"
            and self.sheet.delimiter in (",", "")
            and (plain := _plain_numbers(cells)) is not None
        ):
            values = plain
        else:
            self.refuse(role, np.array([str(cell).endswith("%") for cell in cells]), f"is not {what}")
            if role != "pension" or notation.dash != "zero":
                nil = f", or give {Option('dash', 'zero')} if it means none" * (role == "pension")
                is_dash = np.array(self.mapped(role, lambda cell: figures.is_dash(without_currency(cell))))
                self.refuse(role, is_dash, f"is not {what}, and no member can be left out. Fill it in{nil}")
            signs = {sign for cell in cells for sign in _CURRENCY.findall(str(cell))}
            if len(signs) > 1:
                raise InputError(f"{self.sheet}: the {role}s are in more than one currency, so cannot be added up.")
            if signs == {"\xa3"} and not any(_DECIMAL_COMMA.search(str(cell)) for cell in cells):
                notation = replace(notation, decimal=notation.decimal or "point")
            bare = self.sheet.rewritten([[without_currency(cell)] for cell in cells], self.rows)
            values = figures.parse(bare, range(len(cells)), [0], notation)[:, 0]
        self.refuse(role, ~(np.isfinite(values) & (values >= 0)), f"is not {what}: it must be a number, 0 or more")
        if role == "pension" and not is_mark_given:
            remedy = (
                f"Correct it, or confirm the mark with {Option('decimal', 'point')} or {Option('decimal', 'comma')}"
            )
            self.refuse(role, _may_be_thousands(cells, values), f"may be in thousands, unlike the others. {remedy}")
        return values

    def refuse(self, role: str, bad: Bools, cause: str) -> None:
        if bad.any():
            rows, place = np.flatnonzero(bad), self.places[role]
            first = [
                f"{self.sheet.place(self.rows[k], place)}: {cell_at(self._body[k], place)!r}" for k in rows[:MOST_NAMED]
            ]
            others = (
                f" So too {'; '.join(first[1:])}"
                + (f", among {rows.size:,} rows" if rows.size > MOST_NAMED else "")
                + "."
            )
            raise InputError(f"{first[0]} {cause}.{others * (rows.size > 1)}")


def _may_be_thousands(cells: list[Any], values: np.ndarray) -> Bools:
    """Figures such as 8.000 that alone have three decimals, and would be nearer the rest if those were thousands."""
    is_odd = np.zeros(len(cells), dtype=bool)
    for k in np.flatnonzero((values < 1000) & (values * 1000**0.5 < np.median(values))) if cells else ():
        is_odd[k] = isinstance(cells[k], str) and bool(_THREE_PLACES.fullmatch(without_currency(cells[k])))
    others_are_in_pence = np.allclose(values[~is_odd], values[~is_odd].round(2), rtol=0, atol=1e-6)
    return is_odd if others_are_in_pence else np.zeros_like(is_odd)


def _plain_numbers(cells: list[Any]) -> np.ndarray | None:
    """The quick way, for a column in which every cell is a bare number."""
    try:
        return None if any("_" in cell for cell in cells if type(cell) is str) else np.array(cells, dtype=float)
    except ValueError:
        return None
