"""What every model returns, and fitting a model to each member of a dataset."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import Floats
from ..datasets import GRID, labels_of, noted, notes_of, require, shown_notes, unpadded
from ..datasets.dimensions import combine, each_member, extra_dims, label, population_at
from ..errors import InputError, MortlabError
from ..notebook import html_summary
from ..threads import one_thread
from .cells import Cells, Weights, prepare, weight_grid
from .poisson import deviance_residuals, unit_deviance
from .randomness import Seed
from .runaway import warn_of_runaway
from .shock_warning import NO_ALLOWANCE, Allowance, Shocks, is_judged
from .simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A converged model of one population.

    Attributes
    ----------
    effective_dimension : float
        The number of free parameters; for a penalised model, the trace of the hat matrix.
    """

    _cells: Cells
    _log_mu: Floats  # (age, year) over the years of the data
    _attrs: Mapping[str, Any]
    effective_dimension: float

    @abstractmethod
    def forecast(self, horizon: int) -> xr.Dataset:
        """The central surface, from the first data year to `horizon` years after the last.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.

        Returns
        -------
        xarray.Dataset
            `log_mu` (age, year).

        Raises
        ------
        InputError
            If the horizon is past the limit.
        """

    @abstractmethod
    def simulate(self, horizon: int, paths: int = 1000, *, seed: Seed = None) -> Simulation:
        """Random surfaces over the same years as `forecast`.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.
        paths : int, default 1000
            How many random paths to draw.
        seed : int or numpy.random.Generator, optional
            Fixes the random draws.

        Returns
        -------
        Simulation
            Paths of `log_mu` (path, age, year), built on demand.

        Raises
        ------
        InputError
            If the horizon or the number of paths is past its limit.
        """

    @property
    def surface(self) -> xr.Dataset:
        """The fitted `log_mu` (age, year)."""
        return self._labelled(log_mu=self._log_mu)

    @property
    def residuals(self) -> xr.Dataset:
        """`deaths`, `expected`, `weight` and the deviance `residual` (age, year); missing at weight 0."""
        cells = self._cells
        residual = np.sqrt(cells.weights) * deviance_residuals(cells.deaths, self._expected)
        values = {"deaths": cells.deaths, "expected": self._expected, "residual": residual}
        masked = {name: np.where(cells.observed, v, np.nan) for name, v in values.items()}
        return self._labelled(weight=cells.weights, **masked)

    def _labelled(self, **variables: Floats) -> xr.Dataset:
        """Arrays (age, year) as a dataset that shares nothing with the fit, so that its caller may edit it."""
        return self._cells.surface(self._attrs, **variables).copy(deep=True)

    def _forecast(self, **variables: Floats) -> xr.Dataset:
        """As `_labelled`, for `log_mu` with a forecast, which is judged against the data."""
        return self._labelled(**variables).assign_attrs(self._judged(variables["log_mu"]))

    def _judged(self, log_mu: Floats) -> dict[str, Any]:
        """The attributes of this forecast. Warns if it runs away."""
        levels = self._levels(log_mu.shape[1] - self._cells.years.size)
        return noted(self._attrs, warn_of_runaway(self._cells, log_mu - sum(levels.values()), self.model))

    def _levels(self, horizon: int) -> dict[str, Floats]:
        """The one-off changes of level (age, year) that a forecast includes."""
        return {}

    @cached_property
    def _expected(self) -> Floats:
        return self._cells.exposure * np.exp(np.where(self._cells.observed, self._log_mu, 0))

    @property
    def model(self) -> str:
        """The model's name."""
        return str(self._attrs["model"])

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting of the fit."""
        return dict(json.loads(self._attrs["settings"]))

    @property
    def notes(self) -> list[str]:
        """What was done to the data, and any warnings."""
        return notes_of(self._attrs)

    @property
    def observations(self) -> int:
        """The number of cells with weight."""
        return int(self._cells.observed.sum())

    @cached_property
    def deviance(self) -> float:
        """The weighted Poisson deviance."""
        return float((self._cells.weights * unit_deviance(self._cells.deaths, self._expected)).sum())

    @property
    def aic(self) -> float:
        """Deviance + 2 ED."""
        return self.deviance + 2 * self.effective_dimension

    @property
    def bic(self) -> float:
        """Deviance + log(n) ED."""
        return self.deviance + math.log(self.observations) * self.effective_dimension

    @property
    def dispersion(self) -> float:
        """Deviance / (n - ED): about 1 if deaths are Poisson."""
        freedom = self.observations - self.effective_dimension
        return self.deviance / freedom if freedom > 0 else math.nan

    def _details(self) -> dict[str, str]:
        """The model's own lines of the summary."""
        return {}

    def _diagnostics(self) -> dict[str, str]:
        fitted = {
            "cells fitted": f"{self.observations:,} of {self._cells.weights.size:,}",
            "deviance": f"{self.deviance:,.2f}",
        }
        if math.isnan(self.effective_dimension):
            return fitted
        return fitted | {
            "effective dimension": f"{self.effective_dimension:.2f}",
            "AIC": f"{self.aic:,.2f}",
            "BIC": f"{self.bic:,.2f}",
            "dispersion": f"{self.dispersion:.3f}" + self._cells.estimated.beside_dispersion(),
            **self._details(),
        }

    def _scope(self, labelled: bool = True) -> str:
        cells = self._cells
        who = [cells.attrs.get("population"), *(coord.values for coord in cells.coords.values() if labelled)]
        ranges = [f"ages {cells.ages[0]}-{cells.ages[-1]}", f"{cells.years[0]}-{cells.years[-1]}"]
        return ", ".join([*(str(part) for part in who if part is not None), *ranges])

    def summary(self, *, verbose: bool = False) -> str:
        """The fit and its diagnostics, as text.

        Parameters
        ----------
        verbose : bool, default False
            Add the notes that say where the data came from.

        Returns
        -------
        str
            A line for each diagnostic and setting.
        """
        rows = self._diagnostics()
        width = max(map(len, rows))
        lines = [f"  {name:<{width}}  {value}" for name, value in rows.items()]
        notes = [f"  {note}" for note in shown_notes(self.notes, verbose)]
        return "\n".join([f"{self.model}: {self._scope()}", *lines, *notes])

    def plot(self, horizon: int = 0, *, limit: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """A heat map of the fitted yearly improvements, as `plots.fit_heatmap` draws it.

        Parameters
        ----------
        horizon : int, default 0
            The years of forecast shown.
        limit : float, optional
            The end of the colour scale, as a fraction. By default it holds 99% of the cells.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The chart.

        Raises
        ------
        InputError
            If the horizon is past the limit, or past a P-spline's own.
        """
        from ..charts.painting import fitted_improvements

        return fitted_improvements(self.forecast(horizon) if horizon else self.surface, horizon, limit, ax)

    def _repr_html_(self) -> str:
        return html_summary(f"{self.model}: {self._scope()}", self._diagnostics(), notes=self.notes)

    def __repr__(self) -> str:
        return f"<{self.model} fit: {self._scope()}; deviance {self.deviance:.1f}, ED {self.effective_dimension:.1f}>"


F = TypeVar("F", bound=Fit, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class FitSet(Generic[F]):
    """One fit for each sex, population or other extra label. Iterating gives (labels, fit)."""

    _members: tuple[tuple[dict[str, Any], F], ...]

    def __iter__(self) -> Iterator[tuple[dict[str, Any], F]]:
        return ((dict(labels), fit) for labels, fit in self._members)

    def sel(self, **labels: Any) -> F:
        """The fit with these labels, such as `sex="male"`.

        Parameters
        ----------
        **labels
            A label for each extra dimension.

        Returns
        -------
        Fit
            That member's fit.

        Raises
        ------
        InputError
            If the labels do not pick one fit.
        """
        for its_labels, fit in self:
            if its_labels == labels:
                return fit
        raise InputError(f"No fit has the labels {labels}; there are {[its_labels for its_labels, _ in self]}.")

    @property
    def surface(self) -> xr.Dataset:
        """Every fit's surface, with the extra dimensions."""
        return combine([(labels, fit.surface) for labels, fit in self])

    def forecast(self, horizon: int) -> xr.Dataset:
        """Every fit's forecast, with the extra dimensions.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.

        Returns
        -------
        xarray.Dataset
            `log_mu` (age, year), after the extra dimensions.

        Raises
        ------
        InputError
            If the horizon is past the limit, or past a P-spline's own.
        """
        return combine([(labels, fit.forecast(horizon)) for labels, fit in self])

    def summary(self, *, verbose: bool = False) -> str:
        """Every fit's summary.

        Parameters
        ----------
        verbose : bool, default False
            Add the notes that say where the data came from.

        Returns
        -------
        str
            A paragraph for each fit.
        """
        return "\n\n".join(fit.summary(verbose=verbose) for _, fit in self)

    def plot(self, horizon: int = 0, *, limit: float | None = None) -> "list[Axes]":
        """A heat map of each fit's yearly improvements.

        Parameters
        ----------
        horizon : int, default 0
            The years of forecast shown.
        limit : float, optional
            The end of the colour scale, as a fraction. By default it holds 99% of each fit's cells.

        Returns
        -------
        list of matplotlib.axes.Axes
            The charts, which share one figure.

        Raises
        ------
        InputError
            If the horizon is past the limit, or past a P-spline's own.
        """
        from ..charts.panels import panels

        return panels(self, lambda fit, ax: fit.plot(horizon, limit=limit, ax=ax))

    def _repr_html_(self) -> str:
        rows = [
            labels
            | {"cells": fit.observations, "deviance": fit.deviance, "ED": fit.effective_dimension}
            | {"AIC": fit.aic, "BIC": fit.bic, "dispersion": fit.dispersion}
            for labels, fit in self
        ]
        notes = combine([(labels, xr.Dataset(attrs=noted({}, fit.notes))) for labels, fit in self]).attrs
        title = "; ".join(dict.fromkeys(f"{fit.model}: {fit._scope(labelled=False)}" for _, fit in self))
        formats = {"cells": ",", **dict.fromkeys(("deviance", "ED", "AIC", "BIC"), ",.2f")}
        return html_summary(title, tables={"Fits": pd.DataFrame(rows)}, notes=notes_of(notes), formats=formats)

    def __repr__(self) -> str:
        return "\n".join(repr(fit) for _, fit in self)


def fit_each(
    fit_cells: Callable[[Cells], F],
    experience: xr.Dataset,
    weights: Weights,
    *,
    check_size: bool = True,
    allowance: Allowance = NO_ALLOWANCE,
) -> F | FitSet[F]:
    """Fit one population, or each member of a dataset that has extra dimensions."""

    def fit_one(member: xr.Dataset, member_weights: Weights, population: xr.Dataset) -> F:
        cells = prepare(member, member_weights, for_model=check_size)
        if not is_judged(population):
            fitted = cells.years[cells.observed.any(axis=0)].tolist()
            cells = replace(cells, attrs=noted(cells.attrs, Shocks.of(population, fitted, allowance).warn()))
        return fit_cells(_detached(cells))

    def fit_member(labels: dict[str, Any], part: xr.Dataset) -> F:
        try:
            own_weights = _member_weights(weights, labels, part)
            return fit_one(unpadded(part, experience), own_weights, population_at(experience, labels))
        except MortlabError as error:
            raise type(error)(f"{label(labels)}: {error}") from None

    with one_thread():
        if not isinstance(experience, xr.Dataset) or not extra_dims(experience):
            return fit_one(experience, weights, experience)
        return FitSet(tuple(each_member(require(experience, "experience"), fit_member)))


def _member_weights(weights: Weights, labels: dict[str, Any], part: xr.Dataset) -> xr.DataArray | None:
    """One member's weights, labelled so that they still apply once its empty edges are cut."""
    if weights is None:
        return None
    if not isinstance(weights, xr.DataArray):
        axes = {dim: labels_of(part, dim) for dim in GRID}
        return xr.DataArray(weight_grid(weights, *axes.values()), axes)
    try:
        return weights.sel({dim: value for dim, value in labels.items() if dim in weights.dims})
    except KeyError:
        raise InputError("The weights have nothing for this member.") from None


def _detached(cells: Cells) -> Cells:
    """Cells with labels of their own, which neither the caller's experience nor a simulated surface can change."""
    ages, years = cells.ages.copy(), cells.years.copy()
    coords = {name: coord.copy(deep=True) for name, coord in cells.coords.items()}
    for labels in (ages, years, *(coord.values for coord in coords.values())):
        labels.flags.writeable = False
    return replace(cells, ages=ages, years=years, coords=coords)


def single(fit: F | FitSet[F]) -> F:
    """The fit of one population."""
    if not isinstance(fit, FitSet):
        return fit
    if len(fit._members) > 1:
        raise InputError(f"Select one of these fits first: {[labels for labels, _ in fit]}.")
    return fit._members[0][1]
