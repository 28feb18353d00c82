"""The CMI library's P-spline and Lee-Carter projections, as recipes (its guide's appendices B and C)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ... import data, projector
from ...core import limits, parallel
from ...core.datasets import (
    LAST_YEAR,
    ExperienceConventions,
    assumed_in,
    labels_of,
    noted,
    open_age_of,
    require,
    sex_of,
    trimmed,
)
from ...core.errors import InputError
from ...core.fitting.randomness import Seed
from ...core.fitting.simulation import check_percentiles
from ...core.wording import Option
from ...data.experience.selection import pick_sex
from ...data.reading.vocabulary import ASSURED_LIVES, ENGLAND_AND_WALES
from .shared_fits import fit_once

POPULATIONS = {"Ass": ASSURED_LIVES, "ONS_EW": ENGLAND_AND_WALES}
_DEFINITIONS = {
    "Ass": {"age_definition": "nearest", "exposure_type": "initial"},
    "ONS_EW": {"age_definition": "last", "exposure_type": "central"},
}
_FIRST_YEARS = {"Ass": 1947, "ONS_EW": 1961}
_LIBRARY_YEARS = {"Ass": range(2003, 2007), "ONS_EW": range(2003, 2008)}
_HORIZON = 130
_MODELS = {"PSAP": "Age-period P-spline", "PSAC": "Age-cohort P-spline", "LC": "Lee-Carter"}


class MissingData(InputError):
    """The data that a name calls for was not given."""


@dataclass(frozen=True)
class SheetRecipe:
    model: str
    sex: str
    dataset: str
    ages: tuple[int, int]
    knot_spacing: int | None = None
    until: float = math.inf

    @property
    def stem(self) -> str:
        return f"{self.model}_{self.sex.capitalize()}_{self.dataset}"

    def name(self, year: int, percentile: float | None = None) -> str:
        central = "Central" if self.model == "LC" else "50"
        return f"{self.stem}_{year}_{central if percentile is None else format(percentile, 'g')}"

    def described(self, year: int, ages: Sequence[int] | None, years: Sequence[int] | None) -> str:
        """In words, with any ages and years that stood in for its own."""
        ages, years = ages or self.ages, years or (_FIRST_YEARS[self.dataset], year)
        knots = f", knots {self.knot_spacing} years apart" if self.knot_spacing else ""
        return f"{_MODELS[self.model]}, ages {ages[0]}-{ages[1]}, {years[0]}-{years[1]}{knots}"


RECIPES = (
    SheetRecipe("PSAP", "male", "Ass", (22, 90), 4),
    SheetRecipe("PSAP", "male", "ONS_EW", (23, 89), 6, until=2003),
    SheetRecipe("PSAP", "male", "ONS_EW", (24, 89), 5),
    SheetRecipe("PSAP", "female", "ONS_EW", (23, 89), 6),
    SheetRecipe("PSAC", "male", "Ass", (21, 90), 3),
    SheetRecipe("PSAC", "male", "ONS_EW", (21, 89), 4),
    SheetRecipe("PSAC", "female", "ONS_EW", (24, 89), 5),
    SheetRecipe("LC", "male", "Ass", (20, 90)),
    SheetRecipe("LC", "male", "ONS_EW", (20, 89)),
    SheetRecipe("LC", "female", "ONS_EW", (20, 89)),
)


def find(stem: str, year: int) -> SheetRecipe:
    for recipe in RECIPES:
        if recipe.stem.lower() == stem.lower() and year <= recipe.until:
            return recipe
    raise InputError(f"The library has no recipe for {stem}: its Assured Lives data is for males alone.")


def library_surfaces() -> list[tuple[SheetRecipe, int]]:
    """The 42 fits in version 1.1 of the library: each one's recipe, and its last year of data."""
    return [(r, year) for r in RECIPES for year in _LIBRARY_YEARS[r.dataset] if find(r.stem, year) is r]


def library_names() -> list[str]:
    return [recipe.name(year) for recipe, year in library_surfaces()]


def matching(datasets: Sequence[xr.Dataset], dataset: str, sex: str | None = None) -> xr.Dataset | None:
    """The dataset that is labelled as this population, and is not for another sex."""
    found = [d for d in datasets if d.attrs.get("population") == POPULATIONS[dataset]]
    return next((d for d in found if sex is None or sex_of(d) in (None, sex)), None)


def with_its_definitions(experience: xr.Dataset, dataset: str) -> xr.Dataset:
    """The experience, with that dataset's definitions of age and exposure wherever it states none."""
    usual = {key: _DEFINITIONS[dataset][key] for key in assumed_in(experience)}
    return ExperienceConventions.of(experience, **usual).onto(experience).assign_attrs(assumed="")


def check_sheet(recipe: SheetRecipe, year: int, percentile: float | None) -> None:
    """Refuse a year or a percentile that no data could give, before any is looked for."""
    limits.whole(f"The last data year of {recipe.name(year, percentile)}", year, limits.YEARS[0], LAST_YEAR - 1)
    if percentile is not None:
        check_percentiles(percentile)


def rebuild_sheet(
    recipe: SheetRecipe,
    year: int,
    percentile: float | None,
    datasets: Sequence[xr.Dataset],
    *,
    ages: tuple[int, int] | None = None,
    knot_spacing: float | None = None,
    replicates: int = 1000,
    seed: Seed = 0,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
) -> xr.Dataset:
    """One library sheet, with every departure from the recipe in its notes."""
    from ...leecarter import LeeCarterFit

    name = recipe.name(year, percentile)
    experience, departures = _experience_for(recipe, name, year, datasets, ages)
    options: dict[str, Any] = {}
    if recipe.model != "LC":
        options = {"knot_spacing": recipe.knot_spacing, "horizon": max(_HORIZON, LAST_YEAR - year)}
        if options["horizon"] != _HORIZON:
            departures.append(f"the forecast runs {options['horizon']} years, not {_HORIZON}, to reach {LAST_YEAR}")
    if knot_spacing is not None and knot_spacing != recipe.knot_spacing:
        options["knot_spacing"] = knot_spacing
        departures.append(f"knots are {knot_spacing:g} years apart, not {recipe.knot_spacing}")

    fitted = fit_once(recipe.model, experience, **options)
    notes = [f"Departure from the library's recipe: {departure}." for departure in departures]
    if isinstance(fitted, LeeCarterFit) and percentile is not None:
        paths = fitted.bootstrap(LAST_YEAR - year, replicates, seed=seed, executor=executor, progress=progress)
        surface, percentile = paths.percentiles([percentile]).squeeze("percentile"), None
        notes.append(f"Rates are ranked cell by cell over {paths.paths:,} residual bootstrap paths, seed {paths.seed}.")
    else:
        surface = fitted.forecast(LAST_YEAR - year)
    population = experience.attrs.get("population", "other data")
    if population != POPULATIONS[recipe.dataset]:
        name = f"{name} on {population}"
    projection = projector.from_surface(surface, percentile=percentile, name=f"{name} (rebuilt)")
    return projection.assign_attrs(noted(projection.attrs, notes))


def _experience_for(
    recipe: SheetRecipe, name: str, year: int, datasets: Sequence[xr.Dataset], ages: tuple[int, int] | None
) -> tuple[xr.Dataset, list[str]]:
    population, departures = POPULATIONS[recipe.dataset], []
    experience = matching(datasets, recipe.dataset, recipe.sex)
    if experience is None and len(datasets) == 1:
        experience = datasets[0]
    elif experience is None:
        raise MissingData(f"{name} needs the {population} deaths and exposure. Give them with {Option('data')}.")
    attrs = dict(require(experience, "experience").attrs)
    source = attrs.get("source", "the data given")
    if attrs.get("population") != population:
        departures.append(f"the data is {attrs.get('population', 'unlabelled')} ({source}), not {population}")
    elif recipe.dataset == "ONS_EW":
        departures.append(f"the data is from {source}, not the ONS edition that the CMI had")

    experience = trimmed(pick_sex(experience, recipe.sex, source)) if "sex" in experience.dims else experience
    experience = with_its_definitions(experience, recipe.dataset)
    conventions = ExperienceConventions.of(experience)
    for key, usual in _DEFINITIONS[recipe.dataset].items():
        if getattr(conventions, key) != usual:
            departures.append(f"the {key.replace('_', ' ')} is {getattr(conventions, key)}, not {usual}")

    held_ages, held_years = labels_of(experience, "age"), labels_of(experience, "year")
    if year > held_years[-1]:
        raise MissingData(f"{name} needs data to {year}, and {source} ends in {held_years[-1]}.")
    if year < held_years[-1]:
        departures.append(f"data to {held_years[-1]} is cut back to {year}")
    first = max(_FIRST_YEARS[recipe.dataset], held_years[0])
    if first != _FIRST_YEARS[recipe.dataset]:
        departures.append(f"the data starts in {first}, not {_FIRST_YEARS[recipe.dataset]}")
    top = min(held_ages[-1], open_age_of(experience) - 1)
    ages = ages or (max(recipe.ages[0], held_ages[0]), min(recipe.ages[1], top))
    if tuple(ages) != recipe.ages:
        departures.append(f"ages are {ages[0]}-{ages[1]}, not {recipe.ages[0]}-{recipe.ages[1]}")
    if "weight" in experience:
        departures.append("cells are weighted")
    return data.select(experience, sex=recipe.sex, ages=ages, years=(first, year)), departures
