"""Tables that show how a model, a basis or a trend fits the data."""

from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ... import valuation
from ...core import limits
from ...core.datasets import (
    GRID,
    LIBRARY_OLDEST,
    ExperienceConventions,
    labels_of,
    name_of,
    noted,
    notes_of,
    open_age_of,
    require,
    sex_of,
    trimmed,
    unpadded,
)
from ...core.datasets.dimensions import combine, extra_dims, members
from ...core.errors import InputError, one_of, spans, warn
from ...core.fitting.cells import prepare
from ...core.fitting.estimated_cells import EstimatedCells, notes_with_intervals
from ...core.fitting.fits import Fit
from ...core.fitting.poisson import exact_interval
from ...core.fitting.year_levels import warn_of_steps
from ...data.experience.selection import pick_sex

_TAIL = 0.025
# Wider than any range of ages or years.
_ONE_BAND = 1000


def fit_measures(fit: Fit) -> dict[str, float]:
    """A fit's size and goodness, as one row of a table."""
    return {
        "cells": fit.observations,
        "deviance": fit.deviance,
        "effective dimension": fit.effective_dimension,
        "AIC": fit.aic,
        "BIC": fit.bic,
        "dispersion": fit.dispersion,
    }


def residuals_by(fit: Fit, by: str) -> pd.DataFrame:
    """A fit's residuals, gathered by age, year or cohort.

    Parameters
    ----------
    fit : Fit
        One population's fit.
    by : {"age", "year", "cohort"}
        What to gather them by.

    Returns
    -------
    pandas.DataFrame
        A row for each label, with the actual and expected deaths, and the mean and rms deviance residual.

    Raises
    ------
    InputError
        If `by` is none of those.
    """
    cells = fit.residuals.to_dataframe().dropna(subset="residual").reset_index()
    cells = cells.assign(cohort=cells["year"] - cells["age"], square=cells["residual"] ** 2)
    table = cells.groupby(one_of("by", by, ("age", "year", "cohort"))).agg(
        cells=("residual", "size"),
        actual=("deaths", "sum"),
        expected=("expected", "sum"),
        mean_residual=("residual", "mean"),
        rms_residual=("square", "mean"),
    )
    return table.assign(rms_residual=np.sqrt(table["rms_residual"])).reset_index()


def actual_over_expected(
    experience: xr.Dataset,
    base: xr.Dataset,
    projection: xr.Dataset | None = None,
    *,
    age_band: int = 10,
    year_band: int = 5,
    age_start: int | None = None,
    year_start: int | None = None,
    total: bool = False,
) -> pd.DataFrame:
    """Actual deaths over those that a base table and projection expect, by band of ages and years.

    Ages and years that the basis does not reach are left out, with a note. `se` is the ratio's Poisson standard error,
    and `lower` and `upper` bound its exact Poisson 95% interval. Overdispersion, as from duplicate policies, makes the
    true interval wider.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    base : xarray.Dataset
        A base table, as `data.base_table` gives it.
    projection : xarray.Dataset, optional
        `improvement` and `reduction_factor` (age, year), as fractions. Leaving it out is an error: for no
        improvements, give ``projector.flat(0)``.
    age_band : int, default 10
        The width of a band of ages, in years.
    year_band : int, default 5
        The width of a band of calendar years.
    age_start, year_start : int, optional
        Where the bands are counted from: by default, the experience's first age and first year. With 0, they start at
        multiples of their width.
    total : bool, default False
        Give the total in place of the bands: one row for each sex or other member.

    Returns
    -------
    pandas.DataFrame
        A row for each band of `ages` and `years`, with the actual and expected deaths, their `ratio`, and its
        `se`, `lower` and `upper`.

    Raises
    ------
    InputError
        If there is no projection, or the basis reaches none of the data.

    Examples
    --------
    >>> from mortlab import data, pipelines, projector
    >>> men = data.denmark().sel(sex="male", age=slice(60, 79), year=slice(2000, 2009))
    >>> pipelines.actual_over_expected(men, data.base_table("S1PMA"), projector.flat("2%")).ages.tolist()
    ['60-69', '60-69', '70-79', '70-79']
    >>> pipelines.actual_over_expected(men, data.base_table("S1PMA"), projector.flat(0), total=True).years.tolist()
    ['2000-2009']
    """
    if projection is None:
        raise InputError(
            "Actual over expected needs a projection, to carry the base table to the years of the data. "
            "For the table as it stands, give projector.flat(0)."
        )
    frames, used, notes = [], [], []
    require(projection, "projection")
    require(base, "base table")
    for selection, part in members(require(experience, "experience")):
        basis = [_basis_for(dataset, selection, part) for dataset in (projection, base)]
        cells = held = _cells(part)
        nearest = ExperienceConventions.of(part).age_definition == "nearest"
        youngest = max(int(d.age[0]) for d in basis) + nearest
        reached = cells["age"].between(youngest, min(int(basis[1].age[-1]), LIBRARY_OLDEST) - 1)
        cells = cells[reached & cells["year"].between(int(basis[0].year[0]) + 1, int(basis[0].year[-1]) - 1)]
        if cells.empty:
            raise InputError(f"{name_of(projection)} and {name_of(base)} reach none of these ages and years.")
        ages, years = np.arange(cells["age"].min() - nearest, cells["age"].max() + 1), np.unique(cells["year"])
        q = valuation.mortality(*basis, ages=ages.tolist(), date=f"{years[0]}-01-01", years=years.tolist())
        force = -np.log1p(-q.transpose(*GRID).values)
        rows, columns = cells["age"].to_numpy() - ages[0], np.searchsorted(years, cells["year"])
        cells = cells.assign(expected=cells["exposure"] * (force[rows, columns] + force[rows - nearest, columns]) / 2)
        own = unpadded(part, experience)
        first_age, first_year = (
            int(own[dim][0]) if start is None else limits.whole(f"The bands' first {dim}", start, 0, limits.YEARS[1])
            for dim, start in zip(GRID, (age_start, year_start), strict=True)
        )
        bands = [
            _bands(cells["age"], age_band, "ages", first_age),
            _bands(cells["year"], year_band, "years", first_year),
        ]
        if total:
            bands = [_bands(cells[dim], _ONE_BAND, f"{dim}s", cells[dim].min()) for dim in GRID]
        figures = cells.assign(actual=cells["deaths"], variance=cells["weight"] * cells["expected"])
        sums = figures.groupby(bands, sort=False)[["actual", "expected", "variance"]].sum()
        frames.append(_labelled(_with_ratios(sums).reset_index(), selection))
        used.append((selection, _estimates_in(part, cells)))
        by_year = figures[["actual", "expected"]].div(cells["weight"], axis=0).groupby(cells["year"]).sum()
        notes += [*_notes_on_reach(held, cells), *warn_of_steps(by_year.index.to_numpy(), *by_year.to_numpy().T)]
    # The table's own notes say which of its ages are extended.
    notes += [*notes_of(base.attrs), *notes_with_intervals("The table", used)]
    return _with_notes(pd.concat(frames, ignore_index=True), notes)


def _with_ratios(sums: pd.DataFrame) -> pd.DataFrame:
    # Weighted deaths are as precise as this many that are not.
    scale = sums["expected"] / sums.pop("variance")
    actual, expected = sums["actual"] * scale, sums["expected"] * scale
    fewest, most = exact_interval(actual.to_numpy(), _TAIL)
    return sums.assign(
        ratio=actual / expected, se=np.sqrt(actual) / expected, lower=fewest / expected, upper=most / expected
    )


def _notes_on_reach(held: pd.DataFrame, reached: pd.DataFrame) -> list[str]:
    lost = {dim: np.setdiff1d(held[dim], reached[dim]) for dim in GRID}
    listed = " or ".join(f"{dim}s {spans(labels)}" for dim, labels in lost.items() if labels.size)
    return [f"The basis does not reach {listed}, so their deaths are left out."] if listed else []


def crude_improvements(experience: xr.Dataset, *, age_band: int = 10, years: int = 5) -> pd.DataFrame:
    """Yearly falls in age-standardised death rates, by band of ages, over periods that end with the data.

    `se` is the CMI's rule of thumb, sqrt(1/d0 + 1/d1) / years, from the band's deaths at the two ends. It takes
    deaths as Poisson, so real errors are larger.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    age_band : int, default 10
        The width of a band of ages, in years.
    years : int, default 5
        The length of a period, in years.

    Returns
    -------
    pandas.DataFrame
        A row for each sex, band of `ages` and period of `years`, with the yearly fall, as a fraction, and its `se`.

    Raises
    ------
    InputError
        If the data is shorter than one period.
    """
    span = limits.whole("The years in a period", years, 1, 200)
    frames, used = [], []
    for selection, part in members(require(experience, "experience")):
        cells, held = _cells(part), labels_of(unpadded(part, experience), "year")
        if span >= held.size:
            raise InputError(f"Too few years: a {span}-year period needs {span + 1}, and the data has {held.size}.")
        pairs = cells.merge(cells.assign(year=cells["year"] + span), on=["age", "year"], suffixes=("1", "0"))
        pairs = pairs[(held[-1] - pairs["year"]) % span == 0]
        standard = pairs["exposure0"] + pairs["exposure1"]
        pairs = pairs.assign(**{f"rate{k}": standard * pairs[f"deaths{k}"] / pairs[f"exposure{k}"] for k in "01"})
        period = ((pairs["year"] - span).astype(str) + "-" + pairs["year"].astype(str)).rename("years")
        sums = pairs.groupby([_bands(pairs["age"], age_band, "ages"), period], sort=False).sum()
        sums = sums[(sums["deaths0"] > 0) & (sums["deaths1"] > 0)]
        table = pd.DataFrame(
            {
                "improvement": 1 - (sums["rate1"] / sums["rate0"]) ** (1 / span),
                "se": np.sqrt(1 / sums["deaths0"] + 1 / sums["deaths1"]) / span,
            }
        )
        frames.append(_labelled(table.reset_index(), selection))
        used.append((selection, _estimates_in(part, pd.concat([pairs, pairs.assign(year=pairs["year"] - span)]))))
    return _with_notes(pd.concat(frames, ignore_index=True), notes_with_intervals("The table", used))


def compare_improvements(first: xr.Dataset, second: xr.Dataset, *, age_band: int = 10, years: int = 5) -> pd.DataFrame:
    """Test whether two populations' crude improvements differ, in each band and period that they share.

    `p` is two-sided and takes the populations as independent, which they are not if one contains the other.

    Parameters
    ----------
    first : xarray.Dataset
        One population's experience.
    second : xarray.Dataset
        The other's.
    age_band : int, default 10
        The width of a band of ages, in years.
    years : int, default 5
        The length of a period, in years.

    Returns
    -------
    pandas.DataFrame
        A row for each sex, band and period, with both improvements, their difference and `p`.

    Raises
    ------
    InputError
        If they share no band and period.
    """
    first, second = require(first, "experience"), require(second, "experience")
    ages, held = (np.intersect1d(first[dim], second[dim]) for dim in GRID)
    first, second = _same_sexes(first, second)
    open_ages = xr.apply_ufunc(np.minimum, _open_ages(first), _open_ages(second), join="outer")
    ages = ages[ages < float(open_ages.max())]
    if open_ages.min() < open_ages.max():
        # One member's open group must not cost the others their single ages.
        first, second = (d.assign(deaths=d["deaths"].where(d["age"] < open_ages)) for d in (first, second))
    if not ages.size or not held.size:
        raise InputError("The two populations have no ages or years in common.")
    one, other = (
        crude_improvements(d.sel(age=ages, year=held), age_band=age_band, years=years) for d in (first, second)
    )
    keys = [name for name in one if name in other and name not in ("improvement", "se")]
    both = one.merge(other, on=keys, suffixes=("_first", "_second"))
    difference, se = (
        both["improvement_first"] - both["improvement_second"],
        np.hypot(both["se_first"], both["se_second"]),
    )
    table = both.drop(columns=["se_first", "se_second"])
    table = table.assign(
        difference=difference, se=se, z=difference / se, p=2 * scipy.special.ndtr(-(difference / se).abs())
    )
    return _with_notes(table, [*notes_of(one.attrs), *notes_of(other.attrs)])


def _open_ages(experience: xr.Dataset) -> xr.DataArray:
    each = [(labels, xr.Dataset({"first": open_age_of(part)})) for labels, part in members(experience)]
    return combine(each)["first"].reset_coords(drop=True)


def _same_sexes(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Where one population is of one sex and the other has several, compare like with like."""
    if "sex" in first.dims and "sex" in second.dims:
        if not set(first.sex.values) & set(second.sex.values):
            raise InputError("The two populations have no sex in common. Select one of each to compare them.")
        return first, second
    if "sex" in first.dims and (sex := sex_of(second)):
        return pick_sex(first, sex, "The first population"), second
    if "sex" in second.dims and (sex := sex_of(first)):
        return first, pick_sex(second, sex, "The second population")
    sexes = sex_of(first), sex_of(second)
    if "sex" in {*first.dims, *second.dims}:
        warn("One population states no sex, so each sex of the other is compared with all of it.")
    elif None not in sexes and sexes[0] != sexes[1]:
        warn(f"The first population is of {sexes[0]} lives and the second of {sexes[1]} lives.")
    return first, second


def _basis_for(dataset: xr.Dataset, selection: dict[str, Any], experience: xr.Dataset) -> xr.Dataset:
    """The one projection or base table that applies to a member of the experience."""
    if sex := sex_of(experience):
        dataset = pick_sex(dataset, sex, name_of(dataset))
    shared = {dim: label for dim, label in selection.items() if dim in dataset.dims}
    if any(label not in dataset[dim].values for dim, label in shared.items()):
        raise InputError(f"{name_of(dataset)} has nothing for {shared}.")
    dataset = dataset.sel(shared)
    if dims := extra_dims(dataset):
        raise InputError(f"{name_of(dataset)} is by {' and '.join(dims)}, and the experience is not. Select one.")
    return trimmed(dataset)


def _cells(part: xr.Dataset) -> pd.DataFrame:
    cells = prepare(part, for_model=False)
    rows, columns = np.nonzero(cells.observed)
    values = {name: (cells.weights * getattr(cells, name))[rows, columns] for name in ("deaths", "exposure")}
    values["weight"] = cells.weights[rows, columns]
    return pd.DataFrame({"age": cells.ages[rows], "year": cells.years[columns], **values})


def _estimates_in(part: xr.Dataset, cells: pd.DataFrame) -> EstimatedCells:
    """Among these rows of `_cells`."""
    ages, years = (labels_of(part, dim) for dim in GRID)
    used = np.zeros((ages.size, years.size), dtype=bool)
    used[cells["age"] - ages[0], cells["year"] - years[0]] = True
    return EstimatedCells.among(part, ages, used)


def _with_notes(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    table.attrs = noted({}, notes) if notes else {}
    return table


def _bands(labels: pd.Series, width: int, name: str, start: int = 0) -> pd.Series:
    """Each label's band, such as 60-69, counted from `start` and cut to the labels present."""
    groups = labels.groupby((labels - start) // limits.whole("The width of a band", width, 1, _ONE_BAND))
    low, high = groups.transform("min").astype(str), groups.transform("max").astype(str)
    return low.where(low == high, low + "-" + high).rename(name)


def _labelled(table: pd.DataFrame, selection: dict[str, object]) -> pd.DataFrame:
    return table.assign(**selection)[[*selection, *table.columns]]
