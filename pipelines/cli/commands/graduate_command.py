"""mortlab graduate."""

from pathlib import Path
from typing import Annotated

from ....core import parsing
from ....core.unused import warn_unused
from ...basis.table_request import BaseTableRequest
from .. import terminal
from ..options.basis_options import basis_of
from ..options.common import Ages, Csv, DataArgument, Force, Report, Sex, Verbose, Weighting, check_outputs, text
from ..options.reading_options import ReadingFlags, experience_in


def graduate(
    data: DataArgument = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Annotated[str | None, text("FROM-TO", "The years to pool. One is enough.")] = None,
    model: Annotated[
        str | None,
        text("MODEL", 'A law such as "GM(1,3)", ps or wh. By default the best of the usual ones.', "--model"),
    ] = None,
    standard: Annotated[
        str | None, text("TABLE", "Fit a percentage of this table; or, beside --model, compare with it.")
    ] = None,
    standard_period: Annotated[str | None, text("YEARS", "Which life table of the standard's file.")] = None,
    standard_sheet: Annotated[str | None, text("NAME", "Which sheet of a workbook holds the standard.")] = None,
    standard_column: Annotated[str | None, text("NAME", "Which table of several is the standard.")] = None,
    penalty: Annotated[float | None, text("X", "Fix the penalty of ps or wh. By default BIC chooses.")] = None,
    dispersion: Annotated[
        float | None, text("RATIO", "The variance of deaths over their mean. By default it is estimated.")
    ] = None,
    out: Annotated[Path | None, text("FILE", "Write the base table as .csv, .xlsx or .nc.")] = None,
    report: Report = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    weighting: Weighting,
    reading: ReadingFlags,
) -> None:
    """Graduate a base table from deaths and exposure.

    It pools the years, fits a curve along age, tests it, and closes the table at 120.
    The file of --out works as --base.

    \b
    Examples:
      mortlab graduate --sex male --ages 55-95 --years 2009-2012 --out table.csv --report graduation.html
      mortlab graduate --sex female --ages 60-95 --years 2012 --standard S1PFA
    """
    from ....core.datasets import sex_of
    from ....data import select
    from ....data.writing.atomic import write_files
    from ....data.writing.export import check_suffix, file_content
    from ...basis.resolving import one_job
    from ...basis.table_loading import STANDARD, load_table
    from ...graduation import graduating

    suffix = out and check_suffix(out)
    check_outputs(force, out, report)
    whole = weighting.apply(experience_in(data, reading, sex))
    experience = select(whole, ages=parsing.span(ages, "--ages"), years=parsing.year_span(years, "--years"))
    weighting.check_reach([experience])
    table = None
    if standard is None:
        details = {
            "standard_period": standard_period,
            "standard_sheet": standard_sheet,
            "standard_column": standard_column,
        }
        warn_unused("it describes the table of --standard", **details)
    else:
        # Only its shape is used, so any date will do.
        request = BaseTableRequest(standard, "2000-01-01", standard_period, standard_sheet, standard_column)
        with one_job(basis_of(None, None, reading)) as inputs:
            table = load_table(request, STANDARD, inputs, sex or sex_of(experience))
    result = graduating.graduate(experience, model, standard=table, penalty=penalty, dispersion=dispersion)

    files = {out: file_content(result.table, suffix)} if out and suffix else {}
    if report:
        from ...report.graduation_report import graduation_report

        files[report] = graduation_report(result)
    write_files(files, force)

    facts = [f"  {name:<17}  {said}" for name, said in result._facts().items()]
    terminal.say("\n".join([result.table.attrs["name"], *facts]), csv)
    if csv:
        terminal.show(result.table["q"].to_series().reset_index(), csv=True)
    else:
        terminal.show(result._candidates(), result._FORMATS, "Models")
        terminal.show(result.tests, result._FORMATS, "Tests: a small p is evidence against the graduation")
    terminal.notes(result.notes, csv, verbose)
    for path in files:
        terminal.say(f"Wrote {path}", csv)
