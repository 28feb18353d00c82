"""One experience from several publishers' files."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...core.datasets import as_provenance, noted, population_of
from ...core.errors import InputError, spans, warn
from ...core.wording import Option, either
from ...data.experience.deaths_and_exposure import read
from ...data.reading.read_options import ReadOptions
from ...data.sources import downloads
from ...data.writing.atomic import write_files
from ...data.writing.export import check_suffix
from . import assembly_files
from .editions import Edition, read_editions
from .open_groups import YEAR, with_one_top_age
from .revisions import overlap, overridden, revised
from .seams import seams_in

_MEASURES = ("deaths", "exposure")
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
        `exposure_edition`, and whether the exposure is `estimated`. An edition is the file's date of release or,
        if it states none, the start of its checksum.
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
) -> Assembly:
    """Put one population's experience together from several files, a later overriding an earlier cell by cell.

    An open group of exposure, such as 90+, is split into single ages by Kannisto-Thatcher, unless an earlier file
    has single ages that add up to it. Years at either end that lack deaths or exposure are left out, with a note.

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

    Returns
    -------
    Assembly
        The experience, each cell's origin, the revisions and the seams.

    Raises
    ------
    InputError
        If there is a gap, or the files differ in their population, age definition or exposure type.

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

    figures = editions[0].figures
    overlaps = [overlap(figures, figures).iloc[:0]]
    for edition in editions[1:]:
        overlaps.append(overlap(figures, edition.figures))
        figures = overridden(figures, edition.figures)
    compared = pd.concat(overlaps, ignore_index=True)

    years, year_notes = _years_with_both(figures)
    figures, top_notes = _ages_with_both(figures, years, editions)
    _require_every_cell(figures[figures["year"].isin(years)], years)
    figures, age_notes = with_one_top_age(figures, years, attrs)
    cells = _side_by_side(figures)
    seams = seams_in(cells, compared)

    notes = [
        f"Assembled from {', '.join(edition.name for edition in editions)}; a later file overrides an earlier.",
        *(note for edition in editions for note in edition.notes),
        *year_notes,
        *top_notes,
        *age_notes,
        *_large_revisions(compared),
        *_seams_noted(seams),
    ]
    attrs |= {"open_age": int(figures["age"].max())} if figures["open"].any() else {}
    attrs = noted(attrs, map(as_provenance, notes))
    return Assembly(_experience(cells, editions, attrs), cells, revised(compared), seams)


def _years_with_both(figures: pd.DataFrame) -> tuple[range, list[str]]:
    held = {measure: set(figures.loc[figures["measure"] == measure, "year"]) for measure in _MEASURES}
    for measure, years in held.items():
        if not years:
            raise InputError(f"None of the files has {measure}. Give a file of {measure} too.")
    gaps = {measure: set(range(min(years), max(years))) - years for measure, years in held.items()}
    listed = " and no ".join(f"{measure} for {spans(years)}" for measure, years in gaps.items() if years)
    if listed:
        raise InputError(f"There is a gap: the files have no {listed}. Give a file that covers those years.")
    both = held["deaths"] & held["exposure"]
    if not both:
        cover = f"The deaths cover {spans(held['deaths'])} and the exposure {spans(held['exposure'])}"
        raise InputError(f"{cover}, so they have no year in common.")
    notes = [
        f"Left out, with {has} but no {lacks}: {spans(held[has] - both)}."
        for has, lacks in (_MEASURES, _MEASURES[::-1])
        if held[has] - both
    ]
    return range(min(both), max(both) + 1), notes


def _ages_with_both(figures: pd.DataFrame, years: range, editions: list[Edition]) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the oldest ages where a file has one measure blank, as CDC WONDER has populations from 85."""
    used = figures[figures["year"].isin(years)]
    ends = used.groupby(YEAR).agg(age=("age", "max"), open=("open", "any")).reset_index()
    single_ends = set(ends.loc[~ends["open"], ["age", "measure"]].itertuples(index=False, name=None))
    stops = single_ends & {(age, measure) for edition in editions for measure, age in edition.stops.items()}
    if not stops or min(stops)[0] >= used["age"].max():
        return figures, []
    top, measure = min(stops)
    kept = figures[(figures["age"] <= top) & ~figures["open"]]
    return kept, [warn(f"The ages above {top} are left out, since their {measure} is blank.")]


def _require_every_cell(figures: pd.DataFrame, years: range) -> None:
    """Every measure, sex and year needs every age, up to an open group if any has one."""
    youngest, oldest, any_open = figures["age"].min(), figures["age"].max(), figures["open"].any()
    held = figures.groupby(YEAR).agg(ages=("age", frozenset), open=("open", "any"))
    gaps: dict[tuple[str, str], list[int]] = {}
    for key in pd.MultiIndex.from_product([_MEASURES, figures["sex"].unique(), years]):
        (measure, sex, year), (ages, is_open) = key, held.loc[key] if key in held.index else (frozenset(), False)
        missing = set(range(youngest, (max(ages) if is_open else oldest) + 1)) - ages
        if not ages:
            where = "at any age"
        elif any_open and not is_open:
            option = either(
                str(Option("open_age", f"FILE={max(ages)}")), f'the file as (file, {{"open_age": {max(ages)}}})'
            )
            where = f"above age {max(ages)} (if that is an open group, give {option})"
        elif missing:
            where = f"at age {spans(missing)}"
        else:
            continue
        gaps.setdefault((f"{sex} {measure}".strip(), where), []).append(year)
    if gaps:
        listed = [f"no {what} for {spans(gap_years)} {where}" for (what, where), gap_years in gaps.items()]
        raise InputError(f"There is a gap: the files have {'; '.join(listed[:6])}{'; and more' * (len(listed) > 6)}.")


def _side_by_side(figures: pd.DataFrame) -> pd.DataFrame:
    keys = ["sex", "year", "age"]
    deaths, exposure = (
        figures[figures["measure"] == name].rename(
            columns={"value": name, "file": f"{name}_file", "edition": f"{name}_edition"}
        )
        for name in _MEASURES
    )
    cells = deaths.drop(columns="estimated").merge(exposure, on=keys, validate="one_to_one")
    cells = cells.sort_values(keys, ascending=[False, True, True], ignore_index=True)
    return cells[[*keys, *_MEASURES, *assembly_files.ORIGINS]]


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


def _seams_noted(seams: pd.DataFrame) -> list[str]:
    notes = []
    for (measure, year, earlier, later), steps in seams.groupby(["measure", "year", "earlier_file", "later_file"]):
        what = "the death rate steps" if measure == "deaths" else "cohorts step in size"
        sizes = ", ".join(f"{step:+.2%} {sex}".strip() for sex, step in zip(steps["sex"], steps["step"], strict=True))
        seam = f"seam in the {measure} in {year}, from {earlier} to {later}: {what} by {sizes}."
        notes.append(warn(f"There is a large {seam}") if steps["large"].any() else f"There is a {seam}")
    return notes


def _experience(cells: pd.DataFrame, editions: list[Edition], attrs: dict[str, Any]) -> xr.Dataset:
    dataset = cells.set_index(["sex", "age", "year"])[list(_MEASURES)].to_xarray()
    if dataset.sizes["sex"] == 1 and dataset["sex"].item() == "":
        dataset = dataset.squeeze("sex", drop=True)
    source = " + ".join(edition.name for edition in editions)
    checksum = " ".join(edition.attrs["checksum"] for edition in editions)
    in_force = {"in_force": 1} if any("in_force" in edition.attrs for edition in editions) else {}
    return read(dataset.assign_attrs(attrs | in_force | {"source": source, "checksum": checksum}))
