"""mortlab project."""

from pathlib import Path
from typing import Annotated

from ....core.errors import InputError
from ....core.requests import given
from ....core.unused import warn_unused
from .. import terminal
from ..options.basis_options import (
    BaseFlags,
    BasisFile,
    DateAndInterest,
    Name,
    ProjectionFlags,
    basis_of,
)
from ..options.common import (
    Csv,
    Force,
    Report,
    Running,
    Verbose,
    check_outputs,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags


def project(
    name: Name = None,
    basis_file: BasisFile = None,
    out: Annotated[Path | None, text("FILE", "The .nc, .xlsx or .csv file to write.")] = None,
    report: Report = None,
    save_parameters: Annotated[Path | None, text("FILE.toml", "Also write the parameters, to use again.")] = None,
    components: Annotated[
        Path | None, text("FILE", "Also write the projected age/period and cohort components.")
    ] = None,
    rebase: Annotated[bool, flag("--rebase", "Start at 100% in the year of the --base table.")] = False,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    general: DateAndInterest,
    choice: ProjectionFlags,
    base: BaseFlags,
    reading: ReadingFlags,
    running: Running,
) -> None:
    """Write one projection's improvements and reduction factors.

    The date and interest are for the report alone, and the base table for that and --rebase.

    \b
    Examples:
      mortlab project "Medium Cohort_1% minimum" --out mc.xlsx
      mortlab project PSAC_Male_ONS_EW_2005_50 --data ons.xlsx --out psac.xlsx
      mortlab project --defaults run/defaults.nc --sex male --long-term 1.5% --out m.nc --report m.html
    """
    from .... import projector
    from ....core.datasets import notes_of
    from ....data.writing.atomic import write_files
    from ....data.writing.export import check_suffix, file_content, long_table
    from ....projector.parameter_files import parameter_files

    targets = [path for path in (out, report, save_parameters, components) if path]
    if not targets and not csv:
        raise InputError("Say where the projection goes: --out FILE, --report FILE.html or --csv.")
    if rebase and "base" not in base and basis_file is None:
        raise InputError("--rebase needs --base TABLE, whose year it starts from.")
    suffixes = {path: check_suffix(path) for path in (out, components) if path}
    check_outputs(force, *targets)
    if not (out or csv):
        warn_unused("it is for the table of --out or --csv", rebase=rebase)
        rebase = False
    if not report:
        warn_unused("it is for the values in a --report", **general)
    if not (report or rebase):
        warn_unused("it is for --rebase, or for the values in a --report", **base)
        base = {}
    basis = basis_of(basis_file, name, general, choice, base, reading)
    with running.job("Fitting") as job:
        whole = basis.project(**job)
    table = basis.base_table() if rebase or (report and basis.base) else None
    projection = projector.rebase(whole, table) if rebase and table is not None else whole
    files = {out: file_content(projection, suffixes[out])} if out else {}
    if components:
        files[components] = file_content(projector.components(whole), suffixes[components])
    if save_parameters:
        files |= parameter_files(whole, save_parameters)
    if report:
        from ...report.projection_report import illustrated

        warn_unused("a report's values are those of plain annuities", **given(basis.pension))
        files[report] = illustrated(whole, table, basis.date, basis.interest)
    if files:
        write_files(files, force)

    ages, years = projection.age.values, projection.year.values
    terminal.say(f"{projection.attrs['name']}: ages {ages[0]}-{ages[-1]}, years {years[0]}-{years[-1]}", csv)
    terminal.notes(notes_of(projection.attrs), csv, verbose)
    if csv:
        terminal.show(long_table(projection), csv=True)
    for path in files:
        terminal.say(f"Wrote {path}", csv)
