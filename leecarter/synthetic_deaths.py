"""The deaths that a bootstrap's replicates are fitted to."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fitting.cells import Cells
from ..core.fitting.poisson import deviance_residuals
from .residuals import deaths_for

# A uniform number takes the top 53 of 64 random bits. The other 11 can hold any year's position.
_POSITION = np.uint64(2**11 - 1)
# 16 MB.
_LARGEST_TABLE = 2_000_000


class SyntheticDeaths:
    """Deaths (replicate, age, year) about a fit, times their weights. Each replicate draws from its own stream."""

    def __init__(self, cells: Cells, log_mu: Floats, replicates: int) -> None:
        expected = cells.exposure * np.exp(log_mu)
        self._expected = cells.weights * expected
        self._residuals = np.sqrt(cells.weights) * deviance_residuals(cells.deaths, expected)
        self._observed = cells.observed
        ages, years = expected.shape
        self._row_starts = years * np.arange(ages)[:, None]
        # The table costs as much as one replicate for each year, and gives the same figures.
        self._uses_table = replicates > years and ages * years**2 <= _LARGEST_TABLE

    def poisson(self, streams: Sequence[np.random.Generator]) -> Floats:
        return np.stack([random.poisson(self._expected) for random in streams]).astype(float)

    def shuffled(self, streams: Sequence[np.random.Generator]) -> Floats:
        """With each age's residuals shuffled among its observed years."""
        donors = self._donors(streams)
        if not self._uses_table:
            return deaths_for(self._residuals.take(donors + self._row_starts), self._expected)
        donors += self._table_starts
        return self._table.take(donors)

    def _donors(self, streams: Sequence[np.random.Generator]) -> Ints:
        """The position of the year whose residual each cell takes.

        This is the argsort of uniform numbers. To sort their bits, with the position at the end, is four times faster.
        """
        keys = np.stack([random.bit_generator.random_raw(self._observed.shape) for random in streams])
        keys &= ~_POSITION
        keys |= self._marks
        keys.sort()
        keys &= _POSITION
        donors = keys.view(np.int64)
        if self._observed.all():
            return donors
        # The observed years take them in turn, and then the others.
        turns = np.argsort(np.argsort(~self._observed, axis=1, kind="stable"), axis=1)
        return donors.reshape(len(streams), -1).take(turns + self._row_starts, axis=1)

    @cached_property
    def _marks(self) -> np.ndarray:
        """Each year's position, with every higher bit set where it was not observed, so that it sorts to the end."""
        return np.arange(self._observed.shape[1], dtype=np.uint64) | ~self._observed * ~_POSITION

    @cached_property
    def _table(self) -> Floats:
        """The deaths of each cell under each residual of its age: (age, year, donor)."""
        by_age = zip(self._residuals, self._expected, strict=True)
        return np.stack([deaths_for(residuals, expected[:, None]) for residuals, expected in by_age])

    @cached_property
    def _table_starts(self) -> Ints:
        shape = self._observed.shape
        return shape[1] * np.arange(self._observed.size).reshape(shape)
