"""The flags that `refresh` and `study` share, as the arguments of a refresh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ....core import parsing
from .basis_options import base_table_of, basis_of
from .common import FORMULAS, Ages, Modelling, Weighting, flag, text
from .from_rows import Given

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class RecipeFlags:
    recipe: Annotated[str | None, text("VERSION", "Any recipe of `mortlab list`. Default CMI_2009.")] = None
    pandemic: Annotated[
        str | None, text("weights|overlay", "From 2020: the CMI's year weights, or mortlab's own fading overlay.")
    ] = None
    half_life: Annotated[float | None, text("YEARS", "Of the pandemic overlay. Default 1.")] = None
    shock_years: Annotated[
        str | None, text("auto", "Weight out the years that look like a shock, and allow for overdispersion.")
    ] = None
    last_year: Annotated[
        int | None, text("YEAR", "The last year of data to use. A recipe from CMI_2010 on has its own.")
    ] = None
    first_year: Annotated[
        int | None, text("YEAR", "The first. By default 1961, or from CMI_2014 the last year less 40.")
    ] = None
    ages: Ages = None
    method: Annotated[
        str | None, text("MODEL", f"Any model of `mortlab list`, or a formula. By default the recipe's. {FORMULAS}")
    ] = None
    step_back: Annotated[
        int | None, text("YEARS", "From the last year to the foundation year. By default the recipe's.")
    ] = None
    cohort_zero_to_age: Annotated[int | None, text("AGE", "Hold cohort terms at zero up to this age. Default 30.")] = (
        None
    )
    cohort_zero_oldest: Annotated[int | None, text("N", "Hold this many of the oldest cohorts at zero too.")] = None
    correct_exposure: Annotated[bool, flag("--correct-exposure", "Mend anomalous exposures, and report it.")] = False
    long_term: Annotated[str | None, text("RATE", "The long-term rate of the values shown. Default 1.5%.")] = None
    interest: Annotated[str | None, text("RATE", "The annuities' rate of interest. Default 5%.")] = None
    date: Annotated[
        str | None, text("DATE", "The date of the values shown. By default 1 July after the last year.")
    ] = None

    def arguments(self, weighting: Weighting, modelling: Modelling) -> dict[str, Any]:
        """Those that were given."""
        from ...annual.recipes import recipe_for

        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        split = {name: given.pop(name) for name in ("cohort_zero_to_age", "cohort_zero_oldest") if name in given}
        parsed = {
            "ages": parsing.span(self.ages, "--ages"),
            "long_term_rate": given.pop("long_term", None),
            "year_weights": weighting.parsed()["year"] or None,
            "split": split or None,
        }
        options = modelling.options(self.method or recipe_for(self.recipe, self.pandemic).method)
        return given | {name: value for name, value in parsed.items() if value is not None} | options


def weighted_for_a_recipe(experience: "xr.Dataset", weighting: Weighting) -> "xr.Dataset":
    """A recipe's weight for a year gives way to the user's, so those go to it apart from the data."""
    return replace(weighting, year_weight=None).apply(experience)


def check_reach(weighting: Weighting, used: Sequence["xr.Dataset"]) -> None:
    replace(weighting, year_weight=None).check_reach(used)


def basis_arguments(
    file: Path | None, base: Given, reading: Given, sex: str | None, experience: "xr.Dataset"
) -> dict[str, Any]:
    if file is None:
        return {"base": base_table_of(base, reading, sex, experience)}
    return {"basis": basis_of(file, None, base, reading)}
