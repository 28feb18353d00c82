"""A scheme's members: a row each, with a sex, an age or a date of birth, and a pension."""

import re
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..core.datasets import SEXES
from ..core.errors import InputError, did_you_mean, one_of, warn
from ..core.unused import warn_unused
from ..core.wording import Option
from .member_cells import MOST_NAMED, MemberCells, dates_in, without_currency
from .reading import figures, units, vocabulary
from .reading.candidates import listed
from .reading.layouts import text_of
from .reading.named_columns import entries_in, position_of
from .reading.sheets import Sheet, Source
from .reading.tables import sheets_called
from .sources.publishers import open_source

_HEADERS = {
    "member": r"(member|policy|employee|pensioner)( (id|no|number|ref|reference))?|id|ref|reference",
    "sex": r"sex|gender",
    "age": r"(exact |current )?age( exact| years)?",
    "born": r"date of birth|birth ?date|d ?o ?b|born",
    "pension": r"(annual |yearly )?(pension|annuity|benefit|amount)( amount)?"
    r"( p ?a| (per|a) (annum|year))?( gbp| usd| eur)?",
}
# Columns that a reader might expect to change the value.
_TERMS = re.compile(
    r"spouse|partner|retire|vest|defer|nra|nrd|guarantee|escalat|increase|status|married|lives|count|weight|frequency|pension|benefit"
)
_LOOK_AHEAD = 50


def read_members(
    source: Source,
    *,
    columns: Mapping[str, str | int] | str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of a scheme's members. Every row is read, or the file is refused.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A table with a header, and columns of sex, of exact age or date of birth, and of pension a year.
    columns : dict or str, optional
        Which column fills a role, by its header or number, as "pension=Amount,born=3". The roles are `member` (an
        identifier), `sex`, `age`, `born` and `pension`; `sheet` chooses a sheet.
    date_order : {"day", "month"}, optional
        What comes first in dates such as 03/04/1950. Needed only when no date in the column tells.
    decimal : {"point", "comma"}, optional
        What marks decimals. Needed only when an error asks.

    Returns
    -------
    pandas.DataFrame
        `member` (its identifier, or else its number from 1), `sex`, `age` or `born`, and `pension`.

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
        one_of("A role in columns", role, (*_HEADERS, "sheet"))
    sheet, header, places = _table(open_source(source), named)
    rows = [row for row in range(header + 1, len(sheet.rows)) if any(sheet.rows[row]) or 0.0 in sheet.rows[row]]
    if not rows:
        raise InputError(f"{sheet}: there are no members under the header.")
    table = MemberCells(sheet, rows, places)
    table.require_no_stray_fields(len(sheet.rows[header]))
    if sheet.delimiter == "," and "pension" not in named:
        table.require_whole_pensions()
    if sheet.name and len(rows) <= rows[-1] - rows[0]:
        empty = min(set(range(rows[0], rows[-1])) - set(rows))
        warn(f"{sheet.place(empty)} is empty. If it has formulas, calculate the workbook and save it again.")
    members = pd.DataFrame({"member": table.texts("member") if "member" in places else np.arange(1, len(rows) + 1)})
    members["sex"] = table.mapped("sex", vocabulary.sex_label)
    table.refuse("sex", ~members["sex"].isin(SEXES).to_numpy(), "is not a sex, such as M or F")
    notation = figures.Notation(decimal)
    if "age" in places:
        warn_unused("the members have ages, not dates of birth", date_order=date_order)
        members["age"] = table.amounts("age", notation, "an age")
    else:
        members["born"] = dates_in(table, date_order and one_of("date_order", date_order, ("day", "month")))
    members["pension"] = table.amounts("pension", notation, "a pension")
    _warn_of_doubts(sheet, header, places, members)
    members.attrs["source"] = str(sheet)
    return members


def members_in(source: Source, **options: Any) -> pd.DataFrame:
    """What `read_members` gives; or gave already."""
    if not (isinstance(source, pd.DataFrame) and _is_read(source)):
        return read_members(source, **options)
    warn_unused("the members have been read already", **options)
    return source


def _is_read(members: pd.DataFrame) -> bool:
    """Whether this is what `read_members` gave, and still as sound."""
    if "source" not in members.attrs:
        return False
    if list(members) not in (["member", "sex", "age", "pension"], ["member", "sex", "born", "pension"]):
        return False
    is_typed = members["pension"].dtype.kind == "f" and members.iloc[:, 2].dtype.kind in "fM"
    return bool(
        is_typed
        and len(members)
        and members["sex"].isin(["male", "female"]).all()
        and members["pension"].between(0, 1e300).all()
    )


def _table(sheets: list[Sheet], named: dict[str, str]) -> tuple[Sheet, int, dict[str, int]]:
    """The sheet, its header's row, and each role's column."""
    file, wanted = sheets[0].file if sheets else "The workbook", named.pop("sheet", None)
    hidden = [sheet for sheet in sheets if sheet.hidden]
    sheets = [sheet for sheet in sheets if not sheet.hidden] if wanted is None else sheets_called(sheets, wanted, file)
    headers = {sheet: _header(sheet, named) for sheet in sheets}
    found = {sheet: header for sheet, header in headers.items() if header is not None}
    if not found:
        raise InputError(f"{file}: no header names the members' sex, their age or date of birth, and their pension.")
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
    return sheet, header, _roles(sheet, header, named)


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
    for row, cells in enumerate(sheet.rows[:_LOOK_AHEAD]):
        titles = [vocabulary.words(cell) for cell in cells if isinstance(cell, str)]
        known = sum(any(re.fullmatch(pattern, title) for pattern in patterns) for title in titles)
        if len(titles) > 2 and known + sum(map(str.isdecimal, named.values())) > 1:
            return row
    return None


def _roles(sheet: Sheet, header: int, named: Mapping[str, str]) -> dict[str, int]:
    titles, places = [text_of(cell) for cell in sheet.rows[header]], {}
    for role, name in named.items():
        if (place := position_of(name, titles, by_number=True)) is None:
            raise InputError(f"{sheet} has no column {name!r}.{did_you_mean(name, titles)}")
        places[role] = place

    def refuse(cause: str, example: str) -> NoReturn:
        raise InputError(
            f"{sheet.place(header)}: {cause}. Say which, as with {Option('member_columns', example + '=NAME')}."
        )

    settled = {*named, *(("age", "born") if {"age", "born"} & set(named) else ())}
    for role in (role for role in _HEADERS if role not in settled):
        rivals = [k for k, title in enumerate(titles) if re.fullmatch(_HEADERS[role], vocabulary.words(title))]
        if len(rivals) > 1 and role != "member":
            refuse(f"{listed(titles[k] for k in rivals)} could each be the {role}", role)
        if rivals:
            places[role] = rivals[0]
    if {"age", "born"} <= set(places):
        refuse("there are both ages and dates of birth", "born")
    for roles in (("sex",), ("age", "born"), ("pension",)):
        if not set(roles) & set(places):
            refuse(f"no column among {listed(titles)} is the {'yearly ' * ('pension' in roles)}{roles[0]}", roles[0])
    return places


def _warn_of_doubts(sheet: Sheet, header: int, places: Mapping[str, int], members: pd.DataFrame) -> None:
    titles = [text_of(cell) for cell in sheet.rows[header]]
    left = [title for k, title in enumerate(titles) if k not in places.values()]
    terms = [title for title in left if _TERMS.search(vocabulary.words(title))]
    if terms:
        warn(f"{sheet}: {listed(terms)} is not used. Every member is valued on the same terms.")
    above = [" ".join(map(text_of, cells)).strip() for cells in sheet.rows[:header]]
    for text in [titles[places["pension"]], *above]:
        if units.multiple(text) or re.search(r"month|week|quarter|\bp ?m\b", vocabulary.words(text)):
            warn(f"{sheet} says {text[:80]!r}, but each pension is taken as it stands, as the amount a year.")
    if "age" in places and re.search(r"birthday|last|next|nearest", titles[places["age"]], re.IGNORECASE):
        warn(f"{sheet}: the ages under {titles[places['age']]!r} are taken as exact. Dates of birth are better.")
    if "member" in places and (repeated := members["member"][members["member"].duplicated()]).size:
        warn(f"{sheet}: the members {listed(repeated[:MOST_NAMED])} are listed more than once, and each row counts.")
