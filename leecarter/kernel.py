"""Poisson maximum likelihood for log mu = a(x) + b(x) k(t), for a batch of death counts at once."""

import math
from collections.abc import Iterator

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
    lines, index, changes = np.zeros((2, count, a.size)), np.zeros((count, k.size)), np.full(count, np.inf)
    active: Ints = np.arange(count)
    unseen = exposure.sum(axis=0) == 0
    # A fit that runs away overflows; it is reported through `converged`.
    with np.errstate(all="ignore"):
        rounds = _rounds(deaths, exposure, unseen, a, b, k)
        for _ in range(_MOST_ROUNDS):
            line, k, change = next(rounds)
            if change is None or change.min() > _TOLERANCE:
                continue
            # Those still going are written too, and overwritten when their turn comes.
            lines[:, active], index[active], changes[active] = line, k, change
            going = change > _TOLERANCE
            if not going.any():
                break
            active, deaths = active[going], deaths[going]
            rounds = _rounds(deaths, exposure, unseen, line[0, going], line[1, going], k[going])
        a, b = lines
        # An index with no net effect cannot be scaled so that b sums to 1.
        converged = (changes <= _TOLERANCE) & (np.abs(b.sum(axis=1)) > 1e-8 * np.abs(b).sum(axis=1))
        index[:, unseen] = np.nan
        return *constrained(a, b, index), converged


def _rounds(
    deaths: Floats, exposure: Floats, unseen: Bools, *start: Floats
) -> Iterator[tuple[Floats, Floats, Floats | None]]:
    """After each round: a and b, k, and a bound on each fit's change in log mu, or None if no fit can have ended.

    The next round overwrites them. On arrays this small the time goes on NumPy's calls, so every view is taken once,
    before the first round, and a call's last argument is often where it writes.
    """
    count, ages, years = deaths.shape
    # Rows are kept side by side so that one matrix product gives every sum that a step needs.
    by_age, by_year = np.empty((8, count, ages)), np.empty((6, count, years))
    a, b, moved_b, b_slope, b_squared, total, by_k, by_k_squared = by_age
    ones, k, k_squared, by_moved_b, by_b_slope, by_b_squared = by_year
    line, expected = by_age[:2], np.empty(deaths.shape)
    level, slope = age_steps = np.empty((2, count, ages))
    level_size, slope_size = sizes = np.empty((2, count, ages))
    # No fit's change is less than the step in a at its first age.
    probe = level_size[:, 0]
    of_ages, of_years = by_age.swapaxes(0, 1), by_year.swapaxes(0, 1)
    log_mu = of_ages[:, :2].mT, of_years[:, :2]
    sums_by_age = of_years[:, :3], expected.mT, of_ages[:, 5:]
    sums_by_year = of_ages[:, 2:5], expected, of_years[:, 3:]
    k_column, b_row, no_data = k[:, :, None], b[:, None], unseen * np.ones_like(k)

    a[:], b[:], k[:] = start
    ones[:] = 1
    actual = deaths @ ones[0]
    while True:
        np.square(k, k_squared)
        np.exp(np.matmul(*log_mu, expected), expected)
        expected *= exposure

        np.matmul(*sums_by_age)
        centre = by_k / total
        np.divide((deaths @ k_column)[..., 0] - centre * actual, by_k_squared - centre * by_k, slope)
        np.subtract((actual - total) / total, centre * slope, level)
        np.abs(age_steps, sizes)
        # Most rounds need no damping and are not the last, which is quicker to see than each fit's own change.
        is_short = _peak(level_size) + _peak(slope_size) * math.sqrt(_peak(k_squared)) <= 1
        may_end = not all(least > _TOLERANCE for least in probe.tolist())
        if may_end or not is_short:
            reach = level_size + slope_size * np.sqrt(k_squared.max(axis=1, keepdims=True))
            change = reach.max(axis=1)
            age_steps /= np.maximum(reach, 1.0)
        line += age_steps

        # k's step allows, to first order, for the step just taken, which saves a second exponential.
        np.add(b, b * level, moved_b)
        np.multiply(b, slope, b_slope)
        np.square(b, b_squared)
        np.matmul(*sums_by_year)
        step = ((b_row @ deaths)[:, 0] - by_moved_b - k * by_b_slope) / (by_b_squared + no_data)
        size = np.abs(step)
        if may_end or not _peak(size) * math.sqrt(_peak(b_squared)) <= 1:
            reach = size * np.sqrt(b_squared.max(axis=1, keepdims=True))
            step /= np.maximum(reach, 1.0)
        k += step
        yield line, k, np.maximum(change, reach.max(axis=1)) if may_end else None


def _peak(values: Floats) -> float:
    """The largest, or NaN if there is one. On a small array this is three times as fast as max."""
    return float(values.item(values.argmax()))


def constrained(a: Floats, b: Floats, k: Floats) -> tuple[Floats, Floats, Floats]:
    """The same rates, with sum(b) = 1 and sum(k) = 0."""
    seen = ~np.isnan(k)
    scale = b.sum(axis=-1, keepdims=True)
    centre = np.where(seen, k, 0).sum(axis=-1, keepdims=True) / seen.sum(axis=-1, keepdims=True)
    return a + b * centre, b / scale, (k - centre) * scale
