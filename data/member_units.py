"""What one stands for in a column of pensions, where the file says that they are in thousands or millions."""

import re
from collections.abc import Sequence

from ..core import parsing
from ..core.errors import InputError, warn
from ..core.wording import Option
from .reading import units, vocabulary
from .reading.sheets import Sheet

_OF_PENSIONS = re.compile(
    r"\b(amounts?|figures|pensions?|benefits?)( (are|shown|given|stated))* (in )?(0|k\b|m\b|thou|mill)"
)
_UNIT_ALONE = re.compile(r"(in )?(000 ?s?|k|mn?|thousands?|millions?)")


def pension_unit(sheet: Sheet, heading: str, others: Sequence[str], given: str | None) -> tuple[float, list[str]]:
    """The unit, and any note of it. `others` are the lines above the header, which may be about something else."""
    if given is not None:
        unit = parsing.number(given, "The unit of the pensions")
        if not unit > 0:
            raise InputError(f"The unit of the pensions must be above 0, as in unit=1000, not {given}.")
        return unit, [f"{sheet}: each pension is multiplied by {unit:,g}."] if unit != 1 else []
    stated = {text: size for text in (heading, *others) if (size := units.multiple(text))}
    if not stated:
        return 1, []
    text, size = next(iter(stated.items()))
    as_they_stand = Option("member_columns", "unit=1")
    if heading not in stated and not (len(set(stated.values())) == 1 and any(map(_is_of_pensions, stated))):
        raise InputError(
            f"{sheet} says {text[:80]!r}, which may or may not be the unit of the pensions. Say which with "
            f"{Option('member_columns', f'unit={size:.0f}')} or {as_they_stand}."
        )
    taken = f"{sheet} says {text[:80]!r}, so each pension is multiplied by {size:,.0f}."
    return size, [warn(f"{taken} To take them as they stand, give {as_they_stand}.")]


def _is_of_pensions(title: str) -> bool:
    words = re.sub(r"\b(gbp|usd|eur) ?", "", vocabulary.words(title)).strip()
    return bool(_OF_PENSIONS.search(words) or _UNIT_ALONE.fullmatch(words))
