"""mortlab compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....core import parsing
from ...names.projection_request import NAME_HELP
from .. import terminal
from ..options.basis_options import BaseFlags, PensionFlags, ProjectionFlags, Scheme, top_rows
from ..options.common import Csv, Force, Running, Verbose, check_outputs, text
from ..options.from_rows import Flags, Given
from ..options.reading_options import ReadingFlags
from .value_command import MOST_SHOWN, describe

if TYPE_CHECKING:
    from ...basis.comparison import Comparison

_NAMES = f"{NAME_HELP} Or a basis's file. Two or more."


def compare(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=_NAMES, show_default=False)],
    ages: Annotated[str | None, text("AGES", "Compare at these ages, on your own basis. For bases' files, 65.")] = None,
    chart: Annotated[Path | None, text("FILE.png", "Also draw their improvements at age 65.")] = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    general: Annotated[Given, Flags(top_rows("date", "interest", "timing"))],
    projection: ProjectionFlags,
    scheme: Scheme,
    base: BaseFlags,
    pension: PensionFlags,
    reading: ReadingFlags,
    running: Running,
) -> None:
    """Set projections, or whole bases, side by side.

    Projections are valued on the library's basis: PCxA00 dated 1 July 2007, valued then, at 5%. With --ages or
    --members they are valued on your --base, --date and terms. Of bases' files it also says how much of the
    difference comes from the date, the table, the projection, the interest and the terms.

    \b
    Example:
      mortlab compare official.xlsx PSAC_Male_ONS_EW_2005_50 --data ons.xlsx
    """
    from ...basis import comparison

    check_outputs(force, chart)
    flags = general | projection | base | pension | reading | scheme.arguments()
    with running.job("Fitting") as job:
        result = comparison.compare(*names, ages=parsing.wholes(ages, "--ages") if ages else None, **flags, **job)
    if scheme.members is None and result.causes is None:
        _show_points(result, csv, verbose)
    else:
        for place, (name, values) in enumerate(zip(names, result.values, strict=True), 1):
            terminal.say(f"({place}) {name}", csv)
            describe(values.attrs, None if scheme.members else "complete", csv, verbose)
        (_show_liabilities if scheme.members else _show_values)(result, csv)
    if chart:
        from .... import plots

        terminal.write_chart(chart, force, csv, plots.compare, comparison.of_one_sex(result.projections))


def _show_points(result: "Comparison", csv: bool, verbose: bool) -> None:
    from ....core.datasets import notes_of

    first = result.projections[0]
    for place, projection in enumerate(result.projections, 1):
        terminal.say(f"({place}) {projection.attrs['name']}", csv)
        terminal.notes(notes_of(projection.attrs), csv, verbose)
        if place > 1:
            gap = abs(projection.improvement - first.improvement).to_series().dropna()
            where = ", ".join(f"{dim} {label}" for dim, label in zip(gap.index.names, gap.idxmax(), strict=True))
            terminal.say(f"    Its improvements differ from (1) by at most {gap.max():.4%}, at {where}.", csv)
    _show_values(result, csv)


def _show_values(result: "Comparison", csv: bool) -> None:
    table = result.table
    causes = [] if csv else [name for name in table if " from " in name]
    terminal.show(table.drop(columns=causes), {name: "+.3%" for name in table if " over " in name}, csv=csv)
    if causes:
        terminal.show(table[[*table.filter(["sex", "measure"]), *causes]], "+.3f", "The difference from (1), by cause")


def _show_liabilities(result: "Comparison", csv: bool) -> None:
    import pandas as pd

    table, totals = result.table, pd.Series([valued.attrs["total"] for valued in result.values])
    if csv or len(table) <= MOST_SHOWN:
        terminal.show(table, {"age": ".2f", "*": ",.2f"}, csv=csv)
    summary = pd.DataFrame({"basis": [f"({place + 1})" for place in totals.index], "total": totals})
    summary["less (1)"], summary["over (1)"] = totals - totals[0], totals / totals[0] - 1
    if csv:
        terminal.say("Totals: " + "; ".join(f"{row.basis} {row.total:,.2f}" for row in summary.itertuples()), csv)
    else:
        terminal.show(summary, {"over (1)": "+.3%", "*": ",.2f"}, f"Total liability, for {len(table):,} members")
    if result.causes is not None:
        terminal.say("", csv)
        for place, changes in result.causes["liability"].to_pandas().iterrows():
            listed = "; ".join(f"{cause} {change:+,.2f}" for cause, change in changes.items())
            terminal.say(f"({place}) less (1), by cause: {listed.replace('+nan', 'not measured')}", csv)
