"""The library's adjustments, which act on yearly rates: percentages, blends, splices and minimums."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core import datasets, limits
from ..core.datasets import (
    GRID,
    LIBRARY_OLDEST,
    ProjectionConventions,
    check_projection,
    labels_of,
    member_by_member,
    name_of,
    sex_of,
)
from ..core.datasets.projection import ERROR
from ..core.errors import InputError, MortlabWarning, warn
from ..core.parsing import parse_rate, percent
from ..data.projections.last_year_held import HELD_AFTER, HELD_NOTE, held

_TAGS = (" (reconstruction)", " (rebuilt)")

# An improvement that no trend gives.
_SHOCK = -0.03


@member_by_member
def minimum(projection: xr.Dataset, rate: float | str) -> xr.Dataset:
    """Raise every yearly improvement below `rate` to it, at all ages under 120 and in all years.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    rate : float or str
        As 0.01 or "1%".

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year).

    Raises
    ------
    InputError
        If the rate is too large to be a yearly improvement, or the projection is not whole.

    Examples
    --------
    >>> from mortlab import projector
    >>> projector.minimum(projector.series_92(), "1%").attrs["name"]
    '"92" Series_1% minimum'
    """
    floor = parse_rate(rate, "The minimum")
    rates = _rates(projection)
    raised = rates.clip(min=floor).where(rates.age < LIBRARY_OLDEST, rates)
    floored = _adjusted(raised, f"{_operand(projection)}_{percent(floor)} minimum", [projection], minimum=floor)
    return floored.assign_attrs(datasets.noted(floored.attrs, _shocks_floored(rates, floor)))


def _shocks_floored(rates: xr.DataArray, floor: float) -> list[str]:
    """A minimum takes out a sudden rise in mortality, and keeps the fall back from it."""
    pensioners = rates.sel(age=slice(60, 90)).dropna("year")
    if not pensioners.size or floor <= _SHOCK:
        return []
    typical = pensioners.median([dim for dim in pensioners.dims if dim != "year"]).to_series()
    return [
        warn(
            f"The minimum removes the rise in mortality in {year}, but keeps the fall back from it. From a base table "
            f"dated before {year}, mortality comes out too light.",
            MortlabWarning,
        )
        for year in typical.index[(typical < _SHOCK) & (typical.shift(-1) > 0)]
    ]


@member_by_member
def percentage(projection: xr.Dataset, share: float) -> xr.Dataset:
    """Scale every yearly improvement.

    Parameters
    ----------
    projection : xarray.Dataset
        `improvement` and `reduction_factor` (age, year), as fractions.
    share : float
        As a fraction: 0.9 gives 90% of the projection.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year).

    Raises
    ------
    InputError
        If the share is out of range, or the projection is not whole.
    """
    if not 0 <= share <= 10:
        raise InputError(f"The share must be a fraction from 0 to 10, such as 0.9 for 90%; got {share}.")
    rates = _rates(projection) * share
    return _adjusted(rates, f"{percent(share)} {_operand(projection)}", [projection], share=share)


def blend(projections: Sequence[xr.Dataset], weights: Sequence[float] | None = None) -> xr.Dataset:
    """A weighted mean of yearly improvements, over the ages and years that all share.

    Parameters
    ----------
    projections : sequence of xarray.Dataset
        The parts.
    weights : sequence of float, optional
        Each part's share, as fractions that add up to 1. By default they are equal.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year).

    Raises
    ------
    InputError
        If the weights do not add up to 1, or the parts share no ages or years.
    """
    shares = [1 / len(projections) for _ in projections] if weights is None else list(weights)
    if len(projections) < 2 or len(shares) != len(projections) or min(shares) < 0 or not math.isclose(sum(shares), 1):
        got = ", ".join(map(percent, shares))
        raise InputError(f"A blend needs two or more projections, with weights that add to 100%; got {got}.")
    parts, notes = _of_one_sex(projections, "blend")
    aligned = xr.align(*(_rates(part) for part in parts), join="inner")
    if min(aligned[0].sizes["age"], aligned[0].sizes["year"] - 1) < 1:
        raise InputError("The projections to blend have no ages or years in common.")
    rates = sum((share * part for share, part in zip(shares[1:], aligned[1:], strict=True)), shares[0] * aligned[0])
    name = "_".join(f"{percent(share)} {_operand(p)}" for share, p in zip(shares, projections, strict=True))
    blended = _adjusted(rates, name, projections, weights=shares)
    return blended.assign_attrs(datasets.noted(blended.attrs, notes))


@member_by_member
def splice(first: xr.Dataset, then: xr.Dataset, *, after: int) -> xr.Dataset:
    """One projection's yearly improvements up to a year, and another's after it.

    Parameters
    ----------
    first : xarray.Dataset
        The projection for the years up to and including `after`.
    then : xarray.Dataset
        The projection for later years. Its own rates are used as they stand: nothing is smoothed at the join.
    after : int
        The last year whose improvement, from the year before, is that of `first`.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), from the start of `first` to the end of `then`, at the ages
        that both have. If the two are dated differently, it follows the library's timing.

    Raises
    ------
    InputError
        If `first` does not reach `after`, or `then` has no improvement for the next year.

    Examples
    --------
    >>> from mortlab import projector
    >>> both = projector.splice(projector.flat("1%"), projector.flat("2%"), after=2005)
    >>> both.improvement.sel(age=65, year=[2005, 2006]).values.tolist()
    [0.01, 0.02]
    """
    year = limits.whole("The year of the splice", after, *limits.YEARS)
    if HELD_AFTER in check_projection(first).attrs:
        first = held(first, year)
    if HELD_AFTER in check_projection(then).attrs:
        then = held(then, year + 1)
    parts, notes = _of_one_sex([first, then], "splice")
    before, later = xr.align(*map(_rates, parts), join="inner", exclude=["year"])
    if not before.size or not later.size:
        raise InputError("The projections to splice have no ages, or no members, in common.")
    if not labels_of(first, "year")[0] < year <= labels_of(first, "year")[-1]:
        raise InputError(f"{_covers(first)}, so cannot be used up to {year}.")
    if not labels_of(then, "year")[0] <= year < labels_of(then, "year")[-1]:
        raise InputError(f"{_covers(then)}, so cannot take over in {year + 1}.")
    years = np.arange(labels_of(first, "year")[0], labels_of(then, "year")[-1] + 1)
    before, later = before.reindex(year=years), later.reindex(year=years)
    rates = xr.where(before["year"] <= year, before, later)
    name = f"{_operand(first)} to {year} then {_operand(then)}"
    spliced = _adjusted(rates, name, [first, then], after=year)
    # How it goes on after its end is the later part's matter.
    spliced.attrs.pop(HELD_AFTER, None)
    holds = {HELD_AFTER: max(then.attrs[HELD_AFTER], year + 1)} if HELD_AFTER in then.attrs else {}
    outlasted = [
        note
        for note in datasets.notes_of(first.attrs)
        if HELD_NOTE in note and note not in datasets.notes_of(then.attrs)
    ]
    notes += [note for note in datasets.notes_of(spliced.attrs) if note not in outlasted]
    return spliced.assign_attrs(datasets.noted({}, notes), **holds)


def _covers(projection: xr.Dataset) -> str:
    years = labels_of(projection, "year")
    return f"{name_of(projection)} has improvements for {years[1]}-{years[-1]}"


def _of_one_sex(projections: Sequence[xr.Dataset], what: str) -> tuple[list[xr.Dataset], list[str]]:
    """Beside a projection for one sex, one for both gives that sex's rates."""
    stated = [sex_of(check_projection(projection)) for projection in projections]
    sexes = {sex for sex in stated if sex}
    if len(sexes) > 1:
        return list(projections), [warn(f"The {what} mixes male and female projections.", MortlabWarning)]
    return [p.sel(sex=min(sexes)) if sexes and p.sizes.get("sex", 1) > 1 else p for p in projections], []


@member_by_member
def rebuild(projection: xr.Dataset, *, keep: str) -> xr.Dataset:
    """Make an edited projection whole again, by computing one of its two variables from the other.

    A projection holds the same fact twice, as `improvement` and `reduction_factor`. Once either is edited, or the
    dataset is scaled or added, they disagree, and mortlab refuses it until it is rebuilt.

    Parameters
    ----------
    projection : xarray.Dataset
        The edited projection. It needs only the variable that is kept.
    keep : {"improvement", "reduction_factor"}
        The variable that is right.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year), after any extra dimensions. The name gains "(edited)", and the
        parameters that gave the old figures are dropped.

    Raises
    ------
    InputError
        If an improvement is missing or 100% or more, a reduction factor is not positive, or the timing is lost.

    Examples
    --------
    >>> from mortlab import projector
    >>> half = projector.rebuild(0.5 * projector.flat("2%"), keep="improvement")
    >>> float(half.reduction_factor.sel(age=65, year=1993))
    0.99
    """
    return datasets.rebuilt(projection, keep)


def _rates(projection: xr.Dataset) -> xr.DataArray:
    if isinstance(projection, xr.Dataset) and ERROR in projection.variables:
        raise InputError(f"{name_of(projection)} has paths of forecast error. Adjust it first, and then draw them.")
    return datasets.without_conventions(check_projection(projection)).improvement


def _operand(projection: xr.Dataset) -> str:
    """A name fit to stand inside another: its label moves to the end, and brackets keep its meaning."""
    name = datasets.projection_name(projection)
    for tag in _TAGS:
        name = name.replace(tag, "")
    return f"({name})" if re.match(r"[\d.]+% (?!p\.a)|.* minimum$|.* to \d{4} then ", name) else str(name)


def _adjusted(rates: xr.DataArray, name: str, sources: Sequence[xr.Dataset], **how: Any) -> xr.Dataset:
    every = [source.attrs for source in sources]
    attrs = {key: value for key, value in every[0].items() if all(other.get(key) == value for other in every)}
    attrs.pop("level", None)
    conventions, notes = _shared_conventions(sources)
    notes = [*(note for own in every for note in datasets.notes_of(own)), *notes]
    parts = [{"name": name_of(s), "parameters": json.loads(s.attrs.get("parameters", "{}"))} for s in sources]
    tags = [tag for tag in _TAGS if any(tag in name_of(source) for source in sources)]
    attrs |= {"name": name + "".join(tags), "parameters": datasets.to_json({**how, "of": parts})}
    rates = rates.transpose(..., *GRID)
    dims = tuple(map(str, rates.dims[:-2]))
    values = np.array(rates.values, dtype=float)
    return datasets.build_projection(values, rates.coords, conventions, datasets.noted(attrs, notes), dims)


def _shared_conventions(sources: Sequence[xr.Dataset]) -> tuple[ProjectionConventions, list[str]]:
    every = [ProjectionConventions.of(source) for source in sources]
    shared, notes = every[0], [note for own in every for note in own.disclose()]
    if len({own.top_fitted_age for own in every}) > 1:
        shared = replace(shared, top_fitted_age=None)
    if len({(own.convention, own.timing_date.month, own.timing_date.day) for own in every}) > 1:
        shared = replace(shared, convention="library")
        if any(own.convention != "library" for own in every):
            notes.append("The parts are dated differently, so the whole follows the library's timing.")
    return shared, notes
