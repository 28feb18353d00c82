"""Years whose deaths are out of step with the next year's, as when some are not yet reported."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import warn

# The pandemic raised England & Wales's rates by about 14%.
_LARGEST_USUAL_STEP, _DEVIATIONS = 0.25, 4


def warn_of_steps(years: Ints, actual: Floats, expected: Floats) -> list[str]:
    """Warn of the largest step in actual over expected deaths between one year and the next, if it is not chance."""
    held = expected > 0
    years, actual, expected = years[held], actual[held], expected[held]
    deaths, share = actual[1:] + actual[:-1], expected[1:] / (expected[1:] + expected[:-1])
    surprise = np.abs(actual[1:] - deaths * share) / np.sqrt(np.maximum(deaths * share * (1 - share), 1e-9))
    levels = actual / expected
    is_large = np.maximum(levels[1:], levels[:-1]) > (1 + _LARGEST_USUAL_STEP) * np.minimum(levels[1:], levels[:-1])
    if not (is_large & (surprise > _DEVIATIONS)).any():
        return []
    k = int(np.argmax(surprise * is_large))
    light, heavy = (k, k + 1) if levels[k] < levels[k + 1] else (k + 1, k)
    step = f"Mortality in {years[light]} is only {levels[light] / levels[heavy]:.0%} of that in {years[heavy]}"
    return [warn(f"{step}. If either year's deaths or exposure are incomplete, leave it out.")]
