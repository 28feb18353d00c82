"""What one stands for in a column of pensions."""

import re
from collections.abc import Sequence

from ..core import parsing
from ..core.errors import InputError, warn
from ..core.wording import Option
from .reading import units, vocabulary
from .reading.sheets import Sheet

_OF_PENSIONS = re.compile(
    r"(note )?(all )?(amounts|figures|pensions?|benefits)( are| shown| given| stated| in)* \w+( s)?"
)
# In the heading of a column of money these can be nothing but its unit.
_SHORT_UNITS = {r"k(gbp|usd|eur)?|x? ?1?000s?|thousands?": 1e3, r"m(n|ln|io|gbp|usd|eur)?|millions?": 1e6}
_CURRENCY = re.compile(r"[\xa3$\u20ac]|\b(gbp|usd|eur|pounds)\b", re.IGNORECASE)
UNIT_WORD = re.compile(rf"\b({'|'.join(_SHORT_UNITS)})\b")


def pension_unit(sheet: Sheet, heading: str, others: Sequence[str], given: str | None) -> tuple[float, list[str]]:
    """What turns a figure into a year's pension, and notes. The file's `others` texts may be about something else."""
    if given is not None:
        unit = parsing.number(given, "The unit of the pensions")
        if not unit > 0:
            raise InputError(f"The unit of the pensions must be above 0, as in unit=1000, not {given}.")
        return unit, [f"{sheet}: each pension is multiplied by {unit:,g}."] if unit != 1 else []
    return _stated_unit(sheet, heading, others)


def size_in(text: str, is_header: bool = False) -> float | None:
    """The number that some text says that amounts are in."""
    return units.multiple(text) or (_last_word_as_unit(text) if is_header else None)


def _stated_unit(sheet: Sheet, heading: str, others: Sequence[str]) -> tuple[float, list[str]]:
    if not units.multiple(heading) and _last_word_as_unit(heading) and vocabulary.words(heading).endswith(" m"):
        raise InputError(
            f"{sheet} says {heading[:80]!r}, in which the m may be a month or a million. Say which with "
            f"{Option('member_columns', 'unit=12')} or {Option('member_columns', 'unit=1000000')}."
        )
    sizes = {heading: size_in(heading, is_header=True)}
    sizes |= {text: size_in(text) for text in others if text != heading}
    stated = {text: size for text, size in sizes.items() if size}
    if not stated:
        return 1, []
    text, size = next(iter(stated.items()))
    as_they_stand = Option("member_columns", "unit=1")
    titles_agree = len(set(stated.values())) == 1 and any(map(_is_of_pensions, stated))
    if heading not in stated and (_CURRENCY.search(heading) or not titles_agree):
        raise InputError(
            f"{sheet} says {text[:80]!r}, which may or may not be the unit of the pensions. Say which with "
            f"{Option('member_columns', f'unit={size:.0f}')} or {as_they_stand}."
        )
    taken = f"{sheet} says {text[:80]!r}, so each pension is multiplied by {size:,.0f}."
    return size, [warn(f"{taken} To take them as they stand, give {as_they_stand}.")]


def _last_word_as_unit(heading: str) -> float | None:
    # In "p m", the m is a month.
    words = re.sub(r"\bp m$", "", vocabulary.words(heading))
    return next((size for unit, size in _SHORT_UNITS.items() if re.search(f" ({unit})$", words)), None)


def _is_of_pensions(title: str) -> bool:
    return bool(_OF_PENSIONS.fullmatch(vocabulary.words(_CURRENCY.sub("", title))))
