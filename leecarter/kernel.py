"""Poisson maximum likelihood for log mu = a(x) + b(x) k(t), for a batch of death counts at once."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints

_TOLERANCE = 1e-8
_MOST_ROUNDS = 2000


def first_guess(deaths: Floats, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    """Each age's mean rate, and one level for each year."""
    rate = deaths.sum(axis=1) / exposure.sum(axis=1)
    actual, expected = deaths.sum(axis=0), rate @ exposure
    k = np.log(np.divide(actual, expected, out=np.ones_like(actual), where=actual > 0))
    return np.log(rate), np.ones(len(deaths)), k


def solve(deaths: Floats, exposure: Floats, a: Floats, b: Floats, k: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """Fit weighted deaths (batch, age, year) from one start. Returns a, b, k and which fits converged.

    Newton steps alternate between each age's (a, b) and each year's k, so the work is linear in the cells. A fit
    leaves the batch as soon as it converges, and so does not depend on what else is in it.
    """
    count = len(deaths)
    # Rows are kept side by side so that one matrix product gives every sum that a step needs.
    by_age, by_year = np.ones((count, 5, a.size)), np.ones((count, 3, k.size))
    by_age[:, 0], by_age[:, 1], by_year[:, 1], by_year[:, 2] = a, b, k, k * k
    lines, index, converged = np.empty((count, 2, a.size)), np.empty((count, k.size)), np.zeros(count, dtype=bool)
    active: Ints = np.arange(count)
    unseen = exposure.sum(axis=0) == 0
    # A fit that runs away overflows; it is reported through `converged`.
    with np.errstate(all="ignore"):
        for left in reversed(range(_MOST_ROUNDS)):
            change = _improve(by_age, by_year, deaths, exposure, unseen)
            if left and change.min() > _TOLERANCE:
                continue
            # Those still going are written too, and overwritten when their turn comes.
            lines[active], index[active], converged[active] = by_age[:, :2], by_year[:, 1], change <= _TOLERANCE
            done = ~(change > _TOLERANCE) | (not left)
            if done.all():
                break
            active, by_age, by_year, deaths = active[~done], by_age[~done], by_year[~done], deaths[~done]
        # An index with no net effect cannot be scaled so that b sums to 1.
        converged &= np.abs(lines[:, 1].sum(axis=1)) > 1e-8 * np.abs(lines[:, 1]).sum(axis=1)
        index[:, unseen] = np.nan
        return *constrained(lines[:, 0], lines[:, 1], index), converged


def _improve(by_age: Floats, by_year: Floats, deaths: Floats, exposure: Floats, unseen: Bools) -> Floats:
    """One round, in place. Returns a bound on each fit's change in log mu."""
    a, b, k = by_age[:, 0], by_age[:, 1], by_year[:, 1]
    expected = by_age[:, :2].mT @ by_year[:, :2]
    np.exp(expected, out=expected)
    expected *= exposure

    s0, s1, s2 = (by_year @ expected.mT).swapaxes(0, 1)
    d0, d1 = (by_year[:, :2] @ deaths.mT).swapaxes(0, 1)
    centre = s1 / s0
    slope = (d1 - centre * d0) / (s2 - centre * s1)
    level = d0 / s0 - 1 - centre * slope
    reach = np.abs(level) + np.abs(slope) * np.sqrt(by_year[:, 2].max(axis=1, keepdims=True))
    change = reach.max(axis=1)
    if not change.max() <= 1:
        damping = np.maximum(reach, 1)
        level, slope = level / damping, slope / damping
    a += level
    b += slope

    # k's step allows, to first order, for the step just taken, which saves a second exponential.
    by_age[:, 2], by_age[:, 3], by_age[:, 4] = b * (1 + level), b * slope, b * b
    s0, s1, s2 = (by_age[:, 2:] @ expected).swapaxes(0, 1)
    step = ((by_age[:, 1:2] @ deaths)[:, 0] - s0 - k * s1) / (s2 + unseen)
    reach = np.abs(step) * np.sqrt(by_age[:, 4].max(axis=1, keepdims=True))
    k += step / np.maximum(reach, 1)
    np.square(k, out=by_year[:, 2])
    return np.maximum(change, reach.max(axis=1))


def constrained(a: Floats, b: Floats, k: Floats) -> tuple[Floats, Floats, Floats]:
    """The same rates, with sum(b) = 1 and sum(k) = 0."""
    seen = ~np.isnan(k)
    scale = b.sum(axis=-1, keepdims=True)
    centre = np.where(seen, k, 0).sum(axis=-1, keepdims=True) / seen.sum(axis=-1, keepdims=True)
    return a + b * centre, b / scale, (k - centre) * scale
