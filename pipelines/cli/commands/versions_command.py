"""mortlab versions."""

from typing import Annotated

import typer

from .. import terminal
from ..options.basis_options import BaseFlags, base_table_of
from ..options.common import Chart, Csv, Force, Sex, Verbose, check_outputs
from ..options.reading_options import ReadingFlags


def versions(
    date: Annotated[str, typer.Option("--date", metavar="DATE", help="The calculation date.")],
    long_term: Annotated[str, typer.Option(metavar="RATE", help="The long-term rate, as 1.5%.")],
    age: Annotated[int, typer.Option("--age", metavar="AGE", help="The age on that date.")] = 65,
    sex: Sex = None,
    chart: Chart = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    base: BaseFlags,
    reading: ReadingFlags,
) -> None:
    """Show life expectancy under each version of the CMI's model, on one basis.

    Every version but CMI_2009 is a reconstruction.

    \b
    Example:
      mortlab versions --base S1PxA --date 2024-01-01 --long-term 1.5% --chart versions.png
    """
    from ....core.datasets import notes_of
    from ....core.errors import InputError
    from ...research.version_values import by_version

    check_outputs(force, chart)
    if (table := base_table_of(base, reading, sex)) is None:
        raise InputError("Give the base table that every version is valued on, as in --base S1PxA.")
    values = by_version(table, date, long_term, ages=age)
    terminal.say(f"Cohort expectation of life on {values.attrs['basis']}.", csv)
    terminal.notes(notes_of(values.attrs), csv, verbose)
    rows = values.to_dataframe().reset_index()
    if csv:
        terminal.show(rows[["version", "sex", "age", "expectation", "reconstruction"]], csv=True)
    else:
        wide = rows.pivot_table("expectation", "version", "sex", sort=False, dropna=False)
        terminal.show(wide.reset_index(), ".2f", f"Years from age {age}")
    if chart:
        from .... import plots

        terminal.write_chart(chart, force, csv, plots.versions, values, age)
