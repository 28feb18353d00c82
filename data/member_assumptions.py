"""What is taken for granted of members' pensions and ages, and any word of the file's that may say otherwise."""

import re
from collections.abc import Collection
from dataclasses import replace

from ..core.wording import Option
from .member_dates import MONTHS
from .member_units import UNIT_WORD, size_in
from .reading import vocabulary
from .reading.sheets import AGES, UNIT, Sheet
from .reading.statements import Statements
from .reading.unheeded import YEAR, Assumption, is_remark, unheeded

_DAY, _MONTH = r"\d\d?(st|nd|rd|th)?", "|".join(f"{name[:3]}({name[3:]})?" for name in MONTHS)
_YEARLY = r"p ?a|(per|a) (annum|year)|annual|yearly"
_CURRENCY = re.compile(r"[\xa3$\u20ac]|\b(gbp|usd|eur)\b", re.IGNORECASE)
# A day dates the list. A month may be what the pensions were paid for.
_PLAIN = (
    rf"{_DAY} (of )?({_MONTH}|\d\d?) ({YEAR}|\d\d)|({_MONTH}) {_DAY} {YEAR}|{YEAR} ?\d\d ?\d\d"
    rf"|(at|as of) ({_MONTH}) {YEAR}"
    rf"|{_YEARLY}|pensions?|annuity|annuities|benefits?|amounts?|gross|current|payment"
    r"|gbp|usd|eur|pounds|dollars|euros?|schemes?|membership|schedule|list|extract|valuation|dates?|birth|id|ref"
    rf"|{vocabulary.sex_words(['male', 'female'])}"
)


def doubts_of_words(
    sheet: Sheet, said: Statements, pensions: str, size: float, ages: str | None, given: Collection[str]
) -> list[str]:
    """`pensions` and `ages` are those columns' headers, and `given` has what the user has settled."""
    assumptions = [] if UNIT in given else [_of_unit(pensions, size, said)]
    assumptions += [] if ages is None or AGES in given else [_of_ages(ages)]

    def heeded(text: str) -> str:
        words = vocabulary.words(text.replace("\xa2", " cents "))
        if text == ages:
            # Any date in it is checked against the calculation date.
            return re.sub(rf"(?<!column )\b(\d+(st|nd|rd|th)?|{_MONTH})\b", " ", words)
        # Only the one word that gave the size is explained by it.
        return UNIT_WORD.sub(" ", words, count=1) if size_in(text, is_header=text == pensions) else words

    # A unit is acted on wherever it stands.
    with_units = tuple(text for text in (*said.asides, *said.labels) if size_in(text))
    return unheeded(sheet, replace(said, titles=(*said.titles, *with_units)), assumptions, _PLAIN, heeded)


def _of_unit(header: str, size: float, said: Statements) -> Assumption:
    confirm = Option("member_columns", f"{UNIT}={size:.0f}")
    others = f", {UNIT}=1000 for thousands, {UNIT}=0.01 for pence" * (size == 1)
    units = "whole units" if size == 1 else f"units of {size:,.0f}"
    return Assumption(
        f"Each figure is taken as a year's pension, in {units} of currency",
        f"add {confirm} to confirm that, or {UNIT}={12 * size:.0f} for a month's{others}",
        r"(month|week|fortnight|quarter)(s|ly)?|pcm|pence|000s?|hundreds?|thousands?|millions?",
        [header],
        # A header that gives the period and the currency outweighs a name, but not a sentence or a number.
        firm=bool(re.search(rf"\b({_YEARLY})\b", vocabulary.words(header)) and _CURRENCY.search(header)),
        titles=[header, *filter(is_remark, (*said.titles, *said.asides))],
    )


def _of_ages(header: str) -> Assumption:
    confirm = Option("member_columns", f"{AGES}=exact")
    return Assumption(
        "Each age is taken as the member's exact age on the calculation date",
        f"add {confirm} to confirm that, or {AGES}=next for ages next birthday, or born=NAME for dates of birth",
        r"birthday|anb|ages? (next|nearest|last|at (retirement|entry))",
        [header],
    )
