"""The liability for each member of a scheme."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import limits
from ..core.arrays import Bools, Floats
from ..core.datasets import name_of, noted, notes_of, require
from ..core.datasets.dimensions import extra_dims
from ..core.dates import DateLike, parse_date
from ..core.errors import InputError, warn
from ..core.unused import shared_options, taking
from ..data.experience.selection import pick_sex
from ..data.reading.sheets import Source
from .assumptions import Assumptions
from .values import annuity_on

_MOST_NAMED = 5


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
    date : str or datetime.date
        The calculation date. An age from a date of birth counts the days since the last birthday, over those between
        that and the next.
    **terms
        `interest`, `vesting_age`, `frequency` and the other arguments of `annuity`, for every member alike.

    Returns
    -------
    pandas.DataFrame
        A row for each member, in order: `member`, `sex`, `age`, `pension`, `annuity` and `liability`. Its `attrs`
        describe the basis, and have the `total`.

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
    for dataset, kind in ((assumptions.lives.projection, "projection"), (assumptions.lives.base, "base table")):
        if others := set(extra_dims(require(dataset, kind))) - {"sex"}:
            raise InputError(f"A scheme is valued on one basis. Select one {' and '.join(others)} with .sel().")
    day = parse_date(assumptions.date, "The calculation date")
    ages = table["age"].to_numpy(float) if "age" in table else _exact_ages(table["born"], day)
    _refuse(table, ~((ages >= 0) & (ages <= limits.AGES[1])), f"is not of an age that can be alive on {day}")
    sexes = table["sex"].unique().tolist()
    notes = _doubts(assumptions, sexes)
    values, described = np.empty(len(table)), []
    # An argument that one sex's members have no use for may matter to the other's.
    with shared_options():
        for sex in sexes:
            is_of_sex = (table["sex"] == sex).to_numpy()
            with taking(*assumptions.arguments()):
                values[is_of_sex], attrs = _annuities(assumptions, table[is_of_sex], ages[is_of_sex], sex)
            described.append(attrs)

    valued = table[["member", "sex"]].assign(age=ages, pension=table["pension"], annuity=values)
    valued["liability"] = valued["pension"] * values
    shared = {
        key: "; ".join(dict.fromkeys(str(own[key]) for own in described))
        for key in ("projection", "base_table", "terms")
    }
    notes += [note for own in described for note in notes_of(own)]
    valued.attrs = noted({**described[0], **shared, "total": float(valued["liability"].sum())}, notes)
    return valued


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


def _exact_ages(born: pd.Series, day: dt.date) -> Floats:
    """A birthday on 29 February falls on 1 March in other years."""
    dates, today = born.to_numpy().astype("datetime64[D]"), np.datetime64(day)
    months = dates.astype("datetime64[M]")

    def birthday(age: np.ndarray) -> np.ndarray:
        return np.asarray((months + 12 * age).astype("datetime64[D]") + (dates - months))

    age = day.year - born.dt.year.fillna(day.year).to_numpy(int)
    age = age - (birthday(age) > today)
    return np.asarray(age + (today - birthday(age)) / (birthday(age + 1) - birthday(age)))


def _annuities(
    assumptions: Assumptions, members: pd.DataFrame, ages: Floats, sex: str
) -> tuple[Floats, dict[str, Any]]:
    """The values for the members of one sex, and the description of their basis."""
    projection, base = assumptions.lives.projection, assumptions.lives.base
    try:
        pick_sex(projection, sex, name_of(projection))
        assumptions = assumptions.on(base=pick_sex(base, sex, name_of(base)))
    except InputError as error:
        _refuse(members, np.ones(len(members), dtype=bool), f"cannot be valued: {error}".removesuffix("."))
    whole = np.unique([np.floor(ages), np.ceil(ages)]).astype(int)
    try:
        values = annuity_on(assumptions, whole.tolist())
    except InputError:
        _name_the_members(assumptions, members, ages, whole.tolist())
        raise
    lacking = whole[np.isnan(values.values)]
    _refuse(members, _rests_on(ages, lacking), f"has no value. {values.attrs.get('missing')}".removesuffix("."))
    return np.interp(ages, whole, values.values), dict(values.attrs)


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
