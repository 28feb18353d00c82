"""mortlab diagnose."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....core import parsing
from ....core.errors import InputError
from ....core.unused import warn_unused
from .. import terminal
from ..options.basis_options import (
    BaseFlags,
    ProjectionFlags,
    base_table_of,
    basis_of,
)
from ..options.common import (
    Csv,
    DataArgument,
    Running,
    text,
)
from ..options.reading_options import ReadingFlags, or_the_danish, readings_of
from .check_command import ages_of, stated

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FORMATS = {"actual": ",.0f", "expected": ",.0f", "z": ".1f", "p": ".3f", "*": ".2%"}


def diagnose(
    experience: DataArgument = None,
    ages: Annotated[str | None, text("FROM-TO", "The ages to use.")] = None,
    years: Annotated[str | None, text("FROM-TO", "The years to use.")] = None,
    age_band: Annotated[int, typer.Option(metavar="YEARS", help="The width of the age bands.")] = 10,
    year_band: Annotated[int, typer.Option(metavar="YEARS", help="The length of the periods.")] = 5,
    against: Annotated[list[Path] | None, text("DATA", "Test the improvements against this population's.")] = None,
    projection: Annotated[str | None, text("NAME", "With --base: the projection behind the expected deaths.")] = None,
    csv: Csv = False,
    *,
    base: BaseFlags,
    projecting: ProjectionFlags,
    reading: ReadingFlags,
    running: Running,
) -> None:
    """Show crude improvements in bands; test them against another population; or give actual over expected.

    Actual over expected ends with its total. For the base table as it stands, give --projection "No projection".

    --exposure, --age-definition, --open-age and --population describe DATA. For the other population, name its
    file, as in --exposure iceland/=initial.

    \b
    Examples:
      mortlab diagnose ons.xlsx --sex male --ages 60-89 --against iceland/
      mortlab diagnose ons.xlsx --ages 60-89 --years 2005-2014 --base S1PxA --projection "CMI_2009 [1.5%]"
    """
    from ....core.datasets import notes_of
    from ....data import select
    from ....data.experience.populations_read import read_each, sources_among
    from ...names.resolver import data_uses, fields_taken
    from ...research import diagnostics

    if ("base" not in base and projection) or ("base" in base and against):
        raise InputError(
            "Give --base with a projection for actual over expected, or --against for a test, not a mixture."
        )
    readings, files, sex = readings_of(reading), or_the_danish(experience), projecting.get("sex")
    request = basis_of(None, projection, projecting).projection
    if "base" in base and not any([projection, request.long_term is not None, request.parameters, request.defaults]):
        raise InputError(
            "Actual over expected needs a projection, to carry the base table to the years of the data. Give "
            '--projection NAME or --long-term RATE. For the table as it stands, give --projection "No projection".'
        )
    is_fitted = "base" in base and "data" in fields_taken(request)
    others = [against] if against else sources_among(request.data or (), readings) if is_fitted else []  # type: ignore[arg-type]
    # A name and an open age that name no file describe DATA, and not the population that it is set against.
    whole, *more = read_each([files, *others], readings, sex, first_alone=("population", "open_age") if against else ())
    cells = select(whole, ages=parsing.span(ages, "--ages"), years=parsing.year_span(years, "--years"))
    name, table = cells.attrs["population"], base_table_of(base, reading, sex, whole)
    _say_terms(cells)
    totals = None
    if table is not None:
        fitted_to = {"data": more or [whole]} if more or "needed" in data_uses(request) else {}
        with running.job("Fitting") as job:
            basis = basis_of(None, projection, projecting, reading, fitted_to).project(**job)
        # Where no range is asked for, the bands are round ones, such as 60-69.
        age_start, year_start = (None if asked else 0 for asked in (ages, years))
        frame = diagnostics.actual_over_expected(
            cells, table, basis, age_band=age_band, year_band=year_band, age_start=age_start, year_start=year_start
        )
        totals = diagnostics.actual_over_expected(cells, table, basis, total=True)
        caption = f"{name}: actual over expected deaths, on {table.attrs['name']} and {basis.attrs['name']}"
    else:
        unused = {flag: value for flag, value in (projecting | vars(running)).items() if flag != "sex"}
        warn_unused("it is for the projection behind actual over expected, which needs --base", **unused)
        if against:
            _say_terms(more[0])
            frame = diagnostics.compare_improvements(cells, more[0], age_band=age_band, years=year_band)
            caption = f"Crude yearly improvements: {name} (first) against {more[0].attrs['population']} (second)"
        else:
            frame = diagnostics.crude_improvements(cells, age_band=age_band, years=year_band)
            caption = f"{name}: crude yearly improvements, with rule-of-thumb standard errors"
    terminal.notes(notes_of(frame.attrs), csv)
    terminal.show(frame, _FORMATS, caption, csv)
    if totals is not None:
        _say_totals(totals, csv)


def _say_totals(totals: "pd.DataFrame", csv: bool) -> None:
    """Apart from the table, so that whoever adds up its rows counts each death once."""
    terminal.say(csv=csv)
    for row in totals.to_dict("records"):
        who = "".join(f"{row[label]}, " for label in totals.columns[: list(totals).index("ages")])
        terminal.say(
            f"Total, {who}ages {row['ages']}, {row['years']}: {row['actual']:,.0f} deaths over {row['expected']:,.1f} "
            f"expected is {row['ratio']:.2%}, with a 95% interval of {row['lower']:.2%} to {row['upper']:.2%}.",
            csv,
        )


def _say_terms(experience: "xr.Dataset") -> None:
    terms = f"ages {ages_of(experience)}; exposure: {stated(experience, 'exposure_type')}"
    terminal.say(f"{experience.attrs['population']} is read as {terms}.", csv=True)
