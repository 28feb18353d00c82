"""mortlab reproduce."""

from pathlib import Path
from typing import Annotated

from ....core.unused import collected_uses, mark_used, warn_unused
from .. import terminal
from ..options.common import (
    Csv,
    DataOption,
    Running,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags, readings_of


def reproduce(
    data: DataOption = None,
    rows: Annotated[bool, flag("--rows", "Also list each projection.")] = False,
    s2: Annotated[Path | None, text("FILE", "Your copy of the S2 base tables, for the later models' rows.")] = None,
    s3: Annotated[Path | None, text("FILE", "Your copy of the S3 base tables, likewise.")] = None,
    scale: Annotated[Path | None, text("FILE", "Your copy of Scale MP-2021, for its rows.")] = None,
    csv: Csv = False,
    *,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Set every figure that the CMI and the SOA published beside mortlab's, computed afresh.

    The ONS workbook is taken from the cache if it is there and not given.

    \b
    Example:
      mortlab reproduce --data ons.xlsx --data assured_lives/
    """
    import pandas as pd

    from ....data import read
    from ....data.experience.populations_read import read_several
    from ....data.sources import downloads
    from ...library import sheet_recipes
    from ...validation import later_figures, reproduction

    with collected_uses() as used:
        datasets = read_several(data or [], readings_of(reading))
    if any(map(reproduction.is_wanted, datasets)):
        mark_used(*used)
    elif datasets:
        mark_used(*(option for option in used if option.name == "population"))
        warn_unused(f"the data is not labelled {reproduction.WANTED} (see --population)", *used, data=data)
        datasets = []
    if sheet_recipes.matching(datasets, "ONS_EW") is None and downloads.cached_path().is_file():
        datasets.append(read(downloads.cached_path()))
    bases = {series: path for series, path in (("S2", s2), ("S3", s3)) if path}
    with running.job("Rebuilding") as job:
        table = reproduction.reproduce(datasets, bases=bases, mp_2021=scale, **job)
    if csv:
        warn_unused("--csv prints every figure", rows=rows)
        terminal.show(table, csv=True)
    else:
        if rows:
            terminal.show(reproduction.by_row(table), {"published a65": ".3f", "our a65": ".3f", "*": ".2%"})
        if rows or bases:
            later = table.loc[
                reproduction.is_later(table), ["sex", "projection", "measure", "published", "ours", "status"]
            ]
            terminal.show(
                later if rows else later.dropna(), {"published": "g", "*": ".2f"}, "The later models, on assumed bases"
            )
        terminal.show(
            reproduction.summarise(table), ".2%", "Largest gaps between mortlab's figures and those published"
        )
        terminal.show(reproduction.summarise_others(table), ".6g", "Other figures")
        terminal.show(
            pd.DataFrame(reproduction.WITHOUT_ROWS, columns=["paper", "result", "why"]), caption="Without rows"
        )
    terminal.say(
        "\nThe reconstructions' inputs or settings were chosen in sight of published figures, so their agreement with "
        "them is weak evidence.",
        csv,
    )
    if (table["status"] == reproduction.NO_DATA).any():
        terminal.say(
            "Rows with no data need `mortlab download` (ONS), or --data with their own data. "
            "Those of MP-2021 need --scale FILE.",
            csv,
        )
    if (table["status"] == later_figures.NO_BASE).any():
        terminal.say("Rows with no base table need your own copy of it, with --s2 FILE or --s3 FILE.", csv)
    return int((table["status"] == reproduction.FAILED).any())
