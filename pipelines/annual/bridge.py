"""From the figures that the previous run printed to this run's: the change of basis, and then the movement."""

from dataclasses import replace

import xarray as xr

from .movement import CURRENT, NEW, PREVIOUS, REVISED, ROLLED, SETTINGS, WEIGHTS, Previous, steps_of
from .sample_basis import SampleBasis

DATE, LONG_TERM, INTEREST, TABLE = "valuation date", "long-term rate", "interest", "base table"
# Each part of the basis that is a step, in the order in which they are changed.
_BASIS_STEPS = {DATE: "date", LONG_TERM: "long_term_rate", INTEREST: "interest", TABLE: "base"}
# What the causes that could not be measured come to between them.
TOGETHER = "not separated"
_CAUSES = [*_BASIS_STEPS, SETTINGS, WEIGHTS, REVISED, NEW, ROLLED]
STEPS = [PREVIOUS, *_CAUSES, TOGETHER, CURRENT]
_ROUNDING = 1e-10


def bridge(levels: xr.Dataset, earlier: Previous, basis: SampleBasis | None) -> xr.Dataset:
    """One population's bridge, from the `levels` of its stages.

    It has every step, so that populations stack. A cause that did not arise is 0, and one not measured is missing.
    """
    start = ""
    if basis is not None and earlier.basis.base is None:
        start = "That run had no values, so its rates are valued here on this run's basis."
    elif basis is not None:
        start = f"Its values were {earlier.basis.described()}."
        levels = _from_printed(levels, earlier, basis)
    steps = steps_of(levels).reindex(step=STEPS, fill_value=0)
    if earlier.is_remade:
        steps = steps.where(steps.step != REVISED)
    left = steps.sel(step=CURRENT, drop=True) - steps.sel(step=[PREVIOUS, *_CAUSES]).sum("step")
    whole = steps.where(steps.step != TOGETHER, left.where(abs(left) > _ROUNDING, 0))
    return whole.assign_attrs(levels.attrs, previous_basis=start, previous_is_remade=int(earlier.is_remade))


def _from_printed(levels: xr.Dataset, earlier: Previous, basis: SampleBasis) -> xr.Dataset:
    """The levels, after those of the previous rates on each basis from the previous run's own to this run's."""
    own = earlier.basis
    ages = [age for age in own.ages(earlier.initial) if age in levels.valued_age]
    if not ages:
        return levels.drop_dims("valued_age")
    levels = levels.sel(valued_age=ages)

    def level(step: str, on: SampleBasis) -> xr.Dataset:
        values = on.values(earlier.initial, ages).rename(age="valued_age")
        return levels.sel(step=PREVIOUS).assign(values).assign_coords(step=step)

    found = [level(PREVIOUS, own)]
    for step, part in _BASIS_STEPS.items():
        then, now = getattr(own, part), getattr(basis, part)
        if not (then.identical(now) if isinstance(then, xr.Dataset) else then == now):
            own = replace(own, **{part: now})
            found.append(level(step, own))
    return xr.concat([xr.concat(found, "step"), levels.drop_sel(step=PREVIOUS)], "step").assign_attrs(levels.attrs)
