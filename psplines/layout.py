"""The grid of a fit: age against calendar year or year of birth, extended by the forecast."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.fitting.cells import Cells
from ..core.fitting.splines import b_splines
from .bsplines import Tensor, anchored_knots, check_size, checked_knots
from .penalty import Penalty, Roughness
from .solver import Problem, Solution


class SplineGrid:
    """Knots, bases, and the map between (age, year) cells and the (time, age) grid."""

    def __init__(
        self,
        cells: Cells,
        cohort: bool,
        horizon: int,
        spacing: tuple[float, float],
        knots: tuple[ArrayLike | None, ArrayLike | None],
        degree: int,
        orders: tuple[int, int],
    ) -> None:
        ages, top = cells.ages, int(cells.ages[-1])
        years = np.arange(cells.years[0], cells.years[-1] + horizon + 1)
        time = years[None, :] - cohort * ages[:, None]
        times = np.arange(time.min(), time.max() + 1)
        self._rows, self._columns = time - times[0], np.arange(ages.size)[:, None]

        axes = (("age", ages, top), ("time", times, int(cells.years[-1]) - cohort * top))
        self.knots = [
            anchored_knots(points, anchor, step, degree)
            if given_knots is None
            else checked_knots(given_knots, points, degree, axis)
            for (axis, points, anchor), step, given_knots in zip(axes, spacing, knots, strict=True)
        ]
        check_size(self.knots[0], self.knots[1], degree)
        self.age, self.time = b_splines(ages, self.knots[0], degree), b_splines(times, self.knots[1], degree)

        fitted = int(np.flatnonzero(self.time[: times.size - horizon].any(axis=0))[-1]) + 1
        # The system's grid runs on, with no weight, until it meets a coefficient that the data does not.
        past = self.time[~self.time[:, fitted:].any(axis=1)]
        if self.age.shape[1] <= orders[0] or fitted <= orders[1]:
            raise InputError(f"Penalties of order {orders} need more knots: narrow the knot spacing.")
        self._reach = max(degree, orders[1])
        tensor = Tensor(np.ascontiguousarray(past[:, :fitted]), self.age, degree, orders[1])
        grids = np.zeros((2, len(past), ages.size))
        grids[:, self._rows[:, : cells.years.size], self._columns] = cells.weights * [cells.deaths, cells.exposure]
        self.problem = Problem(tensor, Roughness(tensor, self.time.shape[1] - fitted, *orders), *grids)

    def ahead(self, solution: Solution) -> Penalty:
        """The penalty that carries a solution on into the forecast."""
        return solution.penalty

    def log_mu(self, coefficients: Floats, ages: slice = slice(None), years: int | None = None) -> Floats:
        """(..., age, year) from all the coefficients, future ones included."""
        rows = self._rows[ages, :years]
        grid = self.time[: rows.max() + 1] @ (coefficients @ self.age[ages].T)
        return grid[..., rows, self._columns[: len(rows)]]

    def variance(self, solution: Solution) -> Floats:
        """The variance of log mu (age, year), with no allowance for overdispersion."""
        grid = self.problem.tensor.quadratic(solution.inverse.band)
        if len(self.time) > len(grid):
            grid = np.concatenate([grid, self._future_variance(solution, self.time[len(grid) :])])
        return grid[self._rows, self._columns]

    def _future_variance(self, solution: Solution, basis: Floats) -> Floats:
        """A future cell depends on the last few fitted coefficients, and on the penalty's own noise."""
        penalty, reach = self.ahead(solution), self._reach
        roughness = penalty.roughness
        fitted, ages = self.problem.tensor.shape
        by_mode, by_wave = self.age @ roughness.modes, basis[:, fitted:] @ roughness.waves
        own_noise = by_wave**2 @ (1 / penalty.future_precision) @ (by_mode**2).T

        loading = np.repeat(basis[:, fitted - reach : fitted, None], ages, axis=2)
        carried = roughness.continuation[:, :, None] * penalty.kept[:, None, :]
        loading[:, -roughness.order :] += np.tensordot(by_wave, carried, 1)
        position = np.arange((fitted - reach) * ages, fitted * ages)
        last = solution.inverse.band[np.minimum.outer(position, position), np.abs(position - position[:, None])]
        rotation = np.kron(np.eye(reach), roughness.modes)
        covariance = (rotation.T @ last @ rotation).reshape(reach, ages, reach, ages)
        between_modes = sum(
            loading[:, p, :, None] * covariance[p, :, q] * loading[:, q, None, :]
            for p in range(reach)
            for q in range(reach)
        )
        mode_pairs = (by_mode[:, :, None] * by_mode[:, None, :]).reshape(len(by_mode), -1)
        return own_noise + np.reshape(between_modes, (len(basis), -1)) @ mode_pairs.T


class CellLayout(SplineGrid):
    """Whittaker-Henderson's grid: a coefficient for each cell. Its forecast leaves the fitted rates as they are."""

    def __init__(self, problem: Problem, horizon: int, orders: tuple[int, int]) -> None:
        years, ages = problem.tensor.shape
        self.problem, self._horizon, self._orders, self._reach = problem, horizon, orders, orders[1]
        self.age, self.time = np.eye(ages), np.eye(years + horizon)
        self._rows, self._columns = np.tile(np.arange(years + horizon), (ages, 1)), np.arange(ages)[:, None]

    def ahead(self, solution: Solution) -> Penalty:
        if not self._horizon:
            return solution.penalty
        return Penalty(Roughness(self.problem.tensor, self._horizon, *self._orders), solution.penalty.strengths)
