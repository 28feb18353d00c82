"""Forecasts whose lasting improvements lie far outside those of their own data."""

import numpy as np

from ..arrays import Floats
from ..errors import MortlabWarning, warn
from .cells import Cells

# A cohort's effect passes through a band in less time than this, so is not a lasting improvement.
_SHORTEST, _LASTING = 20, 30
_DECADE = 10
# Younger ages have too few deaths to judge by, or to matter.
_YOUNGEST, _AGES_IN_A_BAND = 50, 10
_MARGIN = 0.01


class RunawayWarning(MortlabWarning):
    """A forecast's improvements lie far outside those of its data."""


def warn_of_runaway(cells: Cells, trend: Floats, model: str) -> list[str]:
    """Warn, and return the note. `trend` is log mu (age, year), fitted and then forecast, less any change of level."""
    past, decade = cells.years.size, min(_DECADE, cells.years.size - 1)
    if (horizon := trend.shape[1] - past) < _SHORTEST or not decade:
        return []
    rows = np.flatnonzero(cells.ages >= min(_YOUNGEST, cells.ages[-1] - _AGES_IN_A_BAND + 1))
    bands = np.array_split(rows, max(1, round(rows.size / _AGES_IN_A_BAND)))
    levels = np.array([trend[band].mean(axis=0) for band in bands])
    seen = (levels[:, : past - decade] - levels[:, decade:past]) / decade
    spans = np.array([min(horizon, _LASTING), horizon])
    ahead = (levels[:, [past - 1]] - levels[:, past - 1 + spans]) / spans
    slowest, fastest = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
    # Improvements that only die away are not running anywhere.
    beyond = np.maximum(ahead - fastest, np.minimum(slowest, 0) - ahead)
    if beyond.max() <= _MARGIN:
        return []
    k, span = np.unravel_index(beyond.argmax(), beyond.shape)
    ages, year = cells.ages[bands[k]], cells.years[-1]
    rate, whose = ahead[k, span], "".join(f", {coord.values}" for coord in cells.coords.values())
    message = (
        f"The {model} forecast runs away from its data (to {year}{whose}). At ages {ages[0]}-{ages[-1]} mortality "
        f"{'improves' if rate > 0 else 'worsens'} by {abs(rate):.1%} a year up to {year + spans[span]}, where no "
        f"{decade} years of the data had improvements outside {slowest[k, 0]:.1%} to {fastest[k, 0]:.1%}. Compare "
        "another model."
    )
    return [warn(message, RunawayWarning)]
