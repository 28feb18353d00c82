"""The liability for each member of a scheme."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import limits
from ..core.arrays import Bools, Floats, Ints
from ..core.datasets import name_of, noted, notes_of, require
from ..core.datasets.dimensions import extra_dims
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError, collected_warnings, issue, warn
from ..core.requests import but
from ..core.unused import UnusedOption, shared_options, taking, warn_unused
from ..data.experience.selection import pick_sex
from ..data.reading.sheets import Source
from .assumptions import Assumptions
from .pension import Pension
from .percentages import annuities_at, batches
from .values import annuity_on

_MOST_NAMED = 5
_RARELY_REACHED = 110
_PENSION_TERMS = ("vesting_age", "escalation", "guarantee", "spouse_share")
_TERMS = (*_PENSION_TERMS, "percentage")


def liabilities(
    projection: xr.Dataset, base: xr.Dataset, members: Source, *, date: DateLike, **terms: Any
) -> pd.DataFrame:
    """Value each member's pension. A part age takes the straight line between the values at the whole ages beside it.

    Parameters
    ----------
    projection, base : xarray.Dataset
        One basis, with each sex that the members have.
    members : path or pandas.DataFrame
        A table of sex, exact age or date of birth, and pension a year: what `data.read_members` reads, or gives.
        It may give members their own terms. One who had died by the date is valued at nil, with a warning.
    date : str or datetime.date
        The calculation date. An age from a date of birth counts the days since the last birthday, over those between
        that and the next.
    **terms
        `interest`, `vesting_age`, `frequency` and the other arguments of `annuity`, where a member has no such term.

    Returns
    -------
    pandas.DataFrame
        A row for each member, in order: `member`, `sex`, `age`, `pension`, `annuity` and `liability`, with any of the
        members' own terms after `pension`. Its `attrs` describe the basis, and have the `total`.

    Raises
    ------
    InputError
        If any member cannot be valued. The message names the first few; none is ever left out.

    Examples
    --------
    >>> import pandas as pd
    >>> from mortlab import data, projector, valuation
    >>> members = pd.DataFrame({"sex": ["M", "F"], "age": [65, 65], "pension": [1000, 1000]})
    >>> base = data.base_table("PCxA00", date="2007-07-01")
    >>> valuation.liabilities(projector.flat("1%"), base, members, date="2007-07-01").liability.round().tolist()
    [12311.0, 13287.0]
    """
    from ..data.membership import members_in

    for name in {"ages", "years"} & set(terms):
        raise InputError(f"{name} cannot be given: each member is valued at their own age, on the date.")
    return liabilities_on(Assumptions.of(projection, base, date=date, **terms), members_in(members))


def liabilities_on(assumptions: Assumptions, table: pd.DataFrame) -> pd.DataFrame:
    """`liabilities`, for members that have been read."""
    ages, groups, attrs = _valued(assumptions, table, ("sex",))
    annuities = np.zeros(len(table))
    for group in groups:
        annuities[group.rows] = (group.weights * group.annuities[0, group.lives]).sum(axis=0)
    terms = {term: table[term] for term in _TERMS if term in table}
    valued = table[["member", "sex"]].assign(age=ages, pension=table["pension"], **terms, annuity=annuities)
    valued["liability"] = valued["pension"] * annuities
    valued.attrs = {**attrs, "total": float(valued["liability"].sum())}
    return valued


def total_liability(assumptions: Assumptions, members: pd.DataFrame) -> xr.Dataset:
    """The total `liability` for members that have been read, by `path` if the projection has paths."""
    _, groups, attrs = _valued(assumptions, members, ("sex", "path"))
    pensions, projection = members["pension"].to_numpy(), assumptions.lives.projection
    total = np.sum([group.total(pensions) for group in groups], axis=0)
    if "path" not in projection.dims:
        return xr.Dataset({"liability": total[0]}, attrs=attrs)
    return xr.Dataset({"liability": ("path", total)}, {"path": projection["path"].values}, attrs)


@dataclass(frozen=True, eq=False)
class _Group:
    """Members of one sex and one set of terms. A life is a whole age with a percentage of the table.

    `annuities` is by path and life. `lives` and `weights` have a column for each of `rows`, with the lives at the
    whole ages below and above that member's.
    """

    rows: Ints
    annuities: Floats
    lives: Ints
    weights: Floats
    notes: list[str]

    def total(self, pensions: Floats) -> Floats:
        return self.annuities @ np.bincount(self.lives.ravel(), (self.weights * pensions[self.rows]).ravel())


def _valued(
    assumptions: Assumptions, table: pd.DataFrame, dims: tuple[str, ...]
) -> tuple[Floats, list[_Group], dict[str, Any]]:
    """The members' ages, the living members' values, and the description of the basis."""
    from ..data.member_ages import ages_on

    lives = assumptions.lives
    for dataset, kind, allowed in ((lives.projection, "projection", dims), (lives.base, "base table", ("sex",))):
        if others := set(extra_dims(require(dataset, kind))) - set(allowed):
            raise InputError(f"A scheme is valued on one basis. Select one {' and '.join(others)} with .sel().")
    day = parse_date(assumptions.date, "The calculation date")
    ages, of_ages = ages_on(table, day)
    is_alive, deaths = _alive(table, ages, day)
    is_possible = (ages >= 0) & (ages <= limits.AGES[1])
    _refuse(table, is_alive & ~is_possible, f"is not of an age that can be alive on {day}")
    living = table.assign(age=ages).reset_index(drop=True)[is_alive]
    sexes = living["sex"].unique().tolist()
    notes = [*notes_of(table.attrs), *of_ages, *deaths, *_very_old(living), *_doubts(assumptions, sexes)]
    groups, described = [], []
    # An argument that some members have no use for may matter to others.
    with shared_options():
        for sex in sexes:
            members = living[living["sex"] == sex]
            for_sex = _for_sex(assumptions, members, sex)
            terms = [term for term in _PENSION_TERMS if term in members]
            alike = [part for _, part in members.groupby(terms, dropna=False, sort=False)] if terms else [members]
            groups += [_group(for_sex, part) for part in alike]
            described.append(_described(for_sex, members))
    shared = {
        key: "; ".join(dict.fromkeys(str(attrs[key]) for attrs in described))
        for key in ("projection", "base_table", "terms")
    }
    return ages, groups, noted(described[0] | shared, [*notes, *(note for group in groups for note in group.notes)])


def _alive(table: pd.DataFrame, ages: Floats, day: dt.date) -> tuple[Bools, list[str]]:
    """Who is alive on the day, and notes of those who have died."""
    if "died" not in table:
        return np.ones(len(table), dtype=bool), []
    years_dead = (np.datetime64(day) - table["died"].to_numpy().astype("datetime64[D]")) / np.timedelta64(1, "D") / 366
    # Some systems write 1 January 1900 for the living.
    _refuse(table, years_dead > ages, "has a date of death before their birth. For the living, leave it blank")
    is_dead, source = years_dead >= 0, table.attrs.get("source", "The members")
    if is_dead.all():
        raise InputError(f"{source}: every member had died by {day}.")
    outcomes = {
        f"valued at nil, having died by {day}, with nothing for a spouse or the rest of a guarantee": is_dead,
        f"valued as alive, having died after {day}": years_dead < 0,
    }
    return ~is_dead, [
        warn(f"{source}: {outcome}: {_some(table['member'][whose])}.")
        for outcome, whose in outcomes.items()
        if whose.any()
    ]


def _very_old(living: pd.DataFrame) -> list[str]:
    whose = living["member"][living["age"] >= _RARELY_REACHED]
    if whose.empty:
        return []
    source, advice = living.attrs.get("source", "The members"), "Check for a wrong age, or a death that is not recorded"
    return [warn(f"{source}: valued as alive at {_RARELY_REACHED} or over: {_some(whose)}. {advice}.")]


def _some(members: pd.Series) -> str:
    more = f", among {len(members):,}" if len(members) > _MOST_NAMED else ""
    return f"member{'s' * (len(members) > 1)} {', '.join(map(str, members.iloc[:_MOST_NAMED]))}{more}"


def _doubts(assumptions: Assumptions, sexes: list[str]) -> list[str]:
    if len(sexes) < 2:
        return []
    lives, base, gap = assumptions.lives, assumptions.lives.base, assumptions.terms.spouse_age_gap
    if lives.spouse_base is not None and gap and isinstance(gap, int):
        raise InputError(
            f"The members are of both sexes, so give spouse_age_gap for each, as male={gap},female={-gap}."
        )
    tables = [table for table in (base, lives.spouse_base, lives.deferred_base) if table is not None]
    unisex = [
        name_of(table)
        for table in tables
        if table.sizes.get("sex", 1) < 2 and (table is not base or "sex" not in base.coords)
    ]
    return [warn(f"{name} is one table, and is used for the members of both sexes.") for name in unisex]


def _for_sex(assumptions: Assumptions, members: pd.DataFrame, sex: str) -> Assumptions:
    projection, base = assumptions.lives.projection, assumptions.lives.base
    try:
        pick_sex(projection, sex, name_of(projection))
        assumptions = assumptions.on(base=pick_sex(base, sex, name_of(base)))
    except InputError as error:
        _refuse(members, np.ones(len(members), dtype=bool), f"cannot be valued: {error}".removesuffix("."))
    return assumptions


def _group(assumptions: Assumptions, members: pd.DataFrame) -> _Group:
    """The values for members who share their sex and their pension's terms."""
    listed = _listed_terms(members)
    taken = assumptions.arguments().keys() - listed.keys()
    # Callers pass 0 for a term that was not given, except for a share.
    replaced = {t: v for t, v in vars(assumptions.terms).items() if t in listed and (v or t == "spouse_share")}
    warn_unused("the table of members gives every member's", **replaced)
    assumptions = replace(assumptions, terms=but(assumptions.terms, **listed))

    ages = members["age"].to_numpy()
    percentages = members["percentage"].fillna(1).to_numpy() if "percentage" in members else np.ones(ages.size)
    shares, share = np.unique(percentages, return_inverse=True)
    either_side = np.array([np.floor(ages), np.ceil(ages)], dtype=int)
    keys, lives = np.unique((either_side * shares.size + share).ravel(), return_inverse=True)
    whole, of_table, lives = keys // shares.size, shares[keys % shares.size], lives.reshape(2, -1)
    notes: list[str] = []

    def of_a_column(warning: Warning) -> Warning | None:
        if not isinstance(warning, UnusedOption) or warning.option.name not in listed:
            return warning
        source = members.attrs.get("source", "The members")
        notes.append(warn(f"{source}: the column for {warning.option.name} is not used: {warning.reason}."))
        return None

    annuities = np.zeros((assumptions.lives.projection.sizes.get("path", 1), keys.size))
    for batch in batches(whole, of_table, len(annuities)):
        with collected_warnings() as held:
            try:
                values = annuities_at(assumptions, whole[batch], of_table[batch])
            except InputError:
                _name_the_members(assumptions, members, ages, np.unique(whole).tolist())
                raise
        with taking(*taken):
            for warning in filter(None, map(of_a_column, held)):
                issue(warning)
        annuities[:, batch] = values.values
        if "missing" in values.attrs:
            lacking = np.isnan(annuities.sum(axis=0)[lives].sum(axis=0))
            _refuse(members, lacking, f"has no value. {values.attrs['missing']}".removesuffix("."))
        notes += notes_of(values.attrs)
    return _Group(members.index.to_numpy(), annuities, lives, np.array([1 - ages % 1, ages % 1]), notes)


def _listed_terms(members: pd.DataFrame) -> dict[str, Any]:
    """The terms that the table gives for these members, who are alike."""
    from ..data.member_terms import as_percent

    cells = {term: float(members[term].iloc[0]) for term in _PENSION_TERMS if term in members}
    # A large rate is refused as ambiguous unless it has its sign.
    return {t: as_percent(cell) if t == "escalation" else cell for t, cell in cells.items() if not np.isnan(cell)}


def _described(assumptions: Assumptions, members: pd.DataFrame) -> dict[str, Any]:
    """One sex's basis in words, however many sets of terms its members have."""
    listed = {t: bool(members[t].isna().any()) for t in _TERMS if t in members and members[t].notna().any()}

    def describe(pension: Pension) -> xr.Dataset:
        vesting = members["vesting_age"].fillna(pension.vesting_age) if "vesting_age" in listed else pension.vesting_age
        pension.anyone_waits = bool(pension.deferment or (members["age"] < vesting).any())
        return xr.Dataset(attrs={**pension.rates.attrs(), "basis": assumptions.basis, **pension.attrs(listed)})

    # Valuing the members has given every warning that applies to them.
    with collected_warnings():
        return {**assumptions.each_couple(describe).attrs, "notes": ""}


def _name_the_members(assumptions: Assumptions, members: pd.DataFrame, ages: Floats, whole: list[int]) -> None:
    """Where some ages cannot be valued, say whose they are."""
    errors = {}
    for age in whole:
        try:
            annuity_on(assumptions, age)
        except InputError as error:
            errors[age] = str(error)
    about_age = {age: error for age, error in errors.items() if f"age {age}" in error or len(errors) < len(whole)}
    bad = _rests_on(ages, np.array(list(about_age)))
    if bad.any():
        first = ages[bad][0]
        cause = about_age.get(int(np.floor(first))) or about_age[int(np.ceil(first))]
        _refuse(members, bad, f"cannot be valued at age {first:.4g}. {cause}".removesuffix("."))


def _rests_on(ages: Floats, whole: np.ndarray) -> Bools:
    return np.asarray(np.isin(np.floor(ages), whole) | np.isin(np.ceil(ages), whole))


def _refuse(members: pd.DataFrame, bad: Bools, cause: str) -> None:
    if bad.any():
        first, *others = members["member"][bad][:_MOST_NAMED].tolist()
        more = (
            f" So too {', '.join(map(str, others))}"
            + (f", among {bad.sum():,}" if bad.sum() > _MOST_NAMED else "")
            + "."
        )
        raise InputError(f"{members.attrs.get('source', 'The members')}: member {first} {cause}.{more * bool(others)}")
