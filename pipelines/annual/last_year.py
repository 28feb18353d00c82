"""With no earlier folder to compare with: last year's run, made again from this year's data."""

from contextlib import suppress
from dataclasses import replace

import xarray as xr

from ...core.datasets.dimensions import combine, members
from ...core.errors import InputError, ignored_warnings
from ...core.pandemic import FIRST_YEAR as PANDEMIC_YEAR
from .movement import Previous
from .planning import Plan, RefreshRequest, planned
from .recipes import LATEST_WEIGHTED, RECIPES, version_before
from .sample_basis import SampleBasis, default_base


def last_years_run(experience: xr.Dataset, request: RefreshRequest, plan: Plan, asked: SampleBasis) -> Previous:
    """By the version before, if this run is its version's own year; otherwise by this run's recipe, a year earlier.

    `asked` is this run's basis, before it is given a date by default.
    """
    last = int(plan.experience.year[-1])
    earlier = replace(request, last_year=last - 1)
    recipe = RECIPES.get(plan.settings.recipe)
    if recipe and recipe.last_year == last and (before := version_before(recipe)):
        earlier = replace(earlier, recipe=before.name, last_year=before.last_year or last - 1)
    elif last == PANDEMIC_YEAR and "overlay_half_life" in plan.settings.options:
        earlier = replace(earlier, recipe=LATEST_WEIGHTED.name, pandemic=None)
    # Whatever is wrong with this data is said by this year's run.
    with ignored_warnings():
        then = planned(experience, earlier)
        last_then = int(then.experience.year[-1])
        basis = asked.after(last_then)
        by_recipe = planned(experience, RefreshRequest(earlier.recipe, earlier.pandemic, last_year=earlier.last_year))
        parts = [
            (labels, then.settings.initial_rates(then.settings.fit(part))) for labels, part in members(then.experience)
        ]
        initial = combine(parts)
        if basis.table() is None:
            with suppress(InputError):  # That run would have had no values.
                year = initial.attrs["foundation_year"]
                tables = [(labels, default_base(part, year)) for labels, part in members(then.experience)]
                basis = basis.on_table(combine(tables))
    departures = ", with the weights and settings that were chosen for this run," * (then.notes != by_recipe.notes)
    described = f"{then.settings.recipe}'s recipe{departures} on the same data to {last_then}"
    return Previous(initial, then.experience, basis, [], described, is_remade=True)
