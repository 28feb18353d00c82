"""mortlab sensitivity."""

from pathlib import Path
from typing import Annotated

import typer

from ....core.unused import warn_unused
from ...basis.basis_request import PROJECTION_ROWS
from .. import terminal
from ..options.basis_options import (
    BaseFlags,
    base_table_of,
)
from ..options.common import (
    Chart,
    Csv,
    Force,
    check_outputs,
    text,
)


def sensitivity(
    defaults: Annotated[Path | None, text("FILE", PROJECTION_ROWS["defaults"].help)] = None,
    sex: Annotated[str, typer.Option("--sex", metavar="SEX", help="male or female.")] = "male",
    long_term: Annotated[str, typer.Option(metavar="RATES", help="The long-term rates to test at.")] = "0%,1%,2%,3%",
    measure: Annotated[str | None, text("NAME", "The value to show, such as e70. Default a65.")] = None,
    date: Annotated[str | None, text("DATE", "The calculation date. By default, as the Guide's appendix B.")] = None,
    interest: Annotated[str, typer.Option(metavar="RATE", help="The annuities' rate of interest.")] = "5%",
    chart: Chart = None,
    force: Force = False,
    csv: Csv = False,
    *,
    base: BaseFlags,
) -> None:
    """Run the parameter sensitivities of the Guide's appendix B.

    --csv gives all twelve values of every scenario, with their ratio to the Medium Cohort reconstruction.

    \b
    Example:
      mortlab sensitivity --sex male --chart sensitivity.png
    """
    from ....core.datasets import notes_of
    from ....core.errors import one_of
    from ....core.parsing import percent
    from ....data.reading.read_options import Readings
    from ....projector.defaults import are_cmi_2009
    from ...names.initial_rate_names import initial_rates_in
    from ...research import sensitivities

    check_outputs(force, chart)
    if csv and not chart:
        warn_unused("--csv prints every measure", measure=measure)
    initial, measure = initial_rates_in(defaults, sex, None, Readings()), measure or "a65"
    rates = list(dict.fromkeys(long_term.split(",")))
    table = sensitivities.sensitivity(
        initial, base_table_of(base, {}, sex), date=date, interest=interest, long_term_rates=rates
    )
    rows = table[table["measure"] == one_of("--measure", measure, list(table["measure"].unique()))]
    terminal.say(table.attrs["basis"], csv)
    terminal.notes(notes_of(initial.attrs), csv)
    if csv:
        terminal.show(table, csv=True)
    else:
        for column, form, caption, chosen in (
            ("value", ".3f", f"{measure} by long-term rate", rows[rows["scenario"] == sensitivities.CORE]),
            ("change", "+.2%", f"Change in {measure}, by long-term rate", rows[rows["scenario"] != sensitivities.CORE]),
        ):
            wide = chosen.pivot_table(column, ["group", "scenario"], "long_term_rate", sort=False)
            terminal.show(wide.rename(columns=percent).reset_index(), form, caption)
        if are_cmi_2009(initial) and initial.sex == "male" and {"e70", "a60"} <= set(table["measure"]):
            terminal.show(
                sensitivities.beside_quoted(table), caption="Beside the Guide and the CMI's slides of March 2010"
            )
    if chart:
        from .... import plots

        terminal.write_chart(chart, force, csv, plots.sensitivity, table, measure, size=(7.5, 7))
