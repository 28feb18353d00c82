"""The Renshaw-Haberman model: log mu = a(x) + b(x) k(t) + g(t - x)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ..core.arrays import Floats
from ..core.errors import ConvergenceError, MortlabWarning, warn
from ..core.fitting.cells import Cells, Weights
from ..core.fitting.design import Design, Term, estimable, level_grid
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.indexes import Driver
from ..core.fitting.jump_off import FITTED, forecast_settings
from ..core.fitting.timeseries import CMI_ORDER, check_drift, check_order, filled
from .kernel import constrained
from .model import Bilinear, estimate

_MOST_STEPS = 400


@dataclass(frozen=True, eq=False, repr=False)
class RenshawHabermanFit(Bilinear):
    """A Renshaw-Haberman fit."""

    _g: Floats

    def _structure(self, horizon: int) -> tuple[Floats, list[Driver]]:
        fixed, drivers = super()._structure(horizon)
        cohort = Driver(np.ones((1, self._a.size, 1)), self._forecast_cohorts(self._g, horizon), by_cohort=True)
        return fixed, [*drivers, cohort]

    @property
    def parameters(self) -> xr.Dataset:
        """Lee-Carter's parameters, and `g` (birth_year), which sums to zero."""
        born = self._cells.years[0] - self._cells.ages[-1] + np.arange(self._g.size)
        return super().parameters.assign(g=xr.DataArray(self._g.copy(), {"birth_year": born}))


def renshaw_haberman(
    experience: xr.Dataset,
    *,
    weights: Weights = None,
    order: tuple[int, int, int] = CMI_ORDER,
    drift: bool = True,
    cohort_trend: bool | None = None,
    jump_off: str = FITTED,
    cohort_order: tuple[int, int, int] = CMI_ORDER,
) -> RenshawHabermanFit | FitSet[RenshawHabermanFit]:
    """Fit Renshaw-Haberman, starting from Lee-Carter. The likelihood is not concave, so this is a local maximum.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    weights : xarray.DataArray or numpy.ndarray, optional
        Multiply each cell's share of the deviance: by `age`, `year`, `birth_year` or cell.
    order : (int, int, int), default (1, 1, 0)
        The ARIMA for k. The CMI's is the default; any other goes through statsmodels.
    drift : bool, default True
        Whether k has a drift. With two differences it has none, and there is a warning unless this is False.
    cohort_trend : bool, optional
        Whether g may have a linear trend. On some data the trends in k and g cancel ever more closely, and there is no
        maximum until g's is forbidden. By default it is forbidden only then, with a warning.
    jump_off : {"fitted", "observed", "smoothed"}, default "fitted"
        The last year's rates from which the forecast starts: the model's, the crude ones, or those smoothed by age.
    cohort_order : (int, int, int), default (1, 1, 0)
        The ARIMA for the cohort index. It has a drift, unless it has two differences.

    Returns
    -------
    RenshawHabermanFit or FitSet
        A fit whose `surface` has `log_mu` (age, year), with Lee-Carter's `parameters` and `g` (birth_year).

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    ConvergenceError
        If the fit does not converge.
    """
    order = check_order(order)
    drift, drift_notes = check_drift(order, drift)
    departures, cohort_notes = forecast_settings(jump_off, cohort_order)

    def fit_cells(cells: Cells) -> RenshawHabermanFit:
        cells = estimable(cells, "age", "year", "cohort")
        trend, notes = cohort_trend is not False, []
        found = _maximise(cells, trend)
        if found is None and cohort_trend is None:
            trend, found = False, _maximise(cells, False)
            message = "Renshaw-Haberman reached no maximum with a free cohort index, so is fitted with no trend in it."
            notes = [warn(message, MortlabWarning)] if found else []
        if found is None:
            raise ConvergenceError("Renshaw-Haberman did not converge. Narrow the ages, or use another model.")
        a, b, k, g = found
        a, b, k = constrained(a + np.nanmean(g), b, k)
        g = g - np.nanmean(g)
        log_mu = a[:, None] + b[:, None] * filled(k) + filled(g)[level_grid("cohort", cells.deaths.shape)]
        settings = {"order": order, "drift": drift, "cohort_trend": trend, **departures}
        attrs = cells.surface_attrs("RH", settings, drift_notes + cohort_notes + notes)
        dimension = 2 * a.size + int(np.isfinite(k).sum() + np.isfinite(g).sum()) - 4 + trend
        return RenshawHabermanFit(cells, log_mu, attrs, dimension, a, b, k, order, drift, g)

    return fit_each(fit_cells, experience, weights)


def _maximise(cells: Cells, cohort_trend: bool) -> list[Floats] | None:
    """Newton's method, damped as by Levenberg and Marquardt where the likelihood is not concave."""
    one = np.ones((1, 1))
    design = Design(cells, [Term(along, one) for along in ("age", "age", "year", "cohort")])
    met, (_, at_b, at_k, at_g) = design.met(), design.blocks
    theta = np.concatenate([*map(np.nan_to_num, estimate(cells)), np.zeros(at_g.stop - at_g.start)])

    # Each row is a direction in which steps may not go: the sums of b, k and g, and perhaps g's trend.
    held = np.zeros((4, design.size))
    held[0, at_b], held[1, at_k], held[2, at_g] = 1, met[at_k], met[at_g]
    born = np.arange(at_g.stop - at_g.start)
    held[3, at_g] = (born - born[met[at_g]].mean()) * met[at_g]
    held = held[: 4 - cohort_trend]

    def measure(theta: Floats) -> tuple[float, Floats]:
        design.loadings[1:3] = design.on_cells(theta[None, at_k]), design.on_cells(theta[at_b, None])
        return design.deviance(design.predict(theta) - design.loadings[1] * design.loadings[2])

    damping = 1e-3
    for _ in range(_MOST_STEPS):
        deviance, expected = measure(theta)
        gradient, hessian = design.project(design.deaths - expected), design.information(expected)
        scale = 1 / np.sqrt(np.where(met, np.diag(hessian), 1))
        twist = design.cross(1, 2, design.deaths - expected)
        hessian[at_b, at_k] -= twist
        hessian[at_k, at_b] -= twist.T
        barred = np.linalg.qr((held * scale).T)[0]
        hessian *= np.outer(scale, scale)
        hessian -= barred @ (barred.T @ hessian)
        hessian += (barred - hessian @ barred) @ barred.T
        gradient = scale * gradient - barred @ (barred.T @ (scale * gradient))
        while damping < 1e6:
            try:
                step = cho_solve(cho_factor(hessian + np.diag(damping + ~met), check_finite=False), gradient)
            except LinAlgError:
                damping *= 4
                continue
            if damping < 1e-11 and step @ gradient < 1e-10 and np.abs(scale * step).max() < 1e-4:
                return [np.where(met, theta + scale * step, np.nan)[block] for block in design.blocks]
            if measure(theta + scale * step)[0] <= deviance + 1e-9:
                theta, damping = theta + scale * step, max(damping / 5, 1e-13)
                break
            damping *= 4
        else:
            break
    return None
