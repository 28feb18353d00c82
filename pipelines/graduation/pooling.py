"""An investigation: one population's deaths and central exposure, pooled over its years."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...core.arrays import Floats, Ints
from ...core.datasets import PooledYears
from ...core.errors import InputError
from ...core.fitting.cells import Cells, prepare

# Fewer expected deaths than this are too far from normal to test alone.
FEWEST_EXPECTED = 5
_FEWEST_FREEDOMS = 10


@dataclass(frozen=True, eq=False)
class Investigation:
    """From the first age with exposure to the last. Figures by year are as counted, and their sums are weighted."""

    cells: Cells
    ages: Ints
    deaths_by_year: Floats
    exposure_by_year: Floats
    weights: Floats

    @classmethod
    def of(cls, experience: xr.Dataset) -> "Investigation":
        cells = prepare(experience, for_model=False)
        held = np.flatnonzero(cells.observed.any(axis=1))
        if not held.size:
            raise InputError("The ages and years selected have no exposure.")
        rows = slice(held[0], held[-1] + 1)
        # Weights count in proportion. On this scale the weighted deaths vary as much as Poisson ones of their number.
        weights = cells.weights
        if cells.deaths.any():
            weights = weights * (weights * cells.deaths).sum() / (weights**2 * cells.deaths).sum()
        return cls(cells, cells.ages[rows], cells.deaths[rows], cells.exposure[rows], weights[rows])

    @property
    def deaths(self) -> Floats:
        return (self.weights * self.deaths_by_year).sum(axis=1)

    @property
    def exposure(self) -> Floats:
        return (self.weights * self.exposure_by_year).sum(axis=1)

    @property
    def exact_ages(self) -> Floats:
        """Those at which each crude rate estimates the force of mortality."""
        return self.ages + (0.0 if self.cells.age_definition == "nearest" else 0.5)

    @property
    def years(self) -> PooledYears:
        """Each year counts by its exposure."""
        exposure = (self.weights * self.exposure_by_year).sum(axis=0)
        shares = (exposure / exposure.max()).round(3)
        return PooledYears.of(dict(zip(self.cells.years.tolist(), shares.tolist(), strict=True)))

    def dates_by_age(self) -> Floats:
        """How many years each age's exposure lies after the middle of all of it."""
        offsets = self.cells.years - self.years.mean
        return _ratio((self.weights * self.exposure_by_year) @ offsets, self.exposure)

    def dispersion(self) -> tuple[float, float] | None:
        """The variance of deaths over their mean, with its degrees of freedom, if the years can show it.

        It comes from the scatter between years at each age, less each year's level. So it owes nothing to any
        graduation, and cannot excuse one that fits badly.
        """
        deaths, exposure = self.deaths_by_year, self.exposure_by_year
        if not deaths.any():
            return None
        levels: Floats = np.ones(deaths.shape[1])
        for _ in range(20):
            rates = _ratio(deaths.sum(axis=1), exposure @ levels)
            levels = _ratio(deaths.sum(axis=0), rates @ exposure)
        expected = (exposure * rates[:, None] * levels)[:, levels > 0]
        starts = groups_of(expected.mean(axis=1))
        actual, expected = (np.add.reduceat(figures, starts) for figures in (deaths[:, levels > 0], expected))
        freedom = np.count_nonzero(expected) - sum(expected.shape) + 1
        if freedom < _FEWEST_FREEDOMS:
            return None
        return float(_ratio((actual - expected) ** 2, expected).sum() / freedom), float(freedom)


def groups_of(expected: Floats) -> Ints:
    """Where each group of adjacent ages starts, so that each expects enough deaths. Any left over join the last."""
    starts, held = [0], 0.0
    for position, deaths in enumerate(expected):
        held += deaths
        if held >= FEWEST_EXPECTED:
            starts.append(position + 1)
            held = 0.0
    return np.array(starts[:-1] or [0])


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros(numerator.shape), where=denominator > 0)
