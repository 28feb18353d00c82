"""One experience from several publishers' files."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...core import limits
from ...core.datasets import as_provenance, noted, population_of
from ...core.datasets.estimates import MARKS, with_estimates
from ...core.errors import InputError, one_of, spans, warn
from ...core.unused import warn_unused
from ...core.wording import Option, either
from ...data.experience.deaths_and_exposure import read
from ...data.reading.read_options import ReadOptions
from ...data.sources import downloads
from ...data.writing.atomic import write_files
from ...data.writing.export import check_suffix
from . import assembly_files, splitting, weekly_deaths
from .death_rates import as_counts
from .editions import Edition, read_editions
from .open_groups import YEAR, can_rebuild_groups, with_one_top_age
from .provisional import provisional_year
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
        Add this year, the one after the last with yearly deaths, from the files of weekly deaths. Its population is
        rolled forward if no file has it.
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
    weekly, week_notes = _weeks_to_use(editions, figures, provisional, week_ends, attrs)

    past, age_notes = _in_single_ages(figures, editions, attrs, provisional if weekly is not None else None)
    if weekly is None or provisional is None:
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
        *_provisional_dropped(editions, cells),
        *_large_revisions(compared),
        *_seams_noted(seams),
    ]
    attrs |= {"open_age": int(figures["age"].max())} if figures["open"].any() else {}
    attrs = noted(attrs, map(as_provenance, notes))
    return Assembly(_experience(cells, editions, attrs), cells, revised(compared), seams)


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
    years, notes = _years_with_both(figures)
    if any("by_rates" in edition.attrs for edition in editions):
        figures, rate_notes = splitting.unseen_exposure(figures)
        notes += rate_notes
    figures, top_notes = _ages_with_both(figures, years, editions)
    is_used = figures["year"].isin(years)
    _require_every_cell(figures[is_used], years)
    singles = splitting.in_single_ages(figures[is_used], keep_groups=can_rebuild_groups(figures, years, attrs))
    # Earlier years' deaths help to rebuild the oldest ages.
    others = figures[~is_used & ~splitting.is_band(figures)]
    figures, group_notes = with_one_top_age(pd.concat([others, singles], ignore_index=True), years, attrs)
    figures = splitting.with_bands_to_the_top(figures)
    return figures, [*notes, *top_notes, *splitting.splits_noted(figures), *group_notes]


def _weeks_to_use(
    editions: list[Edition], figures: pd.DataFrame, year: int | None, week_ends: str | None, attrs: dict[str, Any]
) -> tuple[pd.DataFrame | None, list[str]]:
    """The weekly deaths with their dates, if there is a provisional year to make of them."""
    files = [edition.weekly.assign(rank=k) for k, edition in enumerate(editions) if edition.weekly is not None]
    with_deaths = set(figures.loc[figures["measure"] == "deaths", "year"])
    if not files and year is None:
        warn_unused("no file has weekly deaths", week_ends=week_ends)
        return None, []
    if not files:
        raise InputError(
            f"{Option('provisional')} needs a file of weekly deaths, with a column of weeks; none has one."
        )
    weekly = pd.concat(files, ignore_index=True)
    names = " and ".join(weekly["file"].unique())
    if not with_deaths:
        raise InputError(f"{names} has weekly deaths, which only add a last year. Give the earlier years' files too.")
    if year is None:
        wanted = Option("provisional", max(with_deaths) + 1)
        raise InputError(f"{names} has weekly deaths. To make a provisional last year of them, give {wanted}.")
    limits.whole("The provisional year", year, *limits.YEARS)
    if attrs.get("age_definition") == "nearest" or attrs.get("exposure_type") == "initial":
        raise InputError("A provisional year needs mid-year populations by age last birthday.")
    if year in with_deaths:
        return None, [warn(f"The files have yearly deaths for {year}, so it is not provisional: {names} is not used.")]
    if (weekly["last_day"] > 0).any() and not ((weekly["last_day"] == 0) & (weekly["week"] > 0)).any():
        warn_unused("the weeks are dated", week_ends=week_ends)
        return weekly_deaths.dated(weekly, "sunday"), []
    day = one_of("last day of a week", str(week_ends).lower(), weekly_deaths.WEEKDAYS) if week_ends else None
    taken = day or weekly_deaths.usual_last_day(attrs.get("population"))
    remedy = "" if day else f" If they do not, give {Option('week_ends')}."
    return weekly_deaths.dated(weekly, taken), [f"Weeks are taken to end on {taken.title()}.{remedy}"]


def _provisional_dropped(editions: list[Edition], cells: pd.DataFrame) -> list[str]:
    return [
        warn(
            f"{edition.name}: its provisional {year} is left out, since estimates are always made again. Give that "
            f"year's final figures, or its weekly deaths with {Option('provisional', year)}."
        )
        for edition in editions
        for year in sorted(edition.provisional - set(cells["year"]))
    ]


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
    ends = used.groupby(YEAR).agg(age=("last", "max"), open=("open", "any")).reset_index()
    single_ends = set(ends.loc[~ends["open"], ["age", "measure"]].itertuples(index=False, name=None))
    stops = single_ends & {(age, measure) for edition in editions for measure, age in edition.stops.items()}
    if not stops or min(stops)[0] >= used["age"].max():
        return figures, []
    top, measure = min(stops)
    kept = figures[figures["last"] <= top]
    return kept, [warn(f"The ages above {top} are left out, since their {measure} is blank.")]


def _require_every_cell(figures: pd.DataFrame, years: range) -> None:
    """Every measure, sex and year needs every age, up to an open group if any has one."""
    youngest, oldest, any_open = figures["age"].min(), figures["last"].max(), figures["open"].any()
    starts, ends = figures["age"].to_numpy(), figures["last"].mask(figures["open"], figures["age"]).to_numpy()
    opens, rows_of = figures["open"].to_numpy(), figures.groupby(YEAR).indices
    gaps: dict[tuple[str, str], list[int]] = {}
    for key in pd.MultiIndex.from_product([_MEASURES, figures["sex"].unique(), years]):
        (measure, sex, year), rows = key, rows_of.get(key, [])
        ages, is_open = {age for row in rows for age in range(starts[row], ends[row] + 1)}, opens[rows].any()
        missing = set(range(youngest, (max(ages, default=0) if any_open else oldest) + 1)) - ages
        if not ages:
            where = "at any age"
        elif len(missing) > len(ages) > 2:
            where = f"between the ages listed (if each starts a band, give {Option('columns', 'width=next')})"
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
            columns={"value": name, **{origin: f"{name}_{origin}" for origin in ("file", "edition", "band")}}
        )
        for name in _MEASURES
    )
    cells = deaths.merge(exposure, on=keys, validate="one_to_one", suffixes=("_deaths", ""))
    cells["estimated"] |= cells["estimated_deaths"] | (cells["provisional"] != "")
    cells = cells.sort_values(keys, ascending=[False, True, True], ignore_index=True)
    marks = [name for name in MARKS if (cells[name] != "").any()]
    return cells[[*keys, *_MEASURES, *assembly_files.ORIGINS, *marks]]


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
    dataset = dataset.assign_attrs(attrs | in_force | {"source": source, "checksum": checksum})
    return read(with_estimates(dataset, cells))
