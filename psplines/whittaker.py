"""Whittaker-Henderson smoothing: a P-spline that has a coefficient for every cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import limits
from ..core.arrays import Floats
from ..core.datasets import GRID, require
from ..core.errors import InputError, LimitError, one_of, warn
from ..core.fitting.cells import Cells, Weights
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.simulation import check_run
from ..core.unused import warn_unused
from .bsplines import Tensor
from .choice import choose, dispersion_of, fixed_penalties, pair
from .criteria import CRITERIA
from .layout import CellLayout
from .penalty import Roughness
from .result import PSplineFit
from .solver import LeastSquares, Problem

_HORIZON, _HIGHEST_ORDER = 130, 8
# Cells times the width of the band: about 250 MB for each of the solver's arrays.
_LARGEST_BAND = 30_000_000


@dataclass(frozen=True, eq=False, repr=False)
class WhittakerFit(PSplineFit):
    """A Whittaker-Henderson fit. It has all that a `PSplineFit` has.

    `deviance`, `aic` and `bic` are Poisson under either form, so that they compare with other models'.
    """

    def _details(self) -> dict[str, str]:
        settings = self.settings
        how = "fixed" if settings["criterion"] == "fixed" else f"by {settings['criterion'].upper()}"
        axes = [k for k, size in enumerate(self._log_mu.shape) if size > 1]
        names = ", ".join(GRID[k] for k in axes)
        strengths = ", ".join(f"{self.penalties[k]:.4g}" for k in axes)
        return {
            "form": settings["form"]
            + (f", weighted by {settings.get('weight_by')}" if "weight_by" in settings else ""),
            f"penalties ({names})": f"{strengths} ({how})",
            f"orders ({names})": ", ".join(str(settings["order"][k]) for k in axes),
            "forecast": f"{settings['horizon']} years",
        }


def whittaker_henderson(
    experience: xr.Dataset,
    *,
    form: str = "poisson",
    weight_by: str | None = None,
    order: int | tuple[int, int] = 2,
    penalties: float | tuple[float, float] | None = None,
    criterion: str = "bic",
    search: str = "local",
    overdispersion: bool = False,
    horizon: int | None = None,
    weights: Weights = None,
) -> WhittakerFit | FitSet[WhittakerFit]:
    """Smooth log mu by Whittaker-Henderson: by age and year, or by one of them if the other has a single value.

    Parameters
    ----------
    experience : xarray.Dataset
        Deaths and exposure. Extra dimensions such as `sex` give a `FitSet`.
    form : {"poisson", "classical"}, default "poisson"
        Minimise the Poisson deviance, or the weighted squares of the crude log rates, plus each penalty times the
        squared differences of log mu. The classical form leaves out cells with no deaths, and warns.
    weight_by : {"deaths", "exposure"}, optional
        The classical form's weights: deaths, by default, or exposure over its mean, as in the SOA's scales. Exposure
        gives no scale to the errors, so the dispersion is then always estimated.
    order : int or (int, int), default 2
        The order of the differences, from 1 to 8, for both axes or as (age, year).
    penalties : float or (float, float), optional
        Fixed penalties, for both axes or as (age, year). By default they minimise `criterion`.
    criterion : {"bic", "aic", "reml"}, default "bic"
        What the search minimises.
    search : {"local", "global"}, default "local"
        Take the minimum downhill from penalties of 100, or look between the bounds for a lower one too.
    overdispersion : bool, default False
        Estimate the dispersion, divide the criterion's deviance by it and widen the standard errors.
    horizon : int, optional
        Years of forecast: 130 by default, and none from a single year. The forecast is the smoothest continuation of
        the fitted rates, and does not move them.
    weights : xarray.DataArray or numpy.ndarray, optional
        By `age`, `year`, `birth_year` or cell. They multiply the form's own.

    Returns
    -------
    WhittakerFit or FitSet
        A fit whose `surface` has `log_mu` and `se` (age, year), forecast included.

    Raises
    ------
    InputError
        If an axis is too short for its order, or the grid is too large.
    ConvergenceError
        If the fit or the search fails.

    Examples
    --------
    >>> from mortlab import data, psplines
    >>> men = data.denmark().sel(sex="male", age=slice(50, 90))
    >>> dict(psplines.whittaker_henderson(men.sel(year=2010), order=3).surface.sizes)
    {'age': 41, 'year': 1}
    """
    is_classical = one_of("form", form, ("poisson", "classical")) == "classical"
    by = one_of("weight_by", weight_by or "deaths", ("deaths", "exposure")) if is_classical else None
    if not is_classical:
        warn_unused("the Poisson form has its own weights", weight_by=weight_by)
    one_of("criterion", criterion, CRITERIA)
    one_of("search", search, ("global", "local"))
    orders = [limits.whole("The order of the differences", k, 1, _HIGHEST_ORDER) for k in pair(order, "order")]
    fixed = fixed_penalties(penalties, criterion, search)
    scaled = overdispersion or by == "exposure"
    experience = _on_a_grid(experience)
    is_surface = min(experience.sizes[dim] for dim in GRID) > 1

    def fit_cells(cells: Cells) -> WhittakerFit:
        age_order, year_order = _orders_for(cells, orders)
        years_ahead = _years_ahead(cells, horizon)
        problem, notes = _problem(cells, age_order, year_order, by)
        if fixed is None:
            solution, search_notes = choose(problem, criterion, search, scaled, look_further=search == "global")
            notes += search_notes
        else:
            solution = problem.solve(fixed.copy())
        settings: dict[str, Any] = {
            "form": form,
            **({"weight_by": by} if by else {}),
            "horizon": years_ahead,
            "penalties": solution.penalty.strengths,
            "criterion": criterion if penalties is None else "fixed",
            "search": search,
            "overdispersion": scaled,
            "order": orders,
        }
        scale = dispersion_of(problem, solution) if scaled else 1.0
        layout = CellLayout(problem, years_ahead, (age_order, year_order))
        attrs = cells.surface_attrs("WH", settings, notes)
        return WhittakerFit(
            cells, solution.coefficients.T, attrs, solution.effective_dimension, layout, solution, scale
        )

    return fit_each(fit_cells, experience, weights, check_size=is_surface)


def _on_a_grid(experience: xr.Dataset) -> xr.Dataset:
    """`.sel(year=2010)` leaves the year as a label, and no dimension."""
    if isinstance(experience, xr.Dataset):
        single = [dim for dim in GRID if dim in experience.coords and dim not in experience.dims]
        experience = experience.expand_dims(single)
    return require(experience, "experience")


def _orders_for(cells: Cells, orders: list[int]) -> tuple[int, int]:
    """An axis of one value has no differences, which the solver takes as an order of 1."""
    has_deaths = cells.observed & (cells.deaths > 0)
    for axis, (name, order) in enumerate(zip(GRID, orders, strict=True)):
        held = np.count_nonzero(has_deaths.any(axis=1 - axis))
        if held <= order and (has_deaths.shape[axis] > 1 or has_deaths.size <= 1):
            raise InputError(f"Differences of order {order} need deaths in {order + 1} {name}s or more; got {held}.")
    age_order, year_order = (order if size > 1 else 1 for order, size in zip(orders, has_deaths.shape, strict=True))
    if has_deaths.size * cells.ages.size * year_order > _LARGEST_BAND:
        raise LimitError(f"{has_deaths.size:,} cells are too many for order {year_order}. Use fewer ages or years.")
    return age_order, year_order


def _years_ahead(cells: Cells, horizon: int | None) -> int:
    if cells.years.size > 1:
        return check_run(_HORIZON if horizon is None else horizon)[0]
    if horizon:
        raise InputError("A single year has no trend to forecast. Leave the horizon out, or give more years.")
    return 0


def _problem(cells: Cells, age_order: int, year_order: int, weight_by: str | None) -> tuple[Problem, list[str]]:
    tensor = Tensor(np.eye(cells.years.size), np.eye(cells.ages.size), 0, year_order)
    roughness = Roughness(tensor, 0, age_order, year_order)
    if weight_by is None:
        return Problem(tensor, roughness, (cells.weights * cells.deaths).T, (cells.weights * cells.exposure).T), []
    sizes: Floats = cells.deaths if weight_by == "deaths" else cells.exposure / cells.exposure[cells.observed].mean()
    notes = []
    if empty := np.count_nonzero(cells.observed & (cells.deaths == 0)):
        cause = f"{empty:,} cells have no deaths, so no log rate, and are left out."
        notes.append(warn(f"{cause} Rates near them come out too high; the Poisson form uses such cells."))
    fitted_weights = cells.weights * sizes * (cells.deaths > 0)
    return LeastSquares(tensor, roughness, cells.deaths.T, cells.exposure.T, fitted_weights.T), notes
