"""mortlab project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from .. import ledger, parsing, terminal
from ..options.choosing import Choice, Name
from ..options.common import NO_FILE, BaseTable, Csv, Date, Force, Interest, Report, Running, Verbose, flag, text
from ..options.data_options import Reading

if TYPE_CHECKING:
    import xarray as xr


def project(
    name: Name = None,
    out: Annotated[Path | None, text("FILE", "The .nc, .xlsx or .csv file to write.")] = None,
    report: Report = None,
    save_parameters: Annotated[Path | None, text("FILE.toml", "Also write the parameters, to use again.")] = None,
    components: Annotated[
        Path | None, text("FILE", "Also write the projected age/period and cohort components.")
    ] = None,
    rebase: Annotated[bool, flag("--rebase", "Start at 100% in the year of the --base table.")] = False,
    date: Date = None,
    interest: Interest = "5%",
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    choice: Choice,
    base: BaseTable,
    reading: Reading,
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
    from ....data.writing.atomic import check_free, write_files
    from ....data.writing.export import check_suffix, file_content, long_table
    from ....projector.parameter_files import parameter_files

    targets = [path for path in (out, report, save_parameters, components) if path]
    if not targets and not csv:
        raise parsing.refuse("Say where the projection goes: --out FILE, --report FILE.html or --csv.")
    if rebase and vars(base)["base"] is None:
        raise parsing.refuse("--rebase needs --base TABLE, whose year it starts from.")
    suffixes = {path: check_suffix(path) for path in (out, components) if path}
    check_free(targets, force)
    datasets = choice.datasets(reading)
    if not (out or csv):
        ledger.unused("it is for the table of --out or --csv", "rebase")
        rebase = False
    needs_table = bool(report or rebase)
    table_takes_data = needs_table and base.needs_experience
    whole = choice.projection(name, datasets, reading, running, data_is_taken=table_takes_data)
    table = base.table(reading, choice.sex, datasets() if table_takes_data else ()) if needs_table else None
    projection = projector.rebase(whole, table) if rebase and table is not None else whole
    files = {out: file_content(projection, suffixes[out])} if out else {}
    if components:
        files[components] = file_content(projector.components(whole), suffixes[components])
    if save_parameters:
        files |= parameter_files(whole, save_parameters)
    if report:
        files[report] = _report(whole, table, date, interest)
    else:
        ledger.unused("it is for the values in a --report", "date", "interest")
    if not needs_table:
        ledger.unused("it is for --rebase, or for the values in a --report", *vars(base))
    if files:
        write_files(files, force)
    else:
        ledger.unused(NO_FILE, "force")

    ages, years = projection.age.values, projection.year.values
    terminal.say(f"{projection.attrs['name']}: ages {ages[0]}-{ages[-1]}, years {years[0]}-{years[-1]}", csv)
    terminal.notes(notes_of(projection.attrs), csv, verbose)
    if csv:
        terminal.show(long_table(projection), csv=True)
    for path in files:
        terminal.say(f"Wrote {path}", csv)


def _report(projection: "xr.Dataset", table: "xr.Dataset | None", date: str | None, interest: str) -> bytes:
    from .... import data
    from ....core.datasets import SEXES, sex_of
    from ....core.dates import parse_date
    from ....core.parsing import parse_rate
    from ....data.experience.selection import pick_sex
    from ...report.projection_report import projection_report

    sex = sex_of(projection) or (None if table is None else sex_of(table))
    if sex is None and (table is None or "sex" in projection.dims or "sex" in table.dims):
        raise parsing.refuse("A report is for one sex. Choose it with --sex.")
    first = int(projection.year[0])
    if table is None:
        # An illustration: the Guide's own table, moved into the projection's years if it lies before them.
        table = data.base_table(
            "S1PxA", sex=sex if sex in SEXES else "male", date=f"{first}-09-01" if first > 2002 else None
        )
    elif "sex" in table.dims:
        table = pick_sex(table, str(sex), table.attrs["name"])
    projection = projection.sel(sex=sex) if "sex" in projection.dims else projection
    year = max(int(projection.attrs.get("last_data_year", 2006)) + 1, first + 1)
    when = parse_date(date or f"{year}-07-01", "The calculation date")
    return projection_report(projection, table, when, parse_rate(interest, "The interest rate"))
