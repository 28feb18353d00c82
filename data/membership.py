"""A scheme's members: a row each, with a sex, an age or a date of birth, and a pension."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..core.datasets import SEXES, noted, notes_of
from ..core.errors import InputError, did_you_mean, one_of, warn
from ..core.unused import warn_unused
from ..core.wording import Option
from .member_ages import AGES_AT, DATING, dating
from .member_assumptions import doubts_of_words
from .member_cells import MOST_NAMED, MemberCells, without_currency
from .member_dates import YEAR_ALONE, dates_in
from .member_terms import MEMBER_TERMS, term_in
from .member_units import pension_unit, size_in
from .reading import figures, vocabulary
from .reading.candidates import listed
from .reading.layouts import cell_at, spread_right, text_of
from .reading.named_columns import entries_in, position_of
from .reading.sheets import AGES, UNIT, Sheet, Source
from .reading.statements import Statements, line_of
from .reading.tables import sheets_called
from .sources.publishers import open_source

_HEADERS = {
    "member": r"(member|policy|employee|pensioner)( (id|no|number|ref|reference))?|id|ref|reference",
    "sex": r"sex|gender",
    "age": r"(exact |current )?age( exact| years)?",
    "born": r"date of birth|birth ?date|d ?o ?b|born",
    "pension": r"(annual |yearly )?(pension|annuity|benefit|amount)( amount)?"
    r"( p ?a| (per|a) (annum|year)| in| gbp| usd| eur| ?000 ?s?| ?k| m| thousands?| millions?)*",
}
# Columns that change a member's value, if the table has them.
_OPTIONAL = {
    **{role: term.header for role, term in MEMBER_TERMS.items()},
    "died": r"date (of death|died)|death ?date|d ?o ?d",
}
_NO_COLUMN = "none"
_LOOK_AHEAD = 50


def read_members(
    source: Source,
    *,
    columns: Mapping[str, str | int] | str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    dash: str | None = None,
) -> pd.DataFrame:
    """Read a table of a scheme's members. Every row is read, or the file is refused.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A table with a header, and columns of sex, of exact age or date of birth, and of pension a year.
    columns : dict or str, optional
        Which column fills a role, by its header or number, as "pension=Amount,born=3". The roles are `member` (an
        identifier), `sex`, `age`, `born` and `pension`; `sheet` chooses a sheet. "unit=1000" says that pensions are in
        thousands, and "unit=12" that they are a month's. "male=1,female=2" gives the codes of the sexes, and
        "ages_at=2021-01-01" the date of the ages, from which a valuation moves them to its own.
        "ages=next" takes a year off ages next birthday, and "ages=exact" confirms that they stand as they are.
        A table with no header needs numbers for its columns. Optional roles give a member's own
        `vesting_age`, `escalation`, `guarantee`, `spouse_share` and `percentage` of the table, and the date on which
        they `died`. A plain header such as NPA is taken with a warning, unless its role is given as "none".
    date_order : {"day", "month"}, optional
        What comes first in dates such as 03/04/1950. Needed only when no date in the column tells.
    decimal : {"point", "comma"}, optional
        What marks decimals. Needed only when an error asks.
    dash : {"zero", "missing"}, optional
        What a dash in place of a figure means. Needed only when an error asks.

    Returns
    -------
    pandas.DataFrame
        `member` (its identifier, or else its number from 1), `sex`, `age` or `born`, and `pension`; then each optional
        role that has a column, in years or as a fraction, and missing where the cell is blank. The `notes` in its
        `attrs`, and a warning, name every column that is not used.

    Raises
    ------
    InputError
        If a role has no column or two, or any row is bad. The message names the first few such rows.

    Examples
    --------
    >>> import pandas as pd
    >>> from mortlab import data
    >>> data.read_members(pd.DataFrame({"Sex": ["M"], "Age": [65.5], "Pension": [1200]})).to_dict("records")
    [{'member': 1, 'sex': 'male', 'age': 65.5, 'pension': 1200.0}]
    """
    named = {role.lower(): name for role, name in entries_in(columns)}
    for role in named:
        one_of("A role in columns", role, (*_HEADERS, *_OPTIONAL, "sheet", UNIT, AGES, AGES_AT, *SEXES))
    given = {key: named.pop(key) for key in (UNIT, AGES, AGES_AT) if key in named}
    codes = {sex: named.pop(sex) for sex in SEXES if sex in named}
    sheets = open_source(source)
    sheet, header, places = _table(sheets, named)
    rows = [row for row in range(header + 1, len(sheet.rows)) if any(sheet.rows[row]) or 0.0 in sheet.rows[row]]
    titles, notes = [text_of(cell) for cell in sheet.rows[header]], []
    if rows and _is_row_of_units(sheet.rows[rows[0]], places):
        units = sheet.rows[rows.pop(0)]
        titles = [line_of([title, cell_at(units, k)]) for k, title in enumerate(titles)]
    if not rows:
        raise InputError(f"{sheet}: there are no members under the header.")
    table = MemberCells(sheet, rows, places)
    table.require_no_stray_fields(len(titles))
    if sheet.delimiter == "," and "pension" not in named:
        table.require_whole_pensions(len(titles))
    if sheet.name and len(rows) <= rows[-1] - rows[0]:
        empty = min(set(range(rows[0], rows[-1])) - set(rows))
        remedy = "If it has formulas, calculate the workbook and save it again."
        notes.append(warn(f"{sheet.place(empty)} is empty. {remedy}"))
    members = pd.DataFrame({"member": table.texts("member") if "member" in places else np.arange(1, len(rows) + 1)})
    table.require_members_alone()
    members["sex"] = table.sexes(codes)
    notation = figures.notation_of([sheet], decimal, dash)
    dates = {}
    if dated := [role for role in ("born", "died") if role in places]:
        dates = dates_in(table, dated, date_order and one_of("date_order", date_order, ("day", "month")))
    else:
        warn_unused("the members have ages, not dates of birth", date_order=date_order)
    said = Statements.on(sheet, map(line_of, sheet.rows[:header]), (), rows[0], [places["pension"]])
    attrs, of_ages = {"source": str(sheet)}, titles[places["age"]] if "age" in places else None
    if of_ages is not None:
        members["age"] = _ages(table, notation, given.get(AGES), notes)
        # A date in a note is that of the ages only if the note speaks of them.
        apart = [text for text in sheet.remarks if not re.search(r"\bage[sd]?\b", vocabulary.words(text))]
        attrs |= dating(of_ages, [text for text in said.everything if text not in apart], given.get(AGES_AT))
    elif unfit := [key for key in (AGES, AGES_AT) if key in given]:
        raise InputError(f"{sheet} has dates of birth, not ages, so leave out {unfit[0]}.")
    else:
        members["born"] = dates["born"]
    of_pensions = line_of([titles[places["pension"]], table.take_unit("pension")])
    unit, of_unit = pension_unit(sheet, of_pensions, said.everything, given.get(UNIT))
    members["pension"] = table.amounts("pension", notation, "a pension") * unit
    of_unit += doubts_of_words(sheet, said, of_pensions, unit, of_ages, given)
    for role in (role for role in _OPTIONAL if role in places):
        members[role] = dates[role] if role in dates else term_in(table, role, titles[places[role]], notation)
    notes += [*of_unit, *_columns_used(table, titles, named), *map(warn, _doubts(table, members))]
    members.attrs = noted(attrs, notes)
    return members


def members_in(source: Source, **options: Any) -> pd.DataFrame:
    """What `read_members` gives; or gave already."""
    if not (isinstance(source, pd.DataFrame) and "source" in source.attrs):
        return read_members(source, **options)
    if _is_sound(source):
        warn_unused("the members have been read already", **options)
        return source
    # It has been edited since. Its columns keep their roles, and its notes still hold.
    columns = {role: role for role in _OPTIONAL if role in source} | dict(entries_in(options.pop("columns", None)))
    members = read_members(source, columns=columns, **options)
    dated = {key: source.attrs[key] for key in DATING if key in source.attrs}
    members.attrs = noted(dated | members.attrs, notes_of(source.attrs))
    return members


def _is_sound(members: pd.DataFrame) -> bool:
    """Whether this is still as `read_members` would give it."""
    required = [column for column in members if column not in _OPTIONAL]
    if required not in (["member", "sex", "age", "pension"], ["member", "sex", "born", "pension"]):
        return False
    kinds = {"age": "f", "born": "M", "died": "M", "pension": "f"}
    return bool(
        len(members)
        and members.columns.is_unique
        and all(members[role].dtype.kind == kind for role, kind in kinds.items() if role in members)
        and members["sex"].isin(["male", "female"]).all()
        and members["pension"].between(0, 1e300).all()
        and all(term.allows(members[role]) for role, term in MEMBER_TERMS.items() if role in members)
    )


def _table(sheets: list[Sheet], named: dict[str, str]) -> tuple[Sheet, int, dict[str, int]]:
    """The sheet, its header's row, and each role's column."""
    file, wanted = sheets[0].file if sheets else "The workbook", named.pop("sheet", None)
    hidden = [sheet for sheet in sheets if sheet.hidden]
    sheets = [sheet for sheet in sheets if not sheet.hidden] if wanted is None else sheets_called(sheets, wanted, file)
    sheets = [_headed(sheet, named) for sheet in sheets]
    headers = {sheet: _header(sheet, named) for sheet in sheets}
    found = {sheet: header for sheet, header in headers.items() if header is not None}
    if not found:
        raise InputError(
            f"{file}: no header names the members' sex, their age or date of birth, and their pension. Give their "
            f"headers or numbers, as with {Option('member_columns', 'sex=NAME,born=NAME,pension=NAME')}."
        )
    if len(found) > 1:
        names = listed(sheet.name for sheet in found)
        raise InputError(
            f"{file} has members on {names}. Choose one with {Option('member_columns', 'sheet=NAME')}, or join them."
        )
    [(sheet, header)] = found.items()
    strays = [(sheet, header), *((other, _LOOK_AHEAD) for other in sheets if other is not sheet)]
    for other, end in strays:
        if (row := _first_member(other, end)) is not None:
            remedy = (
                f"Put every member under one header, or choose a sheet with {Option('member_columns', 'sheet=NAME')}."
            )
            raise InputError(f"{other.place(row)}: this looks like a member, but is not under the header. {remedy}")
    unseen = listed(sheet.name for sheet in hidden if _first_member(sheet, _LOOK_AHEAD) is not None)
    if wanted is None and unseen:
        warn(f"{file}: {unseen} is hidden, and its members are not valued.")
    sheet = _with_relations_apart(sheet, header)
    return sheet, header, _roles(sheet, header, named)


def _with_relations_apart(sheet: Sheet, header: int) -> Sheet:
    """Under a row such as "Member, Spouse", the spouse's "Sex" is "Spouse Sex", if the member has one too."""
    upper, titles = sheet.rows[header - 1] if header else [], sheet.rows[header]
    groups = spread_right(upper, 0, len(titles))
    theirs = {k for k, group in groups.items() if re.search(rf"\b({vocabulary.RELATIONS})\b", vocabulary.words(group))}
    roles = {
        k: "age" if role == "born" else role
        for k, title in enumerate(titles)
        for role, pattern in _HEADERS.items()
        if re.fullmatch(pattern, vocabulary.words(title))
    }
    own = {role for k, role in roles.items() if k not in theirs}
    apart = {k for k in theirs if roles.get(k) in own}
    if not apart:
        return sheet
    titles = [line_of([groups[k], title]) if k in apart else title for k, title in enumerate(titles)]
    # The upper row is still to be accounted for if a column under it may be used.
    if apart == theirs & set(roles):
        upper = ["" if k in theirs else cell for k, cell in enumerate(upper)]
    return replace(sheet, rows=[*sheet.rows[: header - 1], upper, titles, *sheet.rows[header + 1 :]])


def _headed(sheet: Sheet, named: Mapping[str, str]) -> Sheet:
    """The sheet, with a header put above its first member if it has none and the columns are given by number."""
    first = next((cells for cells in sheet.rows[:_LOOK_AHEAD] if len(list(filter(None, cells))) > 1), [])
    numbered = [cell_at(first, int(name) - 1) for name in named.values() if name.isdecimal() and int(name)]
    # Whatever else is wrong with it, a row with a figure or a sex in those columns is no header.
    if len(numbered) < 3 or not any(
        figures.is_figure(without_currency(cell)) or vocabulary.sex_label(cell) in SEXES for cell in numbered
    ):
        return sheet
    header: list[Any] = [f"column {k + 1}" for k in range(max(map(len, sheet.rows[:_LOOK_AHEAD])))]
    headed = sheet.rewritten([header, *sheet.rows], [0, *range(len(sheet.rows))])
    return replace(headed, delimiter=sheet.delimiter)


def _first_member(sheet: Sheet, end: int) -> int | None:
    """The first row before `end` that has a sex, a figure and more."""
    for row, cells in enumerate(sheet.rows[:end]):
        filled = [cell for cell in cells if cell != ""]
        has_sex = any(isinstance(cell, str) and vocabulary.sex_label(cell) in SEXES for cell in filled)
        if has_sex and len(filled) > 2 and any(figures.is_figure(without_currency(cell)) for cell in filled):
            return row
    return None


def _header(sheet: Sheet, named: Mapping[str, str]) -> int | None:
    patterns = [*_HEADERS.values(), *(re.escape(vocabulary.words(name)) for name in named.values())]

    def known(cells: list[Any]) -> int:
        titles = [vocabulary.words(cell) for cell in cells if isinstance(cell, str)]
        return sum(any(re.fullmatch(pattern, title) for pattern in patterns) for title in titles)

    for row, cells in enumerate(sheet.rows[:_LOOK_AHEAD]):
        is_wide = sum(isinstance(cell, str) for cell in cells) > 2
        if is_wide and known(cells) + sum(map(str.isdecimal, named.values())) > 1:
            # This may be a title or a row of groups, with a fuller header between it and the members.
            first = _first_member(sheet, _LOOK_AHEAD) or 0
            fuller = (k for k in range(row, first) if known(sheet.rows[k]) >= known(cells))
            return max(
                fuller, key=lambda k: (known(sheet.rows[k]), len(list(filter(None, sheet.rows[k])))), default=row
            )
    return None


def _roles(sheet: Sheet, header: int, named: Mapping[str, str]) -> dict[str, int]:
    titles, places = [text_of(cell) for cell in sheet.rows[header]], dict[str, int]()
    for role, name in named.items():
        if role in _OPTIONAL and name.lower() == _NO_COLUMN:
            continue
        if (place := position_of(name, titles, by_number=True)) is None:
            raise InputError(f"{sheet} has no column {name!r}.{did_you_mean(name, titles)}")
        if place in places.values() and "member" not in (role, *(r for r in places if places[r] == place)):
            raise InputError(f"{sheet}: the column {titles[place]!r} is given two roles.")
        places[role] = place

    def refuse(cause: str, example: str) -> NoReturn:
        raise InputError(
            f"{sheet.place(header)}: {cause}. Say which, as with {Option('member_columns', example + '=NAME')}."
        )

    settled = {*named, *(("age", "born") if {"age", "born"} & set(named) else ())}
    free = {k: vocabulary.words(title) for k, title in enumerate(titles) if k not in places.values()}
    for role, pattern in (_HEADERS | _OPTIONAL).items():
        rivals = [k for k, title in free.items() if role not in settled and re.fullmatch(pattern, title)]
        if len(rivals) > 1 and role != "member":
            refuse(f"{listed(titles[k] for k in rivals)} could each be the {role}", role)
        if rivals:
            places[role] = rivals[0]
    if {"age", "born"} <= set(places):
        refuse("there are both ages and dates of birth", "born")
    years = [title for title in titles if vocabulary.header(title).role == "birth_year"]
    if years and not {"age", "born"} & set(places):
        raise InputError(f"{sheet.place(header)}: {years[0]!r} {YEAR_ALONE}.")
    for roles in (("sex",), ("age", "born"), ("pension",)):
        if not set(roles) & set(places):
            refuse(f"no column among {listed(titles)} is the {'yearly ' * ('pension' in roles)}{roles[0]}", roles[0])
    return places


def _is_row_of_units(cells: list[Any], places: Mapping[str, int]) -> bool:
    """Whether a row has words where a member has figures, and nothing that would tell one member from another."""
    texts = {role: text_of(cell_at(cells, column)) for role, column in places.items()}
    age, pension = texts.get("age", texts.get("born", "")), texts["pension"]
    is_amount = re.search(r"[1-9]", pension) and not size_in(pension, is_header=True)
    is_nobody = vocabulary.words(texts["sex"]) in ("", "m f") and not texts.get("member")
    return bool(is_nobody and (age or pension) and not re.search(r"\d", age) and not is_amount)


def _ages(table: MemberCells, notation: figures.Notation, basis: str | None, notes: list[str]) -> np.ndarray:
    ages = table.amounts("age", notation, "an age")
    if basis is None or one_of(AGES, basis, ("exact", "next")) == "exact":
        return ages
    table.refuse("age", ages < 1, "is not an age next birthday")
    notes.append(f"{table.sheet}: ages next birthday are taken down by one, and are then taken as exact.")
    return ages - 1


def _columns_used(table: MemberCells, titles: list[str], named: Mapping[str, str]) -> list[str]:
    """Notes of each column that changes a value, and of each that is not used."""
    sheet, notes = table.sheet, []
    for role in (role for role in _OPTIONAL if role in table.places):
        label = MEMBER_TERMS[role].label if role in MEMBER_TERMS else "date of death"
        taken = f"{sheet}: each member's {label} is taken from {titles[table.places[role]]!r}."
        if role == "vesting_age":
            taken += " A member who is younger is paid nothing until then, even one who has retired early."
        if role not in named:
            taken = warn(
                f"{taken} This changes the figures: earlier releases did not use such a column. Confirm it with "
                f"{Option('member_columns', role + '=NAME')}, or leave it out with "
                f"{Option('member_columns', f'{role}={_NO_COLUMN}')}."
            )
        notes.append(taken)
    left = [
        repr(title[:80]) if title else f"column {k + 1}"
        for k, title in enumerate(titles)
        if k not in table.places.values() and (title or table.is_filled(k))
    ]
    if left:
        notes.append(
            warn(
                f"{sheet}: {', '.join(left)} {'is' if len(left) == 1 else 'are'} not used. A column can give each "
                f"member's {', '.join(MEMBER_TERMS)} or date of death (died): name it with "
                f"{Option('member_columns', 'ROLE=NAME')}."
            )
        )
    return notes


def _doubts(table: MemberCells, members: pd.DataFrame) -> Iterator[str]:
    sheet, places = table.sheet, table.places
    if "member" in places and (repeated := members["member"][members["member"].duplicated()]).size:
        yield f"{sheet}: the members {listed(repeated[:MOST_NAMED])} are listed more than once, and each row counts."
