"""Fitting the constants of the forecast error to a backtest."""

import numpy as np
from scipy.optimize import minimize

from ...core.arrays import Floats
from ...core.errors import ConvergenceError, InputError, MortlabWarning, one_of, spans, warn
from ...core.fitting.forecast_error import ForecastError
from ..models import AnyModel, model_of
from .backtesting import Backtest

# All of one forecast's cells share its error, so each forecast counts as little more than one observation.
_FEWEST_FORECASTS = 30


def calibrate(backtest: Backtest, model: AnyModel | None = None) -> ForecastError:
    """The constants under which a backtest's errors are likeliest.

    Each cell's error in log mu, h years ahead, is taken as normal about zero, with variance level^2 + (trend h)^2 plus
    that of its deaths. A bias therefore widens the intervals, and does not move them.

    Parameters
    ----------
    backtest : Backtest
        Of any models, populations and origins.
    model : str or callable, optional
        Which of its labels, or your own function. Needed if it has several.

    Returns
    -------
    ForecastError
        With the ages and the horizon that it was fitted on. Test it on other data before you rely on it.

    Raises
    ------
    InputError
        If the model is not there, or has under two horizons.
    ConvergenceError
        If no constants can be found.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> result = pipelines.backtest(data.denmark(), ["cbd"], origins=range(1994, 2009), paths=10)
    >>> pipelines.calibrate(result).ages
    (55, 89)
    """
    if not isinstance(backtest, Backtest) or backtest.cells.empty:
        raise InputError("Calibration needs what pipelines.backtest gives, with its cells.")
    model = model if model is None or isinstance(model, str) else _label_of(backtest, model)
    labels = list(backtest.cells["model"].unique())
    if model is None and len(labels) > 1:
        raise InputError(f"The backtest has several models: {', '.join(labels)}. Say which with model=.")
    cells = backtest.cells[backtest.cells["model"] == one_of("model", model or labels[0], labels)]
    if cells["horizon"].nunique() < 2:
        raise InputError("A level and a trend cannot be told apart at one horizon. Backtest over two years or more.")
    squares, noise = cells["error"].to_numpy() ** 2, cells["noise"].to_numpy()
    scale = squares.mean()
    terms = scale * np.stack([np.ones(len(cells)), cells["horizon"] ** 2 / (cells["horizon"] ** 2).mean()])

    def misfit(shares: Floats) -> tuple[float, Floats]:
        variance = shares @ terms + noise
        return float(np.mean(np.log(variance) + squares / variance)), terms @ (
            (variance - squares) / variance**2
        ) / len(cells)

    best = minimize(misfit, [0.3, 0.3], jac=True, bounds=[(0, None)] * 2, method="L-BFGS-B", tol=1e-10)
    if np.abs(np.where((best.x == 0) & (best.jac > 0), 0, best.jac)).max() > 1e-3:
        raise ConvergenceError(f"The calibration did not converge: {best.message}.")
    level, trend = np.sqrt(scale * best.x / [1, (cells["horizon"] ** 2).mean()]).tolist()
    forecasts = len(cells.drop_duplicates(["population", "sex", "origin"]))
    if forecasts < _FEWEST_FORECASTS:
        warn(f"The constants rest on too few forecasts ({forecasts}). Add origins and populations.", MortlabWarning)
    source = f"fitted to backtests of {model or labels[0]} on {', '.join(cells['population'].unique())}"
    origins, ages = cells["origin"].agg(["min", "max"]), cells["age"].agg(["min", "max"]).tolist()
    source += f" from {spans(range(origins['min'], origins['max'] + 1))}"
    return ForecastError(level, trend, source, (ages[0], ages[1]), int(cells["horizon"].max()))


def _label_of(backtest: Backtest, model: AnyModel) -> str:
    wanted = model_of(model)
    labels = [label for label, its_model in backtest.models.items() if its_model == wanted.reference]
    if len(labels) != 1:
        held = ", ".join(backtest.cells["model"].unique())
        cause = "was backtested more than once" if labels else "is not one that was backtested, whatever its name"
        raise InputError(f"This function {cause}. Give the model's label, from {held}.")
    return labels[0]
