"""Choosing the two penalties: quasi-Newton descent in their logs, then a look along each axis for a lower basin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ConvergenceError
from .criteria import Criterion
from .solver import Solution

# The start and the floor are the CMI's. At the ceiling a fit is already a polynomial along that axis.
START, FLOOR, CEILING = 100.0, 1e-4, 1e10
_LOW, _HIGH = math.log(FLOOR), math.log(CEILING)
_LONGEST_STEP = math.log(10)
_RUNG = math.log(100)
_FLAT = 1e-4
_NOISE = 1e-6
_PATIENCE = 4
# A dip on the ladder that is this far above the best minimum is not followed down.
_WORTH_A_LOOK = 100.0


@dataclass(frozen=True, eq=False)
class Point:
    at: Floats
    value: float
    solution: Solution


def first_minimum(criterion: Criterion) -> Point:
    """The minimum that lies downhill from the CMI's starting penalties."""
    return _descend(criterion, _visit(criterion, np.log([START, START]), None))


def lowest_minimum(criterion: Criterion, first: Point) -> Point:
    """The lowest of `first` and the minima below any dips between it and the bounds."""
    best = first
    for direction in ([0, -1], [-1, 0], [-1, -1], [0, 1], [1, 0]):
        rungs = [first, *_ladder(criterion, first, np.array(direction))]
        values = [*(rung.value for rung in rungs), math.inf]
        for k in range(1, len(rungs)):
            if values[k] < min(values[k - 1], values[k + 1], best.value + _WORTH_A_LOOK):
                try:
                    found = _descend(criterion, _visit(criterion, rungs[k].at, rungs[k].solution.coefficients))
                except ConvergenceError:
                    if values[k] < best.value - 1:
                        raise
                    continue
                best = min(best, found, key=lambda point: point.value)
    return best


def _descend(criterion: Criterion, point: Point) -> Point:
    """BFGS within the bounds. It stops on the gradient, so a long gentle slope is followed to its end."""
    gradient, idle = criterion.gradient(point.solution), 0
    curvature: Floats | None = None
    for _ in range(200):
        free = ~(((point.at <= _LOW) & (gradient > 0)) | ((point.at >= _HIGH) & (gradient < 0)))
        steepest = np.abs(gradient * free).max()
        if steepest < _FLAT:
            return point
        if curvature is None:
            curvature = np.eye(2) * steepest
        step = np.zeros(2)
        step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        reached = _backtrack(criterion, point, step, gradient)
        idle = idle + 1 if reached is None or reached.value > point.value - _NOISE else 0
        if idle > _PATIENCE:
            # Under a huge penalty the gradient is mostly rounding, so let the values themselves decide.
            reached, curvature, idle = _lower_neighbour(criterion, point), None, 0
            if reached is None:
                return point
        if reached is None:
            curvature = None
            continue
        before, gradient = gradient, criterion.gradient(reached.solution)
        curvature = None if curvature is None else _updated(curvature, reached.at - point.at, gradient - before)
        point = reached
    age, time = np.exp(point.at)
    raise ConvergenceError(
        f"The {criterion.name.upper()} search stalled near penalties {age:.4g} (age) and {time:.4g} (time). "
        "Fix the penalties, narrow the ages or widen the knot spacing."
    )


def _updated(curvature: Floats, moved: Floats, change: Floats) -> Floats | None:
    """The BFGS update, or None once it is too ill-conditioned to trust."""
    foreseen = curvature @ moved
    # Powell's damping: on a concave stretch, lengthen the next step instead of losing definiteness.
    if moved @ change < 0.2 * (moved @ foreseen):
        share = 0.8 * (moved @ foreseen) / (moved @ (foreseen - change))
        change = share * change + (1 - share) * foreseen
    updated = (
        curvature + np.outer(change, change) / (moved @ change) - np.outer(foreseen, foreseen) / (moved @ foreseen)
    )
    least, most = np.linalg.eigvalsh(updated)
    return updated if least > 1e-10 * most else None


def _backtrack(criterion: Criterion, point: Point, step: Floats, gradient: Floats) -> Point | None:
    for _ in range(8):
        at = np.clip(point.at + step, _LOW, _HIGH)
        moved = at - point.at
        if gradient @ moved < 0:
            start = point.solution.coefficients + np.tensordot(moved, point.solution.slopes, 1)
            try:
                reached = _visit(criterion, at, start)
                if reached.value <= point.value + 1e-4 * (gradient @ moved) + _NOISE:
                    return reached
            except ConvergenceError:
                pass
        step = step / 3
    return None


def _lower_neighbour(criterion: Criterion, point: Point) -> Point | None:
    """A clearly lower point a short way along an axis, if there is one. A fit that fails there raises."""
    for length in (1, 0.1):
        for step in np.vstack([np.eye(2), -np.eye(2)]) * length:
            near = _visit(criterion, np.clip(point.at + step, _LOW, _HIGH), point.solution.coefficients)
            if near.value < point.value - 1e-3:
                return near
    return None


def _ladder(criterion: Criterion, first: Point, direction: Floats) -> Iterator[Point]:
    point = first
    while not np.array_equal(at := np.clip(point.at + _RUNG * direction, _LOW, _HIGH), point.at):
        try:
            point = _visit(criterion, at, point.solution.coefficients, tolerance=1.0)
        except ConvergenceError:
            return
        yield point
        # Heavier penalties only add deviance, so nothing further up can win.
        if direction.sum() > 0 and criterion.floor(point.solution) > first.value:
            return


def _visit(criterion: Criterion, at: Floats, start: Floats | None, tolerance: float = 1e-9) -> Point:
    solution = criterion.problem.solve(np.exp(at), start, tolerance)
    return Point(at, criterion.value(solution), solution)
