"""mortlab project, value and compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import parsing, terminal
from .choosing import Choice
from .options import BaseTable, Csv, Force, Interest, Reading, Report, Running, flag, text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_NAME = "A projection's name (see `mortlab list`), or a file to import."
Name = Annotated[str | None, typer.Argument(metavar="[NAME]", help=_NAME, show_default=False)]
Date = Annotated[str | None, text("DATE", "The calculation date, as 2009-07-01 or 01/07/2009.")]
Timing = Annotated[str | None, text("guide|library", "The timing convention. By default, the projection's own.")]


def project(
    name: Name = None,
    out: Annotated[Path | None, text("FILE", "The .nc, .xlsx or .csv file to write.")] = None,
    report: Report = None,
    save_parameters: Annotated[Path | None, text("FILE.toml", "Also write the parameters, to use again.")] = None,
    date: Date = None,
    interest: Interest = "5%",
    force: Force = False,
    csv: Csv = False,
    *,
    choice: Choice,
    base: BaseTable,
    reading: Reading,
    running: Running,
) -> None:
    """Write one projection's improvements and reduction factors.

    The base table, date and interest are for the report alone.

    \b
    Examples:
      mortlab project "Medium Cohort_1% minimum" --out mc.xlsx
      mortlab project PSAC_Male_ONS_EW_2005_50 --data ons.xlsx --out psac.xlsx
      mortlab project --defaults run/defaults.nc --sex male --long-term 1.5% --out m.nc --report m.html
    """
    from ...core.datasets import notes_of
    from ...data.atomic import check_free, write_files
    from ...data.export import check_suffix, file_content, long_table
    from ...projector.parameter_files import parameter_files

    targets = [path for path in (out, report, save_parameters) if path]
    if not targets and not csv:
        raise parsing.refuse("Say where the projection goes: --out FILE, --report FILE.html or --csv.")
    suffix = out and check_suffix(out)
    check_free(targets, force)
    datasets = reading.several(choice.data)
    projection = choice.projection(name, datasets, reading, running)
    files = {out: file_content(projection, suffix)} if out and suffix else {}
    if save_parameters:
        files |= parameter_files(projection, save_parameters)
    if report:
        files[report] = _report(projection, base.table(reading, choice.sex, *datasets[:1]), date, interest)
    if files:
        write_files(files, force)

    ages, years = projection.age.values, projection.year.values
    terminal.say(f"{projection.attrs['name']}: ages {ages[0]}-{ages[-1]}, years {years[0]}-{years[-1]}", csv)
    terminal.notes(notes_of(projection.attrs), csv)
    if csv:
        terminal.show(long_table(projection), csv=True)
    for path in files:
        terminal.say(f"Wrote {path}", csv)


def _report(projection: "xr.Dataset", table: "xr.Dataset | None", date: str | None, interest: str) -> bytes:
    from ... import data
    from ...core.datasets import SEXES, sex_of
    from ...core.dates import parse_date
    from ...core.rates import parse_rate
    from ...data.selection import pick_sex
    from ..report.projection_report import projection_report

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


def value(
    name: Name = None,
    date: Date = None,
    ages: Annotated[str | None, text("AGES", "Exact ages, as 60,65 or 60-90:5.")] = None,
    interest: Interest = "5%",
    deferred: Annotated[int, text("YEARS", "Defer the annuities by this many years.")] = 0,
    vesting_age: Annotated[int, text("AGE", "Pay no annuity before this age.")] = 0,
    period: Annotated[
        bool, flag("--period", "Hold the calculation year's rates, instead of following cohorts.")
    ] = False,
    curtate: Annotated[bool, flag("--curtate", "Give curtate expectations, instead of complete ones.")] = False,
    survival_to: Annotated[int | None, text("AGE", "Add the probability of reaching this age.")] = None,
    points: Annotated[bool, flag("--points", "Value the Guide's six model points, on both bases.")] = False,
    grid: Annotated[bool, flag("--grid", "Value the Guide's grid of 17 ages by 7 years, on both bases.")] = False,
    timing: Timing = None,
    old_age_scenario: Annotated[int | None, text("1|2|3", "One of the library guide's old-age scenarios.")] = None,
    csv: Csv = False,
    *,
    base: BaseTable,
    choice: Choice,
    reading: Reading,
    running: Running,
) -> None:
    """Value annuities and expectations of life on a projection.

    \b
    Examples:
      mortlab value "CMI_2009_M [1.5%]" --base S1PMA --date 2009-07-01 --ages 60,65
      mortlab value --defaults run/defaults.nc --sex female --long-term 1% --base S1PFA --date 2013-07-01 --grid
    """
    from ... import valuation

    if base.base is None or date is None or not (ages or points or grid):
        raise parsing.refuse("A valuation needs --base TABLE, --date DATE, and --ages (or --points or --grid).")
    single = deferred or period or survival_to is not None or curtate
    if (points and (grid or ages or vesting_age)) or ((points or grid) and single):
        raise parsing.refuse("--points takes no other choice of lives, and --grid takes only --ages and --vesting-age.")
    chosen: dict[str, Any] = {"ages": parsing.wholes(ages, "--ages")} if ages else {}
    datasets = reading.several(choice.data)
    table = base.table(reading, choice.sex, *datasets[:1])
    assert table is not None
    projection = choice.projection(name, datasets, reading, running)
    shared: dict[str, Any] = {"date": date, "timing": timing, "old_age_scenario": old_age_scenario}
    if points:
        values = valuation.model_points(projection, table, interest=interest, **shared)
    elif grid:
        values = valuation.grid(projection, table, interest=interest, vesting_age=vesting_age, **chosen, **shared)
    else:
        shared |= {**chosen, "basis": "period" if period else "cohort"}
        annuity = valuation.annuity(
            projection, table, interest=interest, deferred=deferred, vesting_age=vesting_age, **shared
        )
        values = annuity.to_dataset().assign(
            expectation=valuation.expectation(projection, table, curtate=curtate, **shared)
        )
        values = values.assign_attrs(annuity.attrs)
        if survival_to is not None:
            values["survival"] = valuation.survival(projection, table, to_age=survival_to, **shared)
    terms = [f"deferred {deferred} years"] * bool(deferred) + [f"from age {vesting_age}"] * bool(vesting_age)
    _describe(values.attrs, terms, "curtate" if curtate else "complete", csv)
    frame = _frame(values)
    if grid and not csv:
        keys = [column for column in ("sex", "basis") if column in frame]
        for labels, part in frame.groupby(keys, sort=False):
            for measure in ("expectation", "annuity"):
                wide = part.pivot_table(measure, "age", "year", dropna=False).reset_index()
                terminal.show(wide, caption=f"{measure.capitalize()}: {', '.join(labels)}")
    else:
        terminal.show(frame, {"survival": ".5f", "*": ".3f"}, csv=csv)


def _frame(values: "xr.Dataset") -> "pd.DataFrame":
    scalars = [name for name, coord in values.coords.items() if not coord.dims]
    frame = values.drop_vars(scalars).to_dataframe(list(values.annuity.dims)).reset_index()
    labels = [column for column in frame if column not in values.data_vars and column != "point"]
    return frame[[*labels, *values.data_vars]]


def _describe(attrs: dict[Any, Any], terms: list[str], expectation: str, csv: bool) -> None:
    from ...core.datasets import notes_of
    from ...core.errors import MortlabWarning, warn
    from ...core.rates import percent

    annuity = ", ".join([f"yearly in advance at {percent(attrs['interest'])}", *terms])
    how = [f"{attrs['basis']} basis"] if "basis" in attrs else []
    how += [f"{attrs['timing']} timing"] + [f"old-age scenario {s}" for s in attrs.get("old_age_scenario", "")]
    terminal.say(f"Projection  {attrs['projection']}\nBase table  {attrs['base_table']}", csv)
    terminal.say(f"Valued on   {attrs['date']} ({', '.join(how)})", csv)
    terminal.say(f"Values      annuities {annuity}; {expectation} expectations", csv)
    terminal.notes(notes_of(attrs), csv)
    if "missing" in attrs:
        warn(attrs["missing"], MortlabWarning)


def compare(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=f"{_NAME} Two or more.", show_default=False)],
    chart: Annotated[Path | None, text("FILE.png", "Also draw their improvements at age 65.")] = None,
    force: Force = False,
    csv: Csv = False,
    *,
    choice: Choice,
    reading: Reading,
    running: Running,
) -> None:
    """Set projections side by side, such as an official sheet and mortlab's.

    Values are on the library's basis: PCxA00 dated 1 July 2007, valued then, at 5%.

    \b
    Example:
      mortlab compare official.xlsx PSAC_Male_ONS_EW_2005_50 --data ons.xlsx
    """
    import numpy as np
    import pandas as pd

    from ... import valuation
    from ...core.datasets import notes_of, sex_of
    from ...data.selection import pick_sex
    from ..published import MEASURES

    if len(names) < 2:
        raise parsing.refuse("Name two or more projections to compare.")
    datasets = reading.several(choice.data)
    projections = [choice.projection(name, datasets, reading, running) for name in names]
    sexes = {sex for projection in projections if (sex := sex_of(projection))}
    if not sexes or (len(sexes) > 1 and not all(map(sex_of, projections))):
        raise parsing.refuse("Choose the base table's sex with --sex.")
    projections = [p if sex_of(p) else pick_sex(p, min(sexes), p.attrs["name"]) for p in projections]
    columns: dict[str, Any] = {"measure": MEASURES}
    for k, projection in enumerate(projections, 1):
        values = valuation.library_points(projection).sel(basis="cohort")
        columns[f"({k})"] = np.concatenate([values.annuity, values.expectation])
        terminal.say(f"({k}) {projection.attrs['name']}", csv)
        terminal.notes(notes_of(projection.attrs), csv)
        if k > 1:
            columns[f"({k}) over (1)"] = columns[f"({k})"] / columns["(1)"] - 1
            gap = abs(projection.improvement - projections[0].improvement).to_series().dropna()
            where = ", ".join(f"{dim} {label}" for dim, label in zip(gap.index.names, gap.idxmax(), strict=True))
            terminal.say(f"    Its improvements differ from (1) by at most {gap.max():.4%}, at {where}.", csv)
    terminal.show(pd.DataFrame(columns), {name: "+.3%" for name in columns if "over" in name}, csv=csv)
    if chart:
        from ... import plots

        terminal.write_chart(chart, force, csv, plots.compare, projections)
