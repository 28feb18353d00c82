"""The terms that a table of members can give for each member: their headers, and how their cells are read."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core import limits, parsing
from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from .member_cells import MemberCells
from .reading import figures, vocabulary

_LONGEST_GUARANTEE = 50
_PERCENT_SIGN = re.compile(r"%|\b(per ?cent|pct)\b", re.IGNORECASE)


@dataclass(frozen=True)
class MemberTerm:
    """`header` matches only what cannot mean anything else.

    A rate or a share has a `largest_fraction`: a bare figure up to it could be a fraction, whatever the header says.
    """

    label: str
    header: str
    parse: Callable[[object, str], float]
    largest_fraction: float = 0

    def allows(self, values: pd.Series) -> bool:
        """Whether these are figures that reading a column could have given."""
        if values.dtype.kind != "f":
            return False
        try:
            for value in values.dropna().unique().tolist():
                self.parse(as_percent(value) if self.largest_fraction else value, self.label)
        except InputError:
            return False
        return True


def as_percent(fraction: float) -> str:
    """Text that no parser finds ambiguous, with every digit kept."""
    return f"{100 * fraction:.15g}%"


def _years_up_to(most: int) -> Callable[[object, str], float]:
    return lambda value, what: limits.whole(what, parsing.whole(value, what), 0, most)


def _percentage(value: object, what: str) -> float:
    if share := parsing.parse_share(value, what):
        return share
    raise InputError(f"{what} must be above 0%. Leave the cell blank for the table as it stands.")


MEMBER_TERMS = {
    "vesting_age": MemberTerm(
        "vesting age", r"n ?[pr] ?a|(vesting|normal (pension|retirement)) age", _years_up_to(limits.AGES[1])
    ),
    "escalation": MemberTerm(
        "escalation", r"(pension )?escalation( rate)?( per ?cent| pct)?( p ?a)?", parsing.parse_rate, 0.2
    ),
    "guarantee": MemberTerm("guarantee", r"guarantee( period| term)?( (in )?years)?", _years_up_to(_LONGEST_GUARANTEE)),
    "spouse_share": MemberTerm(
        "spouse's share",
        r"spouse( ?s)?( pension)? (share|fraction)",
        lambda value, what: parsing.parse_share(value, what, most=1),
        1,
    ),
    "percentage": MemberTerm(
        "percentage of the table", r"(mortality|(base )?table) (percentage|scaling|multiplier)", _percentage, 10
    ),
}


def term_in(table: MemberCells, role: str, title: str, notation: figures.Notation) -> Floats:
    """A column of one term, in years or as fractions, with NaN for a blank."""
    term, column = MEMBER_TERMS[role], table.places[role]
    if not term.largest_fraction and re.search(r"\bmonths?\b", vocabulary.words(title)):
        raise InputError(f"{table.sheet}: {title!r} is in months, and the {term.label} must be in whole years.")
    # A word such as "none" could mean nil, or the basis's term.
    is_word = np.array(table.mapped(role, lambda cell: cell != "" and not figures.is_figure(cell)))
    table.refuse(role, is_word, f"is not a figure. Give the {term.label}, or leave the cell blank for the basis's")
    values = figures.parse(table.sheet, table.rows, [column], notation)[:, 0]
    is_percent = np.array(table.mapped(role, lambda cell: "%" in str(cell)))
    if term.largest_fraction:
        values, is_percent = _under_header(table, role, title, values, is_percent)

    known: dict[tuple[float, bool], float] = {}
    read = np.full(values.size, np.nan)
    for k in np.flatnonzero(~np.isnan(values)).tolist():
        value, has_sign = cell = float(values[k]), bool(is_percent[k])
        if cell not in known:
            try:
                figure = as_percent(value) if has_sign else int(value) if value.is_integer() else value
                known[cell] = term.parse(figure, f"the {term.label}")
            except InputError as error:
                raise InputError(f"{table.sheet.place(table.rows[k], column)}: {error}") from None
        read[k] = known[cell]
    return read


def _under_header(table: MemberCells, role: str, title: str, values: Floats, has_sign: Bools) -> tuple[Floats, Bools]:
    """The figures once a header's % is applied, and which of them are known to be percentages."""
    could_be_fraction = np.abs(values) <= MEMBER_TERMS[role].largest_fraction
    has_larger = (~could_be_fraction & ~has_sign & ~np.isnan(values)).any()
    if not (_PERCENT_SIGN.search(title) or (has_larger and "percentage" in title.lower())):
        return values, has_sign
    formatted = table.sheet.percent_cells() or frozenset()
    is_bare = ~has_sign & np.array([(row, table.places[role]) not in formatted for row in table.rows])
    cause = f"under {title!r} could be a fraction or a percentage. Write it with its % sign"
    table.refuse(role, is_bare & could_be_fraction & (values != 0), cause)
    return np.where(is_bare, values / 100, values), np.ones_like(has_sign)
