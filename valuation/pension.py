"""A pension's value for a member and any spouse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.parsing import parse_rate, parse_share, percent
from ..core.unused import warn_unused
from .payments import Payments
from .pension_terms import PensionTerms
from .projected_rates import ProjectedRates

_USUAL_SHARE, _WIDEST_GAP = 0.5, 60


@dataclass(frozen=True, eq=False)
class Lives:
    """The mortality of the member, of the member before vesting, and of any spouse."""

    projection: xr.Dataset
    base: xr.Dataset
    spouse_projection: xr.Dataset | None = None
    spouse_base: xr.Dataset | None = None
    deferred_base: xr.Dataset | None = None


@dataclass(frozen=True, eq=False)
class Members:
    """Exact ages, the years in which they are valued and each one's wait for vesting, shaped to broadcast."""

    ages: Ints
    years: Ints
    basis: str
    wait: Ints


@dataclass(frozen=True)
class _Spouse:
    rates: ProjectedRates
    share: float
    years_younger: int


class Pension:
    """A pension's terms, checked, on one couple's rates."""

    def __init__(self, rates: ProjectedRates, lives: Lives, interest: float | str, terms: PensionTerms) -> None:
        self.rates, self.form = rates, terms.lives or "member"
        self.interest = parse_rate(interest, "The interest rate")
        self.deferment = limits.whole("The deferment", terms.deferred or 0, *limits.AGES)
        self.vesting_age = limits.whole("The vesting age", terms.vesting_age or 0, *limits.AGES)
        self.guarantee = limits.whole("The guarantee in years", terms.guarantee or 0, 0, 50)
        before_vesting = interest if terms.deferred_interest is None else terms.deferred_interest
        self.payments = Payments(
            self.interest,
            parse_rate(before_vesting, "The deferred interest rate"),
            limits.whole("The number of payments a year", 1 if terms.frequency is None else terms.frequency, 1, 365),
            terms.approximation == "woolhouse",
            terms.arrears,
            parse_rate(terms.escalation or 0, "The escalation"),
            terms.escalation_timing == "payment",
        )
        if self.payments.frequency == 1:
            within_a_year = {"approximation": terms.approximation, "escalation_timing": terms.escalation_timing}
            warn_unused("yearly payments fall on whole years", **within_a_year)
        elif not self.payments.escalation:
            warn_unused("the pension does not escalate", escalation_timing=terms.escalation_timing)
        self.anyone_waits = False
        self._before_vesting = {"deferred_base": lives.deferred_base, "deferred_interest": terms.deferred_interest}
        self.deferred = None if lives.deferred_base is None else rates.beside(lives.deferred_base)
        self.spouse = self._spouse(lives, terms)

    def _spouse(self, lives: Lives, terms: PensionTerms) -> _Spouse | None:
        share, gap = terms.spouse_share, terms.spouse_age_gap
        if lives.spouse_base is None:
            if self.form != "member":
                raise InputError(f"The form {self.form} is on two lives, so needs a spouse_base.")
            unused = {"spouse_projection": lives.spouse_projection, "spouse_share": share, "spouse_age_gap": gap}
            warn_unused("there is no spouse's base table", **unused)
            return None
        if self.form in ("joint", "last_survivor"):
            warn_unused(f"the form {self.form} pays 1 throughout", spouse_share=share)
        if self.form != "member" and self.guarantee:
            raise InputError(f"A guarantee is on the member's own pension, so cannot go with the form {self.form}.")
        usual = _USUAL_SHARE if self.form == "member" else 1.0
        return _Spouse(
            self.rates.beside(lives.spouse_base, lives.spouse_projection),
            usual if share is None else parse_share(share, "The spouse's share", most=1),
            limits.whole("The spouse's age gap", gap or 0, -_WIDEST_GAP, _WIDEST_GAP),
        )

    def wait(self, ages: Ints) -> Ints:
        """The years until the pension vests."""
        return np.maximum(self.deferment, self.vesting_age - ages)

    def ages(self, ages: Any, wait: Ints | None = None) -> Ints:
        """Ages that can be valued. With a table for before vesting, the main one need only start at vesting."""
        if self.deferred is None:
            return self.rates.ages(ages)
        return self.rates.ages_after(self.deferred, ages, self.wait if wait is None else lambda _: wait)

    def alive(self, members: Members) -> Floats:
        """The member's chance of living each whole number of years."""
        self.anyone_waits = bool((members.wait > 0).any())
        if not self.anyone_waits:
            warn_unused("no life is valued before vesting", **self._before_vesting)
        before = None if self.deferred is None else (self.deferred, members.wait)
        return self.rates.survival(members.ages, members.years, members.basis, before)

    def value(self, alive: Floats, members: Members) -> Floats:
        """The present value, given what `alive` gave for these members."""
        wait = members.wait
        if self.spouse is None and not self.guarantee:
            return _total(self.payments.on(wait, alive), wait)
        other = self._spouse_alive(members.ages, members.years, members.basis)
        length = max(alive.shape[-1], other.shape[-1], int(wait.max()) + self.guarantee + 1)
        alive, other = _padded(alive, length), _padded(other, length)
        member, spouse, joint = (self.payments.on(wait, *lives) for lives in ([alive], [other], [alive, other]))
        if self.guarantee:
            # To the pension, a member who reaches vesting outlives the guarantee.
            term, start = np.arange(length), self._guarantee_start(members)[..., None]
            vested = np.where(term == np.maximum(start, 0), alive, 0).sum(axis=-1, keepdims=True)
            is_certain = term[:-1] < start + self.guarantee
            member = np.where(is_certain, vested * self.payments.certain(wait, member), member)
            joint = np.where(is_certain, vested * spouse, joint)
        widowed = (self.spouse.share if self.spouse else 0) * (spouse - joint)
        forms = {
            "member": member + widowed,
            "joint": joint,
            "last_survivor": member + spouse - joint,
            "reversionary": widowed,
        }
        return _total(forms[self.form], wait)

    def _guarantee_start(self, members: Members) -> Ints:
        """In years from now: negative for a member who is past the vesting age, whatever the deferment."""
        has_vested = (self.vesting_age > 0) & (members.ages > self.vesting_age)
        return np.where(has_vested, self.vesting_age - members.ages, members.wait)

    def _spouse_alive(self, ages: Ints, years: Ints, basis: str) -> Floats:
        if self.spouse is None:
            return np.zeros(1)
        rates = self.spouse.rates
        try:
            spouse_ages = rates.ages((ages - self.spouse.years_younger).ravel()).reshape(ages.shape)
        except InputError as error:
            raise InputError(f"The spouse: {error}") from None
        rates.years(years.ravel())
        return self.rates.aligned(rates, rates.survival(spouse_ages, years, basis))

    def attrs(self, listed: Mapping[str, bool] | None = None) -> dict[str, Any]:
        """The interest rate, and the terms in words.

        `listed` has the terms that a table of members gives, each with whether any member still takes this pension's.
        """
        payments, spouse, listed = self.payments, self.spouse, listed or {}

        def stated(term: str, usual: str, by_member: str) -> str:
            return usual if term not in listed else f"{by_member} (else {usual})" if listed[term] else by_member

        often = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}.get(
            payments.frequency, f"{payments.frequency} times a year"
        )
        terms = [f"{often} in {'arrears' if payments.arrears else 'advance'} at {percent(self.interest)}"]
        if payments.frequency > 1:
            terms.append("by Woolhouse" if payments.woolhouse else "with uniform deaths")
        if "vesting_age" in listed:
            terms.append(f"from {stated('vesting_age', str(self.vesting_age or 'none'), 'the listed vesting age')}")
        if payments.escalation or "escalation" in listed:
            when = "at every payment" if payments.escalates_each_payment else "on each anniversary"
            terms.append(
                f"rising {stated('escalation', percent(payments.escalation), 'the listed rate')} a year {when}"
            )
        if self.guarantee or "guarantee" in listed:
            since = " from vesting" if self.vesting_age or "vesting_age" in listed else ""
            terms.append(f"guaranteed for {stated('guarantee', f'{self.guarantee} years', 'the listed years')}{since}")
        if "percentage" in listed:
            terms.append(f"at {stated('percentage', '100%', 'the listed percentage')} of the member's table")
        if self.anyone_waits and payments.deferred_interest != self.interest:
            terms.append(f"at {percent(payments.deferred_interest)} before vesting")
        if self.anyone_waits and self.deferred is not None:
            terms.append(f"on {_dated(self.deferred)} before vesting")
        if spouse is not None:
            share, gap = stated("spouse_share", percent(spouse.share), "the listed share"), spouse.years_younger
            forms = {
                "member": f"and {share} to",
                "joint": "jointly with",
                "last_survivor": "to the last survivor with",
                "reversionary": f"{share} only, to",
            }
            age = f"{abs(gap)} years {'younger' if gap > 0 else 'older'}" if gap else "of the same age"
            whose = " ".join(filter(None, [spouse.rates.sex, "spouse"]))
            terms.append(f"{forms[self.form]} a {whose} {age}, on {_dated(spouse.rates)} and {spouse.rates.name}")
        return {"interest": self.interest, "terms": ", ".join(terms)}


def _dated(rates: ProjectedRates) -> str:
    return f"{rates.table_name} dated {rates.base_date:%d/%m/%Y}"


def _padded(alive: Floats, length: int) -> Floats:
    """On to more years. The last chance is 0, or missing where the rates ran out."""
    return np.pad(alive, [(0, 0)] * (alive.ndim - 1) + [(0, length - alive.shape[-1])], mode="edge")


def _total(by_year: Floats, wait: Ints) -> Floats:
    return np.asarray(np.where(np.arange(by_year.shape[-1]) >= wait[..., None], by_year, 0).sum(axis=-1))


def youngest_life(ages: Sequence[int], gap: int | Mapping[str, int] | None) -> int:
    """The lowest age among members of these ages and their spouses, which sets how far a simulation must run."""
    return int(min(ages) - max(0, *(gap.values() if isinstance(gap, Mapping) else [gap or 0])))
