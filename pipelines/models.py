"""Every model as a row of one table, with what it can do. A new one is a new row."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import xarray as xr

from .. import apc, leecarter, psplines
from ..core.errors import InputError, did_you_mean
from ..core.fitting.fits import Fit, FitSet
from .own_model import OwnModel


@dataclass(frozen=True)
class Model:
    """A model, and what it can do. `function(experience, **options)` fits it."""

    name: str
    title: str
    function: Callable[..., Any]
    aliases: tuple[str, ...] = ()
    # Its forecast is a part of its fit, whose option `horizon` says how far it runs.
    has_own_horizon: bool = False
    # Its coefficients have a covariance, which gives the initial rates their intervals.
    has_intervals: bool = False
    # Its surface comes split into age/period and cohort terms.
    has_own_split: bool = False
    # Its fit has the method `bootstrap`.
    bootstraps: bool = False
    # One penalty will do, for a single age or year.
    smooths_one_dimension: bool = False
    # Those of its options that leave the fitted years as they are.
    forecast_options: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.name if isinstance(self.reference, str) else self.title

    @property
    def reference(self) -> "str | Model":
        """What to keep in order to find it again. A user's own has no name to be found by."""
        return self if isinstance(self.function, OwnModel) else self.name

    @property
    def options(self) -> set[str]:
        """The function's arguments after the experience, but for those that make it this model."""
        fixed = self.function.keywords if isinstance(self.function, partial) else ()
        return set(list(inspect.signature(self.function).parameters)[1:]).difference(fixed)


AnyModel: TypeAlias = str | Model | Callable[[xr.Dataset, int], Any]


def _pspline(name: str, title: str, layout: str) -> Model:
    return Model(name, title, partial(psplines.fit, layout=layout), has_own_horizon=True, has_intervals=True)


def _linear(name: str, title: str, formula: str) -> Model:
    return Model(name, title, partial(apc.fit, model=formula), forecast_options=_OF_INDICES)


_OF_INDICES = ("jump_off", "cohort_order")
_OF_AN_ARIMA = (*_OF_INDICES, "order", "drift")
MODELS = {
    model.name: model
    for model in (
        _pspline("psap", "P-spline in age and year", "period"),
        _pspline("psac", "P-spline in age and year of birth", "cohort"),
        Model(
            "wh",
            "Whittaker-Henderson",
            psplines.whittaker_henderson,
            ("whittakerhenderson",),
            has_own_horizon=True,
            has_intervals=True,
            smooths_one_dimension=True,
        ),
        Model("lc", "Lee-Carter", leecarter.fit, ("leecarter",), bootstraps=True, forecast_options=_OF_AN_ARIMA),
        Model(
            "rh", "Renshaw-Haberman", leecarter.renshaw_haberman, ("renshawhaberman",), forecast_options=_OF_AN_ARIMA
        ),
        _linear("apc", "Age-period-cohort", "APC"),
        _linear("cbd", "Cairns-Blake-Dowd", "CBD"),
        _linear("m7", "Cairns-Blake-Dowd with curvature and cohorts", "M7"),
        _linear("plat", "Plat, reduced", "Plat"),
        Model(
            "apci",
            "Penalised age-period-cohort improvement",
            apc.fit_apci,
            has_own_split=True,
            forecast_options=_OF_INDICES,
        ),
    )
}


def model_of(given: AnyModel) -> Model:
    """The model that a name, an alias, a formula or a function stands for. Nothing else tells them apart."""
    if isinstance(given, Model):
        return given
    if callable(given):
        own = OwnModel(given)
        return Model(own.name, f"{own.name} (own model)", own, forecast_options=("horizon",))
    if isinstance(given, str):
        key = _plain(given)
        for model in MODELS.values():
            if key in map(_plain, (model.name, *model.aliases)):
                return model
        if any(sign in given for sign in "+(~:"):
            return _linear(given, given, given)
    hint = did_you_mean(str(given), MODELS)
    raise InputError(f"{given!r} is not a model. Use {', '.join(MODELS)}, or a formula.{hint}")


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").strip()


def fitter(given: AnyModel, /, **options: Any) -> Callable[[xr.Dataset], Fit | FitSet[Fit]]:
    """A picklable function that fits this model, once its options are known to apply to it."""
    model = model_of(given)
    if unknown := set(options) - model.options:
        taken = ", ".join(sorted(model.options)) or "no option"
        raise InputError(f"{', '.join(sorted(unknown))} does not apply to {model.name}, which takes {taken}.")
    return partial(model.function, **options)


def fit(model: AnyModel, experience: xr.Dataset, **options: Any) -> Fit | FitSet[Fit]:
    """Fit any model, by its name.

    Parameters
    ----------
    model : str or callable
        A key of `pipelines.MODELS`, such as "psac" or "lc"; a formula, which is run as Python; or your own function
        `model(experience, horizon)`, which returns a `Fit`, or `log_mu` for the data's years and `horizon` more.
    experience : xarray.Dataset
        `deaths` and `exposure` (age, year), as `data.read` gives them.
    **options
        Those of that model's own function.

    Returns
    -------
    Fit or FitSet
        A `FitSet` if the experience has extra dimensions.

    Raises
    ------
    InputError
        If the model is unknown, or the data or an option cannot be used.
    ConvergenceError
        If the fit does not converge.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> women = data.denmark().sel(sex="female", age=slice(60, 89))
    >>> [int(pipelines.fit(model, women).forecast(8).year[-1]) for model in ("psap", "lc", "m7")]
    [2020, 2020, 2020]
    """
    return fitter(model, **options)(experience)
