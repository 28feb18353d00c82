"""mortlab refresh."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ....core import parsing
from ....core.unused import taking
from .. import terminal
from ..options.basis_options import (
    BaseFlags,
    BasisFile,
    base_table_of,
    basis_of,
)
from ..options.common import (
    FORMULAS,
    Ages,
    Csv,
    DataArgument,
    Force,
    Modelling,
    Running,
    Sex,
    Verbose,
    Weighting,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags, experience_in


def refresh(
    data: DataArgument = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("mortlab-refresh"),
    recipe: Annotated[str | None, text("VERSION", "Any recipe of `mortlab list`. Default CMI_2009.")] = None,
    pandemic: Annotated[
        str | None, text("weights|overlay", "From 2020: the CMI's year weights, or mortlab's own fading overlay.")
    ] = None,
    half_life: Annotated[float | None, text("YEARS", "Of the pandemic overlay. Default 1.")] = None,
    shock_years: Annotated[
        str | None, text("auto", "Weight out the years that look like a shock, and allow for overdispersion.")
    ] = None,
    last_year: Annotated[
        int | None, text("YEAR", "The last year of data to use. A recipe from CMI_2010 on has its own.")
    ] = None,
    first_year: Annotated[
        int | None, text("YEAR", "The first. By default 1961, or from CMI_2014 the last year less 40.")
    ] = None,
    previous: Annotated[Path | None, text("DIR", "An earlier refresh, to explain the movement from.")] = None,
    sex: Sex = None,
    ages: Ages = None,
    method: Annotated[
        str | None, text("MODEL", f"Any model of `mortlab list`, or a formula. By default the recipe's. {FORMULAS}")
    ] = None,
    step_back: Annotated[
        int | None, text("YEARS", "From the last year to the foundation year. By default the recipe's.")
    ] = None,
    cohort_zero_to_age: Annotated[
        int | None, text("AGE", "Hold cohort terms at zero up to this age. Default 30.")
    ] = None,
    cohort_zero_oldest: Annotated[int | None, text("N", "Hold this many of the oldest cohorts at zero too.")] = None,
    correct_exposure: Annotated[bool, flag("--correct-exposure", "Mend anomalous exposures, and report it.")] = False,
    paths: Annotated[int | None, text("N", "Draws behind the intervals; 0 for none. Default 500.")] = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    long_term: Annotated[str | None, text("RATE", "The long-term rate of the values shown. Default 1.5%.")] = None,
    interest: Annotated[str | None, text("RATE", "The annuities' rate of interest. Default 5%.")] = None,
    date: Annotated[
        str | None, text("DATE", "The date of the values shown. By default 1 July after the last year.")
    ] = None,
    basis_file: BasisFile = None,
    *,
    weighting: Weighting,
    modelling: Modelling,
    base: BaseFlags,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Rebuild the default initial rates from deaths and exposures, with a report.

    With no DATA it uses the bundled Danish data.

    \b
    Examples:
      mortlab refresh --recipe CMI_2022 --last-year 2012 --out denmark
      mortlab refresh ons.xlsx --last-year 2008 --previous run2007 --out run2008
      mortlab refresh --long-term 1.25% --interest 4% --date 2012-12-31 --out year_end
    """
    from ....core.datasets import notes_of
    from ....core.parallel import spare_core
    from ....data.writing.export import long_table
    from ...annual import refreshing
    from ...annual.recipes import recipe_for
    from ...report.provisional_year import provisional_caveat
    from ...report.refresh_files import NAMES, check_folder
    from ...report.refresh_tables import SHOCK_FORMATS, comparison, members_of, sample_basis, scope

    check_folder(out, force)
    model = method or recipe_for(recipe, pandemic).method
    # A recipe's weight for a year gives way to the user's, so those go to it apart from the data.
    experience = replace(weighting, year_weight=None).apply(experience_in(data, reading, sex))
    chosen: dict[str, Any] = {"method": method, "step_back": step_back, "paths": paths}
    split = {"cohort_zero_to_age": cohort_zero_to_age, "cohort_zero_oldest": cohort_zero_oldest}
    basis = basis_file and basis_of(basis_file, None, base, reading)
    table = None if basis else base_table_of(base, reading, sex, experience)
    is_free = running.executor is None and "sex" in experience.dims
    with (
        spare_core() if is_free else nullcontext() as spare,
        terminal.progress("Refreshing") as progress,
        taking(year_weights="year_weight"),
    ):
        result = refreshing.refresh(
            experience,
            last_year=last_year,
            first_year=first_year,
            ages=parsing.span(ages, "--ages"),
            recipe=recipe,
            pandemic=pandemic,
            half_life=half_life,
            shock_years=shock_years,
            year_weights=weighting.parsed()["year"],
            correct_exposure=correct_exposure,
            previous=previous,
            basis=basis,
            base=table,
            long_term_rate=long_term,
            interest=interest,
            date=date,
            split={name: value for name, value in split.items() if value is not None},
            executor=spare or running.executor,
            progress=progress,
            **{name: value for name, value in chosen.items() if value is not None},
            **modelling.options(model),
        )
        result.save(out, force=force, executor=spare)

    replace(weighting, year_weight=None).check_reach([result.experience])
    terminal.say(scope(result), csv)
    if caveat := provisional_caveat(result):
        terminal.say(caveat, csv)
    terminal.notes([*notes_of(result.initial.attrs), *result.notes], csv, verbose)
    if csv:
        terminal.show(long_table(result.initial), csv=True)
    elif about := f"{sample_basis(result)} {comparison(result)}".strip():
        terminal.say(f"\n{about}")
    for member in () if csv else members_of(result):
        terminal.say(f"\n{member.headline()}")
        terminal.show(member.rates(10, 100), ".2%", f"{member.name}: initial rates")
        if (moved := member.bridge("expectation")) is not None:
            terminal.show(moved[moved["age"] % 10 == 5], ".3f", f"{member.name}: movement in the expectation of life")
        shock = member.shock_effect()
        if shock is not None and result.without_shock is not None:
            years = result.without_shock.attrs.get("years", "the shock")
            terminal.show(shock, SHOCK_FORMATS, f"{member.name}: with and without {years}")
    terminal.say(f"\nWrote {', '.join(name for name in NAMES if (out / name).exists())} in {out}", csv)
    return int(bool(result.failures))
