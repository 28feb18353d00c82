"""mortlab value and compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import ledger, parsing, terminal
from .choosing import NAME_HELP, Choice, Name
from .data_options import Reading
from .options import NO_FILE, BaseTable, Csv, Date, Force, Interest, Running, flag, text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# How far the last year of a grid is from its first.
_GRID_YEARS = 30
Timing = Annotated[str | None, text("guide|library", "The timing convention. By default, the projection's own.")]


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
    model_points: Annotated[
        str | None, text("POINTS", "Value your own model points on both bases, as 50:15,65 for AGE:DEFERMENT.")
    ] = None,
    years: Annotated[
        str | None, text("YEARS", "Value on the date's day and month in these years, as 2010-2035:5.")
    ] = None,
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

    if points and model_points:
        raise parsing.refuse("Give --points for the Guide's model points, or --model-points for your own, not both.")
    own_points: dict[str, Any] = {"points": parsing.points(model_points, "--model-points")} if model_points else {}
    points = points or bool(own_points)
    if base.base is None or date is None or not (ages or points or grid):
        raise parsing.refuse("A valuation needs --base TABLE, --date DATE, and --ages (or --points or --grid).")
    single = deferred or period or survival_to is not None or curtate
    if (points and (grid or ages or years or vesting_age)) or ((points or grid) and single):
        raise parsing.refuse(
            "Model points take no other choice of lives, and --grid takes only --ages, --years and --vesting-age."
        )
    chosen: dict[str, Any] = {"ages": parsing.wholes(ages, "--ages")} if ages else {}
    chosen |= {"years": parsing.wholes(years, "--years")} if years else {}
    datasets = choice.datasets(reading)
    table = base.table(reading, choice.sex, datasets() if base.needs_experience else ())
    assert table is not None
    needed_to = _last_year_needed(date, chosen | own_points, grid)
    projection = choice.projection(
        name,
        datasets,
        reading,
        running,
        timed=timing != "library",
        needed_to=needed_to,
        data_is_taken=base.needs_experience,
    )
    shared: dict[str, Any] = {"date": date, "timing": timing, "old_age_scenario": old_age_scenario}
    if points:
        ledger.unused("each model point has its own deferment", "deferred", "vesting_age")
        values = valuation.model_points(projection, table, interest=interest, **own_points, **shared)
    elif grid:
        ledger.unused("a grid takes --vesting-age instead", "deferred")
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


def _last_year_needed(date: str, lives: dict[str, Any], grid: bool) -> int:
    """The year by which the youngest life to be valued has reached the end of the table."""
    from ...core import limits
    from ...core.datasets import LIBRARY_OLDEST, YOUNGEST
    from ...core.dates import parse_date
    from ...valuation.samples import POINTS

    youngest = min(lives.get("ages") or ([YOUNGEST] if grid else [age for age, _ in lives.get("points", POINTS)]))
    last_valued = max(lives.get("years") or [parse_date(date, "The calculation date").year + _GRID_YEARS * grid])
    return min(last_valued + LIBRARY_OLDEST - max(youngest, 0), limits.YEARS[1])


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
        remedy = "To hold its last year's improvements, give --hold-last-year."
        warn(
            attrs["missing"] if "--hold-last-year" in attrs["missing"] else f"{attrs['missing']} {remedy}",
            MortlabWarning,
        )


def compare(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", help=f"{NAME_HELP} Two or more.", show_default=False)
    ],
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
    from ..library.published import MEASURES

    if len(names) < 2:
        raise parsing.refuse("Name two or more projections to compare.")
    datasets = choice.datasets(reading)
    taken = choice.takes_data(*names)
    projections = [
        choice.projection(name, datasets, reading, running, timed=False, data_is_taken=taken) for name in names
    ]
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
    else:
        ledger.unused(NO_FILE, "force")
