"""mortlab value."""

from typing import TYPE_CHECKING, Annotated, Any

from .. import ledger, parsing, terminal
from ..options.choosing import Choice, Name
from ..options.common import BaseTable, Csv, Date, Interest, Running, Verbose, flag, text
from ..options.data_options import Reading
from ..options.interval_options import Bounds
from ..options.pension_options import Scheme, Terms

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# How far the last year of a grid is from its first.
_GRID_YEARS = 30
Timing = Annotated[str | None, text("guide|library", "The timing convention. By default, the projection's own.")]
Deferred = Annotated[int, text("YEARS", "Defer the annuities by this many years.")]
VestingAge = Annotated[int, text("AGE", "Pay no annuity before this age.")]
MOST_SHOWN = 40


def value(
    name: Name = None,
    date: Date = None,
    ages: Annotated[str | None, text("AGES", "Exact ages, as 60,65 or 60-90:5.")] = None,
    interest: Interest = "5%",
    deferred: Deferred = 0,
    vesting_age: VestingAge = 0,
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
    verbose: Verbose = False,
    *,
    base: BaseTable,
    choice: Choice,
    terms: Terms,
    scheme: Scheme,
    bounds: Bounds,
    reading: Reading,
    running: Running,
) -> None:
    """Value annuities and expectations of life on a projection.

    \b
    Examples:
      mortlab value "CMI_2009_M [1.5%]" --base S1PMA --date 2009-07-01 --ages 60,65
      mortlab value --defaults run/defaults.nc --sex female --long-term 1% --base S1PFA --date 2013-07-01 --grid
      mortlab value MP-2020 --sex male --base "Pri-2012 Retiree" --date 2021-01-01 --ages 65 --frequency 12
    """
    from .... import valuation

    if points and model_points:
        raise parsing.refuse("Give --points for the Guide's model points, or --model-points for your own, not both.")
    own_points: dict[str, Any] = {"points": parsing.points(model_points, "--model-points")} if model_points else {}
    points = points or bool(own_points)
    if base.base is None or date is None or not (ages or points or grid or scheme.members):
        raise parsing.refuse(
            "A valuation needs --base TABLE, --date DATE, and --ages (or --points, --grid or --members)."
        )
    if scheme.members and (ages or years or points or grid or curtate or survival_to is not None):
        raise parsing.refuse("--members gives liabilities at the members' own ages, so takes no other choice of lives.")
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
    members, pension = scheme.table(reading), terms.arguments(base, reading)
    needed_to = last_year_needed(date, ({"ages": [0]} if scheme.members else chosen) | own_points | pension, grid)

    def build(own: Choice, other: str | None) -> "xr.Dataset":
        options = {"timed": timing != "library", "data_is_taken": base.needs_experience}
        return own.projection(other or name, datasets, reading, running, needed_to=needed_to, **options)

    projection = build(choice, None)
    pension |= {"interest": interest} | terms.for_spouse(pension, projection, choice, build)
    shared: dict[str, Any] = {"date": date, "timing": timing, "old_age_scenario": old_age_scenario}
    waiting: dict[str, Any] = {"deferred": deferred, "vesting_age": vesting_age}
    if not (points or grid):
        shared["basis"] = "period" if period else "cohort"
    if points:
        ledger.unused("each model point has its own deferment", "deferred", "vesting_age")
    elif grid:
        ledger.unused("a grid takes --vesting-age instead", "deferred")

    def measure(own: "xr.Dataset") -> "xr.Dataset":
        assert table is not None
        if members is not None:
            return _totals(own, table, members, shared | waiting | pension)
        if points:
            return valuation.model_points(own, table, **own_points, **shared, **pension)
        if grid:
            return valuation.grid(own, table, vesting_age=vesting_age, **chosen, **shared, **pension)
        return _at_ages(own, table, shared | chosen, waiting, pension, curtate, survival_to)

    if members is not None:
        with ledger.passing(*vars(terms)):
            valued = valuation.liabilities(projection, table, members, **shared, **waiting, **pension)
            total = bounds.around(measure, projection) if bounds.level else None
        describe(valued.attrs if total is None else total.attrs, waiting, None, csv, verbose)
        _show_liabilities(valued, total, csv)
        return
    with ledger.passing(*vars(terms)):
        values = bounds.around(measure, projection)
    describe(values.attrs, waiting, "curtate" if curtate else "complete", csv, verbose)
    frame = _frame(values)
    if grid and not csv:
        keys = [column for column in ("sex", "basis") if column in frame]
        for labels, part in frame.groupby(keys, sort=False):
            for column in sorted(map(str, values.data_vars), key=lambda name: name.startswith("annuity")):
                wide = part.pivot_table(column, "age", "year", dropna=False).reset_index()
                terminal.show(wide, caption=f"{column.capitalize().replace('_', ', ')}: {', '.join(labels)}")
    else:
        terminal.show(frame, {name: ".5f" for name in frame if name.startswith("survival")} | {"*": ".3f"}, csv=csv)


def _at_ages(
    projection: "xr.Dataset",
    table: "xr.Dataset",
    lives: dict[str, Any],
    waiting: dict[str, Any],
    pension: dict[str, Any],
    curtate: bool,
    survival_to: int | None,
) -> "xr.Dataset":
    from .... import valuation

    annuity = valuation.annuity(projection, table, **lives, **waiting, **pension)
    if "deferred_base" in pension:
        lives = lives | waiting | {"deferred_base": pension["deferred_base"]}
    values = annuity.to_dataset().assign(expectation=valuation.expectation(projection, table, curtate=curtate, **lives))
    if survival_to is not None:
        values["survival"] = valuation.survival(projection, table, to_age=survival_to, **lives)
    return values.assign_attrs(annuity.attrs)


def _totals(
    projection: "xr.Dataset", table: "xr.Dataset", members: "pd.DataFrame", terms: dict[str, Any]
) -> "xr.Dataset":
    """A scheme's total `liability`, by path if the projection has paths."""
    import xarray as xr

    from .... import valuation

    if "path" not in projection.dims:
        attrs = valuation.liabilities(projection, table, members, **terms).attrs
        return xr.Dataset({"liability": attrs["total"]}, attrs=attrs)
    totals = [_totals(projection.isel(path=path), table, members, terms) for path in range(projection.sizes["path"])]
    return xr.concat(totals, projection["path"].to_index())


def _show_liabilities(valued: "pd.DataFrame", total: "xr.Dataset | None", csv: bool) -> None:
    formats = {"age": ".2f", "annuity": ".3f", "*": ",.2f"}
    terminal.show(valued if csv else valued.head(MOST_SHOWN), formats, csv=csv)
    if not csv and len(valued) > MOST_SHOWN:
        terminal.say(f"  and {len(valued) - MOST_SHOWN:,} more, which --csv lists")
    terminal.say(f"\nTotal liability {valued.attrs['total']:,.2f}, for {len(valued):,} members", csv)
    if total is not None:
        terminal.say(
            f"Its interval is from {float(total.liability_lower):,.2f} to {float(total.liability_upper):,.2f}", csv
        )


def last_year_needed(date: str, lives: dict[str, Any], grid: bool) -> int:
    """The year by which the youngest life to be valued has reached the end of the table."""
    from ....core import limits
    from ....core.datasets import LIBRARY_OLDEST, YOUNGEST
    from ....core.dates import parse_date
    from ....valuation.pension import youngest_life
    from ....valuation.samples import POINTS

    youngest = min(lives.get("ages") or ([YOUNGEST] if grid else [age for age, _ in lives.get("points", POINTS)]))
    youngest = youngest_life([youngest], lives.get("spouse_age_gap"))
    last_valued = max(lives.get("years") or [parse_date(date, "The calculation date").year + _GRID_YEARS * grid])
    return min(last_valued + LIBRARY_OLDEST - max(youngest, 0), limits.YEARS[1])


def _frame(values: "xr.Dataset") -> "pd.DataFrame":
    scalars = [name for name, coord in values.coords.items() if not coord.dims]
    frame = values.drop_vars(scalars).to_dataframe(list(values.annuity.dims)).reset_index()
    labels = [column for column in frame if column not in values.data_vars and column != "point"]
    return frame[[*labels, *values.data_vars]]


def describe(attrs: dict[Any, Any], waiting: dict[str, int], expectation: str | None, csv: bool, verbose: bool) -> None:
    """Say on what basis some values were found."""
    from ....core.datasets import notes_of
    from ....core.errors import MortlabWarning, warn

    waits = {"deferred": "deferred {} years", "vesting_age": "from age {}"}
    annuity = ", ".join([attrs["terms"], *(waits[name].format(years) for name, years in waiting.items() if years)])
    how = [f"{attrs['basis']} basis"] if "basis" in attrs else []
    how += [f"{attrs['timing']} timing"] + [f"old-age scenario {s}" for s in attrs.get("old_age_scenario", "")]
    terminal.say(f"Projection  {attrs['projection']}\nBase table  {attrs['base_table']}", csv)
    terminal.say(f"Valued on   {attrs['date']} ({', '.join(how)})", csv)
    terminal.say(f"Values      annuities {annuity}" + (f"; {expectation} expectations" if expectation else ""), csv)
    if "level" in attrs:
        terminal.say(f"Intervals   {100 * attrs['level']:g}%, of the forecast's error", csv)
    terminal.notes(notes_of(attrs), csv, verbose)
    if "missing" in attrs:
        remedy = "To hold its last year's improvements, give --hold-last-year."
        warn(
            attrs["missing"] if "--hold-last-year" in attrs["missing"] else f"{attrs['missing']} {remedy}",
            MortlabWarning,
        )
