"""The flags that say how files are read."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ....core.requests import rows_of
from ....data.reading.read_options import Readings, ReadOptions
from .. import terminal
from .from_rows import Flags, Given

if TYPE_CHECKING:
    import xarray as xr

_ROWS = {
    name: replace(row, help=f"{row.help} FILE=VALUE is for that source alone, and may repeat.", repeats=True)
    for name, row in rows_of(ReadOptions).items()
}
ReadingFlags = Annotated[Given, Flags(_ROWS)]


def readings_of(flags: Given) -> Readings:
    """Any that no file is read with are warned of when the command ends."""
    readings = Readings().updated(flags)
    readings.offer()
    return readings


def experience_in(files: list[Path] | None, flags: Given, sex: str | None = None) -> "xr.Dataset":
    """The experience in these files; with none, the bundled Danish data."""
    from ....data.experience.populations_read import read_one

    return read_one(or_the_danish(files), readings_of(flags), sex)


def or_the_danish(files: list[Path] | None) -> list[Path]:
    if not files:
        terminal.say_once("No data was given, so this uses the bundled Danish data.")
    return files or []
