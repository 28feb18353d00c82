"""Where a forecast starts from: the last year's fitted rates, its observed ones, or those smoothed."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceError, InputError, one_of, spans
from .cells import Cells
from .poisson import unit_deviance
from .timeseries import CMI_ORDER, check_drift, check_order

FITTED = "fitted"
_PENALTIES = np.logspace(0, 8, 17)


def forecast_settings(
    jump_off: str, cohort_order: tuple[int, int, int] = CMI_ORDER
) -> tuple[dict[str, Any], list[str]]:
    """Those of a fit's settings that depart from the usual forecast, and notes on them."""
    one_of("jump_off", jump_off, (FITTED, "observed", "smoothed"))
    order = check_order(cohort_order)
    settings = {"jump_off": jump_off} if jump_off != FITTED else {}
    return settings | ({"cohort_order": order} if order != CMI_ORDER else {}), check_drift(order, True)[1]


def shift_by_age(cells: Cells, log_mu: Floats, jump_off: str) -> Floats:
    """What to add to each age's forecast of log mu, to start it from the "observed" or "smoothed" rates."""
    at = cells.last_weighted
    deaths, expected = cells.deaths[:, at], cells.exposure[:, at] * np.exp(np.where(cells.observed, log_mu, 0)[:, at])
    if jump_off == "smoothed":
        return _smoothed(cells.weights[:, at] * deaths, cells.weights[:, at] * expected)
    if (empty := cells.ages[deaths == 0]).size:
        raise InputError(
            f"Ages {spans(empty)} have no deaths, or no weight, in {cells.years[at]}, so no observed rate to jump off "
            "from. Use the smoothed jump-off, or narrow the ages."
        )
    return np.asarray(np.log(deaths / expected))


def _smoothed(deaths: Floats, expected: Floats) -> Floats:
    """The log of actual over expected deaths, with second differences along age penalised as BIC prefers."""
    differences = np.diff(np.eye(deaths.size), 2, axis=0)
    fits = []
    for penalty in _PENALTIES:
        roughness, shift = penalty * differences.T @ differences, np.zeros(deaths.size)
        for _ in range(50):
            mean = expected * np.exp(shift)
            covariance = np.linalg.pinv(np.diag(mean) + roughness, hermitian=True)
            step = covariance @ (deaths - mean - roughness @ shift)
            shift = shift + step.clip(-1, 1)
            if np.abs(step).max() < 1e-6:
                price = math.log(np.count_nonzero(expected)) * (covariance.diagonal() @ mean)
                fits.append((unit_deviance(deaths, mean).sum() + price, shift))
                break
    if not fits:
        raise ConvergenceError("The last year has too few deaths to smooth. Use the fitted jump-off.")
    return min(fits, key=lambda fit: fit[0])[1]
