"""Fitting a P-spline surface to experience."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..core import limits
from ..core.arrays import Floats
from ..core.errors import MortlabWarning, one_of, warn
from ..core.fitting.cells import Cells, Weights
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.simulation import check_run
from ..core.unused import warn_unused
from .choice import choose, dispersion_of, fixed_penalties, pair
from .criteria import CRITERIA
from .layout import SplineGrid
from .result import PSplineFit

# A hundredth of where the search starts.
_COLLAPSED = 1.0


def fit(
    experience: xr.Dataset,
    *,
    layout: str = "period",
    knot_spacing: float | tuple[float, float] = 4,
    horizon: int = 130,
    weights: Weights = None,
    penalties: tuple[float, float] | None = None,
    criterion: str = "bic",
    search: str = "local",
    overdispersion: bool = False,
    order: int | tuple[int, int] = 2,
    degree: int = 3,
    age_knots: ArrayLike | None = None,
    time_knots: ArrayLike | None = None,
) -> PSplineFit | FitSet[PSplineFit]:
    """Fit log mu as a penalised tensor product of B-splines. The defaults are the CMI's conventions.

    Parameters
    ----------
    experience : xarray.Dataset
        Deaths and exposure. Extra dimensions such as `sex` give a `FitSet`.
    layout : {"period", "cohort"}, default "period"
        PSAP, in age and year, or PSAC, in age and year of birth.
    knot_spacing : float or (float, float), default 4
        Years between knots, for both axes or as (age, time). Knots are anchored at the top age and last year.
    horizon : int, default 130
        Years of forecast. The forecast is part of the fit, so this moves the fitted rates a little too.
    weights : xarray.DataArray or numpy.ndarray, optional
        By `age`, `year`, `birth_year` or cell.
    penalties : (float, float), optional
        Fixed penalties, as (age, time). By default they minimise `criterion`.
    criterion : {"bic", "aic", "reml"}, default "bic"
        What the search minimises.
    search : {"local", "global"}, default "local"
        "local" takes the minimum that lies downhill from the CMI's start of 100, as its published tables do, and warns
        of any lower one. "global" takes the lowest found between the bounds.
    overdispersion : bool, default False
        Estimate the dispersion, divide the criterion's deviance by it and widen the standard errors.
    order : int or (int, int), default 2
        The order of the differences, for both axes or as (age, time).
    degree : int, default 3
        The degree of the B-splines.
    age_knots : sequence of float, optional
        Explicit knots, in years of age, with `degree` outer ones on each side.
    time_knots : sequence of float, optional
        The same, in calendar years or years of birth. They must cover the horizon.

    Returns
    -------
    PSplineFit or FitSet
        A fit whose `surface` has `log_mu` and `se` (age, year), forecast included.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    ConvergenceError
        If the fit does not converge.

    Examples
    --------
    >>> from mortlab import data, psplines
    >>> men = data.denmark().sel(sex="male", age=slice(50, 90))
    >>> fit = psplines.fit(men, layout="cohort", horizon=20)
    >>> fit.model, dict(fit.surface.sizes)
    ('PSAC', {'age': 41, 'year': 59})
    """
    cohort = one_of("layout", layout, ("period", "cohort")) == "cohort"
    one_of("criterion", criterion, CRITERIA)
    one_of("search", search, ("global", "local"))
    horizon, _ = check_run(horizon)
    degree = limits.whole("The degree", degree, 1, 5)
    age_order, time_order = (limits.whole("The penalty order", k, 1, 4) for k in pair(order, "order"))
    spacing = pair(knot_spacing, "knot_spacing")
    fixed = fixed_penalties(penalties, criterion, search)
    if age_knots is not None and time_knots is not None:
        warn_unused("age_knots and time_knots are both given", knot_spacing=spacing != (4, 4))

    def fit_cells(cells: Cells) -> PSplineFit:
        grid = SplineGrid(cells, cohort, horizon, spacing, (age_knots, time_knots), degree, (age_order, time_order))
        if fixed is None:
            solution, notes = choose(grid.problem, criterion, search, overdispersion)
            notes += _collapse(solution.penalty.strengths, overdispersion)
        else:
            solution, notes = grid.problem.solve(fixed.copy()), []
        scale = dispersion_of(grid.problem, solution) if overdispersion else 1.0
        settings: dict[str, Any] = {
            "layout": layout,
            "horizon": horizon,
            "penalties": solution.penalty.strengths,
            "criterion": criterion if penalties is None else "fixed",
            "search": search,
            "overdispersion": overdispersion,
            "order": [age_order, time_order],
            "degree": degree,
            "knot_spacing": spacing if age_knots is None and time_knots is None else "explicit",
            "age_knots": grid.knots[0],
            "time_knots": grid.knots[1],
        }
        attrs = cells.surface_attrs("PSAC" if cohort else "PSAP", settings, notes)
        log_mu = grid.log_mu(solution.penalty.extend(solution.coefficients), years=cells.years.size)
        return PSplineFit(cells, log_mu, attrs, solution.effective_dimension, grid, solution, scale)

    return fit_each(fit_cells, experience, weights)


def _collapse(strengths: Floats, overdispersion: bool) -> list[str]:
    """A shock in the last years can drive both penalties down a thousandfold."""
    if strengths.max() >= _COLLAPSED:
        return []
    remedy = (
        "Weight out any shock years"
        + (", allow for overdispersion," if not overdispersion else "")
        + " or fix the penalties."
    )
    message = (
        f"The penalties have collapsed, to {strengths[0]:.2g} (age) and {strengths[1]:.2g} (time): the fit follows "
        f"single years, and its last improvements and its forecast are not a trend. {remedy}"
    )
    return [warn(message, MortlabWarning)]
