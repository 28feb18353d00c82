"""Conversions between mu, q, improvements and reduction factors. Arrays end in (age, year)."""

import numpy as np

from .arrays import Floats

WEEKS_IN_YEAR = 365.25 / 7


def q_from_mu(mu: Floats, age_definition: str) -> Floats:
    """Probability of death at exact ages, from the force fitted under an age definition."""
    if age_definition == "nearest":
        mu = np.concatenate([(mu[..., :-1, :] + mu[..., 1:, :]) / 2, mu[..., -1:, :]], axis=-2)
    return -np.expm1(-mu)


def shift_in_log_q(log_m: Floats, shift: Floats) -> Floats:
    """What adding `shift` to log m adds to log q, where q = 1 - exp(-m)."""
    before, after = (np.expm1(-np.exp(np.clip(values, -600, 600))) for values in (log_m, log_m + shift))
    return np.asarray(np.log(after / before))


def improvements(q: Floats) -> Floats:
    """r(x,t) = 1 - q(x,t)/q(x,t-1); missing in the first year. Works on reduction factors too."""
    rates = np.full(q.shape, np.nan)
    rates[..., 1:] = 1 - q[..., 1:] / q[..., :-1]
    return rates


def reduction_factors(improvement: Floats) -> Floats:
    """The running product of 1 - r, from 1 in the first year."""
    steps = 1 - improvement
    steps[..., 0] = 1
    return np.cumprod(steps, axis=-1, out=steps)
