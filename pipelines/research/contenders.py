"""The models of a backtest, from their names and the options that they share."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import InputError
from ...core.unused import warn_unused
from ..annual.recipes import CMI_2009
from ..models import AnyModel, model_of
from .trials import CONVERGENCE, recipe_fitting


def contenders(
    models: Sequence[str],
    *,
    long_term_rate: float | str | None = None,
    step_backs: Sequence[int] | None = None,
    **forecasting: Any,
) -> dict[str, dict[str, Any]]:
    """Each model's label, with its options. A convergence model is entered once for each step back."""
    specs: dict[str, dict[str, Any]] = {}
    for model in models:
        method = converging_from(model)
        if method is None:
            taken = model_of(model).options
            specs[model] = {name: value for name, value in forecasting.items() if value and name in taken}
            continue
        for back in step_backs or [recipe_fitting(method).step_back]:
            options = {"model": CONVERGENCE, "method": method, "long_term_rate": long_term_rate, "step_back": back}
            specs[f"{model.lower()}, step back {back}"] = options
    untaken = {name: value for name, value in forecasting.items() if not any(name in spec for spec in specs.values())}
    warn_unused("none of these models has it", **untaken)
    if not any(map(converging_from, models)):
        warn_unused("it is for the model cmi", long_term_rate=long_term_rate, step_backs=step_backs)
    return specs


def converging_from(model: AnyModel) -> str | None:
    """The model that gives the initial rates of "cmi", or of one such as "cmi-apci"; None for any other."""
    if not isinstance(model, str):
        return None
    family, _, method = model.lower().partition("-")
    return method or CMI_2009.method if family == CONVERGENCE else None


def labelled(models: Any) -> dict[str, dict[str, Any]]:
    """A backtest's models, however they are given, as each one's label with its `model` and options."""
    if isinstance(models, Mapping):
        return {
            name: {"model": name, **given} if isinstance(given, Mapping) else {"model": given}
            for name, given in models.items()
        }
    specs: dict[str, dict[str, Any]] = {}
    for model in [models] if isinstance(models, str) or callable(models) else models:
        name = model if isinstance(model, str) else model_of(model).name
        if specs.setdefault(name, {"model": model})["model"] != model:
            raise InputError(f"Two models are called {name}. Label them, as in models={{'a': first, 'b': second}}.")
    return specs
