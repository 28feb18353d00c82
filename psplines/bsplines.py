"""The knots of two B-spline bases, and array arithmetic on their tensor product.

Coefficients are (time, age) arrays, and so are the grids here: with age varying fastest, the band is as narrow
as the age basis allows, however many years there are.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.errors import InputError, LimitError


def anchored_knots(points: Ints, anchor: int, spacing: float, degree: int) -> Floats:
    """Evenly spaced knots through `anchor`: just enough to cover the points, and `degree` more each side."""
    if not 1 <= spacing <= 100:
        raise InputError(f"The knot spacing must be from 1 to 100 years; got {spacing}.")
    first = math.floor((points[0] - anchor) / spacing) - degree
    last = math.ceil((points[-1] - anchor) / spacing) + degree
    return anchor + spacing * np.arange(first, last + 1, dtype=float)


def checked_knots(knots: ArrayLike, points: Ints, degree: int, axis: str) -> Floats:
    """A user's knots, which must ascend and reach `degree` knots past the points on each side."""
    values = np.asarray(knots, dtype=float)
    if values.ndim != 1 or values.size < 2 * degree + 2 or not (np.diff(values) > 0).all():
        raise InputError(f"The {axis} knots must be {2 * degree + 2} or more ascending numbers.")
    low, high = values[degree], values[-degree - 1]
    if points[0] < low or points[-1] > high:
        raise InputError(
            f"The {axis} knots cover {low:g} to {high:g} (leaving {degree} outer knots each side), but the grid, "
            f"with any forecast horizon, runs from {points[0]} to {points[-1]}."
        )
    return values


def check_size(age_knots: Floats, time_knots: Floats, degree: int) -> None:
    size = (age_knots.size - degree - 1) * (time_knots.size - degree - 1)
    if size > limits.BASIS or age_knots.size > limits.AGES[1] + 20:
        raise LimitError(f"These knots give {size:,} coefficients; the limit is {limits.BASIS:,}. Space them wider.")


class Tensor:
    """B = time basis (x) age basis, never formed."""

    def __init__(self, time: Floats, age: Floats, degree: int, time_order: int) -> None:
        self.time, self.age = time, age
        self.shape = times, ages = time.shape[1], age.shape[1]
        width = max(degree * ages + degree, time_order * ages)
        self.band_shape = (math.ceil(times * ages / width) * width, width + 1)
        # Each B-spline meets only `degree` neighbours, so only those products are formed.
        time_steps, age_steps = np.arange(degree + 1), np.arange(-degree, degree + 1)
        self._time_pairs, self._age_pairs = _pairs(time, time_steps), _pairs(age, age_steps)
        t, dt, a, da = np.ix_(np.arange(times), time_steps, np.arange(ages), age_steps)
        below = dt * ages + da
        inside = (t + dt < times) & (a + da >= 0) & (a + da < ages) & (below >= 0)
        self._pair_index = np.flatnonzero(inside)
        self._band_index = ((t * ages + a) * (width + 1) + below)[inside]

    def evaluate(self, coefficients: Floats) -> Floats:
        """B times the coefficients."""
        return self.time @ coefficients @ self.age.T

    def project(self, grid: Floats) -> Floats:
        """B' times a grid."""
        return self.time.T @ grid @ self.age

    def information(self, weights: Floats) -> Floats:
        """The band of B'WB."""
        pairs = self._time_pairs.T @ weights @ self._age_pairs
        band = np.zeros(self.band_shape)
        band.ravel()[self._band_index] = pairs.ravel()[self._pair_index]
        return band

    def quadratic(self, band: Floats) -> Floats:
        """The diagonal of B M B' as a grid: the variance of log mu, if M is the coefficients' covariance."""
        doubled = 2 * band
        doubled[:, 0] = band[:, 0]
        pairs = np.zeros((self._time_pairs.shape[1], self._age_pairs.shape[1]))
        pairs.ravel()[self._pair_index] = doubled.ravel()[self._band_index]
        return self._time_pairs @ (pairs @ self._age_pairs.T)


def _pairs(basis: Floats, steps: Ints) -> Floats:
    """Each column times the columns `steps` away from it, as (point, column x step)."""
    reach = int(steps.max())
    padded = np.zeros((len(basis), basis.shape[1] + 2 * reach))
    padded[:, reach : reach + basis.shape[1]] = basis
    neighbours = padded[:, np.arange(basis.shape[1])[:, None] + steps + reach]
    return (basis[:, :, None] * neighbours).reshape(len(basis), -1)
