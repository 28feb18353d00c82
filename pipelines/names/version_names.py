"""Names of the CMI's model and of mortlab's own, such as CMI_2018_M [1.5%; S=7.5; A=0.5%], or bare, as CMI_2018."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ... import data, projector
from ...core.datasets import noted, notes_of, population_of, sex_of
from ...core.datasets.dimensions import combine, each_member
from ...core.errors import InputError, MortlabWarning, warn
from ...core.parsing import parse_rate, parse_share, percent
from ...core.requests import but
from ...core.unused import known_as
from ...core.wording import Option
from ...data.projections.redating import redated
from ...data.reading.vocabulary import parse_sex
from ...projector.later_defaults import shipped_as, shipped_smoothings, shipped_versions
from ..annual.recipes import CMI_2009, RECIPES, Recipe, recipe_named
from ..library.sheet_recipes import MissingData, matching
from .cached_data import cached_experience
from .family import GAP, RATE, DataUse, Family, Inputs
from .initial_rate_names import CONVERGING, converged
from .projection_request import ProjectionRequest

_EXAMPLE = "[1.5%; S=7.5; A=0.5%; W2022=50%]"
# Any year is read, so that one without a recipe is told why. The longest names go first, since another may start them.
_VERSIONS = "|".join([*map(re.escape, sorted(RECIPES, key=len, reverse=True)), r"(?:CMI|mortlab)[ _]?\d{4}"])


@dataclass(frozen=True)
class Bracket:
    """What stands between a name's square brackets."""

    long_term: str | None = None
    smoothing: float | None = None
    addition: str | None = None
    year_weights: dict[int, float] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Bracket":
        rate, *settings = (part.strip() for part in text.split(";"))
        if rate.lower().startswith("advanced"):
            raise InputError(f"An Advanced name does not hold its tables. Give them with {Option('parameters')}.")
        given: dict[str, str] = {}
        for setting in settings:
            found = re.fullmatch(r"(S|A|W\d{4}) ?= ?([-+]?\d*\.?\d+ ?%?)", setting, re.IGNORECASE)
            if not found or found[1].upper() in given or (found[1] in "Ss" and setting.endswith("%")):
                raise InputError(f"Cannot read {setting!r} in [{text}]. Give each setting once, as in {_EXAMPLE}.")
            given[found[1].upper()] = found[2].replace(" ", "")
        weights = {int(key[1:]): parse_share(value, key, most=1) for key, value in given.items() if key[0] == "W"}
        return cls(rate, float(given["S"]) if "S" in given else None, given.get("A"), weights)


@dataclass(frozen=True)
class VersionName(Family):
    """A name with no bracket takes its settings from the request."""

    title = "CMI_2009, rebuilt; its successors (reconstructions); and mortlab's own"
    pattern = rf"({_VERSIONS})(?:_([MF]))?(?: ?\[ ?([^\]]*?) ?\](?: ?([-+]) ?({RATE})(?!{GAP}min))?)?"
    version: str
    letter: str
    bracket: str
    sign: str
    constant: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        others = ["CMI_2009_F [1.5%]", "CMI_2009 [1%] + 0.5%", "CMI_2023_F [1%; S=7.5; A=0.5%]"]
        return [*(f"{name}_M [1.5%]" for name in RECIPES), *others]

    @property
    def recipe(self) -> Recipe:
        return recipe_named(self.version)

    @property
    def data_use(self) -> DataUse:
        return "none" if self.recipe is CMI_2009 else "taken"

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        fields = ["data"] if self.data_use == "taken" else []
        if not self.bracket:
            fields += [*CONVERGING, *["smoothing"] * self.recipe.is_later]
            fields += ["timing_date"] * (self.is_alone and inputs.timed)
        return fields

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        recipe, weights = self.recipe, {}
        if self.bracket:
            bracket = self._bracket()
            weights = {year: w for year, w in bracket.year_weights.items() if w != recipe.year_weights.get(year, 1)}
            settings = {name: getattr(bracket, name) for name in ("long_term", "smoothing", "addition")}
            request = but(request, **settings, constant=self._constant())
        if request.long_term is None:
            raise InputError(
                f'There is no default long-term rate. Put one in the name, as in "{recipe.name}_M [1.5%]", or give '
                f"{Option('long_term', '1.5%')}."
            )
        named_sex = self.letter or request.sex
        sex = parse_sex(named_sex) if named_sex else None
        datasets = inputs.experience(request.data) or _downloaded(recipe, request.smoothing, weights)
        if datasets:
            initial = _derived(_experience_for(recipe, datasets, sex), recipe, request.smoothing, weights)
        else:
            initial = projector.default_rates(recipe.name, sex, smoothing=request.smoothing)
        with known_as(date="timing_date"):
            projection = converged(request, initial=redated(initial, request.timing_date))
        is_named = not datasets or shipped_as(initial)[0] or request.periods or request.timing_date
        return projection if is_named else projection.assign_attrs(name=_name(recipe, request, weights, projection))

    def apart_from_rates(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"sex": parse_sex(self.letter) if self.letter else None}
        if self.bracket:
            bracket = self._bracket()
            fields |= {name: getattr(bracket, name) for name in ("long_term", "smoothing", "addition")}
            fields["constant"] = self._constant() or None
            if bracket.year_weights:
                warn(f"The weights in [{self.bracket}] have no effect on other initial rates.", MortlabWarning)
        return {name: value for name, value in fields.items() if value is not None}

    def _bracket(self) -> Bracket:
        if not self.recipe.is_later and ";" in self.bracket:
            raise InputError(
                f"{self.recipe.name}'s name holds the long-term rate alone; S, A and W came with CMI_2016. "
                f"Got [{self.bracket}]."
            )
        return Bracket.parse(self.bracket)

    def _constant(self) -> float:
        rate = parse_rate(self.constant or 0.0, "The constant addition")
        return -rate if self.sign == "-" else rate


def _downloaded(recipe: Recipe, smoothing: float | None, weights: dict[int, float]) -> list[xr.Dataset]:
    """The cache's data, unless the shipped defaults will do."""
    if recipe.name not in shipped_versions():
        need = f"{recipe.name} ships no defaults, so must be fitted afresh."
    elif weights:
        need = f"{recipe.name} with other year weights must be fitted afresh."
    elif smoothing not in (None, *shipped_smoothings()):
        listed = ", ".join(f"{value:g}" for value in shipped_smoothings())
        need = f"{recipe.name} ships for S of {listed}, so with S={smoothing:g} must be fitted afresh."
    else:
        return []
    experience = cached_experience(need)
    if not recipe.is_before_census:
        return [experience]
    caveat = (
        f"The downloaded populations are from after the 2021 Census, and those of the shipped {recipe.name} from "
        "before it, so part of any difference between the two comes from the data. To compare like with like, run "
        f"`mortlab assemble` and fit both to its file."
    )
    return [experience.assign_attrs(noted(experience.attrs, [warn(caveat, MortlabWarning)]))]


def _experience_for(recipe: Recipe, datasets: Sequence[xr.Dataset], sex: str | None) -> xr.Dataset:
    experience = datasets[0] if len(datasets) == 1 else matching(datasets, "ONS_EW", sex)
    if experience is None:
        raise MissingData(f"{recipe.name} is fitted to one population. Give one, or have England & Wales among them.")
    return data.select(experience, sex=sex)


def _derived(experience: xr.Dataset, recipe: Recipe, smoothing: float | None, weights: dict[int, float]) -> xr.Dataset:
    from ..annual.planning import RefreshRequest, planned
    from ..annual.shocks import shocks_of

    options = {} if smoothing is None else {"smoothing": smoothing}
    later = [year for year in weights if year > (recipe.last_year or year)]
    for year in later:
        warn(f"W{year} has no effect: {recipe.name} is fitted to the years up to {recipe.last_year}.", MortlabWarning)
    weights = {year: weight for year, weight in weights.items() if year not in later}
    plan = planned(experience, RefreshRequest(recipe=recipe.name, year_weights=weights, options=options))

    def initial_rates(selection: dict[str, Any], part: xr.Dataset) -> xr.Dataset:
        initial = plan.settings.initial_rates(plan.settings.fit(part))
        shocks = shocks_of(plan.experience, selection, None, plan.allowance).warn()
        return initial.assign_attrs(noted({}, [*plan.notes, *notes_of(initial.attrs), *shocks]))

    return combine(each_member(plan.experience, initial_rates))


def _name(recipe: Recipe, request: ProjectionRequest, weights: dict[int, float], projection: xr.Dataset) -> str:
    """A version that is fitted to the user's data is named for its settings and that population."""
    addition = parse_rate(request.addition or 0.0, "A")
    constant = parse_rate(request.constant or 0.0, "The constant addition")
    settings = [percent(parse_rate(request.long_term, "The long-term rate"))]
    settings += [f"S={request.smoothing:g}"] if request.smoothing not in (None, recipe.smoothing) else []
    settings += [f"A={percent(addition)}"] if addition else []
    settings += [f"W{year}={percent(weight)}" for year, weight in sorted(weights.items())]
    letter = {"male": "_M", "female": "_F"}.get(sex_of(projection) or "", "")
    ending = f" {'+' if constant > 0 else '-'} {percent(abs(constant))}" if constant else ""
    ending += f" on {population_of(projection)}" + " (reconstruction)" * recipe.is_reconstruction
    return f"{recipe.name}{letter} [{'; '.join(settings)}]{ending}"
