"""One simple model of a forecast's whole error: a shift of level and a shift of trend, shared by all ages."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .simulation import Simulation


@dataclass(frozen=True)
class ForecastError:
    """The error in log mu, h years after the data, as `level` Z1 + `trend` h Z2 for two standard normals.

    Parameters
    ----------
    level : float
        The standard deviation of the shift in log mu, such as 0.022.
    trend : float
        The standard deviation of the shift in its yearly change, such as 0.008.
    source : str, default "given by the user"
        Where the two came from, for the notes of any result.
    ages : (int, int), optional
        The ages at which they were tested.
    horizon : int, optional
        The years after the data to which they were tested.

    Raises
    ------
    InputError
        If `level` is not from 0 to 1, or `trend` from 0 to 0.1.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> pipelines.FORECAST_ERRORS["convergence from PSAC"].trend
    0.008
    """

    level: float
    trend: float
    source: str = "given by the user"
    ages: tuple[int, int] | None = None
    horizon: int | None = None

    def __post_init__(self) -> None:
        for name, value, most in (("level", self.level, 1), ("trend", self.trend, 0.1)):
            if not isinstance(value, Real) or not 0 <= value <= most:
                raise InputError(f"A forecast error's {name} must be a fraction from 0 to {most}; got {value!r}.")

    def _of(self, normals: Floats, years_ahead: Ints) -> Floats:
        """The errors (path, year) for normals (path, 2). There are none within the data."""
        return (self.level * normals[:, :1] + self.trend * years_ahead * normals[:, 1:]) * (years_ahead > 0)

    def _deviation(self, years_ahead: Ints) -> Floats:
        return np.asarray(np.hypot(self.level, self.trend * years_ahead))

    def _notes(self, last_data_year: int) -> list[str]:
        notes = [
            f"The forecast error in log mu is {self.level:.3g} in level and {self.trend:.3g} a year in trend, "
            f"after {last_data_year}: {self.source}."
        ]
        if self.ages and self.horizon:
            notes.append(
                f"That error was tested at ages {self.ages[0]}-{self.ages[1]}, to {self.horizon} years ahead. Figures "
                f"that rest on other ages, or on years after {last_data_year + self.horizon}, take it further "
                "untested, as every value for a whole life does."
            )
        return notes


def converged_from(model: str) -> str:
    """The method of a convergence projection whose initial rates come from this model."""
    return f"convergence from {model}"


_FITTED_ON = "fitted to backtests on five countries from 1981-2009"
_AT_CORE = f"{_FITTED_ON}, of the unadjusted projection at a long-term rate of 1.5%"
_TESTED = (60, 89), 20
# docs/intervals.md has their source and their limits.
SHIPPED = {
    converged_from("PSAC"): ForecastError(0.022, 0.008, _AT_CORE, *_TESTED),
    converged_from("APCI"): ForecastError(0.029, 0.007, _AT_CORE, *_TESTED),
    "LC": ForecastError(0.036, 0.0135, _FITTED_ON, *_TESTED),
}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorPaths(Simulation):
    """A central forecast (age, year), plus each path's error (path, year)."""

    _central: Floats
    _errors: Floats

    def _build(self, paths: slice, ages: slice) -> Floats:
        return self._central[ages] + self._errors[paths, None, :]
