"""The pandemic overlay: extra log mortality that starts in 2020 and halves at a steady pace."""

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError

FIRST_YEAR = 2020
# The years whose deaths were plainly the pandemic's.
YEARS = range(FIRST_YEAR, 2023)


def remaining(years: Ints, half_life: float | Floats) -> Floats:
    """The share of the overlay that is left in each year: none before 2020, and all of it then."""
    return np.where(years >= FIRST_YEAR, 0.5 ** (np.maximum(years - FIRST_YEAR, 0) / half_life), 0.0)


def check_half_life(half_life: object) -> float:
    if isinstance(half_life, bool) or not isinstance(half_life, int | float) or not 0.1 <= half_life <= 20:
        raise InputError(f"The overlay's half-life must be from 0.1 to 20 years; got {half_life!r}.")
    return float(half_life)
