"""BIC, AIC and REML, with their exact gradients in the two log penalties."""

import math

import numpy as np

from ..core.arrays import Floats
from .banded import trace
from .solver import Problem, Solution

CRITERIA = ("bic", "aic", "reml")


class Criterion:
    """What the search minimises. The deviance is divided by `dispersion`."""

    def __init__(self, problem: Problem, name: str, dispersion: float = 1.0) -> None:
        self.problem, self.name, self.dispersion = problem, name, dispersion
        self._price = math.log(problem.observations) if name == "bic" else 2.0

    def value(self, solution: Solution) -> float:
        if self.name != "reml":
            return solution.deviance / self.dispersion + self._price * solution.effective_dimension
        penalised = solution.deviance + float((solution.pulls * solution.coefficients).sum())
        determinants = solution.factor.log_determinant() - solution.penalty.log_determinant()[0]
        return penalised / self.dispersion + determinants

    def floor(self, solution: Solution) -> float:
        """A lower bound: every criterion is the scaled deviance plus a charge for flexibility."""
        return solution.deviance / self.dispersion

    def gradient(self, solution: Solution) -> Floats:
        tensor, penalty, covariance = self.problem.tensor, solution.penalty, solution.inverse.band
        if self.name == "reml":
            leverage = covariance
            direct = [trace(covariance, part) for part in penalty.parts] - penalty.log_determinant()[1]
            direct += (solution.pulls * solution.coefficients).sum(axis=(1, 2)) / self.dispersion
            pull = np.zeros_like(solution.coefficients)
        else:
            sandwich = solution.inverse.sandwich(solution.information)
            leverage = self._price * (covariance - sandwich)
            direct = -self._price * np.array([trace(sandwich, part) for part in penalty.parts])
            pull = -2 * solution.pulls.sum(axis=0) / self.dispersion
        # The coefficients move with the penalties, and the Poisson weights move with them.
        pull += tensor.project(solution.weights * tensor.quadratic(leverage))
        return direct + (solution.slopes * pull).sum(axis=(1, 2))
