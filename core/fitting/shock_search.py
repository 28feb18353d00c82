"""Years in which mortality rose suddenly, as in a pandemic. They are a fact of the data, whatever its weights."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..arrays import Bools, Floats, Ints
from ..datasets import labels_of

PANDEMIC = (2020, 2021, 2022)
_JUMP, _JUMP_DEVIATIONS, _EXCESS = 0.06, 3, 0.03
_FEWEST_YEARS_BEFORE, _YEARS_OF_HISTORY = 4, 31
# An excess that outlasts this many years is a new level, not a shock.
_LONGEST = 6


@dataclass(frozen=True, eq=False)
class StandardisedRates:
    """The years with deaths, the log of each one's age-standardised rate, and its Poisson standard error."""

    years: Ints
    level: Floats
    noise: Floats

    @classmethod
    def of(cls, years: Ints, deaths: Floats, exposure: Floats) -> "StandardisedRates":
        """From arrays whose last axis is the year. A cell counts if it has both figures."""
        deaths, exposure = deaths.reshape(-1, years.size), exposure.reshape(-1, years.size)
        counted = (exposure > 0) & ~np.isnan(deaths)
        if not counted.all():
            deaths, exposure = np.where(counted, deaths, 0), np.where(counted, exposure, 0)
        lived = exposure.sum(axis=1)
        usual = deaths.sum(axis=1) / np.where(lived > 0, lived, 1)
        actual, expected = deaths.sum(axis=0), usual @ exposure
        held = actual > 0
        return cls(years[held], np.log(actual[held] / expected[held]), 1 / np.sqrt(actual[held]))

    def heavier_than_before(self, year: int) -> Bools:
        """Whether each rate is above the last one before this year, by more than their deaths' noise."""
        before = int(np.searchsorted(self.years, year)) - 1
        if before < 0:
            return np.ones(self.years.size, dtype=bool)
        return self.level - self.level[before] > np.hypot(self.noise, self.noise[before])

    def shocks(self) -> list[list[int]]:
        """The years of each shock. A shock is no part of the usual movement against which later years are judged."""
        rates, shocks, start = self, [], _FEWEST_YEARS_BEFORE
        while (jumps := rates._jumps()[start:] > _JUMP).any():
            start += int(jumps.argmax())
            if length := rates._length_of_shock(start):
                shocks.append(rates.years[start : start + length].tolist())
                kept = np.r_[:start, start + length : rates.years.size]
                rates = StandardisedRates(rates.years[kept], rates.level[kept], rates.noise[kept])
            # The year after a shock is the end of that one, and never the start of another.
            start += 1
        return shocks

    def jump_years(self) -> list[int]:
        """Those in which the rate rose as steeply as it does when a shock starts."""
        return self.years[self._jumps() > _JUMP].tolist()

    def _drifts(self) -> Floats:
        """The mean yearly change in the history before each year."""
        last = np.maximum(np.arange(self.years.size) - 1, 0)
        first = np.maximum(last + 1 - _YEARS_OF_HISTORY, 0)
        return (self.level[last] - self.level[first]) / np.maximum(self.years[last] - self.years[first], 1)

    def _jumps(self) -> Floats:
        """Each year's change, less the usual one."""
        jumps = np.zeros(self.years.size)
        jumps[1:] = self.level[1:] - self.level[:-1] - self._drifts()[1:] * (self.years[1:] - self.years[:-1])
        return jumps

    def _length_of_shock(self, start: int) -> int:
        years, level = self.years, self.level
        before = slice(max(start - _YEARS_OF_HISTORY, 0), start)
        gaps, steps = np.diff(years[before]), np.diff(level[before])
        # A few years can lie in line by chance, but never vary less than their deaths do.
        usual_spread = np.std((steps - self._drifts()[start] * gaps) / np.sqrt(gaps), ddof=1)
        spread = max(usual_spread, np.hypot(*self.noise[start - 1 : start + 1]))
        if self._jumps()[start] <= _JUMP_DEVIATIONS * spread * np.sqrt(years[start] - years[start - 1]):
            return 0
        last, after = slice(start - 3, start), slice(start, start + _LONGEST)
        trend = level[last].mean() + steps[-10:].sum() / gaps[-10:].sum() * (years[after] - years[last].mean())
        # Standing clear of the trend tells a shock from the return after a mild year. The trend is a guess, though,
        # and a rate that is back where it was has only stopped improving.
        is_raised = (level[after] - trend > _EXCESS) & self.heavier_than_before(years[start])[after]
        if years[start] in PANDEMIC:
            # Where the pandemic struck late, the years just before were unusually light.
            is_raised &= self.heavier_than_before(PANDEMIC[0])[after]
        return int(np.logical_and.accumulate(is_raised).sum())


def standardised_rates(population: xr.Dataset) -> list[StandardisedRates]:
    """Those of all of one population's lives; and then, if it has several sexes, of each."""
    dims = [dim for dim in ("sex", "age", "year") if dim in population.dims]
    deaths, exposure = (_array(population, name, dims) for name in ("deaths", "exposure"))
    years = labels_of(population, "year")
    sexes = list(zip(deaths, exposure, strict=True)) if population.sizes.get("sex", 1) > 1 else []
    return [StandardisedRates.of(years, *figures) for figures in [(deaths, exposure), *sexes]]


def shock_years_in(rates: list[StandardisedRates]) -> list[int]:
    """One population's shock years, from its `standardised_rates`."""
    whole, *sexes = rates
    found = {year for shock in whole.shocks() for year in shock}
    together = set(found)
    for shock in (shock for sex in sexes for shock in sex.shocks()):
        # One sex can draw out a shock that they share, but not into years in which the whole is back where it was.
        is_shared = not together.isdisjoint(shock)
        still_raised = whole.years[whole.heavier_than_before(shock[0])].tolist()
        found.update(year for year in shock if not is_shared or year in still_raised)
    return sorted(found)


def _array(population: xr.Dataset, name: str, dims: list[str]) -> Floats:
    variable = population.variables[name]
    if list(variable.dims) != dims:
        variable = variable.set_dims({dim: population.sizes[dim] for dim in dims})
    return np.asarray(variable.values, dtype=float)
