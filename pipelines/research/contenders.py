"""The models of a backtest, from their names and the options that they share."""

from collections.abc import Sequence
from typing import Any

from ...core.unused import warn_unused
from ..models import options_of
from .trials import CONVERGENCE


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
            specs[model] = {name: value for name, value in forecasting.items() if value and name in options_of(model)}
            continue
        for back in step_backs or [0 if method == "apci" else 2]:
            options = {"model": CONVERGENCE, "method": method, "long_term_rate": long_term_rate, "step_back": back}
            specs[f"{model.lower()}, step back {back}"] = options
    untaken = {name: value for name, value in forecasting.items() if not any(name in spec for spec in specs.values())}
    warn_unused("none of these models has it", **untaken)
    if not any(map(converging_from, models)):
        warn_unused("it is for the model cmi", long_term_rate=long_term_rate, step_backs=step_backs)
    return specs


def converging_from(model: str) -> str | None:
    """The model that gives the initial rates of "cmi", or of one such as "cmi-apci"; None for any other."""
    family, _, method = model.lower().partition("-")
    return method or "psac" if family == CONVERGENCE else None
