"""mortlab fit."""

from pathlib import Path
from typing import Annotated

import typer

from .. import ledger, parsing, terminal
from ..options.common import (
    FORMULAS,
    NO_FILE,
    Ages,
    BaseTable,
    Csv,
    DataArgument,
    Force,
    Interest,
    Modelling,
    Report,
    Running,
    Seed,
    Sex,
    Verbose,
    Weighting,
    flag,
    text,
)
from ..options.data_options import Reading
from ..options.pension_options import Terms

_SHOWN_YEARS = 30
_FIT_ALONE = "it leaves the diagnostics as they are, and there is no --out, --report or --date"


def fit(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help=f"psap, psac, wh, lc, rh, apc, cbd, m7, plat, apci, or a formula. {FORMULAS}"
        ),
    ],
    data: DataArgument = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Annotated[str | None, text("FROM-TO", "The years to fit.")] = None,
    horizon: Annotated[int | None, text("YEARS", "Years of forecast. P-splines and wh: 130. Others: 0.")] = None,
    out: Annotated[Path | None, text("FILE", "Write log mu, with any forecast, as .nc, .xlsx or .csv.")] = None,
    report: Report = None,
    residuals: Annotated[str | None, text("age|year|cohort", "Show the residuals by this.")] = None,
    correct_exposure: Annotated[bool, flag("--correct-exposure", "Mend anomalous exposures, and report it.")] = False,
    bootstrap: Annotated[
        str | None, text("residual|poisson", "lc: bootstrap the paths, instead of simulating k alone.")
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="Paths or replicates, for the report and the values.")] = 1000,
    date: Annotated[str | None, text("DATE", "With --base: give percentiles of values on this date.")] = None,
    value_ages: Annotated[str, typer.Option(metavar="AGES", help="The ages of those values.")] = "65",
    interest: Interest = "5%",
    vesting_age: Annotated[int, text("AGE", "Pay no annuity before this age.")] = 0,
    seed: Seed = 0,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    modelling: Modelling,
    weighting: Weighting,
    base: BaseTable,
    terms: Terms,
    reading: Reading,
    running: Running,
) -> None:
    """Fit one model, and show its diagnostics.

    With no DATA it uses the bundled Danish data.

    \b
    Examples:
      mortlab fit psac ons.xlsx --sex male --ages 21-89 --years 1961-2005 --report psac.html
      mortlab fit lc --sex male --ages 50-89 --bootstrap residual --base S1PMA --date 2013-07-01
    """
    import pandas as pd

    from ....core.dates import parse_date
    from ....core.errors import one_of
    from ....core.fitting.fits import FitSet
    from ....core.fitting.simulation import Simulation, check_run
    from ....data import correct_exposure as corrected
    from ....data import select
    from ....data.writing.atomic import check_free, write_files
    from ....data.writing.export import check_suffix, file_content
    from ....leecarter import LeeCarterFit
    from ....valuation.pension import youngest_life
    from ... import models
    from ...names.by_name import project
    from ...research import diagnostics, intervals

    name, options, suffix = models.model_name(model), modelling.options(model), out and check_suffix(out)
    check_free([path for path in (out, report) if path], force)
    check_run(horizon or 0, paths)
    if residuals:
        one_of("--residuals", residuals, ("age", "year", "cohort"))
    if (base.base is None) != (date is None):
        raise parsing.refuse("Percentiles of values need both --base TABLE and --date DATE.")
    if bootstrap and (name != "lc" or not (report or date)):
        raise parsing.refuse("--bootstrap is for lc, with --report or with --base and --date.")
    if spline := name in ("psap", "psac", "wh"):
        options |= {} if horizon is None else {"horizon": horizon}
    elif not out and not (report and horizon):
        ledger.unused("no forecast of that length is written with --out or --report", "horizon")
    if not date:
        ledger.unused(
            "it is for percentiles of values, which need --base and --date",
            "value_ages",
            "interest",
            "vesting_age",
            *vars(terms),
        )
    if not (report or date):
        ledger.unused("paths are drawn only for --report, or for --base and --date", "paths", "seed")
    ledger.explain("only --bootstrap spreads its work", "jobs", "scheduler")
    whole = weighting.apply(reading.one(data, sex))
    table = base.table(reading, sex, [whole])
    experience = select(
        corrected(whole) if correct_exposure else whole,
        ages=parsing.span(ages, "--ages"),
        years=parsing.span(years, "--years"),
    )
    weighting.check_reach([experience])
    if not (out or report or date):
        ledger.unused(_FIT_ALONE, "age_definition", *(["overdispersion"] if "penalties" in options else []))
    if not (report or date or (out and horizon)):
        ledger.unused(
            "nothing is forecast without --report, --date, or --out with --horizon", "jump_off", "cohort_order"
        )
        options = {key: value for key, value in options.items() if key not in ("jump_off", "cohort_order")}
    with ledger.passing(*vars(modelling)):
        fitted = models.fit(name, experience, **options)
    members = list(fitted) if isinstance(fitted, FitSet) else [({}, fitted)]
    if (report or date) and len(members) > 1:
        raise parsing.refuse("A report, and percentiles of values, are for one sex. Choose it with --sex.")
    only = members[0][1]
    horizon = only.settings["horizon"] if spline else horizon
    if (report or date) and min(experience.sizes["age"], experience.sizes["year"]) < 2:
        raise parsing.refuse("A report, and percentiles of values, need more than one age and year. Use --out FILE.")

    def simulate(years_ahead: int) -> Simulation:
        if not bootstrap or not isinstance(only, LeeCarterFit):
            return only.simulate(min(years_ahead, horizon or 0) if spline else years_ahead, paths, seed=seed)
        with terminal.progress("Bootstrapping") as progress:
            return only.bootstrap(
                years_ahead, paths, method=bootstrap, seed=seed, executor=running.executor, progress=progress
            )

    summary, tables = fitted.summary(verbose=verbose), []
    files = {out: file_content(fitted.forecast(horizon or 0), suffix)} if out and suffix else {}
    if report:
        from ...report.fit_report import fit_report

        # A P-spline's long horizon is a setting of the fit, and too long to chart.
        shown = min(horizon or _SHOWN_YEARS, _SHOWN_YEARS) if spline else horizon or _SHOWN_YEARS
        files[report] = fit_report(only, experience, simulate(shown))
    if residuals and csv and date:
        ledger.unused("--csv prints one table, the percentiles of values", "residuals")
    elif residuals:
        frames = [diagnostics.residuals_by(own, residuals).assign(**labels) for labels, own in members]
        tables.append(
            (f"Residuals by {residuals}", pd.concat(frames), {"actual": ",.0f", "expected": ",.0f", "*": ".2f"})
        )
    if table is not None and date is not None:
        valued = parsing.wholes(value_ages, "--value-ages")
        pension = terms.arguments(base, reading)
        pension |= {"date": date, "interest": interest, "vesting_age": vesting_age}
        if "spouse_base" in pension and terms.spouse_projection:
            pension["spouse_projection"] = project(terms.spouse_projection)
        youngest = youngest_life(valued, pension.get("spouse_age_gap"))
        reach = parse_date(date, "The calculation date").year + 121 - youngest - int(experience.year[-1])
        simulation = simulate(max(reach, 1))
        with ledger.passing(*vars(terms)):
            values = intervals.value_percentiles(simulation, table, ages=valued, **pension)
        terminal.say(f"Annuities are {values.attrs['terms']}.", csv)
        frame = values.reset_coords(drop=True).to_dataframe(["age", "percentile"]).reset_index()
        caption = f"Values on {values.attrs['date']}, {values.attrs['base_table']}, ranked over {paths:,} paths"
        tables.append((caption, frame, {"percentile": "g", "*": ".3f"}))
    if files:
        write_files(files, force)
    else:
        ledger.unused(NO_FILE, "force")

    terminal.say(summary, csv)
    if csv and not tables:
        from ...research.diagnostics import fit_measures

        tables.append(("", pd.DataFrame([{**labels, **fit_measures(own)} for labels, own in members]), {}))
    for caption, frame, formats in tables[-1:] if csv else tables:
        terminal.show(frame, formats, caption, csv)
    for path in files:
        terminal.say(f"Wrote {path}", csv)
