"""The penalties of a fit: checking those that are given, and choosing them by a criterion."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import ConvergenceError, InputError, MortlabWarning, warn
from ..core.unused import warn_unused
from .criteria import Criterion
from .search import CEILING, FLOOR, first_minimum, lowest_minimum
from .solver import Problem, Solution

# Two minima this close in the criterion are ends of one flat shelf.
_SAME_SHELF = 0.1


def pair(value: ArrayLike, what: str) -> tuple[float, float]:
    values = np.atleast_1d(np.asarray(value))
    if values.shape not in ((1,), (2,)) or values.dtype.kind not in "iuf":
        raise InputError(f"{what} must be a number, or two as (age, time); got {value!r}.")
    return values[0].item(), values[-1].item()


def fixed_penalties(penalties: ArrayLike | None, criterion: str, search: str) -> Floats | None:
    """The (age, time) penalties that the user has fixed, if any. They leave nothing to search for."""
    if penalties is None:
        return None
    strengths = pair(penalties, "penalties")
    if not all(0 < strength <= CEILING for strength in strengths):
        raise InputError(f"penalties must be above 0 and at most {CEILING:g}; got {penalties}.")
    warn_unused("the penalties are fixed", criterion=criterion != "bic", search=search != "local")
    return np.array(strengths, dtype=float)


def choose(
    problem: Problem, name: str, search: str, overdispersion: bool, *, look_further: bool = True
) -> tuple[Solution, list[str]]:
    """The solution at the criterion's minimum, and notes. Unless `look_further`, no other minimum is sought."""
    criterion = Criterion(problem, name)
    for _ in range(50):
        first = first_minimum(criterion)
        lowest = lowest_minimum(criterion, first) if look_further else first
        chosen = lowest if search == "global" or first.value - lowest.value <= _SAME_SHELF else first
        dispersion = dispersion_of(problem, chosen.solution) if overdispersion else 1.0
        if abs(dispersion / criterion.dispersion - 1) < 1e-3:
            break
        criterion = Criterion(problem, name, dispersion)
    else:
        raise ConvergenceError("The dispersion and the penalties did not settle together. Fix the penalties.")

    notes = []
    strengths = np.clip(np.exp(chosen.at), FLOOR, CEILING)
    for axis, strength in zip(("age", "time"), strengths, strict=True):
        if strength < FLOOR * 1.001 or strength > CEILING * 0.999:
            notes.append(f"The {axis} penalty is at its bound of {strength:.0e}.")
    if (gap := first.value - lowest.value) > _SAME_SHELF:
        other, side = (first, "higher") if chosen is lowest else (lowest, "lower")
        age, time = np.exp(other.at)
        message = (
            f"{name.upper()} has another minimum, {gap:.1f} {side}, at penalties {age:.3g} (age) and "
            f"{time:.3g} (time). The forecasts from the two can differ widely: compare search local and global."
        )
        notes.append(warn(message, MortlabWarning))
    return problem.solve(strengths, chosen.solution.coefficients), notes


def dispersion_of(problem: Problem, solution: Solution) -> float:
    freedom = problem.observations - solution.effective_dimension
    if freedom < 1 or solution.deviance <= 0:
        raise InputError("The fit leaves no residual variation from which to estimate overdispersion.")
    return solution.deviance / freedom
