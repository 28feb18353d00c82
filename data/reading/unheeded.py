"""The one warning for a file that says more than mortlab has understood, where mortlab has had to assume something.

Words are listed here for being harmless. Any other, in any language, may be the one that changes the figures.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...core.errors import warn
from ...core.wording import columns_option
from . import units, vocabulary
from .birth_years import YEARS
from .sheets import Sheet
from .statements import Statements

_MOST_QUOTED = 4
YEAR = r"(1[89]|2[01])\d\d"
# The only numbers that are harmless: years, the ages covered, and those that number a table or a sheet.
_LABELLING = (
    rf"{YEAR}( \d\d(?! \d))?|ages (from )?\d+ (to )?\d+|(tab(le)?|sheet|page|notes?|version|column)( \d\d?)+|^\d\d?$"
)
_VERBS = r"\b(is|are)\b"
_UNIT_WORDS = r"\b(1?0{2,}s?|1|x ?10+|per|cent|percent(ages?)?|mille?|hundreds?|thousands?|millions?)\b"
_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^][]*)\]")


@dataclass(frozen=True)
class Assumption:
    """Something that is taken for granted, with the options that confirm or change it.

    `cue` has the words that are known to bear on it, and `headers` those of its own columns. If it is `firm`, the table
    all but states it, and only a cue puts it in doubt, or the rest of the `titles` or headers that it was taken from.
    """

    taken: str
    options: str
    cue: str
    headers: Sequence[str] = ()
    firm: bool = False
    titles: Sequence[str] = ()


def unheeded(
    sheet: Sheet, said: Statements, assumptions: Sequence[Assumption], plain: str, heeded: Callable[[str], str]
) -> list[str]:
    """Warn once of the text that is not accounted for, if any bears on an assumption.

    `plain` has the further words that are harmless in this kind of table. `heeded` gives the words of a title or a
    header that are left once those that the reader has acted on are taken out.
    """
    if sheet.is_publishers:
        return []
    left = {text: vocabulary.words(text) for text in said.everything} | {text: heeded(text) for text in said.titles}

    def is_unknown(text: str, words: str) -> bool:
        # A label names the figures. A sentence says something of them, which counts unless it was acted on.
        if re.search(_VERBS, words) and words == vocabulary.words(text):
            return True
        rest = re.sub(rf"\b({plain}|{_LABELLING})\b", " ", words).split()
        return not all(vocabulary.is_harmless(word) or word in sheet.explained for word in rest)

    unknown = [text for text in (*said.titles, *said.asides) if is_unknown(text, left[text])]
    known_to_matter, others, doubted = list[str](), list[str](), []
    for assumption in assumptions:
        headers = {header: heeded(header) for header in assumption.headers}
        cued = [text for text, words in (headers | left).items() if re.search(rf"\b({assumption.cue})\b", words)]
        unread = [] if assumption.firm else [*(h for h, words in headers.items() if is_unknown(h, words)), *unknown]
        unread += [title for title in assumption.titles if is_unknown(title, heeded(title))]
        known_to_matter += cued
        others += unread
        doubted += [assumption] * bool(cued or unread)
    if not doubted:
        return []
    texts = list(dict.fromkeys([*known_to_matter, *others]))
    quoted = ", ".join(repr(text[:100]) for text in texts[:_MOST_QUOTED])
    more = f" and {len(texts) - _MOST_QUOTED} more" * (len(texts) > _MOST_QUOTED)
    taken = " ".join(f"{assumption.taken}: {assumption.options}." for assumption in doubted)
    return [warn(f"{sheet} says {quoted}{more}, which mortlab has not wholly taken into account. {taken}")]


def is_remark(title: str) -> bool:
    """Whether a title is a sentence or has a number to apply, so that a word of it need not describe the table."""
    return bool(re.search(rf"{_VERBS}|\b\d+\b", words_left(title, _LABELLING)))


def of_years(headers: Sequence[str], firm: bool) -> Assumption:
    return Assumption(
        "The years are taken as calendar years",
        f"add {columns_option(YEARS, 'calendar')} to confirm that. If each follows one generation, as a year of "
        "retirement does, head the table with their years of birth",
        r"(aged?|at) \d\d (in|is|was)|\d\d(st|nd|rd|th) birthday|years? (of|in which) (retirement|entry|age)",
        headers,
        firm,
    )


def words_left(text: str, acted_on: str) -> str:
    """A title's or a header's words, but for its unit and these phrases. A known header leaves only its brackets."""
    has_unit = units.multiple(text) or units.rate_unit(text)
    # Signs are no words, but one of money turns lives into amounts.
    text = re.sub(r"[\xa3$\u20ac]", " money ", text)
    words = vocabulary.words(text)
    if vocabulary.header(text).role:
        asides = vocabulary.words(" ".join(a or b for a, b in _BRACKETED.findall(text)))
        unused = re.sub(rf"\b({acted_on})\b", " ", words).split()
        words = " ".join(word for word in asides.split() if word in unused)
    words = re.sub(rf"\b({acted_on}|notes?( \d+)+)\b", " ", words)
    return re.sub(_UNIT_WORDS, " ", words) if has_unit else words
