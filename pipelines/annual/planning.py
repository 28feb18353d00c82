"""From a recipe and the user's departures from it to the data and the settings of a refresh."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ... import apc, data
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
from ..models import AnyModel, fitter, model_of
from .recipes import LATEST_OVERLAID, LATEST_WEIGHTED, Recipe, recipe_for
from .settings import GUIDE_FIRST_YEAR, Settings, scope, split_options, usable_cells
from .shocks import without_shocks

# Cohorts up to and from these ages in the last year are held at zero.
_ZERO_TO_AGE, _ZERO_FROM_AGE = 30, 110
# For each setting in words, this run's value and the recipe's.
Choices = dict[str, tuple[object, object]]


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
    method: AnyModel | None = None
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
    used = _own_scope(experience, recipe, request, weights) if recipe.last_year else _open_scope(experience, request)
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
    notes = [_label(recipe)] if recipe.last_year else []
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
        raise InputError(
            f"The pandemic overlay is a term of APCI, which {usual.name} does not use. Leave the recipe out."
        )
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


def _open_scope(experience: xr.Dataset, request: RefreshRequest) -> xr.Dataset:
    return scope(experience, request.ages, request.first_year, request.last_year)


def _own_scope(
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
    first = request.first_year or (max(last - recipe.years + 1, int(held[0])) if recipe.years else None)
    if request.ages is None:
        experience = experience.sel(age=slice(*recipe.ages))
    used = scope(experience, request.ages, first, min(last, int(held[-1])))
    if last <= held[-1]:
        return used
    padded = used.reindex(year=np.arange(int(used.year[0]), last + 1))
    return padded.assign(weight=padded.weight.fillna(1)) if "weight" in padded else padded


def _last_with_data(experience: xr.Dataset) -> int:
    has_data = usable_cells(experience).any("age").values
    return int(labels_of(experience, "year")[has_data].max(initial=0))


def _settings(used: xr.Dataset, recipe: Recipe, request: RefreshRequest) -> Settings:
    method = model_of(request.method or recipe.method).reference
    ages, first = (int(used.age[0]), int(used.age[-1])), int(used.year[0])
    split, options = split_options(request.split, request.step_back, recipe.step_back), dict(request.options)
    if recipe.last_year and method != recipe.method:
        raise InputError(f"{recipe.name}'s recipe fits {recipe.method}, so cannot use the method {method}.")
    years = recipe.years if request.first_year is None else None
    is_corrected = request.correct_exposure or recipe.correct_exposure
    if not recipe.is_later:
        options = ({"overdispersion": True} if recipe.overdispersion else {}) | options
        if model_of(method).has_own_split:
            held = {name: split.pop(name, None) for name in ("cohort_zero_to_age", "cohort_zero_oldest")}
            warn_unused(f"{str(method).upper()} brings its own split into age/period and cohort", **held)
        fitter(method, **options)
        return Settings(method, ages, first, is_corrected, options, split, recipe.name, years)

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
    return Settings(method, ages, first, is_corrected, options, split, recipe.name, years, True)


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
    if not recipe.last_year:
        return changes if recipe.year_weights else []

    usual_last = usual.last_year or years[-1]
    usual_first = usual_last - usual.years + 1 if usual.years else GUIDE_FIRST_YEAR
    compared = {
        "the population is": (population_of(used), ENGLAND_AND_WALES),
        "the years are": (spans(years), spans(range(usual_first, usual_last + 1))),
        "the ages are": (spans(labels_of(used, "age")), spans(range(usual.ages[0], usual.ages[1] + 1))),
        **(_apci_choices(settings, usual) if usual.is_later else _spline_choices(settings, usual)),
        "the step back is": (settings.split["step_back"], usual.step_back),
        "the overlay's half-life is": (settings.options.get("overlay_half_life") or "none", usual.half_life or "none"),
    }
    changes = [f"{what} {ours}, not {theirs}" for what, (ours, theirs) in compared.items() if ours != theirs] + changes
    if settings.correct_exposure and not usual.correct_exposure:
        changes.append("exposure is corrected" + " before it is adjusted" * settings.adjust_exposure)
    has_weights = weights_of(used) is not None or "weights" in settings.options
    return changes + ["the data has weights of its own, which multiply the recipe's"] * has_weights


def _apci_choices(settings: Settings, usual: Recipe) -> Choices:
    options = settings.options
    return {
        "the smoothing is": (_listed(options["smoothing"]), _listed(all_smoothings(usual.smoothing))),
        "cohorts are held at zero to and from ages": (
            _listed(options["zero_cohorts"] or ()),
            _listed((_ZERO_TO_AGE, _ZERO_FROM_AGE)),
        ),
    }


def _spline_choices(settings: Settings, usual: Recipe) -> Choices:
    """The recipe leaves the fit and the split at their defaults, but for overdispersion."""
    usual_fit = defaults_of(fitter(usual.method)) | {"overdispersion": usual.overdispersion}
    usual_split = defaults_of(apc.initial_rates) | {"cohort_zero_to_age": _ZERO_TO_AGE}
    choices: Choices = {}
    for part, chosen, defaults in (("fit", settings.options, usual_fit), ("split", settings.split, usual_split)):
        for name in sorted(chosen.keys() - {"weights", "step_back"}):
            choices[f"the {part}'s {name.replace('_', ' ')} is"] = (_shown(chosen[name]), _shown(defaults.get(name)))
    return choices


def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


def _shown(setting: Any) -> str:
    if setting is None or isinstance(setting, bool):
        return {None: "mortlab's choice", True: "on", False: "off"}[setting]
    return setting if isinstance(setting, str) else _listed(np.ravel(setting))


def _listed(numbers: Any) -> str:
    return ", ".join(f"{number:g}" for number in numbers)
