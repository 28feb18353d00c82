"""Derive the shipped defaults of CMI_2010 and its successors: python benchmarks/derive_defaults.py FOLDER

FOLDER holds the ONS's files that are named below, at any depth.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import mortlab.projector
from mortlab import data, pipelines
from mortlab.core.datasets import SEXES
from mortlab.core.datasets.dimensions import combine, each_member
from mortlab.pipelines.annual.planning import RefreshRequest, planned
from mortlab.pipelines.annual.recipes import RECIPES, Recipe
from mortlab.projector.later_defaults import FILE

SMOOTHINGS = (6.5, 7.0, 7.5, 8.0)


def assembled(folder: Path) -> dict[str, xr.Dataset]:
    """England & Wales, on the populations from before and after the 2021 Census."""

    def file(name: str) -> Path:
        return next(folder.rglob(name))

    to_2019 = [file("MF_ewuksyoadeathspopdata_tcm77-427952.xlsx"), file("finalreftables2019.xlsx")]
    unlabelled = {"columns": "female_exposure=f,male_exposure=m", "open_age": 105}
    before = [(file("asis09_demogdata_pop_exp_2002_to_2019.csv"), unlabelled)]
    later = (
        "deaths_by_age_marital.csv",
        "ukpopulationestimates18382022.xlsx",
        "ons_uk_population_2023.rda",
        "mye24tablesuk.xlsx",
    )
    return {
        "before": pipelines.assemble(*to_2019, *before).experience,
        "after": pipelines.assemble(*to_2019, *map(file, later)).experience,
    }


def terms_of(experience: xr.Dataset, recipe: Recipe, smoothing: float) -> xr.Dataset:
    """One fit's yearly falls in log m by age, by year and by cohort, and its last year's level."""
    plan = planned(experience, RefreshRequest(recipe=recipe.name, options={"smoothing": smoothing}))
    fit = plan.settings.fit(plan.experience)
    initial, parameters = plan.settings.initial_rates(fit), fit.parameters  # type: ignore[attr-defined]
    ages, last = parameters.age.values, int(parameters.year[-1])
    variables = {
        "log_m": ("age", initial.log_m.values[: ages.size]),
        "overlay": ("age", parameters["overlay"].values if recipe.half_life else np.zeros(ages.size)),
        "by_age": ("age", -parameters.b.values),
        "by_year": ("years_before", -np.diff(parameters.k.values)),
        "by_cohort": ("age_in_last_year", -np.diff(parameters.g.values)[::-1]),
    }
    coords = {
        "age": ages,
        "years_before": last - parameters.year.values[1:],
        "age_in_last_year": last - parameters.birth_year.values[:0:-1],
    }
    return xr.Dataset(variables, coords)


def version_of(experience: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    fits = [[terms_of(experience.sel(sex=sex), recipe, smoothing) for sex in SEXES] for smoothing in SMOOTHINGS]
    terms = xr.combine_nested(
        fits, ["smoothing", "sex"], data_vars="all", coords="minimal", compat="override", join="exact"
    )
    return terms.assign(
        last_year=recipe.last_year,
        usual_smoothing=recipe.smoothing,
        half_life=recipe.half_life or 0.0,
        **described(experience, recipe),
    )


def described(experience: xr.Dataset, recipe: Recipe) -> dict[str, str]:
    """A version's source and its label."""
    label, *departures = planned(experience, RefreshRequest(recipe=recipe.name)).notes
    if departures:
        raise SystemExit(f"The defaults must follow their recipe. {' '.join(departures)}")
    source = f"ONS deaths, and populations from {census_of(recipe)} the 2021 Census, as assembled by mortlab"
    return {"source": source, "notes": label}


def census_of(recipe: Recipe) -> str:
    return "before" if recipe.is_before_census else "after"


def initial_rates_of(experience: xr.Dataset, recipe: Recipe) -> xr.Dataset:
    """The whole initial rates of a version that is built as CMI_2009 is."""
    plan = planned(experience, RefreshRequest(recipe=recipe.name))
    rates = combine(each_member(plan.experience, lambda _, part: plan.settings.initial_rates(plan.settings.fit(part))))
    return rates.assign_attrs(described(experience, recipe))


def write(dataset: xr.Dataset, name: str) -> None:
    target = Path(mortlab.projector.__file__).parent / "bundled" / name
    data.save(dataset, target, force=True)
    print(f"Wrote {target}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    experience = assembled(parser.parse_args().folder)
    for recipe in RECIPES.values():
        if recipe.is_reconstruction and not recipe.is_later:
            write(initial_rates_of(experience[census_of(recipe)], recipe), f"{recipe.name}.nc")
    recipes = [recipe for recipe in RECIPES.values() if recipe.is_later]
    versions = [version_of(experience[census_of(recipe)], recipe) for recipe in recipes]
    shipped = xr.concat(versions, "version", data_vars="all", coords="minimal", compat="override", join="exact")
    shipped = shipped.assign_coords(version=[r.name for r in recipes], smoothing=list(SMOOTHINGS), sex=list(SEXES))
    write(shipped.assign_attrs(population="England & Wales"), FILE)


if __name__ == "__main__":
    main()
