"""What one stands for in a column of pensions, and any word that leaves that in doubt."""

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
# Any other word in the heading may be a unit or a period, in whatever language.
_PLAIN = re.compile(
    r"\b(p ?a|(per|a) (annum|year)|annual|yearly|pensions?|annuity|benefit|amount|total|gross|current|member( s)?"
    r"|in|of|payment|gbp|usd|eur|pounds|dollars|euros?|column \d+)\b"
)
_PART_OF_A_YEAR = re.compile(r"month|week|quarter|\bp ?c? ?m\b")


def pension_unit(
    sheet: Sheet, heading: str, titles: Sequence[str], remarks: Sequence[str], given: str | None
) -> tuple[float, list[str]]:
    """What turns a figure into a year's pension, and notes. Titles and remarks may be about something else."""
    if given is not None:
        unit = parsing.number(given, "The unit of the pensions")
        if not unit > 0:
            raise InputError(f"The unit of the pensions must be above 0, as in unit=1000, not {given}.")
        return unit, [f"{sheet}: each pension is multiplied by {unit:,g}."] if unit != 1 else []
    size, notes = _stated_unit(sheet, heading, [*titles, *remarks])
    return size, [*notes, *_doubts(sheet, heading, [title for title in titles if title], size)]


def _doubts(sheet: Sheet, heading: str, titles: Sequence[str], size: float) -> list[str]:
    """How the column is taken, wherever words that are not understood could say otherwise."""
    unknown = _PLAIN.sub("", vocabulary.words(heading.replace("\xa2", " cents "))).split()
    if size != 1:
        # Only the one word that gave the size is explained by it.
        said = [word for word in unknown if re.fullmatch("|".join(_SHORT_UNITS), word)]
        unknown = [word for word in unknown if word not in [*said[:1], "s"]]
    taken = (
        f"each figure under {heading[:80]!r} is taken as a year's pension, in "
        f"{'whole units' if size == 1 else f'units of {size:,.0f}'} of currency. If it is not, add what to multiply it "
        f"by: {Option('member_columns', f'unit={12 * size:.0f}')} for a month's"
        + ", unit=1000 for thousands, unit=0.01 for pence" * (size == 1)
        + f". To confirm it, add unit={size:.0f}."
    )
    if unknown:
        return [warn(f"{sheet}: mortlab does not act on {' '.join(unknown)[:80]!r}, so {taken}")]
    if title := next((title for title in titles if _PART_OF_A_YEAR.search(vocabulary.words(title))), None):
        return [warn(f"{sheet} says {title[:80]!r}, but {taken}")]
    return [f"{sheet}: {taken}"] if titles and size == 1 else []


def _stated_unit(sheet: Sheet, heading: str, others: Sequence[str]) -> tuple[float, list[str]]:
    sizes = {heading: units.multiple(heading) or _last_word_as_unit(heading)}
    sizes |= {text: units.multiple(text) for text in others if text != heading}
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
