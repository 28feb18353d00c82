"""The library's adjustments, which act on the trend of yearly rates: percentages, blends, splices and minimums."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core import datasets, limits
from ..core.arrays import Ints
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
from ..core.datasets.levels import LEVEL_CHANGES, arises_in, level_in, levels_of, trend_of, with_levels
from ..core.datasets.notes import HELD_AFTER
from ..core.datasets.projection import ERROR, held_after
from ..core.errors import InputError, MortlabWarning, warn
from ..core.parsing import parse_rate, percent
from ..data.projections.last_year_held import HELD_NOTE, held

_TAGS = (" (reconstruction)", " (rebuilt)")

# An improvement that no trend gives.
_SHOCK = -0.03


def is_reconstruction(projection: xr.Dataset) -> bool:
    """Whether it carries that label, which every adjustment hands on."""
    return _TAGS[0] in datasets.projection_name(projection)


@member_by_member
def minimum(projection: xr.Dataset, rate: float | str) -> xr.Dataset:
    """Raise every yearly improvement below `rate` to it, at all ages under 120 and in all years.

    It acts on the trend alone: a pandemic overlay or a jump-off step stays whole.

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
    parts = _parts(projection)
    raised = parts.assign(trend=parts.trend.clip(min=floor).where(parts.age < LIBRARY_OLDEST, parts.trend))
    floored = _adjusted(raised, f"{_operand(projection)}_{percent(floor)} minimum", [projection], minimum=floor)
    return floored.assign_attrs(datasets.noted(floored.attrs, _shocks_floored(parts.trend, floor)))


def _shocks_floored(rates: xr.DataArray, floor: float) -> list[str]:
    """An imported table may have a shock that it does not record as a level, so that it passes for trend."""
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
    """Scale every yearly improvement of the trend. A pandemic overlay or a jump-off step stays whole.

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
    parts = _parts(projection)
    return _adjusted(
        parts.assign(trend=parts.trend * share), f"{percent(share)} {_operand(projection)}", [projection], share=share
    )


def blend(projections: Sequence[xr.Dataset], weights: Sequence[float] | None = None) -> xr.Dataset:
    """A weighted mean of yearly improvements, over the ages and years that all share.

    The parts' trends are averaged, and so, apart from those, are any pandemic overlays and jump-off steps.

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
    last = max(labels_of(part, "year")[-1] for part in parts)
    aligned = xr.align(*(_parts(_reaching(part, last), projections) for part in parts), join="inner")
    if min(aligned[0].sizes["age"], aligned[0].sizes["year"] - 1) < 1:
        raise InputError("The projections to blend have no ages or years in common.")
    rates = sum((share * part for share, part in zip(shares[1:], aligned[1:], strict=True)), shares[0] * aligned[0])
    name = "_".join(f"{percent(share)} {_operand(p)}" for share, p in zip(shares, projections, strict=True))
    blended = _adjusted(rates, name, projections, weights=shares)
    return blended.assign_attrs(datasets.noted(blended.attrs, notes))


@member_by_member
def splice(first: xr.Dataset, then: xr.Dataset, *, after: int) -> xr.Dataset:
    """One projection's yearly improvements up to a year, and another's after it.

    The trends are joined. A pandemic overlay or a jump-off step is kept whole if it arises in its own part's years, and
    is otherwise left out whole.

    Parameters
    ----------
    first : xarray.Dataset
        The projection for the years up to and including `after`.
    then : xarray.Dataset
        The projection for later years. Its trend is used as it stands: nothing is smoothed at the join.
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
    first, then = _reaching(first, year), _reaching(then, year + 1)
    parts, notes = _of_one_sex([first, then], "splice")
    before, later = xr.align(*(_parts(part, parts) for part in parts), join="inner", exclude=["year"])
    if not before.trend.size or not later.trend.size:
        raise InputError("The projections to splice have no ages, or no members, in common.")
    if not labels_of(first, "year")[0] < year <= labels_of(first, "year")[-1]:
        raise InputError(f"{_covers(first)}, so cannot be used up to {year}.")
    if not labels_of(then, "year")[0] <= year < labels_of(then, "year")[-1]:
        raise InputError(f"{_covers(then)}, so cannot take over in {year + 1}.")
    years = np.arange(labels_of(first, "year")[0], labels_of(then, "year")[-1] + 1)
    trends = (part.trend.reindex(year=years) for part in (before, later))
    rates = xr.where(xr.DataArray(years, {"year": years}) <= year, *trends).to_dataset(name="trend")
    for change in levels_of(before):
        earlier_level, later_level = (_over(part, change, years) for part in (before, later))
        is_earlier, is_later = arises_in(earlier_level, years) <= year, arises_in(later_level, years) > year
        rates[change] = earlier_level * is_earlier + later_level * is_later
        if not rates[change].any():
            notes.append(f"The {change} arises in years that the splice takes from the other part, so is left out.")
    name = f"{_operand(first)} to {year} then {_operand(then)}"
    spliced = _adjusted(rates, name, [first, then], after=year)
    # How it goes on after its end is the later part's matter.
    spliced.attrs.pop(HELD_AFTER, None)
    holds = {HELD_AFTER: max(since, year + 1)} if (since := held_after(then)) else {}
    outlasted = [
        note
        for note in datasets.notes_of(first.attrs)
        if HELD_NOTE in note and note not in datasets.notes_of(then.attrs)
    ]
    notes += [note for note in datasets.notes_of(spliced.attrs) if note not in outlasted]
    return spliced.assign_attrs(datasets.noted({}, notes), **holds)


def _over(parts: xr.Dataset, change: str, years: Ints) -> xr.Variable:
    """One of a projection's levels, over other years."""
    level = parts.variables[change].transpose(..., *GRID)
    return xr.Variable(level.dims, level_in(level.values, years - labels_of(parts, "year")[0]))


def _reaching(projection: xr.Dataset, year: int) -> xr.Dataset:
    """A projection that goes on for ever, written out to this year; any other as it is."""
    return held(projection, year) if held_after(check_projection(projection)) else projection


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
        parameters that gave the old figures are dropped. Any overlay or jump-off step counts as trend from then on.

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


def _parts(projection: xr.Dataset, beside: Sequence[xr.Dataset] = ()) -> xr.Dataset:
    """Its `trend`, and each level that it or any projection `beside` it has."""
    if isinstance(projection, xr.Dataset) and ERROR in projection.variables:
        raise InputError(f"{name_of(projection)} has paths of forecast error. Adjust it first, and then draw them.")
    rates = datasets.without_conventions(check_projection(projection)).improvement.transpose(..., *GRID)
    trend = trend_of(projection)
    absent = {name: xr.zeros_like(trend) for name in LEVEL_CHANGES if any(name in other for other in beside)}
    return xr.Dataset({"trend": trend, **absent, **levels_of(projection)}, rates.coords)


def _operand(projection: xr.Dataset) -> str:
    """A name fit to stand inside another: its label moves to the end, and brackets keep its meaning."""
    name = datasets.projection_name(projection)
    for tag in _TAGS:
        name = name.replace(tag, "")
    return f"({name})" if re.match(r"[\d.]+% (?!p\.a)|.* minimum$|.* to \d{4} then ", name) else str(name)


def _adjusted(rates: xr.Dataset, name: str, sources: Sequence[xr.Dataset], **how: Any) -> xr.Dataset:
    every = [source.attrs for source in sources]
    attrs = {key: value for key, value in every[0].items() if all(other.get(key) == value for other in every)}
    attrs.pop("level", None)
    attrs.pop(HELD_AFTER, None)
    if all(held_from := [held_after(source) or 0 for source in sources]):
        attrs[HELD_AFTER] = max(held_from)
    conventions, notes = _shared_conventions(sources)
    notes = [*(note for described in every for note in datasets.notes_of(described)), *notes]
    parts = [{"name": name_of(s), "parameters": json.loads(s.attrs.get("parameters", "{}"))} for s in sources]
    tags = [tag for tag in _TAGS if any(tag in name_of(source) for source in sources)]
    attrs |= {"name": name + "".join(tags), "parameters": datasets.to_json({**how, "of": parts})}
    trend = rates.trend.transpose(..., *GRID)
    dims = tuple(map(str, trend.dims[:-2]))
    levels = {name: np.array(level.set_dims(trend.sizes).values) for name, level in levels_of(rates).items()}
    values = with_levels(np.array(trend.values, dtype=float), levels.values())
    return datasets.build_projection(values, trend.coords, conventions, datasets.noted(attrs, notes), dims, levels)


def _shared_conventions(sources: Sequence[xr.Dataset]) -> tuple[ProjectionConventions, list[str]]:
    every = [ProjectionConventions.of(source) for source in sources]
    shared, notes = every[0], [note for part in every for note in part.disclose()]
    if len({part.top_fitted_age for part in every}) > 1:
        shared = replace(shared, top_fitted_age=None)
    if len({(part.convention, part.timing_date.month, part.timing_date.day) for part in every}) > 1:
        shared = replace(shared, convention="library")
        if any(part.convention != "library" for part in every):
            notes.append("The parts are dated differently, so the whole follows the library's timing.")
    return shared, notes
