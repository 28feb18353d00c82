"""mortlab library."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ....core.unused import collected_uses, mark_used, taking, warn_unused
from ....core.wording import Option
from .. import terminal
from ..options.common import Csv, DataOption, Force, Running, check_outputs, text
from ..options.reading_options import ReadingFlags, readings_of

_NAMES = "The projections to write (see `mortlab list`). By default, the 69 of version 1.1."
_LATER = "Add the PSAP, PSAC and Lee-Carter sheets of England & Wales for data from 2008 to this year."


def library(
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help=_NAMES, show_default=False)] = None,
    *,
    out: Annotated[Path, text("FILE.xlsx", "The workbook to write.")],
    data: DataOption = None,
    last_year: Annotated[int | None, text("YEAR", _LATER)] = None,
    force: Force = False,
    csv: Csv = False,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Write the CMI library as one workbook, with a sheet of reduction factors for each projection.

    The ONS's files are taken from the cache if they are there and not given. A projection whose data is absent is
    listed in the index, and the rest are written.

    \b
    Example:
      mortlab library "Medium Cohort" PSAC_Male_ONS_EW_2005_50 --data ons.xlsx --out library.xlsx
    """
    from ....data.experience.populations_read import read_several
    from ...library.whole_library import library_workbook
    from ...validation.published_rows import FAILED, NO_DATA, RECONSTRUCTION

    check_outputs(force, out)
    with collected_uses() as of_reading:
        datasets = read_several(data or [], readings_of(reading))
    with running.job("Rebuilding") as job, collected_uses() as used, taking(experience="data"):
        index = library_workbook(out, datasets, names=names or (), last_year=last_year, force=force, **job)
    if Option("data") in used:
        mark_used(*of_reading)
    else:
        warn_unused("no sheet is fitted to the data", *of_reading)
    if csv:
        terminal.show(index[["projection", "sheet", "status"]], csv=True)
    else:
        shown = index.drop(columns=["projection", "volume", "recipe", "data", "reason"])
        shown["sheet"] = index["sheet"].where(index["sheet"] != "", index["projection"])
        terminal.show(shown, {"worst gap": ".2%", "*": ".3f"})
    terminal.say(f"\nWrote {out}, with {(index['sheet'] != '').sum()} of {len(index)} projections.", csv)
    for reason in dict.fromkeys(index.loc[index["status"] == NO_DATA, "reason"]):
        terminal.say(f"No data: {reason}", csv)
    if (index["status"] == RECONSTRUCTION).any():
        terminal.say(
            "The reconstructions were made in sight of the published figures, so agreement is weak evidence.", csv
        )
    return int((index["status"] == FAILED).any())
