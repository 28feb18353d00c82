"""Turning deviance residuals back into deaths."""

import numpy as np
import scipy

from ..core.arrays import Floats


def deaths_for(residuals: Floats, expected: Floats) -> Floats:
    """The deaths that have exactly these deviance residuals; zero where even that is not low enough.

    With deaths = expected (1 + u) and s = residual / sqrt(expected), u solves (1 + u) log(1 + u) - u = s^2 / 2.
    """
    scaled = residuals / np.sqrt(np.where(expected > 0, expected, np.inf))
    far = np.abs(scaled) > 0.5
    s = np.where(far, 0.0, scaled)
    u = s * (1 + s * (1 / 6 + s * (-1 / 72 + s * (1 / 270 - s * 23 / 17280))))
    # The series is good to 1e-5 at worst; two Newton steps reach rounding.
    for _ in range(2):
        log = np.log1p(u)
        u -= ((1 + u) * log - u - s * s / 2) / (log + (log == 0))
    if far.any():
        s = scaled[far]
        argument = (s * s / 2 - 1) / np.e
        reachable = (s > 0) | (argument < 0)
        branch = scipy.special.lambertw(np.where(reachable, argument, -0.1), np.where(s > 0, 0, -1), tol=1e-14).real
        u[far] = np.where(reachable, np.exp(1 + branch), 0) - 1
    return expected * (1 + u)
