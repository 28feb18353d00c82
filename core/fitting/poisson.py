"""The Poisson deviance and its residuals."""

import numpy as np

from ..arrays import Floats


def xlogy(x: Floats, y: Floats) -> Floats:
    """x log y, which is 0 where x is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(x * np.log(np.where(x == 0, 1, y)))


def unit_deviance(deaths: Floats, expected: Floats) -> Floats:
    """Each cell's share of the deviance. A cell with no deaths and none expected gives 0."""
    ratio = np.divide(deaths, expected, out=np.ones(np.broadcast(deaths, expected).shape), where=expected > 0)
    return np.maximum(2 * (xlogy(deaths, ratio) - deaths + expected), 0)


def deviance_residuals(deaths: Floats, expected: Floats) -> Floats:
    """Signed square roots of the unit deviance."""
    return np.sign(deaths - expected) * np.sqrt(unit_deviance(deaths, expected))


def exact_interval(deaths: Floats, tail: float) -> tuple[Floats, Floats]:
    """Garwood's bounds on the mean, with this chance beyond each. They hold however few the deaths."""
    from scipy.special import gammaincinv

    return np.where(deaths > 0, gammaincinv(deaths, tail), 0), gammaincinv(deaths + 1, 1 - tail)
