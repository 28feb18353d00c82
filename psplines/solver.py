"""The fit at fixed penalties: Poisson likelihood by Newton's method, or least squares on log rates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ConvergenceError
from ..core.fitting.poisson import xlogy
from .banded import Cholesky, SelectedInverse, trace
from .bsplines import Tensor
from .penalty import Penalty, Roughness

# Newton's decrement: the fall in penalised deviance that one more step would bring.
TIGHT = 1e-13
MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    penalty: Penalty
    deviance: float
    weights: Floats
    information: Floats
    factor: Cholesky

    @cached_property
    def inverse(self) -> SelectedInverse:
        return SelectedInverse(self.factor)

    @cached_property
    def effective_dimension(self) -> float:
        return trace(self.inverse.band, self.information)

    @cached_property
    def pulls(self) -> Floats:
        return self.penalty.pulls(self.coefficients)

    @cached_property
    def slopes(self) -> Floats:
        """The coefficients' derivatives in the two log penalties."""
        return np.stack([-self.factor.solve(pull) for pull in self.pulls])


class Problem:
    """Weighted deaths and exposure on a (time, age) grid, with the basis and the roughness to penalise."""

    def __init__(self, tensor: Tensor, roughness: Roughness, deaths: Floats, exposure: Floats) -> None:
        self.tensor, self.roughness = tensor, roughness
        self.deaths, self.exposure = deaths, exposure
        self.observed = exposure > 0
        self.observations = int(self.observed.sum())
        self._crude = np.log(np.divide(deaths, exposure, out=np.ones_like(deaths), where=deaths > 0))
        self._score = tensor.project(deaths)
        self._scale = float(xlogy(deaths, deaths).sum())

    def solve(self, strengths: Floats, start: Floats | None = None, tolerance: float = TIGHT) -> Solution:
        penalty = Penalty(self.roughness, strengths)
        coefficients = self._first_guess(penalty) if start is None else start
        expected, deviance, pull, objective = self._measure(coefficients, penalty)
        if not np.isfinite(objective) and start is not None:
            return self.solve(strengths, None, tolerance)
        # Rounding hides changes smaller than this.
        noise = 1e-12 * (abs(self._scale) + abs(objective)) + 1e-14 * strengths.max() * coefficients.size
        for _ in range(MOST_STEPS):
            information = self.tensor.information(expected)
            factor = self._factorise(information, penalty)
            gradient = self._score - self.tensor.project(expected) - pull
            step = factor.solve(gradient)
            # A fit that is running off to infinity also has a tiny decrement, but its steps stay long.
            converged = np.vdot(step, gradient) < tolerance + noise**2 and np.abs(step).max() < 100 * tolerance**0.5
            weights, before = expected, objective
            for _ in range(40):
                expected, deviance, pull, objective = self._measure(coefficients + step, penalty)
                if objective <= before + noise:
                    break
                step = step / 2
            else:
                break
            coefficients = coefficients + step
            if converged:
                return Solution(coefficients, penalty, deviance, weights, information, factor)
        raise ConvergenceError(
            f"The P-spline fit did not converge at penalties {strengths[0]:.4g} (age) and {strengths[1]:.4g} (time). "
            "Too few deaths for these knots is the usual cause: narrow the ages or widen the knot spacing."
        )

    def _measure(self, coefficients: Floats, penalty: Penalty) -> tuple[Floats, float, Floats, float]:
        log_mu = self.tensor.evaluate(coefficients)
        # Empty cells can run far off; the cap keeps 0 x infinity out, and still rejects a wild step.
        expected = self.exposure * np.exp(np.minimum(log_mu, 200))
        deviance = 2 * float(np.vdot(self.deaths, self._crude - log_mu) + (expected - self.deaths).sum())
        pull = penalty.pulls(coefficients).sum(axis=0)
        return expected, deviance, pull, deviance + float(np.vdot(coefficients, pull))

    def _factorise(self, information: Floats, penalty: Penalty) -> Cholesky:
        band = information + penalty.band
        band[self._score.size :, 0] = 1
        return Cholesky(band)

    def _first_guess(self, penalty: Penalty) -> Floats:
        """Penalised least squares on the crude log rates, each drawn a little towards its age's mean."""
        by_age = (self.deaths.sum(axis=0) + 0.5) / (self.exposure.sum(axis=0) + 1)
        weights = (self.deaths + 0.1 * by_age * self.exposure) / 1.1
        log_mu = np.log(np.divide(weights, self.exposure, out=np.ones_like(weights), where=self.observed))
        working = weights * log_mu + self.deaths - weights
        return self._factorise(self.tensor.information(weights), penalty).solve(self.tensor.project(working))


class LeastSquares(Problem):
    """Weighted least squares on the crude log rates. The weighted sum of squares stands for the deviance."""

    def __init__(self, tensor: Tensor, roughness: Roughness, deaths: Floats, exposure: Floats, weights: Floats) -> None:
        super().__init__(tensor, roughness, deaths, exposure)
        self._weights = weights
        self.observations = int(np.count_nonzero(weights))
        self._information = tensor.information(weights)

    def solve(self, strengths: Floats, start: Floats | None = None, tolerance: float = TIGHT) -> Solution:
        penalty = Penalty(self.roughness, strengths)
        factor = self._factorise(self._information, penalty)
        coefficients = factor.solve(self.tensor.project(self._weights * self._crude))
        # One more step mends what a heavy penalty loses to rounding.
        residuals = self._crude - self.tensor.evaluate(coefficients)
        gradient = self.tensor.project(self._weights * residuals) - penalty.pulls(coefficients).sum(axis=0)
        coefficients = coefficients + factor.solve(gradient)
        squares = float(np.vdot(self._weights, (self._crude - self.tensor.evaluate(coefficients)) ** 2))
        # Unlike Poisson weights, these do not move with the fit.
        return Solution(coefficients, penalty, squares, np.zeros_like(residuals), self._information, factor)
