"""All that a value rests on, as datasets and typed terms; and taking it one couple at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import xarray as xr

from ..core.datasets import SEXES, member_by_member, require, sex_of
from ..core.datasets.stacks import stacked
from ..core.dates import DateLike
from ..core.errors import InputError, did_you_mean
from ..core.requests import but, given, rows_of
from ..core.wording import Option, name_of_option
from .pension import Lives, Pension
from .pension_terms import PensionTerms
from .projected_rates import ProjectedRates

R = TypeVar("R", xr.Dataset, xr.DataArray)
_OF_LIVES = tuple(term.name for term in fields(Lives))


@dataclass(frozen=True, eq=False)
class Assumptions:
    """`basis` is "cohort" or "period"."""

    lives: Lives
    date: DateLike
    interest: float | str = 0.05
    terms: PensionTerms = field(default_factory=PensionTerms)
    basis: str = "cohort"
    timing: str | None = None
    old_age_scenario: int | None = None

    @classmethod
    def of(cls, projection: xr.Dataset, base: xr.Dataset, **arguments: Any) -> "Assumptions":
        """From the arguments of `annuity`."""
        tables = {name: arguments.pop(name) for name in _OF_LIVES if name in arguments}
        settings = {
            setting.name: arguments.pop(setting.name)
            for setting in fields(cls)
            if setting.name in arguments.keys() - _PARTS
        }
        known = [*rows_of(PensionTerms).keys() - {"lives"}, "form", *_OF_LIVES]
        for name in arguments.keys() - set(known):
            raise InputError(f"{name} is not among a pension's terms.{did_you_mean(name, known)}")
        arguments |= {"lives": arguments.pop("form", None), "arrears": bool(arguments.get("arrears"))}
        return cls(Lives(projection, base, **tables), terms=PensionTerms(**arguments).checked(), **settings)

    def arguments(self) -> dict[str, Any]:
        """Those of `annuity`, after the projection and the base table."""
        terms = {"form" if name == "lives" else name: value for name, value in given(self.terms).items()}
        tables = {name: getattr(self.lives, name) for name in _OF_LIVES[2:] if getattr(self.lives, name) is not None}
        return {"date": self.date, "interest": self.interest, **terms, **tables}

    def on(self, **datasets: Any) -> "Assumptions":
        """With another projection, or other tables."""
        return replace(self, lives=replace(self.lives, **datasets))

    def each_couple(self, value: Callable[[Pension], R]) -> R:
        """`value` for any stack, with a spouse of the other sex wherever there is a choice."""
        lives, gap = self.lives, self.terms.spouse_age_gap
        require(lives.projection, "projection")
        sexes = _sexes(require(lives.base, "base table")) or _sexes(lives.projection)
        if len(sexes) > 1 and len(_sexes(lives.projection)) == 1:
            sexes = _sexes(lives.projection)
        if lives.spouse_base is None and lives.deferred_base is None:
            return self._valued(value)
        if lives.spouse_base is not None and len(sexes) > 1:
            require_a_gap_for_each(gap)
        if len(sexes) < 2:
            return self._for_member(sexes[0] if sexes else None)._valued(value)
        return stacked([({"sex": sex}, self._for_member(sex)._valued(value)) for sex in sexes])  # type: ignore[return-value]

    def _valued(self, value: Callable[[Pension], R]) -> R:
        @member_by_member
        def of_one(**datasets: Any) -> R:
            lives = Lives(**datasets)
            rates = ProjectedRates(lives.projection, lives.base, self.date, self.timing, self.old_age_scenario)
            return value(Pension(rates, lives, self.interest, self.terms))

        return of_one(**vars(self.lives))

    def _for_member(self, sex: str | None) -> "Assumptions":
        lives, gap = self.lives, self.terms.spouse_age_gap
        chosen = {"projection": _of_sex(lives.projection, sex), "base": _of_sex(lives.base, sex)}
        if lives.deferred_base is not None:
            chosen["deferred_base"] = _of_sex(require(lives.deferred_base, "base table"), sex)
        if lives.spouse_base is None:
            return self.on(**chosen)
        other = other_sex(sex)
        chosen["spouse_base"] = _of_sex(require(lives.spouse_base, "base table"), other)
        spouses = lives.projection if lives.spouse_projection is None else lives.spouse_projection
        chosen["spouse_projection"] = _of_sex(require(spouses, "projection"), sex_of(chosen["spouse_base"]) or other)
        return replace(self.on(**chosen), terms=but(self.terms, spouse_age_gap=_gap_for(gap, sex)))


_PARTS = {"lives", "terms"}


def require_a_gap_for_each(gap: Any) -> None:
    if isinstance(gap, int) and gap:
        raise InputError(
            f"With both sexes valued, say whose spouse is {gap} years younger: give "
            f"{name_of_option(Option('spouse_age_gap'))} for each, as male={gap},female={-gap}."
        )


def other_sex(sex: str | None) -> str | None:
    return SEXES[1 - SEXES.index(sex)] if sex in SEXES else None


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
