"""What a header says in brackets, as in "Deaths (expected)". Each such word is understood, or is named in a message."""

import re
from collections.abc import Sequence

from ...core.errors import InputError, warn
from ...core.wording import Option
from ..reading import units, vocabulary
from .discovery import CountsTable

_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^][]*)\]")
_AMOUNTS = re.compile(r"\b(amounts?|sums? (assured|insured)|gbp|usd|eur)\b|[\xa3$\u20ac]", re.IGNORECASE)
# Words that change nothing, or that the reader acts on elsewhere.
_UNDERSTOOD = re.compile(
    r"\d+(st|th|s)?|[a-z]|[de][cx]?xt?|in|of|at|on|the|and|per|as|by|notes?|provisional|revised|final"
    r"|actual|observed|registered|registrations?|occurrences?|recorded|raw|counts?|numbers?|no|total|all|causes?|both"
    r"|sexes|persons?|people|lives|life|deaths?|exposures?|exposed|to|risk|etr|populations?|residents?|estimates?|estimated"
    r"|central|initial|mid|midyear|average|mean|june|july|jan|january|dec|december|start|beginning|end"
    r"|ages?|last|nearest|next|birthday|attained|completed|single|calendar|years?|yrs?|hundreds?|thousands?|millions?"
)
_SHORT_TIMES = ("quarters", "months", "weeks", "days")


def unread_qualifiers(tables: Sequence[CountsTable]) -> list[str]:
    """Warn of bracketed words that mortlab does not act on. Amounts beside lives are refused."""
    _require_lives_or_amounts(tables)
    notes = []
    for table in tables:
        layout = table.layout
        keys = [layout.heading(layout.keys[key]) for key in ("age", "year") if key in layout.keys]
        headers = dict.fromkeys(keys, False) | {column.title: column.measure == "exposure" for column in table.columns}
        for header, is_exposure in headers.items():
            if unread := _unread(header, is_exposure):
                notes.append(warn(f"{layout.sheet}: {header[:60]!r} is read as if it did not say {unread[:40]!r}."))
    return notes


def _unread(header: str, is_exposure: bool) -> str:
    for match in _BRACKETED.finditer(header):
        text = match[1] or match[2] or ""
        if vocabulary.population_in(text) or units.rate_unit(f"({text})"):
            continue
        words = [word for word in vocabulary.words(text).split() if not (is_exposure and word in _SHORT_TIMES)]
        if _AMOUNTS.search(text) or not all(_UNDERSTOOD.fullmatch(w) or vocabulary.sex_label(w) for w in words):
            return text
    return ""


def _require_lives_or_amounts(tables: Sequence[CountsTable]) -> None:
    titles = {column.title: table for table in tables for column in table.columns if column.measure != "m"}
    amounts = [title for title in titles if _AMOUNTS.search(title)]
    lives = [title for title in titles if title not in amounts and re.search(r"\blives\b", title, re.IGNORECASE)]
    if amounts and lives:
        raise InputError(
            f"{titles[amounts[0]].layout.sheet}: {amounts[0]!r} is in amounts and {lives[0]!r} in lives, so their "
            f"ratio is not a death rate. Choose columns that are alike with {Option('columns')}."
        )
