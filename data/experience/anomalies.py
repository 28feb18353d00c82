"""Cells, cohorts and years that are out of line with their neighbours."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Bools, Floats
from ...core.datasets import GRID, labels_of, noted, open_age_of, require
from ...core.datasets.dimensions import combine, extra_dims, members

# Below this age the curve bends too sharply for neighbouring ages to be a guide.
_YOUNGEST = 22
_FEWEST_DEATHS = 10
_STANDARD_ERRORS = 5.0
_CELL_GAP, _COHORT_GAP = 0.15, 0.015
_COLUMNS = ["finding", "age", "year", "birth_year", "ratio"]


def _grids(part: xr.Dataset) -> tuple[Floats, Floats]:
    deaths, exposure = (part[name].transpose(*GRID).values for name in ("deaths", "exposure"))
    return deaths, exposure


def _departures(part: xr.Dataset) -> tuple[Floats, Floats]:
    """Each cell's log rate less its neighbours', and the variance of that; missing where it cannot be judged.

    The neighbours' rate is the median of the means at ages 1, 2 and 3 away, so that one bad cohort does not
    implicate those beside it.
    """
    deaths, exposure = _grids(part)
    ages = labels_of(part, "age")[:, None]
    usable = (deaths >= _FEWEST_DEATHS) & (exposure > 0) & (ages < open_age_of(part))
    log_rate = np.log(np.divide(deaths, exposure, out=np.full(deaths.shape, np.nan), where=usable))
    padded, n = np.pad(log_rate, ((3, 3), (0, 0)), constant_values=np.nan), len(log_rate)
    around = np.median([(padded[3 - k : 3 - k + n] + padded[3 + k : 3 + k + n]) / 2 for k in (1, 2, 3)], axis=0)
    gap = np.where(ages >= _YOUNGEST, log_rate - around, np.nan)
    return gap, 1.25 / np.where(usable, deaths, np.nan)


def _outlying(gap: Floats, variance: Floats, least: float) -> Bools:
    return (np.abs(gap) > _STANDARD_ERRORS * np.sqrt(variance)) & (np.abs(gap) > least)


def _cohorts(part: xr.Dataset, gap: Floats, variance: Floats) -> pd.Series:
    """The mean departure of each cohort that is out of line."""
    born = labels_of(part, "year")[None, :] - labels_of(part, "age")[:, None]
    cells = pd.DataFrame({"born": born.ravel(), "gap": gap.ravel(), "weight": 1 / variance.ravel()}).dropna()
    sums = cells.assign(gap=cells["gap"] * cells["weight"], n=1).groupby("born").sum()
    mean = sums["gap"] / sums["weight"]
    return mean[_outlying(mean.to_numpy(), 1 / sums["weight"].to_numpy(), _COHORT_GAP) & (sums["n"] >= 5)]


def check(experience: xr.Dataset) -> pd.DataFrame:
    """What looks wrong in some experience.

    `ratio` is the crude rate over that of the neighbouring ages. A cell is listed when it is 15% and five
    standard errors out, and a cohort when it is 1.5% and five standard errors out on average.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.

    Returns
    -------
    pandas.DataFrame
        A row for each `finding`, with its `age`, `year` or `birth_year`, and its `ratio`.

    Raises
    ------
    InputError
        If the dataset is not experience.
    """
    require(experience, "experience")
    rows: list[dict[str, Any]] = []
    for selection, part in members(experience):
        deaths, exposure = _grids(part)
        ages, years = labels_of(part, "age"), labels_of(part, "year")
        gap, variance = _departures(part)
        for born, mean in _cohorts(part, gap, variance).items():
            rows.append({**selection, "finding": "cohort out of line", "birth_year": born, "ratio": np.exp(mean)})
        kinds = {
            "cell out of line": _outlying(gap, variance, _CELL_GAP),
            "deaths exceed exposure": (deaths > exposure) & (exposure > 0),
            "deaths without exposure": (deaths > 0) & ~(exposure > 0),
            "missing": np.isnan(deaths) | (np.isnan(exposure) & ~(deaths > 0)),
            "no exposure": (exposure == 0) & (deaths == 0),
        }
        for finding, where in kinds.items():
            for i, j in np.argwhere(where):
                cell = {"age": ages[i], "year": years[j], "birth_year": years[j] - ages[i], "ratio": np.exp(gap[i, j])}
                rows.append({**selection, "finding": finding, **cell})
    table = pd.DataFrame(rows, columns=[*extra_dims(experience), *_COLUMNS])
    return table.astype({"age": "Int64", "year": "Int64", "birth_year": "Int64", "ratio": float})


def correct_exposure(experience: xr.Dataset) -> xr.Dataset:
    """Mend the exposures that `check` finds out of line, on the view that deaths are counted and exposure is not.

    An outlying cell's exposure is set so that its rate is its neighbours'. The rest of an outlying cohort is scaled
    by the cohort's mean departure. The original stays in `uncorrected_exposure`, and the notes say what changed.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.

    Returns
    -------
    xarray.Dataset
        The experience, with `exposure` mended and `uncorrected_exposure` (age, year) beside it.

    Raises
    ------
    InputError
        If the dataset is not experience.
    """
    parts = []
    for selection, part in members(require(experience, "experience")):
        gap, variance = _departures(part)
        cohorts = _cohorts(part, gap, variance)
        born = labels_of(part, "year")[None, :] - labels_of(part, "age")[:, None]
        along = cohorts.reindex(born.ravel()).fillna(0).to_numpy().reshape(born.shape)
        cells = _outlying(gap, variance, _CELL_GAP)
        change = np.where(cells, gap, along * (labels_of(part, "age")[:, None] >= _YOUNGEST))
        most = np.abs(np.expm1(change)).max()
        note = (
            f"Exposure is corrected in {np.count_nonzero(change)} cells, by up to {most:.0%}: "
            f"{cells.sum()} outlying cells, and the cohorts born in {', '.join(map(str, cohorts.index)) or 'no year'}."
        )
        note = note if change.any() else "No exposure is out of line, so none is corrected."
        exposure = part.exposure.transpose(*GRID)
        mended = part.assign(exposure=exposure * np.exp(change), uncorrected_exposure=exposure)
        parts.append((selection, mended.assign_attrs(noted(part.attrs, [note]))))
    return combine(parts)
