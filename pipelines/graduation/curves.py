"""Each kind of graduation, fitted to an investigation and given one form."""

import re
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from ...core.arrays import Floats
from ...core.datasets import LIBRARY_OLDEST, labels_of, table_name
from ...core.datasets.base_table import with_share, youngest_published
from ...core.errors import ConvergenceError, InputError, spans
from ...core.fitting.poisson import unit_deviance
from ...core.rates import q_from_mu
from ...psplines.along_age import smoothed
from .gompertz_makeham import fitted_law
from .pooling import Investigation

SMOOTHERS = {"ps": "P-spline", "wh": "Whittaker-Henderson"}
USUAL = ("GM(0,2)", "GM(0,3)", "GM(0,4)", "GM(1,2)", "GM(1,3)", "GM(1,4)", "GM(2,2)", *SMOOTHERS)
_LAW = re.compile(r"GM\((\d+),(\d+)\)")
_MOST_TERMS, _DEATHS_A_PARAMETER, _OLDEST_AGES = 12, 10, 10


@dataclass(frozen=True, eq=False)
class Curve:
    """At the investigation's ages: the force, the covariance of its log for Poisson deaths, and q at exact ages.

    `flag` says why it would make a poor table, if it would.
    """

    model: str
    force: Floats
    covariance: Floats
    q: Floats
    parameters: dict[str, float] = field(default_factory=dict)
    flag: str = ""

    def deviance(self, data: Investigation) -> float:
        return float(unit_deviance(data.deaths, data.exposure * self.force).sum())

    def dimension(self, data: Investigation) -> float:
        """The trace of the hat matrix, which for a law is its number of parameters."""
        return float(data.exposure * self.force @ np.diag(self.covariance))

    def bic(self, data: Investigation) -> float:
        return self.deviance(data) + np.log(np.count_nonzero(data.exposure)) * self.dimension(data)


def model_named(given: str) -> str:
    """A model's name as mortlab spells it."""
    name = str(given).replace(" ", "")
    if name.lower() in SMOOTHERS:
        return name.lower()
    if not (law := _LAW.fullmatch(name.upper())):
        raise InputError(f"{given!r} is not a graduation. Use a law such as GM(1,3), ps or wh.")
    r, s = int(law[1]), int(law[2])
    if r and s == 1:
        raise InputError(f"{name} has two constants, which cannot be told apart. Use GM({r},0) or GM({r},2).")
    if not 1 <= r + s <= _MOST_TERMS:
        raise InputError(f"A law has from 1 to {_MOST_TERMS} terms; {name} has {r + s}.")
    return f"GM({r},{s})"


def fitted_curve(model: str, data: Investigation, penalty: float | None = None) -> Curve:
    if law := _LAW.fullmatch(model):
        return _law(model, int(law[1]), int(law[2]), data)
    _require_enough(data, model, 3)
    log_mu, covariance, strength = smoothed(data.ages, data.deaths, data.exposure, model == "ps", penalty)
    # By age nearest, q at the top age needs the force a year on.
    force = np.exp(np.append(log_mu, 2 * log_mu[-1] - log_mu[-2]))
    q = q_from_mu(force[:, None], data.cells.age_definition)[:-1, 0]
    flag = _falls(data.exact_ages[-_OLDEST_AGES:], force[:-1][-_OLDEST_AGES:])
    return Curve(model, force[:-1], covariance, q, {"penalty": strength}, flag)


def _law(model: str, r: int, s: int, data: Investigation) -> Curve:
    _require_enough(data, model, r + s)
    law = fitted_law(r, s, data.exact_ages, data.deaths, data.exposure)
    force, q = law.force(data.exact_ages), law.q(data.ages)
    if (unusable := (force <= 0) | (q <= 0)).any():
        raise ConvergenceError(f"{model} gives a rate below zero at age {spans(data.ages[unusable])}. Try another law.")
    every_age = np.arange(LIBRARY_OLDEST + 1.0)
    negative, oldest = every_age[law.force(every_age) <= 0], every_age[max(data.ages[-1] - _OLDEST_AGES + 1, 0) :]
    flags = [
        f"its force is negative at {spans(negative.astype(int))}" if negative.size else "",
        _falls(oldest, law.force(oldest)),
    ]
    names = [*(f"a{i}" for i in range(r)), *(f"b{j}" for j in range(s))]
    parameters = dict(zip(names, law.parameters.tolist(), strict=True))
    covariance = _covariance(law.slopes(data.exact_ages), data.exposure * force)
    return Curve(model, force, covariance, q, parameters, ", and ".join(filter(None, flags)))


def share_of(standard: xr.Dataset, data: Investigation) -> Curve:
    """The likeliest multiple of a table's q, which is what a percentage of a base table means everywhere else."""
    _require_enough(data, "A percentage of a table", 1)

    def deviance(log_share: float) -> float:
        return float(
            unit_deviance(data.deaths, data.exposure * standard_force(standard, data, np.exp(log_share))).sum()
        )

    q = standard["q"].sel(age=_covered(standard, data)).values
    highest = -np.log(q.max())
    best = minimize_scalar(deviance, bounds=(np.log(1e-3), highest), method="bounded", options={"xatol": 1e-10})
    if not best.success or not np.log(1e-3) + 1e-4 < best.x < highest - 1e-4:
        raise ConvergenceError(
            f"No percentage of {table_name(standard)} fits. Leave out the oldest ages, or use another."
        )
    share, nudge = float(np.exp(best.x)), 1e-6
    force = standard_force(standard, data, share)
    slopes = np.log(force / standard_force(standard, data, share * np.exp(-nudge)))[:, None] / nudge
    expected = data.exposure * force
    parameters = {"percentage": share, "log_error": float(expected @ slopes[:, 0] ** 2) ** -0.5}
    return Curve(
        with_share(f"{share:.1%}", table_name(standard)), force, _covariance(slopes, expected), share * q, parameters
    )


def standard_force(standard: xr.Dataset, data: Investigation, share: float = 1.0) -> Floats:
    """At the investigation's exact ages. By age nearest, a life spends half the year at each of two of the table's."""
    force = -np.log1p(-np.minimum(share * standard["q"].values, 1 - 1e-12))
    if data.cells.age_definition == "nearest":
        force = (force + np.append(force[0] ** 2 / force[1], force[:-1])) / 2
    return np.asarray(force[_covered(standard, data) - labels_of(standard, "age")[0]])


def _covered(standard: xr.Dataset, data: Investigation) -> np.ndarray:
    q = standard["q"].values
    own = labels_of(standard, "age")[(q > 0) & (q < 1)]
    own = own[own >= youngest_published(standard)]
    if (lacking := np.setdiff1d(data.ages, own)).size:
        raise InputError(
            f"{table_name(standard)} has no rates of its own at ages {spans(lacking)}. Keep to {spans(own)}."
        )
    return data.ages


def _covariance(slopes: Floats, expected: Floats) -> Floats:
    # By QR, since a law's terms can be nearly collinear over a short range of ages.
    triangle = np.linalg.qr(slopes * np.sqrt(expected)[:, None]).R
    root = np.linalg.solve(triangle.T, slopes.T)
    return root.T @ root


def _falls(ages: Floats, force: Floats) -> str:
    falling = np.flatnonzero(np.diff(force) < 0)
    return f"its force falls with age from {int(ages[falling[0]])}" if falling.size else ""


def _require_enough(data: Investigation, model: str, parameters: int) -> None:
    deaths, ages = data.deaths.sum(), np.count_nonzero(data.deaths)
    if deaths < _DEATHS_A_PARAMETER * parameters or ages <= parameters:
        raise InputError(
            f"Too few deaths: {SMOOTHERS.get(model, model)} needs {_DEATHS_A_PARAMETER * parameters} or more, at "
            f"{parameters + 1} ages or more, and there are {deaths:,.0f} at {ages}. Pool more years or ages."
        )
