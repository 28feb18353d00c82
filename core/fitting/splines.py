"""B-splines by the Cox-de Boor recursion. Importing SciPy's takes longer than a fit."""

import numpy as np

from ..arrays import Floats, Ints


def b_splines(points: Ints, knots: Floats, degree: int) -> Floats:
    """Their values, (point, coefficient). The points lie within the knots, less `degree` outer ones each side."""
    x = points.astype(float)[:, None]
    last_interval = knots.size - degree - 2
    interval = np.minimum(np.searchsorted(knots, x, side="right") - 1, last_interval)
    values = (interval == np.arange(knots.size - 1)).astype(float)
    for order in range(1, degree + 1):
        spans = knots[order:] - knots[:-order]
        # Between repeated knots the lower spline is zero, whatever its weight.
        rising = (x - knots[:-order]) / np.where(spans > 0, spans, 1)
        values = rising[:, :-1] * values[:, :-1] + (1 - rising[:, 1:]) * values[:, 1:]
    return values
