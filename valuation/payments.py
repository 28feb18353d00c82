"""When a pension's payments fall, and their present value given who is alive. On plain arrays."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints


@dataclass(frozen=True)
class Payments:
    """1 a year from the vesting date. Arrays of lives end in an axis of whole years from the calculation date."""

    interest: float
    deferred_interest: float
    frequency: int = 1
    woolhouse: bool = False
    arrears: bool = False
    escalation: float = 0.0
    escalates_each_payment: bool = False

    def on(self, wait: Ints, first: Floats, second: Floats | None = None) -> Floats:
        """Each year's present value, paid while one life, or both of two, survives.

        `first` and `second` are chances of being alive at the start of each year, and at the end of the last.
        """
        start, dying = first[..., :-1], -np.diff(first)
        if second is not None and self.woolhouse:
            return self.on(wait, first * second)
        if second is None and self.woolhouse:
            return self._scale(wait, start) * self._by_woolhouse(start, first[..., 1:])
        # Each life's deaths are uniform through its year, so the chance that both live is a quadratic in time.
        certain, by_time, by_square = self._moments()
        if second is None:
            return self._scale(wait, start) * (certain * start - by_time * dying)
        other, other_dying = second[..., :-1], -np.diff(second)
        in_the_year = certain * start * other - by_time * (start * other_dying + other * dying)
        return self._scale(wait, start) * (in_the_year + by_square * dying * other_dying)

    def certain(self, wait: Ints, like: Floats) -> Floats:
        """Each year's present value, paid whoever lives."""
        return self._scale(wait, like) * self._moments()[0]

    def _times(self) -> Floats:
        return (np.arange(self.frequency) + self.arrears) / self.frequency

    def _worth(self, times: Floats) -> Floats:
        """At the start of a year, 1 that falls due at these times within it. The first payment has no rise."""
        rises = times - self._times()[0] if self.escalates_each_payment else 0.0
        return np.asarray((1 + self.escalation) ** rises * (1 + self.interest) ** -times)

    def _moments(self) -> list[float]:
        times = self._times()
        return [float(np.mean(self._worth(times) * times**power)) for power in range(3)]

    def _by_woolhouse(self, start: Floats, end: Floats) -> Floats:
        """Two terms: the discounted chance of payment is taken as a straight line across each year."""
        at_start, at_end = self._worth(np.array([0.0, 1.0]))
        middle = self._times().mean()
        return np.asarray((1 - middle) * at_start * start + middle * at_end * end)

    def _scale(self, wait: Ints, like: Floats) -> Floats:
        """Each year's rise since vesting times its discount; 0 before vesting."""
        waited = np.maximum(wait, 0)[..., None]
        in_payment = np.arange(like.shape[-1]) - waited
        growth = ((1 + self.escalation) / (1 + self.interest)) ** np.maximum(in_payment, 0)
        return np.where(in_payment >= 0, growth * (1 + self.deferred_interest) ** -waited, 0)
