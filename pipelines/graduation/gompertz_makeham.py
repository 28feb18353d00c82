"""The CMI's GM(r,s) laws (Forfar, McCutcheon and Wilkie, 1988), by Poisson maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from ...core.arrays import Floats, Ints
from ...core.errors import ConvergenceError
from ...core.fitting.poisson import unit_deviance

_MOST_STEPS, _MOST_HALVINGS = 1000, 40
# The fall in deviance that one more step would bring.
_TOLERANCE = 1e-9
_NODES, _NODE_WEIGHTS = leggauss(5)


@dataclass(frozen=True, eq=False)
class Law:
    """mu = a polynomial of `r` terms, over 100, plus the exponential of one of the rest. Both are Chebyshev's."""

    r: int
    parameters: Floats

    def _terms(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        s = self.parameters.size - self.r
        basis = chebvander((ages - 70) / 50, max(self.r, s))
        growth = np.exp(np.minimum(basis[:, :s] @ self.parameters[self.r :], 200)) * bool(s)
        return basis[:, : self.r] / 100, basis[:, :s], growth

    def force(self, ages: Floats) -> Floats:
        makeham, _, growth = self._terms(ages)
        return makeham @ self.parameters[: self.r] + growth

    def slopes(self, ages: Floats) -> Floats:
        """Of log mu, in each parameter."""
        makeham, gompertz, growth = self._terms(ages)
        return np.hstack([makeham, gompertz * growth[:, None]]) / self.force(ages)[:, None]

    def q(self, ages: Ints) -> Floats:
        forces = self.force((ages[:, None] + (_NODES + 1) / 2).ravel()).reshape(ages.size, -1)
        return -np.expm1(-forces @ _NODE_WEIGHTS / 2)


def fitted_law(r: int, s: int, ages: Floats, deaths: Floats, exposure: Floats) -> Law:
    """The likelihood can have several peaks, so each law is started from both of the laws one term smaller."""
    ages, deaths, exposure = (values[exposure > 0] for values in (ages, deaths, exposure))
    mean = deaths.sum() / exposure.sum()
    found: dict[tuple[int, int], Law] = {}
    for i in range(r + 1):
        for j in range(min(s, 2 if i else 1), s + 1):
            starts = []
            if (i - 1, j) in found:
                starts.append(np.insert(found[i - 1, j].parameters, i - 1, 0))
            if (i, j - 1) in found:
                starts.append(np.append(found[i, j - 1].parameters, 0))
            if i + j == 1:
                starts.append(np.array([100 * mean if i else np.log(mean)]))
            peaks = [peak for start in starts if (peak := _peak(Law(i, start), ages, deaths, exposure))]
            if peaks:
                found[i, j] = min(peaks, key=lambda law: _deviance(law, ages, deaths, exposure))
    if (r, s) not in found:
        raise ConvergenceError(f"GM({r},{s}) did not converge. Try a law with fewer terms, or a smoother.")
    return found[r, s]


def _deviance(law: Law, ages: Floats, deaths: Floats, exposure: Floats) -> float:
    force = law.force(ages)
    return float(unit_deviance(deaths, exposure * force).sum()) if (force > 0).all() else np.inf


def _peak(law: Law, ages: Floats, deaths: Floats, exposure: Floats) -> Law | None:
    """Newton's method where the likelihood is concave, and scoring elsewhere, with halved steps."""
    lowest = _deviance(law, ages, deaths, exposure)
    for _ in range(_MOST_STEPS):
        slopes, force = law.slopes(ages), law.force(ages)
        _, gompertz, growth = law._terms(ages)
        expected = exposure * force
        score = slopes.T @ (deaths - expected)
        curvature = slopes.T @ (deaths[:, None] * slopes)
        curvature[law.r :, law.r :] -= gompertz.T @ (((deaths / force - exposure) * growth)[:, None] * gompertz)
        try:
            is_concave = np.linalg.eigvalsh(curvature)[0] > 0
            step = np.linalg.solve(curvature if is_concave else slopes.T @ (expected[:, None] * slopes), score)
        except np.linalg.LinAlgError:
            return None
        # Rounding hides smaller gains than this in a large deviance.
        if is_concave and score @ step < _TOLERANCE + 1e-13 * deaths.sum():
            return law
        for _ in range(_MOST_HALVINGS):
            moved = Law(law.r, law.parameters + step)
            if (deviance := _deviance(moved, ages, deaths, exposure)) < lowest:
                break
            step /= 2
        else:
            return None
        law, lowest = moved, deviance
    return None
