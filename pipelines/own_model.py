"""A user's own model, `model(experience, horizon)`, checked and given the form of any other fit."""

import math
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Floats
from ..core.datasets import GRID, ExperienceConventions, labels_of, open_age_of, require, unpadded
from ..core.datasets.dimensions import each_member, extra_dims
from ..core.errors import InputError, MortlabError, spans, warn
from ..core.fitting.cells import Cells
from ..core.fitting.fits import Fit, FitSet, fit_each, single
from ..core.fitting.randomness import Seed
from ..core.fitting.simulation import Simulation, check_run

# Of expected deaths to actual, or the reverse. Logs to base 10, or ages and years swapped, give far more.
_LARGEST_USUAL_RATIO = 1.5


@dataclass(frozen=True)
class OwnModel:
    """Called as mortlab's own models are. By default it asks for one year ahead, since few forecasters take none."""

    function: Callable[[xr.Dataset, int], Any]

    @property
    def name(self) -> str:
        function = self.function.func if isinstance(self.function, partial) else self.function
        return str(getattr(function, "__name__", type(function).__name__))

    def __call__(self, experience: xr.Dataset, horizon: int = 1) -> Fit | FitSet[Fit]:
        horizon = check_run(horizon)[0]
        if not extra_dims(require(experience, "experience")):
            return self._fit(experience, horizon)
        return FitSet(tuple(each_member(experience, lambda _, part: self._fit(unpadded(part, experience), horizon))))

    def __reduce__(self) -> tuple[Any, ...]:
        """By value, since a worker cannot import a lambda or a notebook's function."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.function),)

    def _fit(self, experience: xr.Dataset, horizon: int) -> Fit:
        experience = _as_fitted(experience)
        result = self.result(experience, horizon)
        if isinstance(result, Fit):
            return result
        return single(fit_each(partial(self._fit_of_rates, experience, result), experience, None))

    def _fit_of_rates(self, experience: xr.Dataset, log_mu: Floats, cells: Cells) -> "FitOfRates":
        notes, last = [], cells.last_weighted
        if "weight" in experience and (experience["weight"] != 1).any():
            notes.append(warn(f"The cells have weights, which count only if {self.name} uses `experience.weight`."))
        expected, actual = cells.exposure[:, last] @ np.exp(log_mu[:, last]), cells.deaths[:, last].sum()
        if not actual / _LARGEST_USUAL_RATIO <= expected <= actual * _LARGEST_USUAL_RATIO:
            found = f"The rates of {self.name} give {expected:,.0f} deaths in {cells.years[last]}, not {actual:,.0f}"
            notes.append(warn(f"{found}. They must be natural logs of the force of mortality, by age and then year."))
        attrs = cells.surface_attrs(f"{self.name} (own model)", {}, notes)
        return FitOfRates(cells, log_mu[:, : cells.years.size], attrs, math.nan, self, experience, log_mu)

    def result(self, experience: xr.Dataset, horizon: int) -> Fit | Floats:
        """What the function gives, once it is known to cover these ages and years."""
        try:
            result = self.function(experience.copy(deep=True), horizon)
        except MortlabError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[1:2]
            where = "".join(f" at {Path(frame.filename).name}, line {frame.lineno}" for frame in frames)
            call = f"{self.name}(experience, {horizon})"
            raise InputError(f"The model failed{where}: {call} raised {type(error).__name__}: {error}") from error
        ages, years = labels_of(experience, "age"), labels_of(experience, "year")
        ahead = np.arange(years[0], years[-1] + horizon + 1)
        try:
            if isinstance(result, Fit | FitSet):
                _require_labels(single(result)._cells.ages, single(result)._cells.years, ages, years)
                return single(result)
            return _checked(_as_array(result, ages, ahead), ages, ahead)
        except _Unexpected as fault:
            raise InputError(
                f"The model {self.name} returned {fault}. It must return a Fit, or log_mu for ages {spans(ages)} by "
                f"years {spans(ahead)}, the data's and {horizon} more: an array of shape {(ages.size, ahead.size)}, "
                "or a DataArray or Dataset with those labels."
            ) from None


@dataclass(frozen=True, eq=False, repr=False)
class FitOfRates(Fit):
    """The fit of a model that gives central rates alone, so has no effective dimension and no random paths."""

    _model: OwnModel
    _experience: xr.Dataset
    _with_forecast: Floats

    def forecast(self, horizon: int) -> xr.Dataset:
        years = self._cells.years.size + check_run(horizon)[0]
        log_mu: Fit | Floats = self._with_forecast
        if years > self._with_forecast.shape[1]:
            log_mu = self._model.result(self._experience, horizon)
        return log_mu.forecast(horizon) if isinstance(log_mu, Fit) else self._forecast(log_mu=log_mu[:, :years])

    def simulate(self, horizon: int, paths: int = 1000, *, seed: Seed = None) -> Simulation:
        raise InputError(f"{self.model} gives central rates alone. For intervals, backtest it and then calibrate.")


class _Unexpected(Exception):
    """What a model returned in place of its rates."""


def _unpickled(function: bytes) -> OwnModel:
    import cloudpickle

    return OwnModel(cloudpickle.loads(function))


def _as_fitted(experience: xr.Dataset) -> xr.Dataset:
    """By age and then year, with central exposure and no open group, so that deaths over exposure is the rate."""
    experience = experience.sel(age=slice(None, open_age_of(experience) - 1)).transpose(*GRID, ...)
    conventions = ExperienceConventions.of(experience)
    if conventions.exposure_type != "initial":
        return experience
    central = experience.assign(exposure=experience["exposure"] - experience["deaths"] / 2)
    return replace(conventions, exposure_type="central").onto(central)


def _as_array(result: Any, ages: np.ndarray, years: np.ndarray) -> Floats:
    if isinstance(result, xr.Dataset):
        if "log_mu" not in result:
            raise _Unexpected(f"a Dataset of {', '.join(map(str, result)) or 'nothing'}")
        result = result["log_mu"]
    if isinstance(result, pd.DataFrame):
        result = xr.DataArray(result.to_numpy(), [("age", result.index.values), ("year", result.columns.values)])
    if isinstance(result, xr.DataArray):
        if set(result.dims) != set(GRID):
            raise _Unexpected(f"an array with the dimensions {result.dims}")
        if set(GRID) <= set(result.indexes):
            result = result.sortby(list(GRID))
            _require_labels(result["age"].values, result["year"].values, ages, years)
        result = result.transpose(*GRID).values
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "iuf":
        raise _Unexpected("None" if result is None else f"a {type(result).__name__} that is not an array of numbers")
    return np.array(np.ma.filled(result.astype(float), np.nan))


def _require_labels(ages: np.ndarray, years: np.ndarray, wanted_ages: np.ndarray, wanted_years: np.ndarray) -> None:
    if ages.dtype.kind not in "iuf" or years.dtype.kind not in "iuf":
        raise _Unexpected("rates whose ages or years are labelled with text, and not with numbers")
    if not (np.array_equal(ages, wanted_ages) and np.array_equal(years, wanted_years)):
        ranges = [f"{labels[0]}-{labels[-1]}" if labels.size else "none" for labels in (ages, years)]
        raise _Unexpected(f"rates for {ages.size} ages ({ranges[0]}) and {years.size} years ({ranges[1]})")


def _checked(log_mu: Floats, ages: np.ndarray, years: np.ndarray) -> Floats:
    if log_mu.shape != (ages.size, years.size):
        raise _Unexpected(f"an array of shape {log_mu.shape}")
    if (missing := np.argwhere(~np.isfinite(log_mu))).size:
        row, column = missing[0]
        raise _Unexpected(
            f"{len(missing):,} missing or infinite rates, the first at age {ages[row]} in {years[column]}"
        )
    if (log_mu >= 0).all():
        raise _Unexpected("figures that are all 0 or more, as rates are and their logs are not")
    return log_mu
