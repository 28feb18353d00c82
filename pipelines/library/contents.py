"""What version 1.1 of the CMI library holds, as appendix A of its guide lists it."""

from dataclasses import dataclass

from ...core import limits
from ...core.datasets import LAST_YEAR
from ...core.unused import warn_unused
from ...projector.earlier import COHORT_ENDS
from ...projector.national import GROUPS
from . import sheet_recipes

LAST_DATA_YEAR = 2007
_LAST_IN_VERSION_1_0 = 2005
_VOLUMES, _ADDITIONAL = {"PSAP": 3, "PSAC": 4, "LC": 5}, 6
_VARIANTS = {"Principal": "Principal", "High life expectancy": "HLE", "Low life expectancy": "LLE"}
_PENSIONERS = "The CMI's male pensioners, 1983-1999, as mortlab smoothed them"
_ADJUSTED = (
    ("Medium Cohort_1% minimum", "", "Medium Cohort, raised to at least 1% a year"),
    ("90% Medium Cohort", "", "90% of Medium Cohort's improvements"),
    ("50% Medium Cohort_50% Long Cohort", "Average(MC_LC)", "The mean of Medium and Long Cohort's improvements"),
    (
        "(50% Medium Cohort_50% Long Cohort)_1.5% minimum",
        "Average(MC_LC)_1.5% minimum",
        "The mean of Medium and Long Cohort, raised to at least 1.5% a year",
    ),
    ("(120% Long Cohort)_2.5% minimum", "", "120% of Long Cohort, raised to at least 2.5% a year"),
)


@dataclass(frozen=True)
class Entry:
    """One projection. A `short` name is the one in the guide's section 7, and fits on a sheet's tab.

    A fitted projection's `recipe` and `data` come from its fit.
    """

    name: str
    volume: int | None = None
    short: str = ""
    recipe: str = ""
    data: str = ""


def version_1_1() -> list[Entry]:
    """The 69 projections, in the guide's order."""
    entries = [Entry('Original "92" Series', 1, "92 Series", "The published formula", "None needed")]
    for length, end in COHORT_ENDS.items():
        recipe = f'The "92" Series, with a cohort effect that ends in {end}'
        entries.append(Entry(f"{length.capitalize()} Cohort", 1, "", recipe, _PENSIONERS))
    for stem in (f"ONS_{year}_{group}" for year in (2004, 2006) for group in GROUPS):
        recipe, data = "Convergence to the ONS's target rates", "The summary rates in the library's guide"
        entries += [Entry(f"{stem}_{long}", 1, f"{stem}_{short}", recipe, data) for long, short in _VARIANTS.items()]
    entries += [Entry(name, 2, short, recipe, _PENSIONERS) for name, short, recipe in _ADJUSTED]
    fitted = [
        Entry(recipe.name(year), _VOLUMES[recipe.model] if year <= _LAST_IN_VERSION_1_0 else _ADDITIONAL)
        for recipe, year in sheet_recipes.library_surfaces()
    ]
    return sorted(entries + fitted, key=lambda entry: entry.volume or 0)


def later_sheets(last_year: int) -> list[Entry]:
    """The ONS recipes on each later year's data. Version 1.2 added those of 2008."""
    last_year = limits.whole("The last year of data", last_year, limits.YEARS[0], LAST_YEAR - 1)
    if last_year <= LAST_DATA_YEAR:
        warn_unused(f"it adds the sheets for data after {LAST_DATA_YEAR}", last_year=last_year)
    return [
        Entry(recipe.name(year))
        for year in range(LAST_DATA_YEAR + 1, last_year + 1)
        for recipe in sheet_recipes.RECIPES
        if recipe.dataset == "ONS_EW" and year <= recipe.until
    ]
