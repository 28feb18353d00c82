"""mortlab backtest."""

from typing import Annotated, Any

import typer

from ....core import parsing
from ....core.unused import taking, warn_unused
from .. import terminal
from ..options.common import (
    FORMULAS,
    Chart,
    CohortOrder,
    Csv,
    DataArgument,
    DataOption,
    Force,
    JumpOff,
    Running,
    Seed,
    Sex,
    Weighting,
    check_outputs,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags, experience_in, readings_of


def backtest(
    sources: DataArgument = None,
    data: DataOption = None,
    models: Annotated[
        str, typer.Option(metavar="NAMES", help=f"Models of `mortlab list`, cmi, cmi-apci or formulas. {FORMULAS}")
    ] = "lc,apc,m7,psap",
    origins: Annotated[str | None, text("YEARS", "Last data years, as 1990,1995 or 1990-2000:2.")] = None,
    horizon: Annotated[int, typer.Option(metavar="YEARS", help="How far ahead to score.")] = 10,
    sex: Sex = None,
    ages: Annotated[str, typer.Option(metavar="FROM-TO", help="The ages to fit and score.")] = "55-89",
    first_year: Annotated[int | None, text("YEAR", "Where every fit starts.")] = None,
    last_year: Annotated[int | None, text("YEAR", "Where the scoring ends.")] = None,
    age: Annotated[int, typer.Option("--age", metavar="AGE", help="Of the expectation and the annuity.")] = 65,
    long_term: Annotated[str | None, text("RATE", "cmi: the long-term rate.")] = None,
    step_back: Annotated[
        str | None, text("YEARS", "cmi: the step backs to try, as 0-4. Default 2; for cmi-apci, 0.")
    ] = None,
    fit_ages: Annotated[str | None, text("FROM-TO", "A wider range of ages to fit than --ages.")] = None,
    jump_off: JumpOff = None,
    cohort_order: CohortOrder = None,
    intervals: Annotated[
        str | None, text("model|calibrated", "Which intervals to score; --chart then shows their coverage.")
    ] = None,
    error: Annotated[str | None, text("LEVEL,TREND", "The forecast error's constants, as 0.022,0.008.")] = None,
    calibrate: Annotated[bool, flag("--calibrate", "Fit each model's constants of forecast error.")] = False,
    level: Annotated[str | None, text("SHARE", "Of the intervals. Default 90%.")] = None,
    paths: Annotated[int | None, text("N", "Paths behind the intervals. Default 200.")] = None,
    seed: Seed = None,
    chart: Chart = None,
    force: Force = False,
    csv: Csv = False,
    *,
    weighting: Weighting,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Rank models by refitting them at past dates and scoring their forecasts.

    Each DATA is one population; with none, it uses the bundled Danish data. The model cmi is the refresh
    followed by the convergence projector; cmi-apci is the later recipes', and cmi-MODEL starts from any other.

    \b
    Examples:
      mortlab backtest --models lc,cbd,apci --origins 1996-2002:2 --horizon 10
      mortlab backtest ons.xlsx --models cmi --long-term 1.5% --step-back 0-4 --ages 18-102
    """
    from ....core.fitting.forecast_error import ForecastError
    from ....data import select
    from ....data.experience.populations_read import read_several
    from ...research import backtesting
    from ...research.contenders import contenders

    check_outputs(force, chart)
    with taking(long_term_rate="long_term", step_backs="step_back"):
        specs = contenders(
            [model.strip() for model in models.split(",")],
            long_term_rate=long_term,
            step_backs=None if step_back is None else parsing.wholes(step_back, "--step-back"),
            jump_off=jump_off,
            cohort_order=parsing.numbers(cohort_order, "--cohort-order", 3),
        )
    share = parsing.parse_share(level or 0.9, "--level", most=1)
    drawing: dict[str, Any] = {"level": level and share, "paths": paths, "seed": seed}
    if all("long_term_rate" in spec for spec in specs.values()) and intervals != "calibrated":
        warn_unused(backtesting.NO_INTERVALS, **drawing)
    datasets = read_several([*(sources or []), *(data or [])], readings_of(reading)) or [experience_in(None, reading)]
    datasets = [select(weighting.apply(dataset), sex=sex, years=(None, last_year)) for dataset in datasets]
    span = parsing.span(ages, "--ages")
    fitted = parsing.span(fit_ages, "--fit-ages")
    assert span is not None
    weighting.check_reach(
        [dataset.sel(age=slice(*(fitted or span)), year=slice(first_year, None)) for dataset in datasets]
    )
    with running.job("Refitting") as job:
        result = backtesting.backtest(
            datasets,
            specs,
            origins=None if origins is None else parsing.wholes(origins, "--origins"),
            horizon=horizon,
            ages=span,
            first_year=first_year,
            age=age,
            intervals=intervals or "model",
            error=None if error is None else ForecastError(*parsing.numbers(error, "--error", 2)),
            fit_ages=fitted,
            **{name: value for name, value in drawing.items() if value is not None},
            **job,
        )
    terminal.notes(result.notes, csv)
    summary, formats = result.summary(), {"coverage": ".0%", "e_coverage": ".0%", "revision": ".2%", "*": ".3f"}
    if csv:
        terminal.show(summary, csv=True)
    else:
        shown = summary[summary["horizon"].isin([1, 5, 10, 20, summary["horizon"].max()])]
        terminal.show(shown, formats, "Forecast less actual, by years ahead")
        terminal.show(result.ranking(), formats, "Over all of them, best first")
        terminal.say(
            f"\nbias, rmse: in log mu. e: the period expectation from {age} to {span[1] + 1}, in years. coverage: of "
            f"{share:.0%} intervals.\nrevision: the rms change in the annuity at {age} from one origin to the next."
            "\nwidth, interval_score: of the intervals, in log mu. The score adds a charge for misses; lower is better."
        )
    if calibrate:
        from ...research import calibration

        for label in result.cells["model"].unique():
            constants = calibration.calibrate(result, label)
            terminal.say(f"{label}: --error {constants.level:.4f},{constants.trend:.4f}", csv)
    if chart:
        from .... import plots

        if intervals:
            terminal.write_chart(
                chart, force, csv, plots.coverage, result.coverage(), basis=f"{intervals.capitalize()} intervals"
            )
        else:
            terminal.write_chart(chart, force, csv, plots.backtest, summary)
    return int(bool(result.failures))
