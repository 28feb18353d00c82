"""How much of the difference between two bases comes from each of their parts."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import xarray as xr

from ...core.errors import InputError, MortlabWarning, collected_warnings, warn
from ...valuation.assumptions import Assumptions

CAUSES = ("date", "table", "projection", "interest", "terms")
# What the causes that could not be measured come to between them.
TOGETHER = "not separated"


def attributed(first: Assumptions, second: Assumptions, measure: Callable[[Assumptions], xr.Dataset]) -> xr.Dataset:
    """The change in each of `measure`'s variables, by `cause`, as the first's parts give way to the second's in turn.

    Where a mixture of the two cannot be valued, the causes on either side of it are missing, and are summed apart.
    """
    levels, faults = [], []
    # Each basis has given its own warnings. A mixture's would be of a basis that nobody chose.
    with collected_warnings():
        for mixture in (first, *_mixtures(first, second)):
            try:
                levels.append(measure(mixture).reset_coords(drop=True).drop_attrs())
            except InputError as error:
                levels.append(levels[0] * float("nan"))
                faults.append(error)
    changes = xr.concat(levels, "cause", join="exact").diff("cause").assign_coords(cause=list(CAUSES))
    if not any(variable.isnull().any() for variable in changes.values()):
        return changes
    reason = faults[0] if faults else "a mixture of the two bases runs out of rates."
    warn(f"Some causes of the difference cannot be measured, so are shown together: {reason}", MortlabWarning)
    left = levels[-1] - levels[0] - changes.sum("cause")
    return xr.concat([changes, left.expand_dims(cause=[TOGETHER])], "cause")


def _mixtures(first: Assumptions, second: Assumptions) -> Iterator[Assumptions]:
    """The basis after each cause. A spouse or a deferred table that only one of them has is among the terms."""
    new = second.lives
    shared = [role for role in ("spouse_base", "deferred_base") if _has(first, role) and _has(second, role)]
    yield (mixture := replace(first, date=second.date))
    yield (mixture := mixture.on(base=new.base, **{role: getattr(new, role) for role in shared}))
    spouses = new.spouse_projection if "spouse_base" in shared else None
    conventions = {name: getattr(second, name) for name in ("basis", "timing", "old_age_scenario")}
    if _has(first, "spouse_base") and "spouse_base" not in shared:
        # The second has no projection for a spouse, so the first's stays until the spouse goes.
        spouses = first.lives.spouse_projection if _has(first, "spouse_projection") else first.lives.projection
    yield (mixture := replace(mixture.on(projection=new.projection, spouse_projection=spouses), **conventions))
    terms = replace(mixture.terms, deferred_interest=second.terms.deferred_interest)
    yield replace(mixture, interest=second.interest, terms=terms)
    yield second


def _has(assumptions: Assumptions, role: str) -> bool:
    return getattr(assumptions.lives, role) is not None
