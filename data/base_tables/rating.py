"""Fitting a standard table to other lives: a percentage of its rates, and an age rating, each perhaps by sex."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from ...core import limits
from ...core.datasets import OLDEST, SEXES, BaseTableConventions, labels_of, name_of, named, sex_of
from ...core.datasets.base_table import with_share
from ...core.errors import InputError
from ...core.parsing import by_sex, parse_share, percent, whole

T = TypeVar("T")
_WIDEST_RATING = 30
_PERCENTAGE, _RATING = "The base table's percentage", "The base table's age rating"


def rated(table: xr.Dataset, percentage: object, age_rating: object) -> xr.Dataset:
    """The table in which a life aged x has `percentage` of the rate at x + `age_rating`. A q of 1 stays so."""
    shares = by_sex(1 if percentage is None else percentage, _PERCENTAGE, _parse_percentage)
    ratings = by_sex(0 if age_rating is None else age_rating, _RATING, _parse_rating)
    is_unisex = "sex" not in table.dims and sex_of(table) not in SEXES
    if is_unisex and (isinstance(shares, dict) or isinstance(ratings, dict)):
        table = table.drop_vars("sex", errors="ignore").expand_dims(sex=list(SEXES))
    share, rating = _for_each_sex(shares, table, _PERCENTAGE), _for_each_sex(ratings, table, _RATING)
    name = name_of(table)
    if (rating != 0).any():
        table, name = _shifted(table, rating), f"{name} rated {_in_words(rating, table, '{:+d}'.format)}"
    if (share != 1).any():
        q = table.variables["q"]
        scaled = xr.where(q == 1, 1.0, np.minimum(share * q, 1)).transpose(*q.dims)
        table, name = table.assign(q=q.copy(data=scaled.values)), with_share(_in_words(share, table, percent), name)
    return table if name == name_of(table) else named(table.assign_attrs(level="Advanced"), name)


def _parse_percentage(value: object, what: str) -> float:
    if not (share := parse_share(value, what)):
        raise InputError(f"{what} must be above 0%.")
    return share


def _parse_rating(value: object, what: str) -> int:
    return limits.whole(what, whole(value, what), -_WIDEST_RATING, _WIDEST_RATING)


def _for_each_sex(value: T | Mapping[str, T], table: xr.Dataset, what: str) -> xr.Variable:
    if not isinstance(value, Mapping):
        return xr.Variable((), value)
    sexes = table.variables["sex"]
    for sex in set(sexes.values.ravel().tolist()) - set(value):
        raise InputError(f"{what} is given by sex, and has no figure for the {sex} lives of {name_of(table)}.")
    return xr.Variable(sexes.dims, np.reshape([value[sex] for sex in sexes.values.ravel().tolist()], sexes.shape))


def _in_words(figures: xr.Variable, table: xr.Dataset, spelt: Callable[..., str]) -> str:
    words = [spelt(figure) for figure in figures.values.ravel().tolist()]
    if len(set(words)) == 1:
        return words[0]
    return " and ".join(f"{word} ({sex})" for word, sex in zip(words, table["sex"].values, strict=True))


def _shifted(table: xr.Dataset, rating: xr.Variable) -> xr.Dataset:
    """From the first age at which each sex has a rate."""
    published, youngest_rating = labels_of(table, "age"), int(rating.min())
    first, last = published[[0, -1]] - youngest_rating
    ages = np.arange(max(first, 0), min(max(last, published[-1]), OLDEST) + 1)
    q = table.variables["q"].transpose(..., "age")
    rows = (xr.Variable("age", ages) + rating).clip(max=published[-1]) - published[0]
    shifted = np.take_along_axis(q.values, rows.set_dims(q.dims).values, axis=-1)
    conventions = BaseTableConventions.of(table)
    if conventions.extended_below:
        conventions = replace(conventions, extended_below=max(conventions.extended_below - youngest_rating, 0))
    return conventions.onto(table.drop_dims("age").assign_coords(age=ages).assign(q=(q.dims, shifted)))
