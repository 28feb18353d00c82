"""The calendar years whose deaths a base table pools."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError


@dataclass(frozen=True)
class PooledYears:
    """Calendar years, each with its weight. A table that does not know its years has none, and is false.

    >>> str(PooledYears.span(2018, 2020)), str(PooledYears.of({2019: 1, 2020: 0, 2021: 0.5}))
    ('2018-2020', '2019=1 2021=0.5')
    """

    years: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, weights: Mapping[int, float]) -> "PooledYears":
        """From each year's weight, on any scale."""
        if not all(0 <= weight < np.inf for weight in weights.values()) or not any(weights.values()):
            raise InputError(f"The weights of a table's years must be 0 or more, and not all 0; got {dict(weights)}.")
        most = max(weights.values())
        years = sorted(limits.whole("A table's year", year, *limits.YEARS) for year in weights if weights[year])
        return cls(tuple(years), tuple(float(f"{weights[year] / most:.6g}") for year in years))

    @classmethod
    def span(cls, first: int, last: int) -> "PooledYears":
        """Every year from the first to the last, alike."""
        return cls.of(dict.fromkeys(range(first, last + 1), 1.0))

    @classmethod
    def parse(cls, value: Any, name: str) -> "PooledYears":
        """From the text that `str` gives."""
        text = str(value).strip()
        if text == str(cls()):
            return cls()
        if (found := re.fullmatch(r"(\d{4})(?:-(\d{4}))?", text)) and found[1] <= (found[2] or found[1]):
            return cls.span(int(found[1]), int(found[2] or found[1]))
        terms = [re.fullmatch(r"(\d{4})=(\d+(?:\.\d+)?(?:e-\d+)?)", term) for term in text.split()]
        if not terms or not all(terms):
            raise InputError(f"{name} must be like '2018-2020', '2019=1 2021=0.5' or '{cls()}'; got {value!r}.")
        return cls.of({int(term[1]): float(term[2]) for term in terms if term})

    @property
    def mean(self) -> float:
        return float(np.average(self.years, weights=self.weights))

    @property
    def centre(self) -> dt.date:
        """The date, to the month, from which a year of age is centred on these years."""
        year, month = divmod(round(12 * self.mean), 12)
        return dt.date(year, month + 1, 1)

    def __bool__(self) -> bool:
        return bool(self.years)

    def __str__(self) -> str:
        if not self:
            return "unknown"
        if self == self.span(self.years[0], self.years[-1]):
            return "-".join(map(str, dict.fromkeys([self.years[0], self.years[-1]])))
        return " ".join(f"{year}={weight:g}" for year, weight in zip(self.years, self.weights, strict=True))
