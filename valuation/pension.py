"""A pension's terms, and its value for a member and any spouse."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..core import limits
from ..core.arrays import Floats, Ints
from ..core.datasets import SEXES, member_by_member, require, sex_of
from ..core.datasets.stacks import stacked
from ..core.errors import InputError, did_you_mean, one_of
from ..core.rates import parse_rate, percent
from ..core.unused import warn_unused
from .payments import Payments
from .projected_rates import Basis

FORMS = ("member", "joint", "last_survivor", "reversionary")
_USUAL_SHARE, _WIDEST_GAP = 0.5, 60
R = TypeVar("R", xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class _Spouse:
    rates: Basis
    share: float
    years_younger: int


class Pension:
    """The terms that `annuity` documents, checked, on the member's basis."""

    def __init__(
        self,
        rates: Basis,
        interest: float | str,
        *,
        frequency: int = 1,
        approximation: str | None = None,
        arrears: bool = False,
        escalation: float | str = 0.0,
        escalation_timing: str | None = None,
        guarantee: int = 0,
        form: str = "member",
        spouse_base: xr.Dataset | None = None,
        spouse_projection: xr.Dataset | None = None,
        spouse_share: float | str | None = None,
        spouse_age_gap: int | None = None,
        deferred_base: xr.Dataset | None = None,
        deferred_interest: float | str | None = None,
    ) -> None:
        self.rates, self.form = rates, one_of("form", form, FORMS)
        self.interest = parse_rate(interest, "The interest rate")
        self.guarantee = limits.whole("The guarantee in years", guarantee, 0, 50)
        self.payments = Payments(
            self.interest,
            self.interest if deferred_interest is None else parse_rate(deferred_interest, "The deferred interest rate"),
            limits.whole("The number of payments a year", frequency, 1, 365),
            one_of("approximation", approximation or "udd", ("udd", "woolhouse")) == "woolhouse",
            bool(arrears),
            parse_rate(escalation, "The escalation"),
            one_of("escalation_timing", escalation_timing or "anniversary", ("anniversary", "payment")) == "payment",
        )
        if self.payments.frequency == 1:
            warn_unused(
                "yearly payments fall on whole years", approximation=approximation, escalation_timing=escalation_timing
            )
        elif not self.payments.escalation:
            warn_unused("the pension does not escalate", escalation_timing=escalation_timing)
        self._anyone_waits = False
        self._before_vesting = {"deferred_base": deferred_base, "deferred_interest": deferred_interest}
        self.deferred = None if deferred_base is None else rates.beside(deferred_base)
        self.spouse = self._spouse(spouse_base, spouse_projection, spouse_share, spouse_age_gap)

    def _spouse(
        self, base: xr.Dataset | None, projection: xr.Dataset | None, share: Any, gap: int | None
    ) -> _Spouse | None:
        if base is None:
            if self.form != "member":
                raise InputError(f"The form {self.form} is on two lives, so needs a spouse_base.")
            warn_unused(
                "there is no spouse's base table", spouse_projection=projection, spouse_share=share, spouse_age_gap=gap
            )
            return None
        if self.form in ("joint", "last_survivor"):
            warn_unused(f"the form {self.form} pays 1 throughout", spouse_share=share)
        if self.form != "member" and self.guarantee:
            raise InputError(f"A guarantee is on the member's own pension, so cannot go with the form {self.form}.")
        usual = _USUAL_SHARE if self.form == "member" else 1.0
        return _Spouse(
            self.rates.beside(base, projection),
            usual if share is None else _share(share),
            limits.whole("The spouse's age gap", gap or 0, -_WIDEST_GAP, _WIDEST_GAP),
        )

    def ages(self, ages: Any, wait: Callable[[Ints], Ints]) -> Ints:
        """Ages that can be valued. With a table for before vesting, the main one need only start at vesting."""
        if self.deferred is None:
            return self.rates.ages(ages)
        return self.rates.ages_after(self.deferred, ages, wait)

    def alive(self, ages: Ints, years: Ints, basis: str, wait: Ints) -> Floats:
        """The member's chance of living each whole number of years."""
        self._anyone_waits = bool((wait > 0).any())
        if not self._anyone_waits:
            warn_unused("no life is valued before vesting", **self._before_vesting)
        return self.rates.survival(ages, years, basis, None if self.deferred is None else (self.deferred, wait))

    def value(self, alive: Floats, ages: Ints, years: Ints, basis: str, wait: Ints) -> Floats:
        """The present value, given what `alive` gave for these lives."""
        if self.spouse is None and not self.guarantee:
            return _total(self.payments.on(wait, alive), wait)
        other = self._spouse_alive(ages, years, basis)
        length = max(alive.shape[-1], other.shape[-1], int(wait.max()) + self.guarantee + 1)
        alive, other = _padded(alive, length), _padded(other, length)
        member, spouse, joint = (self.payments.on(wait, *lives) for lives in ([alive], [other], [alive, other]))
        if self.guarantee:
            # To the pension, a member who reaches vesting outlives the guarantee.
            term, waited = np.arange(length), np.maximum(wait, 0)[..., None]
            vested = np.where(term == waited, alive, 0).sum(axis=-1, keepdims=True)
            is_certain = term[:-1] < waited + self.guarantee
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

    def _spouse_alive(self, ages: Ints, years: Ints, basis: str) -> Floats:
        if self.spouse is None:
            return np.zeros(1)
        rates = self.spouse.rates
        try:
            own_ages = rates.ages((ages - self.spouse.years_younger).ravel()).reshape(ages.shape)
        except InputError as error:
            raise InputError(f"The spouse: {error}") from None
        rates.years(years.ravel())
        return self.rates.aligned(rates, rates.survival(own_ages, years, basis))

    def attrs(self) -> dict[str, Any]:
        """The interest rate, and the terms in words."""
        payments, spouse = self.payments, self.spouse
        often = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}.get(
            payments.frequency, f"{payments.frequency} times a year"
        )
        terms = [f"{often} in {'arrears' if payments.arrears else 'advance'} at {percent(self.interest)}"]
        if payments.frequency > 1:
            terms.append("by Woolhouse" if payments.woolhouse else "with uniform deaths")
        if payments.escalation:
            when = "at every payment" if payments.escalates_each_payment else "on each anniversary"
            terms.append(f"rising {percent(payments.escalation)} a year {when}")
        if self.guarantee:
            terms.append(f"guaranteed for {self.guarantee} years")
        if self._anyone_waits and payments.deferred_interest != self.interest:
            terms.append(f"at {percent(payments.deferred_interest)} before vesting")
        if self._anyone_waits and self.deferred is not None:
            terms.append(f"on {self.deferred.table_name} before vesting")
        if spouse is not None:
            share, gap = percent(spouse.share), spouse.years_younger
            forms = {
                "member": f"and {share} to",
                "joint": "jointly with",
                "last_survivor": "to the last survivor with",
                "reversionary": f"{share} only, to",
            }
            age = f"{abs(gap)} years {'younger' if gap > 0 else 'older'}" if gap else "of the same age"
            whose = " ".join(filter(None, [spouse.rates.sex, "spouse"]))
            terms.append(f"{forms[self.form]} a {whose} {age}, on {spouse.rates.table_name} and {spouse.rates.name}")
        return {"interest": self.interest, "terms": ", ".join(terms)}


def _share(share: Any) -> float:
    text = str(share).strip()
    try:
        fraction = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        fraction = np.nan
    if not 0 <= fraction <= 1:
        raise InputError(f"The spouse's share must be from 0% to 100%, written as 50% or 0.5; got {share!r}.")
    return fraction


def _padded(alive: Floats, length: int) -> Floats:
    """On to more years. The last chance is 0, or missing where the rates ran out."""
    return np.pad(alive, [(0, 0)] * (alive.ndim - 1) + [(0, length - alive.shape[-1])], mode="edge")


def _total(by_year: Floats, wait: Ints) -> Floats:
    return np.asarray(np.where(np.arange(by_year.shape[-1]) >= wait[..., None], by_year, 0).sum(axis=-1))


TERMS = tuple(inspect.signature(Pension).parameters)[2:]


def for_each_couple(value: Callable[..., R], projection: xr.Dataset, base: xr.Dataset, terms: Mapping[str, Any]) -> R:
    """`value(projection, base, **terms)` for any stack, with a spouse of the other sex wherever there is a choice."""
    for name in set(terms) - set(TERMS):
        raise InputError(f"{name} is not among a pension's terms.{did_you_mean(name, TERMS)}")
    require(projection, "projection")
    sexes = _sexes(require(base, "base table")) or _sexes(projection)
    if len(sexes) > 1 and len(_sexes(projection)) == 1:
        sexes = _sexes(projection)
    gap, has_spouse = terms.get("spouse_age_gap"), terms.get("spouse_base") is not None
    if not has_spouse and terms.get("deferred_base") is None:
        return member_by_member(value)(projection, base, **terms)
    if has_spouse and len(sexes) > 1 and isinstance(gap, Real) and gap:
        raise InputError(
            f"With both sexes valued, say whose spouse is {gap} years younger: give spouse_age_gap for each, as "
            f"male={gap},female={-float(gap):g}."
        )

    def couple(sex: str | None) -> R:
        own = dict(terms)
        if has_spouse:
            other = SEXES[1 - SEXES.index(sex)] if sex in SEXES else None
            own["spouse_base"] = _of_sex(require(terms["spouse_base"], "base table"), other)
            theirs = projection if terms.get("spouse_projection") is None else terms["spouse_projection"]
            own["spouse_projection"] = _of_sex(require(theirs, "projection"), sex_of(own["spouse_base"]) or other)
            own["spouse_age_gap"] = _gap_for(gap, sex)
        if terms.get("deferred_base") is not None:
            own["deferred_base"] = _of_sex(require(terms["deferred_base"], "base table"), sex)
        return member_by_member(value)(_of_sex(projection, sex), _of_sex(base, sex), **own)

    if len(sexes) < 2:
        return couple(sexes[0] if sexes else None)
    return stacked([({"sex": sex}, couple(sex)) for sex in sexes])  # type: ignore[return-value]


def _sexes(dataset: xr.Dataset) -> list[str]:
    if "sex" not in dataset.coords:
        return []
    return list(dict.fromkeys(dataset["sex"].values.ravel().tolist()))


def _of_sex(dataset: xr.Dataset, sex: str | None) -> xr.Dataset:
    """That sex's part, where there is a choice."""
    held = _sexes(dataset)
    if len(held) < 2:
        return dataset.squeeze("sex") if "sex" in dataset.dims else dataset
    if "sex" not in dataset.dims or sex not in held:
        raise InputError("A second base table needs the member's sex, and sexes along a dimension that is called sex.")
    return dataset.sel(sex=sex)


def _gap_for(gap: Any, sex: str | None) -> Any:
    if not isinstance(gap, Mapping):
        return gap
    if sex not in gap:
        raise InputError(f"spouse_age_gap is by the member's sex, and has no figure for {sex or 'a member of no sex'}.")
    return gap[sex]


def youngest_life(ages: Sequence[int], terms: Mapping[str, Any]) -> int:
    """The lowest age among members of these ages and their spouses, which sets how far the rates must run."""
    gap = terms.get("spouse_age_gap") or 0
    return int(min(ages) - max(0, *(gap.values() if isinstance(gap, Mapping) else [gap])))
