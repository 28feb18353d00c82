"""England & Wales from the download cache, for a name that needs data and is given none."""

from functools import lru_cache
from pathlib import Path

import xarray as xr

from ... import data
from ...core.datasets import noted
from ...core.errors import ignored_warnings
from ...core.wording import Option
from ...data.sources import downloads
from ..library.sheet_recipes import MissingData


def cached_to(year: int, name: str) -> xr.Dataset:
    """The workbook alone if it reaches this year, since its edition is the nearest to the CMI library's."""
    workbook = data.read(data.ons_workbook())
    return workbook if year <= workbook.year[-1] else cached_experience(f"{name} needs data to {year}.")


def cached_experience(need: str) -> xr.Dataset:
    """The downloaded files, assembled, with a note that names them. `need` is a sentence that says why, for errors."""
    if missing := downloads.missing_editions():
        raise MissingData(
            f"{need} The cache at {downloads.cached_path().parent} has no good copy of {', '.join(missing)}. Run "
            f"`mortlab download`, or give deaths and exposure with {Option('data')}."
        )
    files = downloads.ons_editions()
    experience = _assembled(tuple((file, file.stat().st_mtime_ns) for file in files)).copy(deep=True)
    used = f"No data was given, so this is fitted to the downloaded files: {', '.join(file.name for file in files)}."
    return experience.assign_attrs(noted(experience.attrs, [used]))


@lru_cache(maxsize=1)
def _assembled(versions: tuple[tuple[Path, int], ...]) -> xr.Dataset:
    """Assembling takes seconds, and a comparison or the page asks many times. A changed file is read again."""
    from ..annual.assembly import assemble

    # Its warnings stay among its notes, as they do in an assembled file.
    with ignored_warnings():
        return assemble(*(file for file, _ in versions)).experience
