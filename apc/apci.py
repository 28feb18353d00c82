"""The penalised age-period-cohort improvement model: log m = a(x) + b(x) (t - mean t) + k(t) + g(t - x)."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial
from scipy.linalg import block_diag

from ..core import limits, pandemic
from ..core.arrays import Bools, Floats
from ..core.errors import InputError, MortlabWarning, spans, warn
from ..core.fitting.cells import FEWEST_YEARS, Cells, Weights
from ..core.fitting.design import Design, Term, level_grid
from ..core.fitting.fits import FitSet, fit_each
from ..core.fitting.jump_off import FITTED, forecast_settings
from ..core.fitting.randomness import Seed
from ..core.fitting.shock_warning import Allowance
from ..core.fitting.simulation import Simulation
from ..core.fitting.timeseries import CMI_ORDER
from .linear import LinearFit, evaluate
from .regression import regress

_ORDERS = (3, 3, 2, 3)
_SMOOTHING = (7, 9, 7, 7)


def _apci_terms(cells: Cells, horizon: int, half_life: float | None) -> list[Term]:
    one = np.ones((cells.ages.size, cells.years.size + horizon))
    time = np.arange(one.shape[1]) - (cells.years.size - 1) / 2
    terms = [Term("age", one), Term("age", one * time), Term("year", one), Term("cohort", one)]
    if half_life is not None:
        terms.append(Term("age", one * pandemic.remaining(cells.years[0] + np.arange(one.shape[1]), half_life)))
    return terms


@dataclass(frozen=True, eq=False, repr=False)
class APCIFit(LinearFit):
    """An APCI fit. Its parameters are `a`, `b`, `k` and `g`, and the size in 2020 of any pandemic `overlay`."""

    _half_life: float | None = None

    def _terms(self, horizon: int) -> list[Term]:
        return _apci_terms(self._cells, horizon, self._half_life)

    def _levels(self, horizon: int) -> dict[str, Floats]:
        if self._half_life is None:
            return super()._levels(horizon)
        years = self._cells.years[0] + np.arange(self._cells.years.size + horizon)
        overlay = self._coefficients["overlay"][:, None] * pandemic.remaining(years, self._half_life)
        return {**super()._levels(horizon), "overlay": overlay}

    @property
    def surface(self) -> xr.Dataset:
        """`log_mu`, with its yearly fall as `age_period_improvement` plus `cohort_improvement` (age, year).

        A pandemic `overlay` (age, year) is part of `log_mu`, and no part of the two improvements.
        """
        b, k, g = (self._coefficients[name] for name in "bkg")
        cohort = -np.diff(g[level_grid("cohort", self._log_mu.shape)], prepend=np.nan)
        age_period = -b[:, None] - np.diff(k, prepend=np.nan)
        parts = {"log_mu": self._log_mu, "age_period_improvement": age_period, "cohort_improvement": cohort}
        if self._half_life is None:
            return self._labelled(**parts)
        return self._labelled(**parts, **self._levels(0)).assign_coords(overlay_half_life=self._half_life)

    def simulate(self, horizon: int, paths: int = 1000, *, seed: Seed = None) -> Simulation:
        """Random paths of the smoothed indexes, which leave out the variation that smoothing removed.

        Parameters
        ----------
        horizon : int
            Years after the last year of data.
        paths : int, default 1000
            How many random paths to draw.
        seed : int or numpy.random.Generator, optional
            Fixes the random draws.

        Returns
        -------
        Simulation
            Paths of `log_mu` (path, age, year), built on demand.

        Raises
        ------
        InputError
            If the horizon or the number of paths is past its limit.
        """
        warn("APCI's indexes are smoothed, so its simulated intervals are much too narrow.", MortlabWarning)
        return super().simulate(horizon, paths, seed=seed)

    def _details(self) -> dict[str, str]:
        return {"smoothing (a, b, k, g)": ", ".join(f"{s:g}" for s in self.settings["smoothing"])}


def fit_apci(
    experience: xr.Dataset,
    *,
    weights: Weights = None,
    smoothing: float | tuple[float, float, float, float] = _SMOOTHING,
    zero_cohorts: tuple[int, int] | None = None,
    overlay_half_life: float | None = None,
    jump_off: str = FITTED,
    cohort_order: tuple[int, int, int] = CMI_ORDER,
) -> APCIFit | FitSet[APCIFit]:
    """Fit APCI, the form behind CMI_2016 and its successors. `pipelines.refresh` has their whole recipes.

    It minimises the deviance plus 10^S times the squared differences, of orders 3, 3, 2 and 3, of a, b, k and g.
    k is left with no level and no linear trend.

    Parameters
    ----------
    experience : xarray.Dataset
        Deaths and exposure. Extra dimensions such as `sex` give a `FitSet`.
    weights : DataArray or array, optional
        By `age`, `year`, `birth_year` or cell. A year with weight 0 stays in the grid, where the penalty sets its k.
    smoothing : float or four floats, default (7, 9, 7, 7)
        S for a, b, k and g; or for k alone, which is what the CMI calls S.
    zero_cohorts : (int, int), optional
        Hold g at zero, inside the fit, for lives up to the first age and from the second in the last year; the CMI's
        are (30, 110). By default g is free, and is afterwards left with no quadratic trend, with the rates unchanged.
    overlay_half_life : float, optional
        Add an overlay for the pandemic: a curve by age, smoothed as a is, that starts in 2020 and halves in this many
        years. This is mortlab's own model.
    jump_off : {"fitted", "observed", "smoothed"}, default "fitted"
        The last year's rates from which the forecast starts: the model's, the crude ones, or those smoothed by age.
    cohort_order : (int, int, int), default (1, 1, 0)
        The ARIMA for the cohort index. It has a drift, unless it has two differences.

    Returns
    -------
    APCIFit or FitSet
        A fit whose `surface` has `log_mu` and its two improvements (age, year).

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    ConvergenceError
        If the fit does not converge.

    Examples
    --------
    >>> from mortlab import apc, data
    >>> fit = apc.fit_apci(data.denmark().sel(sex="male", age=slice(20, 95)))
    >>> list(fit.parameters), apc.initial_rates(fit.surface).attrs["model"]
    (['a', 'b', 'k', 'g'], 'APCI')
    """
    smoothing = all_smoothings(smoothing)
    if np.shape(smoothing) != (4,) or not all(-4 <= s <= 14 for s in smoothing):
        raise InputError(f"smoothing must be four powers of ten from -4 to 14, for a, b, k and g; got {smoothing}.")

    half_life = None if overlay_half_life is None else pandemic.check_half_life(overlay_half_life)
    given = {"zero_cohorts": zero_cohorts, "overlay_half_life": half_life}
    settings = {"smoothing": smoothing, **{name: value for name, value in given.items() if value is not None}}
    departures, notes = forecast_settings(jump_off, cohort_order)

    def fit_cells(cells: Cells) -> APCIFit:
        if half_life is not None:
            _require_pandemic_years(cells)
        terms = _apci_terms(cells, 0, half_life)
        design = Design(cells, terms)
        parts = zip(design.blocks, (*_ORDERS, _ORDERS[0]), (*smoothing, smoothing[0]), strict=False)
        differences = block_diag(
            *(10 ** (s / 2) * np.diff(np.eye(at.stop - at.start), n, axis=0) for at, n, s in parts)
        )
        held = None if zero_cohorts is None else _held(cells, design, zero_cohorts)
        estimate = regress(design, "APCI", differences, held)
        a, b, k, g, *overlay = (estimate.coefficients[block] for block in design.blocks)
        values = [*(_constrained(a, b, k, g) if held is None else [*_without_trend_in_k(a, b, k), g]), *overlay]
        named = dict(zip((*"abkg", "overlay"), values, strict=False))
        log_mu = evaluate(terms, values, cells.deaths.shape)
        return APCIFit(
            cells,
            log_mu,
            cells.surface_attrs("APCI", settings | departures, notes),
            estimate.effective_dimension,
            named,
            half_life,
        )

    return fit_each(fit_cells, experience, weights, allowance=Allowance(has_overlay=half_life is not None))


def all_smoothings(smoothing: Any) -> tuple[float, float, float, float]:
    """S for each of the four terms, from that for the period term alone or from all four."""
    if isinstance(smoothing, Real):
        return _SMOOTHING[0], _SMOOTHING[1], float(smoothing), _SMOOTHING[3]
    return smoothing if np.ndim(smoothing) != 1 else tuple(smoothing)


def _require_pandemic_years(cells: Cells) -> None:
    counted = cells.years[cells.observed.any(axis=0)]
    if counted[-1] < pandemic.FIRST_YEAR or (counted < pandemic.FIRST_YEAR).sum() < FEWEST_YEARS:
        raise InputError(
            f"The pandemic overlay needs data, with weight, from {pandemic.FIRST_YEAR} on and for {FEWEST_YEARS} years "
            f"before; this has {spans(counted)}."
        )


def _held(cells: Cells, design: Design, zero_cohorts: tuple[int, int]) -> Bools:
    """The coefficients of the youngest and the oldest cohorts."""
    if np.shape(zero_cohorts) != (2,):
        raise InputError(f"zero_cohorts must be two ages, such as (30, 110); got {zero_cohorts!r}.")
    to_age, from_age = (limits.whole("An age of zero_cohorts", age, 0, 1000) for age in zero_cohorts)
    cohorts = design.blocks[3]
    ages = cells.ages[0] + np.arange(cohorts.stop - cohorts.start)[::-1]
    held = np.zeros(design.size, dtype=bool)
    held[cohorts] = (ages <= to_age) | (ages >= from_age)
    # A quadratic in the year of birth can pass between the terms, and it takes three zeros to rule that out.
    if not 3 <= held.sum() < ages.size:
        raise InputError(
            f"Holding the cohorts aged up to {to_age} and from {from_age} at zero holds {held.sum()} of those aged "
            f"{spans(ages)}. It must hold three or more, and not all."
        )
    return held


def _without_trend_in_k(a: Floats, b: Floats, k: Floats) -> list[Floats]:
    """Neither the rates nor the penalties see a line moved from k to a and b, so this is as good as a constraint."""
    t = np.arange(k.size) - (k.size - 1) / 2
    k0, k1 = polynomial.polyfit(t, k, 1)
    return [a + k0, b + k1, k - k0 - k1 * t]


def _constrained(a: Floats, b: Floats, k: Floats, g: Floats) -> list[Floats]:
    # Centred, the year of birth is exactly t - x.
    x, t, c = (np.arange(v.size) - (v.size - 1) / 2 for v in (a, k, g))
    g0, g1, g2 = polynomial.polyfit(c, g, 2)
    moved = _without_trend_in_k(a + g0 - g1 * x + g2 * x**2, b - 2 * g2 * x, k + g1 * t + g2 * t**2)
    return [*moved, g - g0 - g1 * c - g2 * c**2]
