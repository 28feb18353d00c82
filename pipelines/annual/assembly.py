"""One experience from several publishers' files."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.datasets import as_provenance, labels_of, noted, population_of
from ...core.datasets.dimensions import members
from ...core.datasets.estimates import MARKS, with_estimates
from ...core.errors import spans, warn
from ...core.fitting.estimated_cells import EstimatedCells
from ...data.experience.deaths_and_exposure import read
from ...data.reading.read_options import ReadOptions
from ...data.sources import downloads
from ...data.writing.atomic import write_files
from ...data.writing.export import check_suffix
from . import assembly_files, splitting
from .death_rates import as_counts
from .editions import Edition, read_editions
from .gaps import MEASURES, ages_with_both, require_every_cell, years_with_both
from .open_groups import can_rebuild_groups, with_one_top_age
from .provisional import provisional_year
from .revisions import overlap, overridden, revised
from .seams import seams_in
from .weekly_files import provisional_dropped, provisional_parts

# A census moves a national total by a percent or two.
_LARGEST_USUAL_REVISION = 0.05
_MOST_CELLS_IN_A_CORRECTION = 10


@dataclass(frozen=True, eq=False, repr=False)
class Assembly:
    """Experience put together from several files, with an account of how.

    Attributes
    ----------
    experience : xarray.Dataset
        `deaths` and `exposure` (sex, age, year), as `data.read` gives them.
    cells : pandas.DataFrame
        A row a cell: `sex`, `year`, `age`, `deaths`, `exposure`, `deaths_file`, `deaths_edition`, `exposure_file`,
        `exposure_edition`, and whether either figure is `estimated`. An edition is the file's date of release or,
        if it states none, the start of its checksum. Where any cell was split from a band of ages, `deaths_band` and
        `exposure_band` name it. Where a year is provisional, `provisional` says which of its figures are.
    revisions : pandas.DataFrame
        A row for each figure that a later file changed: `measure`, `sex`, `year`, `age`, whether that age is an
        `open` group, `earlier`, `later`, `earlier_file`, `later_file`, and the `change` as a fraction.
    seams : pandas.DataFrame
        A row for each `measure`, `sex` and `year` in which `later_file` takes over from `earlier_file`. `step` is
        the change beyond that of nearby years: in the death rate, or in cohorts' sizes after allowing for deaths.
        `usual` is those years' standard deviation, and the seam is `large` at about three times that.
    """

    experience: xr.Dataset
    cells: pd.DataFrame
    revisions: pd.DataFrame
    seams: pd.DataFrame

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the cells and their origins, atomically, as a file that `data.read` takes.

        Parameters
        ----------
        path : path
            Its suffix names the format: .csv, .xlsx or .nc.
        force : bool, default False
            Replace a file that exists.

        Raises
        ------
        OutputError
            If the file exists, or cannot be written.
        """
        write_files({Path(path): assembly_files.content(self.experience, self.cells, check_suffix(path))}, force)

    def __repr__(self) -> str:
        return (
            f"<Assembly: {population_of(self.experience)}, {spans(self.cells['year'])}, ages "
            f"{spans(self.cells['age'])}; {self.cells['estimated'].sum():,} cells estimated, "
            f"{len(self.revisions):,} revised; {len(self.seams)} seams>"
        )


def assemble(
    *files: Any,
    population: str | None = None,
    sex: str | None = None,
    exposure: str | None = None,
    age_definition: str | None = None,
    open_age: int | None = None,
    decimal: str | None = None,
    dash: str | None = None,
    columns: Mapping[str, str | int] | str | None = None,
    provisional: int | None = None,
    week_ends: str | None = None,
) -> Assembly:
    """Put one population's experience together from several files, a later overriding an earlier cell by cell.

    Bands of ages are split into single ages by the penalised composite link model, and an open group of exposure by
    Kannisto-Thatcher, unless an earlier file has single ages that add up to them.
    Years at either end that lack deaths or exposure are left out, with a note.

    Parameters
    ----------
    *files : path, DataFrame or (file, dict)
        Oldest first, each with deaths, exposure or both. The dict holds any of the options below, for that file alone.
        With no files, those that `mortlab download` has fetched.
    population : str, optional
        Which to take. By default, the one that all the files share.
    sex : str, optional
        Keep this sex alone. A table that states no sex is taken to be of this one.
    exposure, age_definition : str, optional
        As in `data.read`, for the files that do not say; if all do, it overrides them.
    open_age : int, optional
        An open group that is written as a plain number, in the files that end at this age.
    decimal, dash : str, optional
        As in `data.read`.
    columns : mapping or str, optional
        As in `data.read`, for the files that have these columns.
    provisional : int, optional
        Add this year, the one after the last that is complete. Its deaths come from the weekly files, and its
        population is rolled forward, unless some file has the yearly figures.
    week_ends : {"friday", "sunday"}, optional
        The last day of a week that has a number and no date. By default Friday for England & Wales, as the ONS has
        it, and otherwise Sunday.

    Returns
    -------
    Assembly
        The experience, each cell's origin, the revisions and the seams.

    Raises
    ------
    InputError
        If there is a gap, or the files differ in their population, age definition or exposure type.
    ConvergenceError
        If some year's bands cannot be split.

    Examples
    --------
    >>> import pandas as pd
    >>> from mortlab import pipelines
    >>> first = pd.DataFrame({"age": [60, 61], "year": 2020, "deaths": [8, 9], "population": [1000, 990]})
    >>> second = pd.DataFrame({"age": [60, 61], "year": 2020, "population": [1000, 985]})
    >>> pipelines.assemble(first, second).revisions[["age", "earlier", "later"]].values.tolist()
    [[61.0, 990.0, 985.0]]
    """
    if len(files) == 1 and isinstance(files[0], list):
        files = tuple(files[0])
    shared = ReadOptions(population, exposure, age_definition, open_age, decimal, dash, columns, sex)
    editions, attrs = read_editions(files or downloads.ons_editions(), shared)

    editions = as_counts(editions)
    figures, compared = _overlaid(editions)
    provisional, weekly, week_notes = provisional_parts(editions, figures, provisional, week_ends, attrs)

    past, age_notes = _in_single_ages(figures, editions, attrs, provisional)
    if provisional is None:
        figures = past
    else:
        last_year, year_notes = provisional_year(past, figures[figures["year"] == provisional], weekly, provisional)
        figures, week_notes = pd.concat([past, last_year], ignore_index=True), [*year_notes, *week_notes]
    cells = _side_by_side(figures)
    seams = seams_in(cells, compared)

    notes = [
        f"Assembled from {', '.join(edition.name for edition in editions)}; a later file overrides an earlier.",
        *(note for edition in editions for note in edition.notes),
        *age_notes,
        *week_notes,
        *provisional_dropped(editions, cells),
        *_large_revisions(compared),
        *_seams_noted(seams, editions),
    ]
    attrs |= {"open_age": int(figures["age"].max())} if figures["open"].any() else {}
    attrs = noted(attrs, map(as_provenance, notes))
    experience = _experience(cells, editions, attrs)
    _warn_of_coarse_bands(experience)
    return Assembly(experience, cells, revised(compared), seams)


def _overlaid(editions: list[Edition]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The latest yearly figures, and every cell that two files have."""
    figures = editions[0].figures
    overlaps = [overlap(figures, figures.iloc[:0])]
    for edition in editions[1:]:
        overlaps.append(overlap(figures, edition.figures))
        figures = overridden(figures, edition.figures)
    return figures, pd.concat(overlaps, ignore_index=True)


def _in_single_ages(
    figures: pd.DataFrame, editions: list[Edition], attrs: dict[str, Any], provisional: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The years that have both measures, by single age up to one top age."""
    figures = figures[figures["year"] != provisional]
    years, notes = years_with_both(figures)
    if any("by_rates" in edition.attrs for edition in editions):
        figures, rate_notes = splitting.unseen_exposure(figures)
        notes += rate_notes
    figures, top_notes = ages_with_both(figures, years, editions)
    require_every_cell(figures[figures["year"].isin(years)], years)
    # Kannisto-Thatcher does better than a curve, so it has the years before the deaths come in bands.
    banded = figures.loc[splitting.is_band(figures) & (figures["measure"] == "deaths"), "year"]
    early = range(years.start, min(set(banded) & set(years), default=years.start))
    if early and can_rebuild_groups(figures, early, attrs):
        figures = pd.concat(
            [_split(figures, early, attrs)[0], figures[~figures["year"].isin(early)]], ignore_index=True
        )
    figures, group_notes = _split(figures, years, attrs)
    figures = splitting.with_bands_to_the_top(figures)
    return figures, [*notes, *top_notes, *splitting.splits_noted(figures), *group_notes]


def _split(figures: pd.DataFrame, years: range, attrs: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """These years, with their bands and open groups split."""
    is_used = figures["year"].isin(years)
    singles = splitting.in_single_ages(figures[is_used], keep_groups=can_rebuild_groups(figures, years, attrs))
    # Earlier years' deaths help to rebuild the oldest ages.
    others = figures[~is_used & ~splitting.is_band(figures)]
    return with_one_top_age(pd.concat([others, singles], ignore_index=True), years, attrs)


def _side_by_side(figures: pd.DataFrame) -> pd.DataFrame:
    keys = ["sex", "year", "age"]
    deaths, exposure = (
        figures[figures["measure"] == name].rename(
            columns={"value": name, **{origin: f"{name}_{origin}" for origin in ("file", "edition", "band")}}
        )
        for name in MEASURES
    )
    cells = deaths.merge(exposure, on=keys, validate="one_to_one", suffixes=("_deaths", ""))
    cells["estimated"] |= cells["estimated_deaths"] | (cells["provisional"] != "")
    cells = cells.sort_values(keys, ascending=[False, True, True], ignore_index=True)
    marks = [name for name in MARKS if (cells[name] != "").any()]
    return cells[[*keys, *MEASURES, *assembly_files.ORIGINS, *marks]]


def _large_revisions(compared: pd.DataFrame) -> list[str]:
    by_year = compared.groupby(["later_file", "measure", "year"], sort=False)
    totals = by_year[["earlier", "later"]].sum()[by_year.size() > _MOST_CELLS_IN_A_CORRECTION]
    change = totals["later"] / totals["earlier"] - 1
    large = change[change.abs() > _LARGEST_USUAL_REVISION].rename("change").reset_index()
    return [
        warn(
            f"{file} changes the {measure} of {spans(revised_years['year'])} by up to "
            f"{max(revised_years['change'], key=abs):+.0%}. Is it "
            "of the same population?"
        )
        for (file, measure), revised_years in large.groupby(["later_file", "measure"], sort=False)
    ]


def _seams_noted(seams: pd.DataFrame, editions: list[Edition]) -> list[str]:
    notes, origins = [], [set(edition.figures["file"]) for edition in editions]
    for (measure, year, earlier, later), steps in seams.groupby(["measure", "year", "earlier_file", "later_file"]):
        what = "the death rate steps" if measure == "deaths" else "cohorts step in size"
        sizes = ", ".join(f"{step:+.2%} {sex}".strip() for sex, step in zip(steps["sex"], steps["step"], strict=True))
        seam = f"seam in the {measure} in {year}, from {earlier} to {later}: {what} by {sizes}."
        # An earlier assembly judged its own seams, when it could see where its files overlapped.
        is_new = not any({earlier, later} <= files for files in origins)
        notes.append(warn(f"There is a large {seam}") if steps["large"].any() and is_new else f"There is a {seam}")
    return notes


def _experience(cells: pd.DataFrame, editions: list[Edition], attrs: dict[str, Any]) -> xr.Dataset:
    dataset = cells.set_index(["sex", "age", "year"])[list(MEASURES)].to_xarray()
    if dataset.sizes["sex"] == 1 and dataset["sex"].item() == "":
        dataset = dataset.squeeze("sex", drop=True)
    source = " + ".join(edition.name for edition in editions)
    checksum = " ".join(edition.attrs["checksum"] for edition in editions)
    in_force = {"in_force": 1} if any("in_force" in edition.attrs for edition in editions) else {}
    dataset = dataset.assign_attrs(attrs | in_force | {"source": source, "checksum": checksum})
    return read(with_estimates(dataset, cells))


def _warn_of_coarse_bands(experience: xr.Dataset) -> None:
    """As a fit to every cell would. It is not saved, since a fit to fewer ages may be sound."""
    parts, ages = [part for _, part in members(experience)], labels_of(experience, "age")
    everywhere = np.ones((ages.size, experience.sizes["year"]), dtype=bool)
    by_doubt = {cells.doubt: cells for cells in (EstimatedCells.among(part, ages, everywhere) for part in parts)}
    for cells in by_doubt.values():
        cells.warn_of_improvements()
