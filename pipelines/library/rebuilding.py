"""Rebuilding many projections of the library, each on its own data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import xarray as xr

from ... import valuation
from ...core import parallel
from ...core.datasets import SEXES, population_of, sex_of, source_of
from ...core.datasets.levels import levels_of
from ...core.errors import InputError, MortlabError, MortlabWarning, warn
from ...core.unused import warn_unused
from ...core.wording import Option
from ..names.by_name import project
from ..names.cached_data import cached_to
from ..names.resolver import surfaces_in
from .contents import Entry
from .shared_fits import run_sharing_fits
from .sheet_recipes import POPULATIONS, MissingData, SheetRecipe, matching


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """A projection of one sex or none, with its six annuities on the guide's basis for each sex that it serves."""

    entry: Entry
    projection: xr.Dataset
    annuities: dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Absent:
    entry: Entry
    error: MortlabError


def rebuild(
    entries: Sequence[Entry], given: Sequence[xr.Dataset], executor: parallel.Executor, progress: parallel.Progress
) -> list[Rebuilt | Absent]:
    """Each entry's projection, or the reason for having none. A name of both sexes gives two."""
    surfaces = [surfaces_in(entry.name) for entry in entries]
    # Earliest first, so that each takes the oldest downloaded edition that reaches its year.
    found = _data_for(sorted({one for some in surfaces for one in some}, key=lambda surface: surface[1]), given)
    tasks = [
        partial(_rebuilt, entry, [found[surface] for surface in its_own])
        for entry, its_own in zip(entries, surfaces, strict=True)
    ]
    results = run_sharing_fits(tasks, surfaces, [entry.name for entry in entries], executor, progress)
    outcomes: list[Rebuilt | Absent] = []
    for entry, result in zip(entries, results, strict=True):
        outcomes += [Absent(entry, result)] if isinstance(result, MortlabError) else result
    return outcomes


def _data_for(
    surfaces: Sequence[tuple[SheetRecipe, int]], given: Sequence[xr.Dataset]
) -> dict[tuple[SheetRecipe, int], xr.Dataset | MissingData]:
    """Unlike `project`, the library never fits a recipe to another population than its own."""
    found: dict[tuple[SheetRecipe, int], xr.Dataset | MissingData] = {}
    downloaded: xr.Dataset | None = None
    for recipe, year in surfaces:
        experience = matching(given, recipe.dataset, recipe.sex)
        # The CMI's Assured Lives are all male.
        if experience is not None and "sex" not in experience.coords and recipe.dataset == "ONS_EW":
            raise InputError(
                f"{source_of(experience)} states no sex, and the library has sheets for each. Give it a column of "
                "sexes, or in Python a coordinate."
            )
        if experience is not None:
            found[recipe, year] = experience
        elif recipe.dataset != "ONS_EW":
            found[recipe, year] = MissingData(
                f"This needs the {POPULATIONS[recipe.dataset]} deaths and exposure. Give them with {Option('data')}."
            )
        else:
            try:
                if downloaded is None or year > downloaded.year[-1]:
                    downloaded = cached_to(year, "This")
                found[recipe, year] = downloaded
            except InputError as error:
                cause = f"The data given has no {recipe.sex} lives of {POPULATIONS[recipe.dataset]}. " * bool(given)
                found[recipe, year] = MissingData(f"{cause}{error}")
    _warn_of_unused([one for one in given if not any(one is used for used in found.values())], len(given))
    return found


def _warn_of_unused(unused: Sequence[xr.Dataset], given: int) -> None:
    for experience in unused:
        population = population_of(experience)
        reason = f"no sheet is fitted to this data for {population}"
        if population not in POPULATIONS.values():
            reason += f". If it is {' or '.join(POPULATIONS.values())}, read it with {Option('population')}"
        if len(unused) == given:
            warn_unused(reason, experience=True)
        else:
            warn(f"Some data is not used: {reason}.", MortlabWarning)


def _rebuilt(entry: Entry, datasets: Sequence[xr.Dataset | MissingData]) -> list[Rebuilt]:
    experience = []
    for dataset in datasets:
        if isinstance(dataset, MissingData):
            raise dataset
        experience.append(dataset)
    projection = project(entry.name, experience)
    if levels_of(projection):
        raise InputError("One sheet of factors would lose its change of level. Write it with `mortlab project`.")
    # Asked for apart, each sex has its own name and notes.
    parts = [project(entry.name, experience, sex=sex) for sex in SEXES] if "sex" in projection.dims else [projection]
    return [Rebuilt(entry, part, _annuities(part)) for part in parts]


def _annuities(projection: xr.Dataset) -> dict[str, list[float]]:
    """None for a projection that does not cover the guide's basis, such as one that starts after 2007."""
    sexes = [sex for sex in SEXES if sex_of(projection) in (None, sex)]
    try:
        points = {sex: valuation.library_points(projection, sex=sex) for sex in sexes}
    except InputError as error:
        warn(f"It has no annuities on the guide's basis. {error}", MortlabWarning)
        return {}
    return {sex: values.annuity.sel(basis="cohort").values.tolist() for sex, values in points.items()}
