"""mortlab check, diagnose and list."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import ledger, parsing, terminal
from ..options.choosing import Choice
from ..options.common import BaseTable, Csv, DataArgument, Running, Sex, Verbose, flag, text
from ..options.data_options import Reading

if TYPE_CHECKING:
    import xarray as xr

_MOST_SHOWN = 25


def check(
    data: DataArgument = None,
    sex: Sex = None,
    findings: Annotated[bool, flag("--findings", "List every finding; with --csv, in place of the cells.")] = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    reading: Reading,
) -> None:
    """Show what was read, and what looks wrong.

    --csv prints every cell as it was read.

    \b
    Example:
      mortlab check Deaths_1x1.txt Exposures_1x1.txt
    """
    from ....core.datasets import notes_of
    from ....core.datasets.dimensions import populations
    from ....core.errors import spans, warn
    from ....core.fitting.cells import ADVISED_YEARS
    from ....core.fitting.shock_warning import Shocks
    from ....data.experience import anomalies
    from ....data.experience.shock_detection import counted_years

    ledger.unused("this command always prints every note", "verbose")
    experience = reading.one(data, sex)
    attrs, found = experience.attrs, anomalies.check(experience)
    cells = experience[["deaths", "exposure"]].to_dataframe().reset_index()
    cells = cells.assign(sex=cells.get("sex", ""))[["sex", "year", "age", "deaths", "exposure"]]

    unusable = cells["deaths"].isna() | ~(cells["exposure"] > 0)
    lines = {
        "Source": attrs["source"],
        "Population": attrs["population"],
        "Sexes": ", ".join(cells["sex"].unique()) or "not stated",
        "Ages": _ages(experience),
        "Years": spans(experience.year),
        "Deaths": f"{cells['deaths'].sum():,.0f}; {(cells['deaths'] == 0).sum():,} of {len(cells):,} cells have none",
        "Exposure": f"{cells['exposure'].sum():,.0f}, {_stated(experience, 'exposure_type')}",
        "Weight 0": f"{unusable.sum():,} cells are missing or have no exposure",
    }
    terminal.say("\n".join(f"{name:<11} {value}" for name, value in lines.items()), csv)
    for k, line in enumerate(attrs.get("read_from", "").splitlines()):
        terminal.say(f"{'' if k else 'Read from':<11} {line}", csv)
    terminal.notes(notes_of(attrs), csv, verbose=True)
    if experience.sizes["year"] < ADVISED_YEARS:
        warn(
            f"There are only {experience.sizes['year']} years; the CMI advises at least {ADVISED_YEARS} for a "
            "projection."
        )
    for _, population in populations(experience):
        Shocks.of(population, counted_years(population)).warn()
    counts = "; ".join(f"{finding} ({count:,})" for finding, count in found["finding"].value_counts().items())
    terminal.say(f"{'Findings':<11} {counts or 'none'}", csv)
    if csv:
        terminal.show(
            found if findings else cells.sort_values(["sex", "year", "age"], ascending=[False, True, True]), csv=True
        )
        return
    for finding, rows in found.groupby("finding", sort=False):
        if finding == "no exposure" and not findings:
            continue
        shown = rows.drop(columns="finding").dropna(axis=1, how="all")
        caption = finding.capitalize() + " (ratio: the death rate over that of neighbouring ages)" * (
            "out of" in finding
        )
        if len(rows) > _MOST_SHOWN and not findings:
            shown = shown.loc[(rows["ratio"] - 1).abs().fillna(0).nlargest(_MOST_SHOWN).index].sort_index()
            caption += f"; {_MOST_SHOWN} of {len(rows):,}, and --findings lists all"
        terminal.show(shown, caption=caption)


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
    base: BaseTable,
    choice: Choice,
    reading: Reading,
    running: Running,
) -> None:
    """Show crude improvements in bands; test them against another population; or give actual over expected.

    --exposure, --age-definition, --open-age and --population describe DATA. For the other population, name its
    file, as in --exposure iceland/=initial.

    \b
    Examples:
      mortlab diagnose ons.xlsx --sex male --ages 60-89 --against iceland/
      mortlab diagnose ons.xlsx --ages 60-89 --years 2005-2014 --base S1PxA --projection "CMI_2009 [1.5%]"
    """
    from ....data import select
    from ....data.experience.discovery import grouped
    from ...research import diagnostics

    if (base.base is None and projection) or (base.base is not None and against):
        raise parsing.refuse(
            "Give --base with a projection for actual over expected, or --against for a test, not a mixture."
        )
    may_be_fitted = choice.takes_data(projection) or choice.may_take_data(projection)
    if base.base is not None and may_be_fitted and choice.data:
        whole, *to_fit = reading.each([experience or [], *grouped(choice.data)], choice.sex)
    elif against:
        whole, other = reading.against(experience or [], against, choice.sex)
    else:
        whole = reading.one(experience, choice.sex)
        to_fit = [whole]
    ledger.explain(
        "it is for the projection behind actual over expected, which needs --base", *vars(choice), *vars(running)
    )
    own = select(whole, ages=parsing.span(ages, "--ages"), years=parsing.span(years, "--years"))
    name, table = own.attrs["population"], base.table(reading, choice.sex, [whole])
    _say_terms(own)
    if table is not None:
        basis = choice.projection(projection, lambda: to_fit, reading, running)
        frame = diagnostics.actual_over_expected(own, table, basis, age_band=age_band, year_band=year_band)
        caption = f"{name}: actual over expected deaths, on {table.attrs['name']} and {basis.attrs['name']}"
    elif against:
        _say_terms(other)
        frame = diagnostics.compare_improvements(own, other, age_band=age_band, years=year_band)
        caption = f"Crude yearly improvements: {name} (first) against {other.attrs['population']} (second)"
    else:
        frame = diagnostics.crude_improvements(own, age_band=age_band, years=year_band)
        caption = f"{name}: crude yearly improvements, with rule-of-thumb standard errors"
    terminal.show(frame, {"actual": ",.0f", "expected": ",.0f", "z": ".1f", "p": ".3f", "*": ".2%"}, caption, csv)


def _stated(experience: "xr.Dataset", convention: str) -> str:
    """The age definition or the exposure type. The members of a saved stack may differ in it."""
    from ....core.datasets import ExperienceConventions, assumed_in
    from ....core.datasets.dimensions import members

    stated = [
        getattr(ExperienceConventions.of(part), convention) + (" (assumed)" if convention in assumed_in(part) else "")
        for _, part in members(experience)
    ]
    return " or ".join(dict.fromkeys(stated))


def _ages(experience: "xr.Dataset") -> str:
    """As 0-99+, birthday: last."""
    from ....core.datasets import open_age_of
    from ....core.datasets.dimensions import members
    from ....core.errors import spans

    ends_open = any(int(part.age[-1]) >= open_age_of(part) for _, part in members(experience))
    return f"{spans(experience.age)}{'+' * ends_open}, birthday: {_stated(experience, 'age_definition')}"


def _say_terms(experience: "xr.Dataset") -> None:
    terms = f"ages {_ages(experience)}; exposure: {_stated(experience, 'exposure_type')}"
    terminal.say(f"{experience.attrs['population']} is read as {terms}.", csv=True)


def list_names() -> None:
    """List the projections, base tables and models.

    \b
    Example:
      mortlab list
    """
    import textwrap

    from ....data.base_tables.loading import CORE_TABLES
    from ....data.sources import soa
    from ...models import MODELS
    from ...names.grammar import known_names

    print("Projections. Any rate, percentage, last year or percentile may stand in place of those shown.")
    for family, names in known_names().items():
        print(f"\n  {family}\n" + "\n".join(f"    {name}" for name in names))
    print(
        "\nBase tables. An x stands for M or F. Any pymort table id or file will also do.\n\n  "
        f"{', '.join(CORE_TABLES)}\n"
    )
    print(textwrap.fill(", ".join(soa.catalogue()), 100, initial_indent="  ", subsequent_indent="  "))
    print("\nModels\n\n" + "\n".join(f"  {name:<5} {about}" for name, (_, about) in MODELS.items()))
