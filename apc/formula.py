"""Poisson models written as patsy formulas, with APC, CBD, M7 and Plat as presets."""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import xarray as xr

from ..core.errors import InputError, did_you_mean
from ..core.fitting.cells import Cells, Weights
from ..core.fitting.design import Design, Term, estimable
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.jump_off import FITTED, forecast_settings
from ..core.fitting.timeseries import CMI_ORDER
from ..core.unused import warn_unused
from .linear import LinearFit, evaluate
from .regression import least, regress
from .terms import Formula

FORMULAS = MappingProxyType(
    {
        "APC": "0 + C(age) + C(year) + C(cohort)",
        "CBD": "0 + C(year) + C(year):u",
        "M7": "0 + C(year) + C(year):u + C(year):center(u ** 2) + C(cohort)",
        "Plat": "0 + C(age) + C(year) + C(year):I(-u) + C(cohort)",
    }
)


@dataclass(frozen=True, eq=False, repr=False)
class FormulaFit(LinearFit):
    """A fit of a formula model."""

    _formula: str

    def _terms(self, horizon: int) -> list[Term]:
        # patsy's builders cannot be pickled, so the fit keeps the text.
        return Formula(self._formula, self._cells.ages, self._cells.years).terms(horizon)

    def _details(self) -> dict[str, str]:
        return {"formula": self._formula}


def fit(
    experience: xr.Dataset,
    model: str = "APC",
    *,
    weights: Weights = None,
    jump_off: str = FITTED,
    cohort_order: tuple[int, int, int] = CMI_ORDER,
) -> FormulaFit | FitSet[FormulaFit]:
    """Fit a preset ("APC", "CBD", "M7", "Plat") or a formula for log mu, by Poisson maximum likelihood.

    A formula can use `age`, `year`, `cohort` (year less age), `u` and `t` (age and year less their means), and `np`.
    `C(age)`, `C(year)` and `C(cohort)` give a coefficient for each level; those by year and cohort are forecast.
    A formula is Python code and is run, so use only formulas that you trust. A statistic such as `year.mean()` keeps
    its fitted value in a forecast. A covariate that cannot be carried forward, such as a rank, is refused there.

    The cohort terms are given as little as the fitted rates allow, then the period terms. That leaves APC's cohort
    index no linear trend and M7's no quadratic one. The forecast thus depends on the fitted rates alone, however
    the formula is written.

    Parameters
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    model : str, default "APC"
        A preset's name, or a formula.
    weights : xarray.DataArray or numpy.ndarray, optional
        Multiply each cell's share of the deviance: by `age`, `year`, `birth_year` or cell.
    jump_off : {"fitted", "observed", "smoothed"}, default "fitted"
        The last year's rates from which the forecast starts: the model's, the crude ones, or those smoothed by age.
    cohort_order : (int, int, int), default (1, 1, 0)
        The ARIMA for the cohort index. It has a drift, unless it has two differences.

    Returns
    -------
    FormulaFit or FitSet
        A fit whose `surface` has `log_mu` (age, year), with each term's `parameters`.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    ConvergenceError
        If the fit does not converge.

    Examples
    --------
    >>> from mortlab import apc, data
    >>> men = data.denmark().sel(sex="male", age=slice(55, 89))
    >>> apc.fit(men, apc.FORMULAS["CBD"] + " + C(cohort)").effective_dimension
    149.0
    """
    name = next((preset for preset in FORMULAS if preset.lower() == str(model).lower()), None)
    if name is None and (
        not isinstance(model, str) or (model.isalnum() and model not in ("age", "year", "u", "t", "1"))
    ):
        raise InputError(
            f"{model!r} is neither a formula nor one of {', '.join(FORMULAS)}.{did_you_mean(str(model), FORMULAS)}"
        )
    text, label = (FORMULAS[name], name) if name else (model, "Formula model")
    departures, notes = forecast_settings(jump_off, cohort_order)

    def fit_cells(cells: Cells) -> FormulaFit:
        formula = Formula(text, cells.ages, cells.years)
        terms = formula.terms()
        if all(term.along != "cohort" for term in terms):
            warn_unused("the model has no cohort index", cohort_order="cohort_order" in departures)
        cells = estimable(cells, *(term.along for term in terms))
        design = Design(cells, terms)
        estimate, met = regress(design, label), design.met()
        coefficients, free = estimate.coefficients, estimate.free
        sizes = np.diag(design.information(np.ones(design.deaths.size)))
        axes = np.repeat([str(term.along) for term in terms], [block.stop - block.start for block in design.blocks])
        for along in ("cohort", "year", "None"):
            coefficients, free = least(coefficients, free, sizes * (axes == along))
        coefficients = np.where(met | ~np.isin(axes, ("year", "cohort")), coefficients, np.nan)
        values = [coefficients[block] for block in design.blocks]
        if any(np.isnan(index).all() for index in values):
            raise InputError(f"The formula {text!r} has an index whose covariate is zero in every cell.")
        log_mu = evaluate(terms, values, cells.deaths.shape)
        attrs = cells.surface_attrs(label, {"formula": text, **departures}, notes)
        named = dict(zip(formula.names, values, strict=True))
        return FormulaFit(cells, log_mu, attrs, estimate.effective_dimension, named, text)

    return fit_each(fit_cells, experience, weights)
