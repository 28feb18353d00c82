"""The projector's arithmetic, which every recipe shares: a rate converges along an age, or along a cohort."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints


def weight(elapsed: Floats, period: Floats, midpoint: Floats) -> Floats:
    """The weight on the initial rate: 1 at the start, `midpoint` half-way, and 0 with no slope at the end."""
    u = np.minimum(elapsed / period, 1)
    return (1 - u) ** 2 * (1 + (8 * midpoint - 2) * u)


@dataclass(frozen=True)
class Convergence:
    """How rates move from `initial` to `long_term`. Each array ends in (age in the foundation year, 1)."""

    initial: Floats
    long_term: Floats
    period: Floats
    midpoint: Floats
    slope: Floats | None = None  # The change a year with which each path sets out, beyond what `midpoint` gives.

    def along_ages(self, elapsed: Ints) -> Floats:
        """The rates (age, year), where each age keeps its own path."""
        remaining = weight(elapsed.astype(float), self.period, self.midpoint)
        rates = self.long_term + (self.initial - self.long_term) * remaining
        if self.slope is None:
            return rates
        return rates + self.slope * elapsed * (1 - np.minimum(elapsed / self.period, 1)) ** 2

    def along_cohorts(self, elapsed: Ints, *, later_follow: bool = False) -> Floats:
        """The rates (age, year), where each path moves up an age a year.

        Cohorts younger than the first age have none, or if `later_follow` have the youngest one's.
        """
        paths = self.along_ages(elapsed)
        rates = np.zeros_like(paths)
        for column, years in enumerate(elapsed.tolist()):
            rates[..., years:, column] = paths[..., : max(paths.shape[-2] - years, 0), column]
            if later_follow:
                rates[..., :years, column] = paths[..., :1, column]
        return rates
