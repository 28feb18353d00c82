"""Each year's CMI model as a row of one table. Next year's is a new row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ...core.datasets.initial_rates import IN_LOG_M, IN_Q
from ...core.errors import InputError, did_you_mean

_LAST_BEFORE_CENSUS = 2021


@dataclass(frozen=True)
class Recipe:
    """How one version makes its initial rates. The defaults are those of CMI_2016 and its successors."""

    name: str
    last_year: int | None  # CMI_2009's is left open: it is the refresh's default, on whatever years there are.
    smoothing: float | None = 7.0  # S for the period term.
    year_weights: Mapping[int, float] = field(default_factory=dict)
    half_life: float | None = None  # Of the pandemic overlay, in years.
    method: str = "apci"
    ages: tuple[int, int] = (20, 100)
    years: int | None = 41
    step_back: int = 0
    convergence: str = IN_LOG_M
    correct_exposure: bool = False
    overdispersion: bool = False

    @property
    def is_later(self) -> bool:
        """Whether it is built as CMI_2016 is, and not as CMI_2009."""
        return self.convergence == IN_LOG_M

    @property
    def is_reconstruction(self) -> bool:
        """Whether it copies a model that is not public in full. CMI_2009's is, and the overlay is mortlab's own."""
        return self.last_year is not None and not self.half_life

    @property
    def is_before_census(self) -> bool:
        """Whether it came out before the 2021 Census revised the populations."""
        return (self.last_year or 0) <= _LAST_BEFORE_CENSUS

    @property
    def title(self) -> str:
        """What sets it apart, in words."""
        parts = [f"{self.method} at ages {self.ages[0]}-{self.ages[1]}"]
        parts += [f"to {self.last_year}"] if self.last_year else []
        parts += [f"S={self.smoothing:g}"] if self.smoothing else []
        parts += [f"W{year}={100 * weight:g}%" for year, weight in self.year_weights.items()]
        parts += ["corrected exposure"] * self.correct_exposure + ["overdispersion"] * self.overdispersion
        parts += ["with mortlab's own pandemic overlay"] * bool(self.half_life)
        return ", ".join(parts) + " (reconstruction)" * self.is_reconstruction


_LEFT_OUT = {2020: 0.0, 2021: 0.0}
CMI_2009 = Recipe("CMI_2009", None, None, method="psac", ages=(18, 102), years=None, step_back=2, convergence=IN_Q)
# These two took in their own year, which the CMI estimated from part of it, and stepped back one year more.
_CMI_2014 = replace(
    CMI_2009, name="CMI_2014", last_year=2014, years=41, step_back=3, correct_exposure=True, overdispersion=True
)
RECIPES = {
    recipe.name: recipe
    for recipe in (
        CMI_2009,
        replace(CMI_2009, name="CMI_2010", last_year=2009),
        replace(CMI_2009, name="CMI_2011", last_year=2010),
        replace(CMI_2009, name="CMI_2012", last_year=2011),
        replace(CMI_2009, name="CMI_2013", last_year=2012),
        _CMI_2014,
        replace(_CMI_2014, name="CMI_2015", last_year=2015),
        Recipe("CMI_2016", 2016, smoothing=7.5),
        Recipe("CMI_2017", 2017, smoothing=7.5),
        Recipe("CMI_2018", 2018),
        Recipe("CMI_2019", 2019),
        Recipe("CMI_2020", 2020, year_weights=_LEFT_OUT),
        Recipe("CMI_2021", 2021, year_weights=_LEFT_OUT),
        Recipe("CMI_2022", 2022, year_weights=_LEFT_OUT | {2022: 0.25}),
        Recipe("CMI_2023", 2023, year_weights=_LEFT_OUT | {2022: 0.15, 2023: 0.15}),
        Recipe("mortlab_2024", 2024, half_life=1.0),
    )
}
LATEST_WEIGHTED = [recipe for recipe in RECIPES.values() if recipe.year_weights][-1]
LATEST_OVERLAID = [recipe for recipe in RECIPES.values() if recipe.half_life][-1]


def recipe_for(name: str | None, pandemic: str | None) -> Recipe:
    """The row that a refresh starts from."""
    return recipe_named(name) if name else LATEST_OVERLAID if pandemic == "overlay" else CMI_2009


def cmi_versions() -> list[Recipe]:
    """The CMI's own versions, oldest first."""
    return [recipe for recipe in RECIPES.values() if not recipe.half_life]


def version_before(recipe: Recipe) -> Recipe | None:
    """The CMI's version of the year before, if it is the same kind of model."""
    alike = [version for version in cmi_versions() if version.convergence == recipe.convergence]
    return next((earlier for earlier, later in pairwise(alike) if later == recipe), None)


def recipe_named(name: str) -> Recipe:
    """A row of the table, or the reason why there is none."""
    spelt = re.sub(r"[ _-]?(?=\d{4}$)", "_", str(name).strip(), count=1).lower()
    for recipe in RECIPES.values():
        if recipe.name.lower() == spelt:
            return recipe
    year = int(spelt[4:]) if re.fullmatch(r"cmi_\d{4}", spelt) else 0
    if year > (LATEST_WEIGHTED.last_year or 0):
        raise InputError(
            f"CMI_{year} cannot be rebuilt: from CMI_2024 the CMI changed its model in ways that are not public in "
            f"full. Use {LATEST_WEIGHTED.name}, or {LATEST_OVERLAID.name}, which is mortlab's own model on the same "
            "idea of a pandemic overlay, and does not give the CMI's figures."
        )
    raise InputError(f"{name!r} is not a recipe. Use {', '.join(RECIPES)}.{did_you_mean(str(name), RECIPES)}")
