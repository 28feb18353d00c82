"""Every model behind one name and one calling convention."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from .. import apc, leecarter, psplines
from ..core.errors import InputError, did_you_mean
from ..core.fitting.fits import Fit, FitSet

MODELS: dict[str, tuple[Callable[..., Any], str]] = {
    "psap": (partial(psplines.fit, layout="period"), "P-spline in age and year"),
    "psac": (partial(psplines.fit, layout="cohort"), "P-spline in age and year of birth"),
    "wh": (psplines.whittaker_henderson, "Whittaker-Henderson"),
    "lc": (leecarter.fit, "Lee-Carter"),
    "rh": (leecarter.renshaw_haberman, "Renshaw-Haberman"),
    "apc": (partial(apc.fit, model="APC"), "Age-period-cohort"),
    "cbd": (partial(apc.fit, model="CBD"), "Cairns-Blake-Dowd"),
    "m7": (partial(apc.fit, model="M7"), "Cairns-Blake-Dowd with curvature and cohorts"),
    "plat": (partial(apc.fit, model="Plat"), "Plat, reduced"),
    "apci": (apc.fit_apci, "Penalised age-period-cohort improvement"),
}
_ALIASES = {"leecarter": "lc", "renshawhaberman": "rh", "whittakerhenderson": "wh"}


def model_name(model: str) -> str:
    """A model's usual name; or a formula, as it is."""
    key = model.lower().replace("-", "").replace("_", "").strip()
    if (key := _ALIASES.get(key, key)) in MODELS:
        return key
    if any(sign in model for sign in "+(~:"):
        return model
    raise InputError(f"{model!r} is not a model. Use {', '.join(MODELS)}, or a formula.{did_you_mean(model, MODELS)}")


def options_of(model: str) -> set[str]:
    """The names of the options that a model takes."""
    return set(inspect.signature(_function(model_name(model))).parameters) - {"experience", "layout", "model"}


def _function(name: str) -> Callable[..., Any]:
    return MODELS[name][0] if name in MODELS else partial(apc.fit, model=name)


def fitter(model: str, **options: Any) -> Callable[[xr.Dataset], Fit | FitSet[Fit]]:
    """A picklable function that fits this model, once its options are known to apply to it."""
    name, known = model_name(model), options_of(model)
    if unknown := set(options) - known:
        raise InputError(
            f"{', '.join(sorted(unknown))} does not apply to {name}, which takes {', '.join(sorted(known))}."
        )
    return partial(_function(name), **options)


def fit(model: str, experience: xr.Dataset, **options: Any) -> Fit | FitSet[Fit]:
    """Fit any model, by its name.

    Parameters
    ----------
    model : str
        One of "psap", "psac", "wh", "lc", "rh", "apc", "cbd", "m7", "plat" and "apci"; or a formula, which is run as
        Python.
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
