"""Initial rates above the last age that the data supports."""

import numpy as np

from ..core.arrays import Floats
from ..core.datasets import OLDEST

_STEP = 0.001


def run_off(aggregate: Floats, age_period: Floats, last_age: int) -> tuple[Floats, Floats]:
    """Extend aggregate (..., age, year) and age/period (..., age) rates to the oldest age.

    The aggregate moves towards zero by 0.1 points a year of age. The components keep the last age's proportions,
    by shrinking with the aggregate, so they stay bounded when it is near zero.
    """
    last = aggregate[..., -1:, :]
    left = np.maximum(np.abs(last) - _STEP * np.arange(1, OLDEST - last_age + 1)[:, None], 0)
    share = np.divide(left, np.abs(last), out=np.zeros_like(left), where=left > 0)
    return (
        np.concatenate([aggregate, last * share + 0.0], axis=-2),
        np.concatenate([age_period, age_period[..., -1:] * share[..., -1] + 0.0], axis=-1),
    )
