"""From the figures that the previous run printed to this run's: the change of basis, and then the movement."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from ...core.errors import InputError, collected_warnings
from ...core.requests import but
from ...valuation.values import values_on
from .basis_record import is_same
from .basis_words import described
from .movement import CURRENT, FIRMED, NEW, PREVIOUS, REVISED, ROLLED, SETTINGS, WEIGHTS, Previous, steps_of
from .sample_basis import SampleBasis

DATE, LONG_TERM, INTEREST, TABLE = "valuation date", "long-term rate", "interest", "base table"
PROJECTION, TERMS = "projection settings", "pension terms"
# What the causes that could not be measured come to between them.
TOGETHER = "not separated"
_CAUSES = [DATE, LONG_TERM, INTEREST, TABLE, PROJECTION, TERMS, SETTINGS, WEIGHTS, REVISED, FIRMED, NEW, ROLLED]
STEPS = [PREVIOUS, *_CAUSES, TOGETHER, CURRENT]
_ROUNDING = 1e-10


def bridge(levels: xr.Dataset, earlier: Previous, basis: SampleBasis | None) -> xr.Dataset:
    """One population's bridge, from the `levels` of its stages.

    It has every step, so that populations stack. A cause that did not arise is 0, and one not measured is missing.
    The step for a provisional year is there only if the previous run had one.
    """
    start = ""
    if basis is not None and earlier.basis.table() is None:
        start = "That run had no values, so its rates are valued here on this run's basis."
    elif basis is not None:
        ages = earlier.basis.ages(earlier.initial)
        with collected_warnings():
            printed = values_on(earlier.basis.assumptions(earlier.rates), ages)
        kind = "period values" if earlier.basis.request.period else "values"
        start = f"Its {kind} were {described(earlier.basis, printed.attrs['terms'])}."
        levels = _from_printed(levels, printed.rename(age="valued_age"), earlier, basis)
    steps = steps_of(levels).reindex(step=STEPS, fill_value=0)
    if earlier.is_remade:
        steps = steps.where(steps.step != REVISED)
    left = steps.sel(step=CURRENT, drop=True) - steps.sel(step=[PREVIOUS, *_CAUSES]).sum("step")
    whole = steps.where(steps.step != TOGETHER, left.fillna(0))
    whole = whole.where(~(abs(whole) < _ROUNDING), 0)
    if not earlier.is_provisional:
        whole = whole.drop_sel(step=FIRMED)
    return whole.assign_attrs(levels.attrs, previous_basis=start, previous_is_remade=int(earlier.is_remade))


def previous_basis_of(bridges: Mapping[str, xr.Dataset]) -> str:
    """Last time's basis in words: once, or for each of these populations if their words differ."""
    said = {name: bridge.attrs["previous_basis"] for name, bridge in bridges.items()}
    if len(set(said.values())) == 1:
        return str(next(iter(said.values())))
    return " ".join(f"For {name}: {words}" for name, words in said.items() if words)


def _from_printed(levels: xr.Dataset, printed: xr.Dataset, earlier: Previous, basis: SampleBasis) -> xr.Dataset:
    """The levels, after those of the previous rates on each basis from the previous run's own to this run's."""
    ages = [age for age in printed.valued_age.values.tolist() if age in levels.valued_age]
    if not ages:
        return levels.drop_dims("valued_age")
    levels, printed = levels.sel(valued_age=ages), printed.sel(valued_age=ages)
    found = {PREVIOUS: printed}
    for step, mixture in _mixtures(earlier.basis, basis):
        try:
            found[step] = mixture.values(earlier.rates, ages)
        except InputError:
            # As when the new table is dated after the old valuation. The steps on either side are not measured.
            found[step] = printed * float("nan")
    before = [levels.sel(step=PREVIOUS).assign(values).assign_coords(step=step) for step, values in found.items()]
    return xr.concat([xr.concat(before, "step"), levels.drop_sel(step=PREVIOUS)], "step").assign_attrs(levels.attrs)


def _mixtures(mixture: SampleBasis, basis: SampleBasis) -> Iterator[tuple[str, SampleBasis]]:
    """The basis after each step that changes it. A table that only one of the two has is among the terms."""
    then, now = mixture.request, basis.request
    others = ("spouse_base", "deferred_base")
    shared = [role for role in others if getattr(then, role) and getattr(now, role)]
    rate = now.projection.long_term
    is_new_rate = rate is not None and basis.long_term_rate != mixture.long_term_rate
    conventions = ["period", "timing", "old_age_scenario", *["spouse_projection"] * ("spouse_base" in shared)]
    projection = (
        now.projection if is_new_rate or rate is None else but(now.projection, long_term=then.projection.long_term)
    )

    def parts(*names: str) -> dict[str, Any]:
        return {name: getattr(now, name) for name in names}

    steps: dict[str, dict[str, Any]] = {
        DATE: parts("date") if basis.date != mixture.date else {},
        LONG_TERM: {"projection": but(then.projection, long_term=rate)} if is_new_rate else {},
        INTEREST: parts("interest") if basis.interest != mixture.interest else {},
        TABLE: parts("base", *shared),
        PROJECTION: {"projection": projection, **parts(*conventions)},
        TERMS: parts("pension", "spouse_projection", *others),
    }
    for step, changes in steps.items():
        if not all(is_same(getattr(mixture.request, name), part) for name, part in changes.items()):
            mixture = mixture.changed(**changes)
            yield step, mixture
