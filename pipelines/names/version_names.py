"""Names of CMI_2016 and its successors, such as CMI_2018_M [1.5%; S=7.5; A=0.5%]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ... import data, projector
from ...core.datasets import noted, notes_of, population_of, sex_of
from ...core.datasets.dimensions import combine, each_member
from ...core.errors import InputError
from ...core.parsing import parse_rate, percent
from ...core.wording import Option
from ...projector.later_defaults import shipped_versions
from ..annual.recipes import Recipe
from ..library.sheet_recipes import MissingData, matching

_EXAMPLE = "[1.5%; S=7.5; A=0.5%; W2022=50%]"


@dataclass(frozen=True)
class Bracket:
    """What stands between a name's square brackets."""

    long_term_rate: str
    smoothing: float | None
    addition: str
    year_weights: dict[int, float]

    @classmethod
    def parse(cls, text: str) -> "Bracket":
        rate, *settings = (part.strip() for part in text.split(";"))
        given: dict[str, str] = {}
        for setting in settings:
            found = re.fullmatch(r"(S|A|W\d{4}) ?= ?([-+]?\d*\.?\d+ ?%?)", setting, re.IGNORECASE)
            if not found or found[1].upper() in given or (found[1] in "Ss" and setting.endswith("%")):
                raise InputError(f"Cannot read {setting!r} in [{text}]. Give each setting once, as in {_EXAMPLE}.")
            given[found[1].upper()] = found[2].replace(" ", "")
        weights = {int(key[1:]): _weight(key, value) for key, value in given.items() if key[0] == "W"}
        return cls(rate, float(given["S"]) if "S" in given else None, given.get("A", "0"), weights)


def later_projection(
    recipe: Recipe, bracket: Bracket, constant: str | float, sex: str | None, datasets: Sequence[xr.Dataset]
) -> xr.Dataset:
    """From the shipped defaults; or, given data, by the recipe."""
    weights = {year: w for year, w in bracket.year_weights.items() if w != recipe.year_weights.get(year, 1)}
    if datasets:
        experience = _experience_for(recipe, datasets, sex)
        initial = _derived(experience, recipe, bracket.smoothing, weights)
    elif weights or recipe.name not in shipped_versions():
        what = "with other year weights " if weights else ""
        raise MissingData(f"{recipe.name} {what}must be fitted afresh. Give deaths and exposure with {Option('data')}.")
    else:
        initial = projector.default_rates(recipe.name, sex, smoothing=bracket.smoothing)
    projection = projector.converge(
        initial, bracket.long_term_rate, constant=constant, initial_addition=bracket.addition
    )
    if "Advanced" not in projection.attrs["name"]:
        return projection
    return projection.assign_attrs(name=_name_on_own_data(recipe, bracket, weights, constant, projection))


def _weight(key: str, text: str) -> float:
    weight = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    if not 0 <= weight <= 1:
        raise InputError(f"{key} must be from 0% to 100%; got {text}.")
    return weight


def _experience_for(recipe: Recipe, datasets: Sequence[xr.Dataset], sex: str | None) -> xr.Dataset:
    experience = datasets[0] if len(datasets) == 1 else matching(datasets, "ONS_EW", sex)
    if experience is None:
        raise MissingData(f"{recipe.name} is fitted to one population. Give one, or have England & Wales among them.")
    return data.select(experience, sex=sex)


def _derived(experience: xr.Dataset, recipe: Recipe, smoothing: float | None, weights: dict[int, float]) -> xr.Dataset:
    from ..annual.planning import Request, planned
    from ..annual.shocks import shocks_of

    options = {} if smoothing is None else {"smoothing": smoothing}
    plan = planned(experience, Request(recipe=recipe.name, year_weights=weights, options=options))

    def initial_rates(selection: dict[str, Any], part: xr.Dataset) -> xr.Dataset:
        initial = plan.settings.initial_rates(plan.settings.fit(part))
        shocks = shocks_of(plan.experience, selection, None, plan.allowance).warn()
        return initial.assign_attrs(noted({}, [*plan.notes, *notes_of(initial.attrs), *shocks]))

    return combine(each_member(plan.experience, initial_rates))


def _name_on_own_data(
    recipe: Recipe, bracket: Bracket, weights: dict[int, float], constant: str | float, projection: xr.Dataset
) -> str:
    addition, added = parse_rate(bracket.addition, "A"), parse_rate(constant, "The constant addition")
    settings = [percent(parse_rate(bracket.long_term_rate, "The long-term rate"))]
    settings += [f"S={bracket.smoothing:g}"] if bracket.smoothing not in (None, recipe.smoothing) else []
    settings += [f"A={percent(addition)}"] if addition else []
    settings += [f"W{year}={percent(weight)}" for year, weight in sorted(weights.items())]
    letter = {"male": "_M", "female": "_F"}.get(sex_of(projection) or "", "")
    ending = f" {'+' if added > 0 else '-'} {percent(abs(added))}" if added else ""
    ending += f" on {population_of(projection)}" + (" (reconstruction)" if not recipe.half_life else "")
    return f"{recipe.name}{letter} [{'; '.join(settings)}]{ending}"
