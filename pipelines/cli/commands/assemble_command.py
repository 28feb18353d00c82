"""mortlab download and assemble."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import ledger, parsing, terminal
from ..options.common import Csv, Force, Sex, Verbose, flag, text
from ..options.data_options import Reading

if TYPE_CHECKING:
    import pandas as pd

    from ...annual.assembly import Assembly

_FILES = "Oldest first; each has deaths, exposure or both. With none, those that `mortlab download` has fetched."


class _ReadingByFile(Reading):
    def terms(self, path: Path | None = None) -> dict[str, Any]:
        """The values that name this file; with no file, those that name none."""
        given = {name: self._aimed(name, [path]) if path else self._shared(name) for name in self.names()}
        open_age = given["open_age"]
        return given | {"open_age": None if open_age is None else parsing.whole(open_age, "--open-age")}


def download(
    url: Annotated[str | None, text("URL", "Fetch the 2015 workbook from here; with no --mirror, it alone.")] = None,
    sha256: Annotated[
        str | None, text("HASH", "The workbook's checksum, if it is another edition; with no --mirror, it alone.")
    ] = None,
    mirror: Annotated[str | None, text("FOLDER", "Take every file, under its own name, from this path or URL.")] = None,
) -> None:
    """Fetch the ONS deaths and population into your cache.

    That is the 2015 workbook (England & Wales and UK, 1961-2014), whose path is printed, and the five later files
    with which `mortlab assemble` takes England & Wales to 2024. Each is checked against a pinned checksum. The
    addresses are those of public copies, and are untried. MORTLAB_CACHE moves the cache.

    \b
    Example:
      mortlab download
    """
    from ....data.sources import downloads

    workbook = downloads.cached_path()
    cached = [workbook, *(workbook.with_name(file.name) for file in downloads.LATER_EDITIONS)]
    before = _times_written(cached)
    usual = downloads.URL if mirror is None else downloads.at_mirror(mirror, downloads.WORKBOOK)
    path = downloads.download(usual if url is None else url, downloads.SHA256 if sha256 is None else sha256)
    if _times_written(cached)[0] == before[0]:
        ledger.unused("the cache already holds a good copy", "url")
    if mirror or not (url or sha256):
        held, wanted = len(downloads.download_later(mirror)), len(downloads.LATER_EDITIONS)
        advice = "Next, run `mortlab assemble --out ew.csv`." if held == wanted else "Run this again for the rest."
        terminal.say(f"The cache has the workbook and {held} of the {wanted} later files. {advice}", csv=True)
        if held == wanted and _times_written(cached) == before:
            ledger.unused("the cache already holds good copies", "mirror")
    terminal.say("Source: Office for National Statistics, under the Open Government Licence v3.0.", csv=True)
    print(path)


def _times_written(paths: list[Path]) -> list[int | None]:
    return [path.stat().st_mtime_ns if os.path.isfile(path) else None for path in paths]


def assemble(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help=_FILES, show_default=False)] = None,
    out: Annotated[Path | None, text("FILE", "Write it as .csv, .xlsx or .nc, with each cell's origin.")] = None,
    sex: Sex = None,
    revisions: Annotated[
        bool, flag("--revisions", "List every revised figure; with --csv, in place of the cells.")
    ] = False,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    reading: _ReadingByFile,
) -> None:
    """Put one experience together from several publishers' files.

    A later file overrides an earlier, cell by cell. An open group such as 90+ is split by Kannisto-Thatcher, and those
    cells are marked as estimated. Revisions and the seams between editions are listed. A gap is an error.

    \b
    Example:
      mortlab assemble ons.xlsx --population UK --out uk.csv
    """
    from ....core.datasets import notes_of
    from ....data.sources import downloads
    from ....data.writing.atomic import check_free
    from ....data.writing.export import check_suffix
    from ...annual import assembly

    ledger.unused("this command always prints every note", "verbose")
    if out is None:
        ledger.unused("no file is written", "force")
    else:
        check_suffix(out)
        check_free([out], force)
    sources = [(path, reading.terms(path)) for path in files or downloads.ons_editions()]
    with ledger.passing():
        result = assembly.assemble(*sources, sex=sex, **reading.terms())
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

    rows = []
    for measure in ("deaths", "exposure"):
        estimated = cells["estimated"] & (measure == "exposure")
        keys = [cells[f"{measure}_file"], cells[f"{measure}_edition"], estimated]
        for (file, edition, is_estimate), own in sorted(cells.groupby(keys), key=lambda group: group[1]["year"].min()):
            what = measure + (", estimated" if is_estimate else "")
            rows.append((what, spans(own["year"]), spans(own["age"]), file, edition))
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
