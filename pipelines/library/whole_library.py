"""The CMI library as one workbook."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ... import projector
from ...core import limits, parallel
from ...core.charts.style import end_of_history
from ...core.datasets import GRID, LAST_YEAR, require, sex_of
from ...core.errors import InputError, MortlabWarning, warn
from ...data.reading.recorded import ANNUITIES, INDEX
from ...data.writing.atomic import check_free, write_files
from ...data.writing.export import about_each, factor_sheet
from ...data.writing.spreadsheets import Worksheet, sheet_names, workbook
from ...projector.earlier import HISTORY
from ...projector.library_sheets import AGES, FIRST_YEAR
from ..names.cohort_names import InterimCohort
from ..names.family import Family
from ..names.grammar import parse
from .contents import Entry, later_sheets, version_1_1
from .index_sheets import front_sheets, index_of, listed_as
from .rebuilding import Absent, Rebuilt, rebuild
from .sheet_recipes import MissingData

# A larger workbook could not be read back.
_MOST_SHEETS = limits.GRID_CELLS // (AGES.size * (LAST_YEAR - FIRST_YEAR + 2))


def library_workbook(
    path: str | PathLike[str],
    experience: xr.Dataset | Sequence[xr.Dataset] = (),
    *,
    names: str | Sequence[str] = (),
    last_year: int | None = None,
    force: bool = False,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
) -> pd.DataFrame:
    """Write the CMI library as one workbook: an index, and a sheet of reduction factors for each projection.

    `data.read_projection(path, sheet=...)` reads any sheet back. A projection whose data is absent, or whose fit
    fails, is listed in the index, and the rest are written.

    Parameters
    ----------
    path : path
        The .xlsx file to write.
    experience : xarray.Dataset or sequence of them, optional
        England & Wales and Assured Lives, told apart by their `population`. Without the first, the downloaded files
        are used if they are there. Only P-spline and Lee-Carter names are fitted to it.
    names : str or sequence of str, optional
        The projections, as `project` reads their names. By default, the 69 of version 1.1.
    last_year : int, optional
        Add the PSAP, PSAC and Lee-Carter sheets of England & Wales for each year of data from 2008 to this one.
    force : bool, default False
        Replace a file that exists.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the fits. By default they run in
        turn.
    progress : callable, optional
        Called with the steps done, and the steps in all. Writing the file is the last.

    Returns
    -------
    pandas.DataFrame
        The index: `projection`, `sheet`, `status`, `volume`, each sex's annuity at 65 beside the published one, the
        `worst gap` in any annuity, `recipe`, `data`, and the `reason` for having no sheet. The status is "rebuilt",
        "reconstruction", "no data" or "failed".

    Raises
    ------
    InputError
        If a name cannot be read, or there is no sheet to write.
    OutputError
        If the file exists or cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mortlab import pipelines
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     index = pipelines.library_workbook(pathlib.Path(folder, "library.xlsx"), names=["92 Series", "MC"])
    >>> index[["status", "volume", "male published"]].values.tolist()
    [['rebuilt', 1, 12.3], ['reconstruction', 1, 12.437]]
    """
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() != ".xlsx":
        shown = path if isinstance(path, str | PathLike) else f"a {type(path).__name__}"
        raise InputError(f"The library is a workbook, so its path must end in .xlsx; got {shown}.")
    check_free([path], force)
    entries = _chosen([names] if isinstance(names, str) else names, last_year)
    given = [require(one, "experience") for one in ([experience] if isinstance(experience, xr.Dataset) else experience)]
    steps = _Steps(progress)
    outcomes = rebuild(entries, given, executor, steps.of_fitting)
    written = _written(outcomes)
    tabs = dict(zip(written, sheet_names([INDEX, ANNUITIES, *map(_tab, written, _is_pair(written))])[2:], strict=True))
    index = index_of(outcomes, tabs)
    sheets = [_sheet(one, tab) for one, tab in tabs.items()]
    about = about_each({tab: one.projection for one, tab in tabs.items()})
    write_files({Path(path): workbook([*front_sheets(index, outcomes), *sheets, about])}, force)
    steps.finish()
    return index


class _Steps:
    """The fits' progress, with one step more for the file."""

    def __init__(self, progress: parallel.Progress) -> None:
        self.progress, self.total = progress or (lambda done, total: None), 1

    def of_fitting(self, done: int, total: int) -> None:
        self.total = total + 1
        self.progress(done, self.total)

    def finish(self) -> None:
        self.progress(self.total, self.total)


def _chosen(names: Sequence[str], last_year: int | None) -> list[Entry]:
    entries = [replace(listed_as(name), name=name) for name in names] or version_1_1()
    entries += [] if last_year is None else later_sheets(last_year)
    distinct: dict[object, Entry] = {}
    for entry in entries:
        distinct.setdefault(parse(entry.short or entry.name), entry)
    return list(distinct.values())


def _written(outcomes: Sequence[Rebuilt | Absent]) -> list[Rebuilt]:
    """Those that have a sheet. A failure is warned of."""
    written = [outcome for outcome in outcomes if isinstance(outcome, Rebuilt)]
    absent = [outcome for outcome in outcomes if isinstance(outcome, Absent)]
    if not written:
        raise InputError(f"There is no sheet to write. {absent[0].entry.name}: {absent[0].error}")
    if len(written) > _MOST_SHEETS:
        raise InputError(f"{len(written)} sheets are too many to read back. Write at most {_MOST_SHEETS} to a file.")
    for outcome in absent:
        if not isinstance(outcome.error, MissingData):
            warn(f"{outcome.entry.name} has no sheet: {outcome.error}", MortlabWarning)
    return written


def _is_pair(written: Sequence[Rebuilt]) -> list[bool]:
    """Whether each is one sex of a name that has both."""
    entries = [one.entry for one in written]
    return [entries.count(entry) > 1 for entry in entries]


def _tab(one: Rebuilt, is_pair: bool) -> str:
    # A tab cannot hold square brackets.
    name = (one.entry.short or one.entry.name).replace("[", "(").replace("]", ")")
    return f"{sex_of(one.projection)} {name}" if is_pair else name


def _sheet(one: Rebuilt, tab: str) -> Worksheet:
    history = _smoothed_history(one).transpose(*GRID)
    if not history.any():
        return replace(factor_sheet(one.projection), name=tab)
    last = int(history.year[history.any("age")][-1])
    # The first column holds the ages.
    shaded = np.pad(history.values, ((0, 0), (1, 0)))
    subtitle = f"The shaded cells are smoothed history, to {last}. The rest are projected."
    return replace(factor_sheet(one.projection), name=tab, subtitle=subtitle, shaded=shaded)


def _smoothed_history(one: Rebuilt) -> xr.DataArray:
    """The cells whose improvements were smoothed from data. An adjustment leaves none as it was observed."""
    rates, tree = one.projection["improvement"], parse(one.entry.name)
    if isinstance(tree, InterimCohort):
        return (rates > projector.series_92()["improvement"] + 1e-12) & (rates.year <= HISTORY[-1])
    last = (end_of_history(one.projection) or 0) if isinstance(tree, Family) else 0
    return (rates.year <= last).broadcast_like(rates)
