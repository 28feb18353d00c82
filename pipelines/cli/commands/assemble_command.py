"""mortlab assemble."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....core.requests import given
from ....core.unused import warn_unused
from .. import terminal
from ..options.common import (
    Csv,
    Force,
    Sex,
    Verbose,
    check_outputs,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags, readings_of

if TYPE_CHECKING:
    import pandas as pd

    from ...annual.assembly import Assembly


_FILES = "Oldest first; each has deaths, exposure or both. With none, those that `mortlab download` has fetched."


def assemble(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=_FILES, show_default=False)] = None,
    out: Annotated[Path | None, text("FILE", "Write it as .csv, .xlsx or .nc, with each cell's origin.")] = None,
    sex: Sex = None,
    provisional: Annotated[int | None, text("YEAR", "Add this last year from the files of weekly deaths.")] = None,
    week_ends: Annotated[
        str | None, text("friday|sunday", "When numbered weeks end: Friday for England & Wales, else Sunday.")
    ] = None,
    revisions: Annotated[
        bool, flag("--revisions", "List every revised figure; with --csv, in place of the cells.")
    ] = False,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Put one experience together from several publishers' files.

    A later file overrides an earlier, cell by cell. Bands of ages and open groups are split into single ages, and
    those cells are marked as estimated. Weekly deaths can add a provisional last year.
    Revisions and the seams between editions are listed. A gap is an error.

    \b
    Example:
      mortlab assemble ons.xlsx --population UK --out uk.csv
    """
    from ....core.datasets import notes_of
    from ....data.sources import downloads
    from ....data.writing.export import check_suffix
    from ...annual import assembly

    warn_unused("this command always prints every note", verbose=verbose)
    if out is not None:
        check_suffix(out)
    check_outputs(force, out)
    readings, paths = readings_of(reading), files or downloads.ons_editions()
    with ExitStack() as in_use:
        each = [given(in_use.enter_context(readings.of([path], shared=()))) for path in paths]
        shared = given(in_use.enter_context(readings.of([])))
        result = assembly.assemble(
            *zip(paths, each, strict=True), sex=sex, provisional=provisional, week_ends=week_ends, **shared
        )
    if out is not None:
        result.save(out, force=force)

    if csv:
        terminal.show(result.revisions if revisions else result.cells, csv=True)
    else:
        _show(result, revisions)
    terminal.notes(notes_of(result.experience.attrs), csv, verbose=True)
    if out is not None:
        terminal.say(f"\nWrote {out}", csv)
    elif not csv:
        terminal.say("\nNothing was written. To keep it, give --out FILE.")


def _show(result: "Assembly", every_revision: bool) -> None:
    from ....core.errors import spans

    cells, attrs = result.cells, result.experience.attrs
    ages = spans(cells["age"]) + ("+" if attrs.get("open_age") == cells["age"].max() else "")
    terminal.say(f"{attrs['population']}: {spans(cells['year'])}, ages {ages}")
    terminal.show(_origins(cells), ",.0f", "Where the cells came from")
    if result.revisions.empty:
        terminal.say("\nNo file revises another.")
    elif every_revision:
        terminal.show(result.revisions, {"change": "+.2%", "*": ",.0f"}, "Revisions")
    else:
        terminal.show(_by_file(result.revisions), {"largest": "+.2%"}, "Revisions; --revisions lists each")
    terminal.say()


def _origins(cells: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    from ....core.errors import spans
    from ...annual.assembly_files import how_estimated

    rows = []
    for measure in ("deaths", "exposure"):
        keys = [cells[f"{measure}_file"], cells[f"{measure}_edition"], how_estimated(cells, measure)]
        for (file, edition, how), part in sorted(cells.groupby(keys), key=lambda group: group[1]["year"].min()):
            what = measure + (f", {how}" if how else "")
            rows.append((what, spans(part["year"]), spans(part["age"]), file, edition))
    return pd.DataFrame(rows, columns=["figures", "years", "ages", "file", "edition"])


def _by_file(revisions: "pd.DataFrame") -> "pd.DataFrame":
    from ....core.errors import spans

    groups = revisions.groupby(["measure", "later_file", "earlier_file"], sort=False)
    return groups.agg(
        years=("year", spans),
        ages=("age", spans),
        cells=("age", "size"),
        largest=("change", lambda changes: max(changes.dropna(), key=abs, default=float("nan"))),
    ).reset_index()
