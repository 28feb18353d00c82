"""From a recipe and the user's departures from it to the data and the settings of a refresh."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ... import data
from ...apc.apci import all_smoothings
from ...core import limits
from ...core.datasets import labels_of, population_of, require, source_of, weights_of
from ...core.datasets.dimensions import members
from ...core.errors import InputError, MortlabWarning, one_of, spans, warn
from ...core.fitting.shock_warning import Allowance
from ...core.pandemic import FIRST_YEAR as PANDEMIC_YEAR
from ...core.pandemic import check_half_life
from ...core.parsing import percent
from ...core.unused import warn_unused
from ...core.wording import Option
from ...data.experience.shock_detection import counted_years
from ...data.reading.vocabulary import ENGLAND_AND_WALES
from ..models import fitter, model_of
from .recipes import LATEST_OVERLAID, LATEST_WEIGHTED, Recipe, recipe_for
from .settings import Settings, scope, split_options
from .shocks import without_shocks

# Cohorts up to and from these ages in the last year are held at zero.
_ZERO_TO_AGE, _ZERO_FROM_AGE = 30, 110


@dataclass(frozen=True)
class RefreshRequest:
    """What the user has asked for. None leaves a choice to the recipe."""

    recipe: str | None = None
    pandemic: str | None = None
    half_life: float | None = None
    year_weights: Mapping[int, float] | None = None
    last_year: int | None = None
    first_year: int | None = None
    ages: tuple[int, int] | None = None
    method: str | None = None
    step_back: int | None = None
    correct_exposure: bool = False
    split: Mapping[str, Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    shock_years: str | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """The cut and weighted data, and how to fit it."""

    experience: xr.Dataset
    settings: Settings
    notes: list[str]
    allowance: Allowance


def planned(experience: xr.Dataset, request: RefreshRequest) -> Plan:
    recipe, usual = _recipes(require(experience, "experience"), request)
    weights = {**recipe.year_weights, **(request.year_weights or {})}
    used = _later_scope(experience, recipe, request, weights) if recipe.is_later else _guide_scope(experience, request)
    years = labels_of(used, "year").tolist()
    if outside := set(request.year_weights or {}) - set(years):
        if outside - set(labels_of(experience, "year").tolist()):
            raise InputError(f"The weight for year {spans(outside)} is outside the data, which has {spans(years)}.")
        if outside == set(request.year_weights or {}):
            warn_unused(f"{spans(outside)} is not among the years fitted", year_weights=True)
        else:
            warn(f"The weight for {spans(outside)} has no effect: the years fitted are {spans(years)}.", MortlabWarning)
    weights = {year: weight for year, weight in weights.items() if year in years}

    settings = _settings(used, recipe, request)
    notes = [_label(recipe)] if recipe.is_later else []
    departures = _departures(used, settings, weights, recipe, usual)
    notes += [f"Departure from {usual.name}'s recipe: {departure}." for departure in departures]
    # A recipe allows for a year only at its own weight, or less.
    lightened = tuple(year for year, most in recipe.year_weights.items() if most < 1 and weights.get(year, 1) <= most)
    allowance = Allowance(lightened, has_overlay=bool(recipe.half_life))
    plan = Plan(data.weighted(used, years={t: w for t, w in weights.items() if w != 1}), settings, notes, allowance)
    return plan if request.shock_years is None else _allowing_for_shocks(plan, request, recipe)


def _allowing_for_shocks(plan: Plan, request: RefreshRequest, recipe: Recipe) -> Plan:
    """A year whose weight the user has given keeps it."""
    one_of("shock_years", request.shock_years, ("auto",))
    if recipe.half_life:
        raise InputError("The pandemic overlay is fitted to the shock years, so cannot have them weighted out as well.")
    experience, found = without_shocks(plan.experience, kept=request.year_weights or ())
    said = []
    for population, years in found.items():
        outcome = f"weight 0 is given to {spans(years)}" if years else "none is found"
        said.append("shock years are sought" + (f" in {population}" if population else "") + f", and {outcome}")
    settings = plan.settings
    if "overdispersion" in model_of(settings.method).options:
        settings = replace(settings, options={"overdispersion": True, **settings.options})
    if settings.options.get("overdispersion"):
        said.append("the smoothing allows for overdispersion")
    notes = [f"Departure from {recipe.name}'s recipe: {departure}." for departure in said]
    return Plan(experience, settings, [*plan.notes, *notes], plan.allowance)


def _recipes(experience: xr.Dataset, request: RefreshRequest) -> tuple[Recipe, Recipe]:
    """The recipe to follow, and the row of the table that it was made from."""
    pandemic = request.pandemic and one_of("pandemic", request.pandemic, ("weights", "overlay"))
    usual = recipe_for(request.recipe, pandemic)
    recipe = usual
    last = request.last_year or (usual.last_year if request.recipe else None) or counted_years(experience)[-1]
    if pandemic == "overlay" and not usual.is_later:
        raise InputError("The pandemic overlay is a term of APCI, which CMI_2009 does not use. Leave the recipe out.")
    if last < PANDEMIC_YEAR and (pandemic == "overlay" or usual.half_life):
        raise InputError(f"The pandemic overlay needs data from {PANDEMIC_YEAR} on, and this run ends in {last}.")
    if pandemic == "overlay" or (usual.half_life and pandemic is None):
        half_life = (usual.half_life or LATEST_OVERLAID.half_life) if request.half_life is None else request.half_life
        # The overlay is mortlab's own, so never goes under a CMI name.
        recipe = replace(
            usual, name=f"mortlab_{last}", last_year=last, year_weights={}, half_life=check_half_life(half_life)
        )
    elif pandemic == "weights" and last < PANDEMIC_YEAR:
        warn_unused(f"this run ends in {last}, before the pandemic", pandemic=pandemic)
    elif pandemic == "weights" and not usual.year_weights:
        recipe = replace(usual, year_weights=LATEST_WEIGHTED.year_weights, half_life=None)
    if not recipe.half_life:
        warn_unused("only the pandemic overlay has a half-life", half_life=request.half_life)
    return recipe, usual


def _guide_scope(experience: xr.Dataset, request: RefreshRequest) -> xr.Dataset:
    return scope(experience, request.ages, request.first_year, request.last_year)


def _later_scope(
    experience: xr.Dataset, recipe: Recipe, request: RefreshRequest, weights: Mapping[int, float]
) -> xr.Dataset:
    """The recipe's ages and years. Last years that have no weight need no data."""
    last = limits.whole("The last year", request.last_year or recipe.last_year, *limits.YEARS)
    held = labels_of(experience, "year")
    if last < held[0]:
        raise InputError(f"{recipe.name} ends in {last}, and {source_of(experience)} starts in {held[0]}.")
    ends = min(_last_with_data(part) for _, part in members(experience))
    needed = [year for year in range(ends + 1, last + 1) if weights.get(year, 1) != 0]
    if needed:
        raise InputError(
            f"{recipe.name} needs data for {spans(needed)}, and {source_of(experience)} ends in {ends}. To run its "
            f"recipe on the years that there are, refresh with {Option('last_year', ends)}."
        )
    first = request.first_year or max(last - (recipe.years or 0) + 1, int(held[0]))
    if request.ages is None:
        experience = experience.sel(age=slice(*recipe.ages))
    used = scope(experience, request.ages, first, min(last, int(held[-1])))
    if last <= held[-1]:
        return used
    padded = used.reindex(year=np.arange(first, last + 1))
    return padded.assign(weight=padded.weight.fillna(1)) if "weight" in padded else padded


def _last_with_data(experience: xr.Dataset) -> int:
    has_data = (experience.deaths.notnull() & (experience.exposure > 0)).any("age")
    return int(experience.year.where(has_data, 0).max())


def _settings(used: xr.Dataset, recipe: Recipe, request: RefreshRequest) -> Settings:
    method = model_of(request.method or recipe.method).name
    ages, first = (int(used.age[0]), int(used.age[-1])), int(used.year[0])
    split, options = split_options(request.split, request.step_back, recipe.step_back), dict(request.options)
    if not recipe.is_later:
        if model_of(method).has_own_split:
            held = {name: split.pop(name, None) for name in ("cohort_zero_to_age", "cohort_zero_oldest")}
            warn_unused(f"{method.upper()} brings its own split into age/period and cohort", **held)
        fitter(method, **options)
        return Settings(method, ages, first, request.correct_exposure, options, split)

    if method != recipe.method:
        raise InputError(f"{recipe.name}'s recipe fits {recipe.method}, so cannot use the method {method}.")
    smoothing = options.get("smoothing", recipe.smoothing)
    # Data that starts above 20 has its youngest eleven cohorts held, as data from 20 does.
    zero_to_age = split.pop("cohort_zero_to_age", max(_ZERO_TO_AGE, ages[0] + 10))
    oldest = split.pop("cohort_zero_oldest", None)
    warn_unused(f"a later recipe holds cohorts at zero from age {_ZERO_FROM_AGE}", cohort_zero_oldest=oldest)
    options = {
        "zero_cohorts": (zero_to_age, _ZERO_FROM_AGE),
        **({"overlay_half_life": recipe.half_life} if recipe.half_life else {}),
        **options,
        "smoothing": all_smoothings(smoothing),
    }
    fitter(method, **options)
    split["convergence"] = recipe.convergence
    years = recipe.years if request.first_year is None else None
    return Settings(method, ages, first, request.correct_exposure, options, split, recipe.name, years, True)


def _label(recipe: Recipe) -> str:
    if recipe.half_life:
        return (
            f"{recipe.name} is mortlab's own model, not the CMI's: the reconstruction of CMI_2016's method, with an "
            f"overlay for the pandemic whose half-life is {recipe.half_life:g} year{'s' * (recipe.half_life != 1)}."
        )
    return f"{recipe.name} is a reconstruction from public descriptions, and some of its settings are unconfirmed."


def _departures(
    used: xr.Dataset, settings: Settings, weights: Mapping[int, float], recipe: Recipe, usual: Recipe
) -> list[str]:
    """How a run differs from its row of the table. CMI_2009's is the open default, so only borrowed weights count."""
    years = labels_of(used, "year").tolist()
    usual_weights = {year: weight for year, weight in usual.year_weights.items() if year in years}
    reweighted = {year: weights.get(year, 1) for year in sorted({*weights, *usual_weights})}
    changes = [f"{year} has weight {percent(w)}" for year, w in reweighted.items() if w != usual_weights.get(year, 1)]
    if not recipe.is_later:
        return changes if recipe.year_weights else []

    usual_last = usual.last_year or years[-1]
    usual_years = range(usual_last - (usual.years or len(years)) + 1, usual_last + 1)
    usual_smoothing = all_smoothings(usual.smoothing)
    options, split = settings.options, settings.split
    compared = {
        "the population is": (population_of(used), ENGLAND_AND_WALES),
        "the years are": (spans(years), spans(usual_years)),
        "the ages are": (spans(used.age), spans(range(usual.ages[0], usual.ages[1] + 1))),
        "the smoothing is": (_listed(options["smoothing"]), _listed(usual_smoothing)),
        "cohorts are held at zero to and from ages": (
            _listed(options["zero_cohorts"] or ()),
            _listed((_ZERO_TO_AGE, _ZERO_FROM_AGE)),
        ),
        "the step back is": (split["step_back"], usual.step_back),
        "the overlay's half-life is": (options.get("overlay_half_life") or "none", usual.half_life or "none"),
    }
    changes = [f"{what} {ours}, not {theirs}" for what, (ours, theirs) in compared.items() if ours != theirs] + changes
    changes += ["exposure is corrected before it is adjusted"] * settings.correct_exposure
    has_weights = weights_of(used) is not None or "weights" in options
    return changes + ["the data has weights of its own, which multiply the recipe's"] * has_weights


def _listed(numbers: Any) -> str:
    return ", ".join(f"{number:g}" for number in numbers)
