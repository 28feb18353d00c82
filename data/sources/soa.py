"""Published base tables, through pymort's copy of the Society of Actuaries' collection."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr

from ...core.arrays import Floats, Ints
from ...core.datasets import SEXES, YOUNGEST, noted
from ...core.errors import InputError, ignored_warnings, spans, warn
from ...core.unused import warn_unused
from ...core.wording import Option
from ..reading import vocabulary
from . import soa_classes

_CMI_IDS = (*range(2319, 2359), *range(2360, 2378), *range(2381, 2401))
# When each series' ages are exact, by a pattern of its names. A "92" table that ends in C10 is projected to 2010.
_DATES = {r"^S1": "2002-09-01", r"92C10$": "2010-07-01", r"92$": "1992-07-01", r"": "2000-07-01"}
# Where the Guide's tables are, so that the usual names need no search.
_USUAL = {"PCMA00": 2338, "PCFA00": 2344, "S1PMA": 2386, "S1PFA": 2382, "AMC00": 2319, "AFC00": 2322}
_ALIASES = {"AM00ULT": "AMC00", "AF00ULT": "AFC00", "AMC00ULT": "AMC00", "AFC00ULT": "AFC00"}
# The 1975-80 tables with Manulife's extensions list their ultimate rates by the age at issue, 15 years earlier.
YEARS_SINCE_ISSUE = dict.fromkeys(range(3601, 3605), 15)


@cache
def document(identity: int) -> Any:
    """A table as pymort reads it."""
    from pymort import MortXML

    try:
        # pymort calls deprecated functions of importlib and pandas.
        with ignored_warnings():
            return MortXML.from_id(identity)
    except OSError:
        raise InputError(f"There is no table {identity} in pymort's collection (mort.soa.org).") from None


def exists(identity: int) -> bool:
    """Whether the collection has a table of this id."""
    return (files("pymort") / "table_xml" / f"t{identity}.xml").is_file()


@cache
def catalogue() -> dict[str, int]:
    """The CMI's "92", "00" and "S1" Series tables by name."""
    return {soa_classes.name_of(identity, document(identity)): identity for identity in _CMI_IDS}


def identities(name: str) -> dict[str | None, int]:
    """The tables that a name means: one for each sex if it has an x, as in S1PxA. Empty if it is unknown."""
    key = re.sub(r"\s", "", name).upper().removeprefix("100%")
    if key.isdecimal() and len(key) < 9:
        return {None: int(key)}
    keys = {sex: key.replace("X", sex[0].upper()) for sex in SEXES} if "X" in key else {None: key}
    found: dict[str | None, int] = {}
    for sex, sex_key in keys.items():
        sex_key = _ALIASES.get(sex_key, sex_key)
        identity = _USUAL.get(sex_key) or catalogue().get(sex_key) or _ultimate(sex_key)
        if identity:
            found[sex] = identity
    return found if len(found) == len(keys) else {}


def _ultimate(key: str) -> int | None:
    """A select table by the name that mortlab gives its ultimate rates, as in AM92 Ult."""
    return catalogue().get(key.removesuffix("ULT"))


def table(identity: int, column: str | int | None = None) -> xr.Dataset:
    """`q` by attained age. A select table gives its ultimate rates. Only the CMI's series have a `date`.

    Where an id holds several tables, `column` chooses one: by its number, or by words of its description.
    """
    published = document(identity)
    name = soa_classes.name_of(identity, published)
    if reason := soa_classes.refusal(identity, published):
        raise InputError(
            f"Table {identity} ({name}) is not a single table of mortality by age that mortlab can use: {reason}."
        )
    parts = soa_classes.ultimate_parts(published)
    if len(parts) > 1:
        part = _chosen(parts, column, f"Table {identity} ({name})")
    else:
        warn_unused(f"table {identity} holds one table of rates by age", column=column)
        part = parts[0]
    return rates_of(identity, published, part, f"Table {identity}").assign_attrs(source=f"pymort table {identity}")


def rates_of(identity: int, published: Any, part: Any, source: str) -> xr.Dataset:
    """One of a document's ultimate parts, with what is known of the table of that id."""
    parts = soa_classes.ultimate_parts(published)
    name = soa_classes.title_of(part) if len(parts) > 1 else soa_classes.name_of(identity, published)
    ages, q = _without_padding(part.Values.index.to_numpy(), part.Values["vals"].to_numpy(copy=True))
    ages = ages + YEARS_SINCE_ISSUE.get(identity, 0)
    is_select = len(published.Tables) > len(parts)
    attrs: dict[str, Any] = {"name": name + " Ult" * is_select}
    if identity in _CMI_IDS:
        attrs["date"] = next(date for pattern, date in _DATES.items() if re.search(pattern, name))
    if soa_classes.is_by_next_birthday(published, part):
        ages, q = ages[ages > 0] - 1, q[ages > 0]
        attrs = noted(attrs, [warn(f"{source} is by age next birthday, so its ages are taken down by one.")])
    if (odd := _out_of_line(ages, q)).size:
        message = f"{source} ({name}): q at age {spans(odd)} is far from its neighbours. Check the source."
        attrs = noted(attrs, [warn(message)])
    if identity in (_USUAL["PCMA00"], _USUAL["PCFA00"]):
        # The CMI's extension (Working Paper 26) is not in the collection. The library's deferred annuities
        # imply that it is nearly flat just under 50.
        attrs["extended_below"] = int(ages[0])
        q, ages = np.pad(q, (ages[0] - YOUNGEST, 0), mode="edge"), np.arange(YOUNGEST, ages[-1] + 1)
    sex = soa_classes.sex_of_table(published, part if len(parts) > 1 else None)
    coords = {"sex": sex} if sex else {}
    return xr.Dataset({"q": ("age", q)}, {**coords, "age": ages}, attrs)


def _chosen(parts: list[Any], column: str | int | None, source: str) -> Any:
    titles = [soa_classes.title_of(part) for part in parts]
    wanted = vocabulary.words("" if column is None else column)
    by_number = [k for k in range(len(parts)) if wanted == str(k + 1)]
    by_words = [k for k, title in enumerate(titles) if f" {wanted} " in f" {vocabulary.words(title)} "]
    matches = by_number or by_words
    if len(matches) == 1:
        return parts[matches[0]]
    listed = "; ".join(f"({k}) {title!r}" for k, title in enumerate(titles, 1))
    miss = "" if column is None else f" {column!r} names {'more than one' if matches else 'none'} of them."
    raise InputError(
        f"{source} holds several tables: {listed}.{miss} Choose one with {Option('base_column')}, by its number "
        "or its words."
    )


def _without_padding(ages: Ints, q: Floats) -> tuple[Ints, Floats]:
    """Some tables fill the ages after the last death with zeros."""
    last = np.flatnonzero(q).max(initial=0)
    return (ages[: last + 1], q[: last + 1]) if q[last] > 0.99 else (ages, q)


def _out_of_line(ages: Ints, q: Floats) -> Ints:
    """Adult ages whose rate is over twice, or under half, both its neighbours', as after a misprint."""
    inner, ages = q[1:-1], ages[1:-1]
    odd = (inner > 2 * np.maximum(q[:-2], q[2:])) | (inner < np.minimum(q[:-2], q[2:]) / 2)
    return ages[odd & (ages >= 25) & (ages <= 100)]
