"""A fitted model that is linear in indexed terms, and its forecast."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..core.arrays import Floats
from ..core.fitting.design import Term, level_grid
from ..core.fitting.indexes import Driver, IndexFit
from ..core.fitting.timeseries import filled, random_walk


def evaluate(terms: Sequence[Term], values: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
    """The sum of some terms (age, year), bridging any index that has no data."""
    log_mu = np.zeros(shape)
    for term, coefficients in zip(terms, values, strict=True):
        log_mu += term.loading * filled(coefficients)[level_grid(term.along, shape)]
    return log_mu


@dataclass(frozen=True, eq=False, repr=False)
class LinearFit(IndexFit):
    """Period indexes follow one random walk with drift. Each cohort index follows an ARIMA of its own."""

    _coefficients: dict[str, Floats]

    @abstractmethod
    def _terms(self, horizon: int) -> list[Term]:
        """The terms, in the order of the coefficients."""

    def _structure(self, horizon: int) -> tuple[Floats, list[Driver]]:
        pairs = list(zip(self._terms(horizon), self._coefficients.values(), strict=True))
        static = [(term, values) for term, values in pairs if term.along not in ("year", "cohort")]
        shape = (self._cells.ages.size, self._cells.years.size + horizon)
        fixed = evaluate([term for term, _ in static], [values for _, values in static], shape)
        drivers = []
        period = [(term.loading, values) for term, values in pairs if term.along == "year"]
        if period:
            loadings, indexes = map(np.stack, zip(*period, strict=True))
            drivers.append(Driver(loadings, random_walk(indexes, horizon)))
        for term, values in pairs:
            if term.along == "cohort":
                drivers.append(Driver(term.loading[None], self._forecast_cohorts(values, horizon), by_cohort=True))
        return fixed, drivers

    @property
    def parameters(self) -> xr.Dataset:
        """Each term's coefficients, by `age`, `year` or `birth_year`; missing where no data bears on one."""
        ages, years = self._cells.ages, self._cells.years
        axes = {"age": ages, "year": years, "birth_year": np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)}
        variables = {
            name: (term.along.replace("cohort", "birth_year"), values) if term.along else ((), values[0])
            for term, (name, values) in zip(self._terms(0), self._coefficients.items(), strict=True)
        }
        used = {dim: labels for dim, labels in axes.items() if any(v[0] == dim for v in variables.values())}
        return xr.Dataset(variables, {**self._cells.coords, **used}, dict(self._attrs)).copy(deep=True)
