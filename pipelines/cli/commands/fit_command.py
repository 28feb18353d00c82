"""mortlab fit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ....core import parsing
from ....core.errors import InputError
from ....core.requests import but
from ....core.unused import collected_uses, mark_used, warn_unused
from .. import terminal
from ..options.basis_options import (
    PENSION_ROWS,
    BaseFlags,
    basis_of,
    top_rows,
)
from ..options.common import (
    Ages,
    Csv,
    DataArgument,
    Force,
    Modelling,
    Report,
    Running,
    Seed,
    Sex,
    Verbose,
    Weighting,
    check_outputs,
    flag,
    text,
)
from ..options.from_rows import Flags, Given
from ..options.reading_options import ReadingFlags, experience_in

_SHOWN_YEARS = 30
_PENSION = Flags(PENSION_ROWS | top_rows("interest"))
_PATHS = 1000
_FIT_ALONE = "it leaves the diagnostics as they are, and there is no --out, --report or --date"


def fit(
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="Any model of `mortlab list`, or a formula."),
    ],
    data: DataArgument = None,
    sex: Sex = None,
    ages: Ages = None,
    years: Annotated[str | None, text("FROM-TO", "The years to fit.")] = None,
    horizon: Annotated[int | None, text("YEARS", "Years of forecast. Smoothers: 130. Others: 0.")] = None,
    out: Annotated[Path | None, text("FILE", "Write log mu, with any forecast, as .nc, .xlsx or .csv.")] = None,
    report: Report = None,
    residuals: Annotated[str | None, text("age|year|cohort", "Show the residuals by this.")] = None,
    correct_exposure: Annotated[bool, flag("--correct-exposure", "Mend anomalous exposures, and report it.")] = False,
    bootstrap: Annotated[
        str | None, text("residual|poisson", "Lee-Carter: bootstrap the paths, instead of simulating k alone.")
    ] = None,
    paths: Annotated[int | None, text("N", "Paths or replicates, for the report and the values. Default 1000.")] = None,
    date: Annotated[str | None, text("DATE", "With --base: give percentiles of values on this date.")] = None,
    value_ages: Annotated[str | None, text("AGES", "The ages of those values. Default 65.")] = None,
    seed: Seed = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    modelling: Modelling,
    weighting: Weighting,
    base: BaseFlags,
    terms: Annotated[Given, _PENSION],
    reading: ReadingFlags,
    running: Running,
) -> None:
    """Fit one model, and show its diagnostics.

    With no DATA it uses the bundled Danish data. `mortlab list` shows which flags each model takes. A formula
    is run as Python code, so give only one that you trust.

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
    from ....data.writing.atomic import write_files
    from ....data.writing.export import check_suffix, file_content
    from ....valuation.pension import youngest_life
    from ... import models
    from ...basis.resolving import assumptions_of, one_job
    from ...research import diagnostics, intervals

    chosen, options, suffix = models.model_of(model), modelling.options(model), out and check_suffix(out)
    check_outputs(force, out, report)
    if not (report or date):
        warn_unused("paths are drawn only for --report, or for --base and --date", paths=paths, seed=seed)
    paths, seed = _PATHS if paths is None else paths, seed or 0
    check_run(horizon or 0, paths)
    if residuals:
        one_of("--residuals", residuals, ("age", "year", "cohort"))
    if ("base" not in base) != (date is None):
        raise InputError("Percentiles of values need both --base TABLE and --date DATE.")
    if bootstrap and not (chosen.bootstraps and (report or date)):
        able = " or ".join(name for name, other in models.MODELS.items() if other.bootstraps)
        raise InputError(f"--bootstrap is for {able}, with --report or with --base and --date.")
    if chosen.has_own_horizon:
        options |= {} if horizon is None else {"horizon": horizon}
    elif not out and not (report and horizon):
        warn_unused("no forecast of that length is written with --out or --report", horizon=horizon)
    if not date:
        warn_unused("it is for percentiles of values, which need --base and --date", value_ages=value_ages, **terms)
    if not bootstrap:
        warn_unused("only --bootstrap spreads its work", **vars(running))
    basis = basis_of(None, None, base, reading, {"sex": sex, "date": date}, terms if date else {})
    with collected_uses() as used:
        whole = weighting.apply(experience_in(data, reading, sex))
    is_alone = not (out or report or date)
    mark_used(*(option for option in used if not (is_alone and option.name == "age_definition")))
    experience = select(
        corrected(whole) if correct_exposure else whole,
        ages=parsing.span(ages, "--ages"),
        years=parsing.year_span(years, "--years"),
    )
    weighting.check_reach([experience])
    if is_alone:
        overdispersion = modelling.overdispersion and "penalties" in options
        warn_unused(_FIT_ALONE, age_definition=reading.get("age_definition"), overdispersion=overdispersion)
    if not (report or date or (out and horizon)):
        # The summary shows the ARIMA that has this order.
        forecasting = {name: options.pop(name, None) for name in chosen.forecast_options if name != "order"}
        warn_unused("nothing is forecast without --report, --date, or --out with --horizon", **forecasting)
    fitted = models.fitter(chosen, **options)(experience)
    members = list(fitted) if isinstance(fitted, FitSet) else [({}, fitted)]
    if (report or date) and len(members) > 1:
        raise InputError("A report, and percentiles of values, are for one sex. Choose it with --sex.")
    only: Any = members[0][1]
    horizon = only.settings["horizon"] if chosen.has_own_horizon else horizon
    if (report or date) and min(experience.sizes["age"], experience.sizes["year"]) < 2:
        raise InputError("A report, and percentiles of values, need more than one age and year. Use --out FILE.")

    def simulate(years_ahead: int) -> Simulation:
        if not bootstrap:
            return only.simulate(
                min(years_ahead, horizon or 0) if chosen.has_own_horizon else years_ahead, paths, seed=seed
            )
        with terminal.progress("Bootstrapping") as progress:
            return only.bootstrap(
                years_ahead, paths, method=bootstrap, seed=seed, executor=running.executor, progress=progress
            )

    summary, tables = fitted.summary(verbose=verbose), []
    files = {out: file_content(fitted.forecast(horizon or 0), suffix)} if out and suffix else {}
    if report:
        from ...report.fit_report import fit_report

        # A P-spline's long horizon is a setting of the fit, and too long to chart.
        shown = min(horizon or _SHOWN_YEARS, _SHOWN_YEARS) if chosen.has_own_horizon else horizon or _SHOWN_YEARS
        files[report] = fit_report(only, experience, simulate(shown))
    if residuals and csv and date:
        warn_unused("--csv prints one table, the percentiles of values", residuals=residuals)
    elif residuals:
        frames = [diagnostics.residuals_by(member, residuals).assign(**labels) for labels, member in members]
        tables.append(
            (f"Residuals by {residuals}", pd.concat(frames), {"actual": ",.0f", "expected": ",.0f", "*": ".2f"})
        )
    if date is not None:
        valued = parsing.wholes(value_ages or "65", "--value-ages")
        basis = but(basis, projection=but(basis.projection, data=(whole,)))
        with one_job(basis) as inputs:
            assumptions = assumptions_of(basis, inputs, projection=only.surface)
        youngest = youngest_life(valued, basis.pension.spouse_age_gap)
        reach = parse_date(date, "The calculation date").year + 121 - youngest - int(experience.year[-1])
        simulation, table = simulate(max(reach, 1)), assumptions.lives.base
        values = intervals.value_percentiles(simulation, table, ages=valued, **assumptions.arguments())
        terminal.say(f"Annuities are {values.attrs['terms']}.", csv)
        frame = values.reset_coords(drop=True).to_dataframe(["age", "percentile"]).reset_index()
        caption = f"Values on {values.attrs['date']}, {values.attrs['base_table']}, ranked over {paths:,} paths"
        tables.append((caption, frame, {"percentile": "g", "*": ".3f"}))
    if files:
        write_files(files, force)

    terminal.say(summary, csv)
    if csv and not tables:
        from ...research.diagnostics import fit_measures

        tables.append(("", pd.DataFrame([{**labels, **fit_measures(member)} for labels, member in members]), {}))
    for caption, frame, formats in tables[-1:] if csv else tables:
        terminal.show(frame, formats, caption, csv)
    for path in files:
        terminal.say(f"Wrote {path}", csv)
