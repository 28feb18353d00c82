"""An ARIMA of any order, with gaps, through statsmodels' Kalman filter.

The likelihood is maximised here because statsmodels' own `fit` warns as it goes, and warnings cannot be silenced
safely while other threads run.
"""

from typing import Any, TypeAlias

import numpy as np
import scipy

from ..arrays import Floats
from ..errors import ConvergenceError
from ..threads import one_thread

# The mean, the response to a unit shock, the parameters, and any doubt about the state: see `timeseries.Forecast`.
ArimaForecast: TypeAlias = tuple[Floats, Floats, dict[str, float], Floats | None]

# A variance of the state below this share of a shock's is the filter's rounding.
_CERTAIN = 1e-7
_EDGE = 1 - 1e-5
_SEARCH = {"maxiter": 500, "gtol": 1e-6, "ftol": 1e-11}


def forecast_arima(series: Floats, steps: int, order: tuple[int, int, int], drift: bool) -> ArimaForecast:
    """Fit one series, whose first and last values are known, and carry it on for `steps` more."""
    from statsmodels.tsa.arima.model import ARIMA

    differences, known = order[1], series[~np.isnan(series)]
    # The optimiser's tolerances are absolute, so give it steps of about 1.
    origin, scale = known[0] * (differences > 0), float(np.diff(known).std()) or 1.0
    scaled = (series - origin) / scale
    model = ARIMA(scaled, order=order, trend=[0] * differences + [1] if drift else "n")
    estimates = _maximise(model, _starts(scaled, order, drift))
    if estimates is None:
        raise ConvergenceError(f"ARIMA{order} did not converge on this index. Try a lower order.")
    result = model.filter(estimates, cov_type="none")
    mean = origin + scale * result.forecast(steps + 1)[:steps]
    response = np.ravel(result.impulse_responses(steps + 1))[:steps]

    parameters = {name.replace(".L", ""): float(v) for name, v in zip(model.param_names, estimates, strict=True)}
    if drift:
        parameters["drift"] = parameters.pop(model.param_names[0]) * scale
    n = known.size - differences
    parameters["sigma2"] *= scale**2 * n / (n - len(parameters) + 1)
    doubt = _doubt(model, result.filtered_state_cov[:, :, -1] / estimates[-1], steps)
    return mean, response, parameters, doubt * np.sqrt(parameters["sigma2"]) if doubt.size else None


def _starts(series: Floats, order: tuple[int, int, int], drift: bool) -> list[Floats]:
    """White noise; and, as mixed terms often give the likelihood several maxima, a point on either side."""
    p, d, q = order
    known = np.flatnonzero(~np.isnan(series))
    changes = np.diff(np.interp(np.arange(series.size), known, series[known]), d)
    mean = [changes.mean()] if drift else []
    variance = max(changes.var() if drift else np.mean(changes**2), 1e-10)
    leanings = (0, 0.7, -0.7) if p and q else (0,)
    return [np.r_[mean, lean * np.eye(1, p)[0], -lean * np.eye(1, q)[0], variance] for lean in leanings]


def _maximise(model: Any, starts: list[Floats]) -> Floats | None:
    """The parameters at the highest maximum reached from these starts, if any is.

    The search is over partial autocorrelations. statsmodels stretches them over the whole line, where a maximum on
    the unit circle, which is common after two differences, is infinitely far away.
    """
    lags = np.array([name.startswith(("ar.", "ma.")) for name in model.param_names])
    bounds = [(-_EDGE, _EDGE) if lag else (None, None) for lag in lags]

    def parameters(point: Floats) -> Floats:
        return np.asarray(model.transform_params(point / np.sqrt(1 - lags * point**2)))

    def objective(point: Floats) -> float:
        return float(-model.loglike(parameters(point)) / model.nobs)

    maxima = []
    for start in starts:
        stretched = model.untransform_params(start)
        point = stretched / np.sqrt(1 + lags * stretched**2)
        try:
            with one_thread(), np.errstate(all="ignore"):
                found = scipy.optimize.minimize(
                    objective, point, method="L-BFGS-B", jac="3-point", bounds=bounds, options=_SEARCH
                )
        except (ValueError, np.linalg.LinAlgError):
            continue
        # L-BFGS also gives up when rounding stops its line search at the optimum itself.
        if np.isfinite(found.fun) and (found.success or np.abs(found.jac).max() < 1e-4):
            maxima.append(found)
    return parameters(min(maxima, key=lambda found: found.fun).x) if maxima else None


def _doubt(model: Any, covariance: Floats, steps: int) -> Floats:
    """How each later value (step, source) moves with the independent errors in a last state of this covariance."""
    variances, directions = np.linalg.eigh(covariance)
    # An eigenvector's sign is arbitrary, and a seed must give the same path on any machine.
    errors = (directions * np.sqrt(np.where(variances > _CERTAIN, variances, 0))) @ directions.T
    if not errors.any():
        return np.empty((steps, 0))
    doubt = np.empty((steps, len(errors)))
    for step in range(steps):
        errors = model["transition"] @ errors
        doubt[step] = model["design"][0] @ errors
    return doubt
