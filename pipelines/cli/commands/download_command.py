"""mortlab download."""

import os
from pathlib import Path
from typing import Annotated

from ....core.unused import warn_unused
from .. import terminal
from ..options.common import (
    text,
)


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
        warn_unused("the cache already holds a good copy", url=url)
    if mirror or not (url or sha256):
        held, wanted = len(downloads.download_later(mirror)), len(downloads.LATER_EDITIONS)
        advice = "Next, run `mortlab assemble --out ew.csv`." if held == wanted else "Run this again for the rest."
        terminal.say(f"The cache has the workbook and {held} of the {wanted} later files. {advice}", csv=True)
        if held == wanted and _times_written(cached) == before:
            warn_unused("the cache already holds good copies", mirror=mirror)
    terminal.say("Source: Office for National Statistics, under the Open Government Licence v3.0.", csv=True)
    print(path)


def _times_written(paths: list[Path]) -> list[int | None]:
    return [path.stat().st_mtime_ns if os.path.isfile(path) else None for path in paths]
