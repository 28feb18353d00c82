"""mortlab value."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ....core import parsing
from ....core.errors import InputError, MortlabWarning, warn
from ....core.requests import rows_of
from ...basis.basis_request import BasisRequest
from .. import terminal
from ..options.basis_options import BaseFlags, BasisFile, Name, PensionFlags, ProjectionFlags, Scheme, basis_of
from ..options.common import Csv, Force, Running, Verbose, check_outputs, flag, text
from ..options.from_rows import Flags, Given
from ..options.reading_options import ReadingFlags

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MOST_SHOWN = 40
MEMBER_FORMATS = {
    "age": ".2f",
    "annuity": ".3f",
    **dict.fromkeys(("vesting_age", "guarantee"), "g"),
    **dict.fromkeys(("escalation", "spouse_share", "percentage"), ".2%"),
    "*": ",.2f",
}


def value(
    name: Name = None,
    basis_file: BasisFile = None,
    ages: Annotated[str | None, text("AGES", "Exact ages, as 60,65 or 60-90:5.")] = None,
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
    level: Annotated[str | None, text("SHARE", "Add the bounds of forecast intervals at this level, as 90%.")] = None,
    save_basis: Annotated[Path | None, text("FILE.toml", "Also write the basis, to review and to run again.")] = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    general: Annotated[Given, Flags(rows_of(BasisRequest))],
    base: BaseFlags,
    projection: ProjectionFlags,
    pension: PensionFlags,
    scheme: Scheme,
    reading: ReadingFlags,
    running: Running,
) -> None:
    """Value annuities and expectations of life on a projection.

    \b
    Examples:
      mortlab value "CMI_2009_M [1.5%]" --base S1PMA --date 2009-07-01 --ages 60,65
      mortlab value --defaults run/defaults.nc --sex female --long-term 1% --base S1PFA --date 2013-07-01 --grid
      mortlab value MP-2020 --sex male --base "Pri-2012 Retiree" --date 2021-01-01 --ages 65 --save-basis us.toml
      mortlab value --basis us.toml --frequency 12 --ages 65
    """
    if points and model_points:
        raise InputError("Give --points for the Guide's model points, or --model-points for your own, not both.")
    points, members = points or bool(model_points), scheme.arguments()
    basis = basis_of(basis_file, name, general, base, projection, pension, reading)
    if basis.base is None or basis.date is None or not (ages or points or grid or members):
        raise InputError("A valuation needs --base TABLE, --date DATE, and --ages (or --points, --grid or --members).")
    if members and (ages or years or points or grid or curtate or survival_to is not None):
        raise InputError("--members gives liabilities at the members' own ages, so takes no other choice of lives.")
    deferred, vesting_age = (pension.get(term, "0") != "0" for term in ("deferred", "vesting_age"))
    is_of_one_life = deferred or "period" in general or survival_to is not None or curtate
    if (points and (grid or ages or years or vesting_age)) or ((points or grid) and is_of_one_life):
        raise InputError(
            "Model points take no other choice of lives, and --grid takes only --ages, --years and --vesting-age."
        )
    check_outputs(force, save_basis)
    at_ages = parsing.wholes(ages, "--ages") if ages else []
    in_years = parsing.wholes(years, "--years") if years else None
    with running.job("Fitting") as job:
        if members:
            values: Any = basis.liabilities(**members, level=level, **job)
        elif points:
            chosen = parsing.points(model_points, "--model-points") if model_points else None
            values = basis.model_points(chosen, level=level, **job)
        elif grid:
            values = basis.grid(at_ages, in_years, level=level, **job)
        else:
            values = basis.value(at_ages, years=in_years, curtate=curtate, survival_to=survival_to, level=level, **job)
    if save_basis:
        basis.save(save_basis, force=force)

    describe(values.attrs, None if members else "curtate" if curtate else "complete", csv, verbose)
    if members:
        _show_liabilities(values, csv)
    elif grid and not csv:
        _show_grid(values)
    else:
        frame = _frame(values)
        terminal.show(frame, {name: ".5f" for name in frame if name.startswith("survival")} | {"*": ".3f"}, csv=csv)
    if save_basis:
        terminal.say(f"\nWrote {save_basis}", csv)


def _show_grid(values: "xr.Dataset") -> None:
    frame = _frame(values)
    keys = [column for column in ("sex", "basis") if column in frame]
    for labels, part in frame.groupby(keys, sort=False):
        for column in sorted(map(str, values.data_vars), key=lambda name: name.startswith("annuity")):
            wide = part.pivot_table(column, "age", "year", dropna=False).reset_index()
            terminal.show(wide, caption=f"{column.capitalize().replace('_', ', ')}: {', '.join(labels)}")


def _show_liabilities(valued: "pd.DataFrame", csv: bool) -> None:
    terminal.show(valued if csv else valued.head(MOST_SHOWN), MEMBER_FORMATS, csv=csv)
    if not csv and len(valued) > MOST_SHOWN:
        terminal.say(f"  and {len(valued) - MOST_SHOWN:,} more, which --csv lists")
    attrs = valued.attrs
    terminal.say(f"\nTotal liability {attrs['total']:,.2f}, for {len(valued):,} members", csv)
    if "level" in attrs:
        terminal.say(f"Its interval is from {attrs['total_lower']:,.2f} to {attrs['total_upper']:,.2f}", csv)


def _frame(values: "xr.Dataset") -> "pd.DataFrame":
    scalars = [name for name, coord in values.coords.items() if not coord.dims]
    frame = values.drop_vars(scalars).to_dataframe(list(values.annuity.dims)).reset_index()
    labels = [column for column in frame if column not in values.data_vars and column != "point"]
    return frame[[*labels, *values.data_vars]]


def describe(attrs: Mapping[Any, Any], expectation: str | None, csv: bool, verbose: bool) -> None:
    """Say on what basis some values were found."""
    from ....core.datasets import notes_of

    how = [f"{attrs['basis']} basis"] if "basis" in attrs else []
    how += [f"{attrs['timing']} timing"] + [f"old-age scenario {s}" for s in attrs.get("old_age_scenario", "")]
    annuities = ", ".join(filter(None, [attrs["terms"], attrs.get("waiting")]))
    terminal.say(f"Projection  {attrs['projection']}\nBase table  {attrs['base_table']}", csv)
    terminal.say(f"Valued on   {attrs['date']} ({', '.join(how)})", csv)
    terminal.say(f"Values      annuities {annuities}" + (f"; {expectation} expectations" if expectation else ""), csv)
    if "level" in attrs:
        terminal.say(f"Intervals   {100 * attrs['level']:g}%, of the forecast's error", csv)
    terminal.notes(notes_of(attrs), csv, verbose)
    if "missing" in attrs:
        warn(f"{attrs['missing']} To hold its last year's improvements, give --hold-last-year.", MortlabWarning)
