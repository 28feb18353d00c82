"""What is taken for granted of a table of rates from a user's file: its sex, ages and years, and that it holds q."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...core.datasets import SEXES
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.birth_years import YEARS, says_which_years, years_in
from ..reading.candidates import Candidate
from ..reading.read_options import UnfitColumns
from ..reading.sheets import AGES, LIVES, RATES
from ..reading.statements import Statements, constant_columns
from ..reading.unheeded import Assumption, is_remark, of_years, unheeded, words_left
from . import rate_columns
from .base_table_ages import BIRTHDAY

_PLAIN = (
    r"(q ?)?x( \d)+|[a-z]|[qlde][xy]t?\d*|probabilit(y|ies)|dying|survivors|base|ultimate|select|graduated"
    r"|project(ed|ions?)"
    r"|period|cohort|generation(al)?|birth|born|expectation|expectancy|last birthday|(age )?nearest( birthday)?"
)


def doubts_of_words(
    parts: Sequence[tuple[Candidate, pd.DataFrame]],
    sex: str | None,
    names: Sequence[str],
    is_told_q: bool,
    naming: Option | None,
) -> list[str]:
    """One warning, of the first table that says more than was understood. The user chose it by these `names`.

    `naming` is the option that says which sex is which, if the file seems to have both.
    """
    for layout in dict.fromkeys(one.layout for one, _ in parts):
        chosen = [one for one, _ in parts if one.layout is layout]
        sexes = {label for one, records in parts if one in chosen for label in records["sex"].unique()}
        assumptions = [
            *_of_sex(chosen, sexes, sex, names, naming),
            *_of_kind(chosen, is_told_q),
            *_of_ages(chosen),
            *_of_years(chosen),
        ]
        plain = "|".join([_PLAIN, vocabulary.sex_words([sex] if "" in sexes and sex in SEXES else sexes and SEXES)])
        said = Statements.about(layout)
        # One value in every row describes the whole table, unless the user has chosen the table by it.
        named = set(map(vocabulary.words, names))
        constant = [text for text in constant_columns(layout) if vocabulary.words(text.partition(": ")[2]) not in named]
        said = replace(said, asides=(*said.asides, *constant))
        if notes := unheeded(layout.sheet, said, assumptions, plain, lambda text: words_left(text, BIRTHDAY.pattern)):
            return notes
    return []


def require_fit(chosen: Sequence[Candidate]) -> None:
    """What the user says of a table cannot overrule what the table states. It may be meant for another file."""
    for one in chosen:
        sheet = one.layout.sheet
        lives = sheet.stated.get(LIVES)
        if lives and ("sex" in one.layout.keys or without_lives(one).sex not in ("", lives)):
            raise UnfitColumns(f"columns: {LIVES}={lives}, but {sheet} states the sex of its rates.")
        unnamed = replace(one, layout=replace(one.layout, sheet=replace(sheet, file="")))
        if sheet.stated.get(RATES) == "m" and _is_plainly_q(unnamed):
            raise UnfitColumns(f"columns: {RATES}=m, but {sheet} states that it has q or survivors.")


def without_lives(one: Candidate) -> Candidate:
    """A column as the file labels it, without what the user or a remark says of its lives."""
    sheet = one.layout.sheet
    unaided = replace(sheet, stated={key: value for key, value in sheet.stated.items() if key != LIVES})
    labels = [title for title in one.layout.titles if not is_remark(title)]
    return Candidate(replace(one.layout, sheet=unaided, titles=labels), one.column)


def _of_sex(
    chosen: Sequence[Candidate], stated: set[str], sex: str | None, names: Sequence[str], naming: Option | None
) -> list[Assumption]:
    if "" not in stated:
        return _of_titled_sex(chosen[0]) or [doubt for one in chosen for doubt in _of_headed_sex(one, names)][:1]
    others = [other for other in SEXES if other != sex]
    options = " or ".join(str(columns_option(LIVES, one)) for one in ([sex] if sex in SEXES else [*SEXES, "both"]))
    purpose = "to confirm that, or choose another table" if sex in SEXES else "to say whose they are"
    return [
        Assumption(
            f"The rates are taken to be for {f'{sex} lives' if sex in SEXES else 'any life that is valued on them'}",
            f"add {naming} if those sheets are the two sexes'" if naming else f"add {options} {purpose}",
            vocabulary.sex_words(others) + "|" + vocabulary.RELATIONS,
            [one.column.title for one in chosen],
        )
    ]


def advice_on_sex(found: Candidate, wanted: str) -> str:
    """What to do when a table seems to be the other sex's."""
    titles = _titles_giving_sex(found)
    if not titles or not all(map(is_remark, titles)):
        return f"Choose a table for {wanted} lives."
    return (
        f"That is taken from {titles[0][:80]!r}. If they are for {wanted} lives, add {columns_option(LIVES, wanted)}."
    )


def _titles_giving_sex(one: Candidate) -> list[str]:
    """The titles that name a column's sex: all of them if nothing else does, and otherwise any that is a remark."""
    layout = one.layout
    if "sex" in layout.keys or LIVES in layout.sheet.stated:
        return []
    is_sole = Candidate(replace(layout, titles=[]), one.column).sex != one.sex
    return [title for title in layout.titles if vocabulary.sex_in(title) == one.sex and (is_sole or is_remark(title))]


def _of_titled_sex(one: Candidate) -> list[Assumption]:
    if not (titles := _titles_giving_sex(one)):
        return []
    taken = f"The rates are taken to be those of {one.sex} lives as they stand"
    options = f"add {columns_option(LIVES, one.sex)} to confirm that"
    if any(map(is_remark, titles)):
        options += f", or adjust them with {Option('base_age_rating')} or {Option('base_percentage')}"
    return [Assumption(taken, options, vocabulary.RELATIONS, firm=True, titles=titles)]


def _of_headed_sex(one: Candidate, names: Sequence[str]) -> list[Assumption]:
    """As with a title, taking the sex from a header does not account for the rest of it. Choosing it by name does."""
    if LIVES in one.layout.sheet.stated or not vocabulary.sex_in(one.column.title) or any(map(one.is_headed, names)):
        return []
    taken = f"The rates are taken to be those of {one.sex} lives in one period, as they stand"
    options = f"add {Option('base_column', one.headings[0], quoted=True)} to confirm that"
    return [Assumption(taken, options, vocabulary.RELATIONS, firm=True, titles=[one.column.title])]


def _of_years(chosen: Sequence[Candidate]) -> list[Assumption]:
    layout = chosen[0].layout
    if YEARS in layout.sheet.stated or "birth_year" in (layout.across, *layout.keys):
        return []
    headers = [one.column.title for one in chosen if layout.across == "year"]
    return [of_years(headers, firm=says_which_years(layout))] if len(years_in(layout)) > 1 else []


def _is_plainly_q(one: Candidate) -> bool:
    return one.column.measure == "l" or rate_columns.is_headed_q(one.column) or rate_columns.is_titled_q(one.layout)


def _of_kind(chosen: Sequence[Candidate], is_told_q: bool) -> list[Assumption]:
    if RATES in chosen[0].layout.sheet.stated:
        return []
    if all(one.column.measure == "l" or rate_columns.is_headed_q(one.column) for one in chosen):
        return []
    return [
        Assumption(
            "The figures are taken as q",
            f"add {columns_option(RATES, 'q')} to confirm that, or {RATES}=m if they are central rates",
            rf"{rate_columns.CENTRAL.pattern}|death rates?",
            [one.column.title for one in chosen],
            # An untitled matrix has a warning of its own.
            firm=is_told_q or all(_is_plainly_q(one) or rate_columns.is_untitled_matrix(one) for one in chosen),
        )
    ]


def _of_ages(chosen: Sequence[Candidate]) -> list[Assumption]:
    layout = chosen[0].layout
    heading = layout.heading(layout.keys["age"]) if "age" in layout.keys else ""
    if AGES in layout.sheet.stated or any(BIRTHDAY.search(vocabulary.words(t)) for t in (heading, *layout.titles)):
        return []
    return [
        Assumption(
            "The ages are taken as exact",
            f"add {columns_option(AGES, 'exact')} to confirm that, or {AGES}=next for ages next birthday",
            r"ages?( \w+){0,2} next|next birthday|anb",
            [heading],
            # By definition, q and l are at exact ages.
            firm=all(map(_is_plainly_q, chosen)),
        )
    ]
