"""mortlab compare."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import ledger, parsing, terminal
from ..options.choosing import NAME_HELP, Choice
from ..options.common import NO_FILE, BaseTable, Csv, Date, Force, Interest, Running, Verbose, text
from ..options.data_options import Reading
from ..options.pension_options import Scheme, Terms
from .value_command import MOST_SHOWN, Deferred, Timing, VestingAge, describe, last_year_needed

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def compare(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", help=f"{NAME_HELP} Two or more.", show_default=False)
    ],
    chart: Annotated[Path | None, text("FILE.png", "Also draw their improvements at age 65.")] = None,
    date: Date = None,
    interest: Interest = "5%",
    deferred: Deferred = 0,
    vesting_age: VestingAge = 0,
    timing: Timing = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    choice: Choice,
    scheme: Scheme,
    base: BaseTable,
    terms: Terms,
    reading: Reading,
    running: Running,
) -> None:
    """Set projections side by side, such as an official sheet and mortlab's.

    Values are on the library's basis: PCxA00 dated 1 July 2007, valued then, at 5%. With --members they are
    that scheme's liabilities, on your --base, --date and terms.

    \b
    Example:
      mortlab compare official.xlsx PSAC_Male_ONS_EW_2005_50 --data ons.xlsx
    """
    from ....core.many_fits import each_fit

    if len(names) < 2:
        raise parsing.refuse("Name two or more projections to compare.")
    datasets, members = choice.datasets(reading), scheme.table(reading)
    taken = choice.takes_data(*names)

    def projection_named(name: str) -> "xr.Dataset":
        return choice.among(name, names).projection(name, datasets, reading, running, timed=False, data_is_taken=taken)

    if members is None:
        reason = "it is for --members; otherwise values are on the library's basis"
        ledger.unused(reason, "date", "interest", "deferred", "vesting_age", "timing", *vars(base), *vars(terms))
        projections = _of_one_sex(each_fit((name, partial(projection_named, name)) for name in names))
        _compare_points(projections, csv, verbose)
    else:
        from .... import valuation

        table = base.table(reading, choice.sex, datasets() if base.needs_experience else ())
        if table is None or date is None:
            raise parsing.refuse("A scheme's liabilities need --base TABLE and --date DATE.")
        options: dict[str, Any] = {"timed": timing != "library", "data_is_taken": taken or base.needs_experience}
        options["needed_to"] = last_year_needed(date, {"ages": [0]}, grid=False)
        pension, waiting = terms.arguments(base, reading), {"deferred": deferred, "vesting_age": vesting_age}
        shared: dict[str, Any] = {"date": date, "interest": interest, "timing": timing, **waiting, **pension}
        projections, valued = [], []
        for name in names:

            def build(own: Choice, other: str | None, name: str = name) -> "xr.Dataset":
                return own.projection(other or name, datasets, reading, running, **options)

            projections.append(build(choice.among(name, names), None))
            spouse = terms.for_spouse(pension, projections[-1], choice.among(name, names), build)
            with ledger.passing(*vars(terms)):
                valued.append(valuation.liabilities(projections[-1], table, members, **shared, **spouse))
        _compare_liabilities(names, valued, waiting, csv, verbose)
    if chart:
        from .... import plots

        terminal.write_chart(chart, force, csv, plots.compare, _of_one_sex(projections))
    else:
        ledger.unused(NO_FILE, "force")


def _of_one_sex(projections: list["xr.Dataset"]) -> list["xr.Dataset"]:
    from ....core.datasets import sex_of
    from ....data.experience.selection import pick_sex

    sexes = {sex for sex in map(sex_of, projections) if sex}
    if not sexes or (len(sexes) > 1 and not all(map(sex_of, projections))):
        raise parsing.refuse("Choose the base table's sex with --sex.")
    return [p if sex_of(p) else pick_sex(p, min(sexes), p.attrs["name"]) for p in projections]


def _compare_points(projections: list["xr.Dataset"], csv: bool, verbose: bool) -> None:
    import numpy as np
    import pandas as pd

    from .... import valuation
    from ....core.datasets import notes_of
    from ...validation.published import MEASURES

    columns: dict[str, Any] = {"measure": MEASURES}
    for k, projection in enumerate(projections, 1):
        values = valuation.library_points(projection).sel(basis="cohort")
        columns[f"({k})"] = np.concatenate([values.annuity, values.expectation])
        terminal.say(f"({k}) {projection.attrs['name']}", csv)
        terminal.notes(notes_of(projection.attrs), csv, verbose)
        if k > 1:
            columns[f"({k}) over (1)"] = columns[f"({k})"] / columns["(1)"] - 1
            gap = abs(projection.improvement - projections[0].improvement).to_series().dropna()
            where = ", ".join(f"{dim} {label}" for dim, label in zip(gap.index.names, gap.idxmax(), strict=True))
            terminal.say(f"    Its improvements differ from (1) by at most {gap.max():.4%}, at {where}.", csv)
    terminal.show(pd.DataFrame(columns), {name: "+.3%" for name in columns if "over" in name}, csv=csv)


def _compare_liabilities(
    names: list[str], valued: list["pd.DataFrame"], waiting: dict[str, int], csv: bool, verbose: bool
) -> None:
    import pandas as pd

    table = valued[0][["member", "sex", "age", "pension"]]
    for k, (name, own) in enumerate(zip(names, valued, strict=True), 1):
        terminal.say(f"({k}) {name}", csv)
        describe(own.attrs, waiting, None, csv, verbose)
        table = table.assign(**{f"({k})": own["liability"]})
        if k > 1:
            table[f"({k}) less (1)"] = own["liability"] - valued[0]["liability"]
    if csv or len(table) <= MOST_SHOWN:
        terminal.show(table, {"age": ".2f", "*": ",.2f"}, csv=csv)
    totals = pd.DataFrame(
        {"basis": [f"({k + 1})" for k in range(len(valued))], "total": [v.attrs["total"] for v in valued]}
    )
    totals["less (1)"], totals["over (1)"] = (
        totals["total"] - totals["total"][0],
        totals["total"] / totals["total"][0] - 1,
    )
    if csv:
        terminal.say("Totals: " + "; ".join(f"{row.basis} {row.total:,.2f}" for row in totals.itertuples()), csv)
    else:
        terminal.show(totals, {"over (1)": "+.3%", "*": ",.2f"}, f"Total liability, for {len(table):,} members")
