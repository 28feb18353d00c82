"""What is taken for granted of deaths and exposure, and any word of the file's that may say otherwise."""

import re
from collections.abc import Collection, Sequence

from ...core.datasets import SEXES
from ...core.errors import InputError
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.read_options import ReadOptions
from ..reading.sheets import LIVES, UNIT
from ..reading.statements import Statements
from ..reading.unheeded import Assumption, unheeded, words_left
from .discovery import CountsTable

_AMOUNTS = re.compile(r"\b(amounts?|sums? (assured|insured)|gbp|usd|eur)\b|[\xa3$\u20ac]", re.IGNORECASE)
_PLAIN = (
    r"[a-z]|[de][cxt]?xt?|v\d+|assured|investigation( \d+)?|duration( 0+)?"
    r"|dths?|expo?s?|pop[sn]?|actual|observed|registered|registrations?|occurrences?|recorded|raw"
    r"|counts?|causes?|exposures?|exposed|risk|etr|populations?|residents?|estimate[sd]?|experience|central|mid|midyear"
    r"|average|mean|(30 )?june|(1 )?july|last birthday|age last|completed|crude|in force|weeks?|weekly"
)
_SHORT_TIME = (
    r"(?<=exposure )(in )?(quarters|months|weeks|days)|(person|life|member|policy) (quarters|months|weeks|days)"
)


def doubts_of_words(
    tables: Sequence[CountsTable], asked: ReadOptions, stated: Collection[str], is_sexed: bool, acted_on: str
) -> list[str]:
    """One warning, of the first table that says more than was understood. Amounts beside lives are refused.

    `stated` has the definitions that the files give, and `acted_on` the phrases that give them.
    """
    _require_lives_or_amounts(tables)
    sex = asked.sex and vocabulary.parse_sex(asked.sex)
    sexes = vocabulary.sex_words([sex] if sex in SEXES and not is_sexed else SEXES)
    for table in (table for table in tables if "notes" not in table.recorded):
        assumptions = [
            *_of_definitions(table, asked, stated),
            *_of_unit(table),
            *([] if is_sexed else _of_sex(table, sex)),
        ]
        place = re.escape(vocabulary.words(asked.population or table.population or "")).replace(r"\ ", "|")
        plain = "|".join(filter(None, [_PLAIN, sexes, place]))
        layout = table.layout
        said = Statements.about(layout)
        if notes := unheeded(
            layout.sheet, said, assumptions, plain, lambda t: words_left(t, f"{acted_on}|{_SHORT_TIME}")
        ):
            return notes
    return []


def _of_definitions(table: CountsTable, asked: ReadOptions, stated: Collection[str]) -> list[Assumption]:
    layout, found = table.layout, []
    if asked.age_definition is None and "age_definition" not in stated:
        found.append(
            Assumption(
                "Ages are taken as last birthday, in calendar years",
                f"say which they are with {Option('age_definition', 'last')}, nearest or next",
                r"ages?( \w+){0,2} (nearest|next)|(nearest|next) (age|birthday)|anb",
                [layout.heading(layout.keys[key]) for key in ("age", "year") if key in layout.keys],
            )
        )
    if asked.exposure is None and "exposure_type" not in stated:
        found.append(
            Assumption(
                "Exposure is taken as central, as a mid-year population is",
                f"say which it is with {Option('exposure', 'central')}, initial, january or december",
                r"initial|jan(uary)?|dec(ember)?|(start|beginning|end) of (the |each )?year|year end",
                [column.title for column in table.columns if column.measure not in ("deaths", "m", "q")],
            )
        )
    return found


def _of_unit(table: CountsTable) -> list[Assumption]:
    if UNIT in table.layout.sheet.stated:
        return []
    return [
        Assumption(
            "The figures are taken as actual counts of lives, in ones unless a header or title plainly gives a unit",
            f"add {columns_option(UNIT, 1)} to confirm that, or {UNIT}=1000 if the exposure is in thousands",
            r"thousands?|millions?|000s",
            [column.title for column in table.columns],
        )
    ]


def _of_sex(table: CountsTable, sex: str | None) -> list[Assumption]:
    if sex not in SEXES:
        return []
    return [
        Assumption(
            f"They are taken to be for {sex} lives",
            f"add {columns_option(LIVES, str(sex))} to confirm that",
            vocabulary.sex_words([other for other in SEXES if other != sex]),
            [column.title for column in table.columns],
        )
    ]


def _require_lives_or_amounts(tables: Sequence[CountsTable]) -> None:
    titles = {column.title: table for table in tables for column in table.columns if column.measure != "m"}
    amounts = [title for title in titles if _AMOUNTS.search(title)]
    lives = [title for title in titles if title not in amounts and re.search(r"\blives\b", title, re.IGNORECASE)]
    if amounts and lives:
        raise InputError(
            f"{titles[amounts[0]].layout.sheet}: {amounts[0]!r} is in amounts and {lives[0]!r} in lives, so their "
            f"ratio is not a death rate. Choose columns that are alike with {Option('columns')}."
        )
