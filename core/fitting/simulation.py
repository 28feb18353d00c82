"""Random surfaces, kept as parameters and built a chunk at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .. import limits
from ..arrays import Floats, Ints
from ..datasets import GRID, noted
from ..errors import InputError, MortlabWarning, warn
from ..threads import one_thread
from .cells import Cells

# About 16 MB of log mu at a time.
_CHUNK_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(ABC):
    """Paths of log mu from the first data year to `horizon` years after the last.

    Attributes
    ----------
    paths : int
        How many there are.
    horizon : int
        The years after the data.
    seed : int
        With the other two, it gives the same paths again.
    """

    _cells: Cells
    _attrs: Mapping[str, Any]
    paths: int
    horizon: int
    seed: int
    # The changes of level (age, year) that the central forecast includes.
    _levels: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        # Every model's paths and bootstrap pass through here.
        if notes := self._cells.estimated.warn_of_intervals():
            object.__setattr__(self, "_attrs", noted(self._attrs, notes))

    @abstractmethod
    def _build(self, paths: slice, ages: slice) -> Floats:
        """log mu (path, age, year) for these positions."""

    @property
    def _years(self) -> Ints:
        return np.arange(self._cells.years[0], self._cells.years[-1] + self.horizon + 1)

    def _labelled(self, dim: str, labels: Floats | Ints, log_mu: Floats) -> xr.Dataset:
        coords = {dim: labels, **self._cells.surface_coords(self._years)}
        levels = {name: (GRID, level.copy()) for name, level in self._levels.items()}
        return xr.Dataset({"log_mu": ((dim, *GRID), log_mu), **levels}, coords, {**self._attrs, "seed": self.seed})

    def _levels_by_path(self, paths: slice) -> dict[str, Floats]:
        """Those levels (path, age, year) that differ from path to path."""
        return {}

    def surfaces(self, start: int = 0, stop: int | None = None) -> xr.Dataset:
        """Build some paths, or all of them.

        Parameters
        ----------
        start : int, default 0
            The first path's number.
        stop : int, optional
            The number after the last path's. By default, to the end.

        Returns
        -------
        xarray.Dataset
            `log_mu` (path, age, year).
        """
        chosen = slice(start, stop)
        with one_thread():
            built = self._labelled("path", np.arange(self.paths)[chosen], self._build(chosen, slice(None)))
        levels = {name: (("path", *GRID), level) for name, level in self._levels_by_path(chosen).items()}
        return built.assign(levels) if levels else built

    def chunks(self) -> Iterator[xr.Dataset]:
        """Every path's surface, in pieces small enough for any number of paths.

        Yields
        ------
        xarray.Dataset
            `log_mu` (path, age, year) for the next few paths.
        """
        size = max(1, _CHUNK_CELLS // (self._cells.ages.size * self._years.size))
        for start in range(0, self.paths, size):
            yield self.surfaces(start, start + size)

    def percentiles(self, percentiles: Sequence[float] = (2.5, 50, 97.5)) -> xr.Dataset:
        """Rank the paths cell by cell.

        Parameters
        ----------
        percentiles : sequence of float, default (2.5, 50, 97.5)
            Each out of 100. 2.5 is light mortality.

        Returns
        -------
        xarray.Dataset
            `log_mu` (percentile, age, year).

        Raises
        ------
        InputError
            If a percentile is not between 0 and 100.
        """
        levels = check_percentiles(percentiles)
        size = max(1, _CHUNK_CELLS // (self.paths * self._years.size))
        with one_thread():
            parts = [
                np.percentile(self._build(slice(None), slice(start, start + size)), levels, axis=0)
                for start in range(0, self._cells.ages.size, size)
            ]
        return self._labelled("percentile", levels, np.concatenate(parts, axis=1))

    def __repr__(self) -> str:
        return f"<{self._attrs['model']} simulation: {self.paths:,} paths to {self._years[-1]}, seed {self.seed}>"


def check_run(horizon: int, paths: int = 1) -> tuple[int, int]:
    """A forecast's horizon and number of paths, within the limits."""
    return (
        limits.whole("The horizon in years", horizon, 0, limits.HORIZON),
        limits.whole("The number of paths or replicates", paths, 1, limits.REPLICATES),
    )


def check_percentiles(percentiles: float | Sequence[float]) -> Floats:
    """Percentiles as an array, each strictly between 0 and 100."""
    levels = np.atleast_1d(percentiles)
    if levels.size == 0 or levels.dtype.kind not in "iuf" or not ((levels > 0) & (levels < 100)).all():
        raise InputError(f"A percentile must lie between 0 and 100, such as 2.5 or 97.5; got {percentiles}.")
    if levels.size > 1 and levels.max() < 1:
        warn(f"Percentiles are out of 100, so {percentiles} all lie in the lowest 1%.", MortlabWarning)
    return levels.astype(float)


def interval_percentiles(level: float) -> Floats:
    """The two percentiles that bound a central interval.

    >>> interval_percentiles(0.9).tolist()
    [5.0, 95.0]
    """
    if not 0 < level < 1:
        raise InputError(f"level must be a fraction between 0 and 1, such as 0.9; got {level}.")
    return np.round([50 - 50 * level, 50 + 50 * level], 10)
