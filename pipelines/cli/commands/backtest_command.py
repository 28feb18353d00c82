"""mortlab reproduce, backtest and sensitivity."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import ledger, parsing, terminal
from ..options.choosing import Defaults, initial_rates
from ..options.common import (
    FORMULAS,
    NO_FILE,
    BaseTable,
    CohortOrder,
    Csv,
    DataArgument,
    DataOption,
    Force,
    Interest,
    JumpOff,
    Running,
    Seed,
    Sex,
    Weighting,
    flag,
    text,
)
from ..options.data_options import Reading
from ..options.interval_options import Error, forecast_error

Chart = Annotated[Path | None, text("FILE.png", "Also draw a chart.")]


def reproduce(
    data: DataOption = None,
    rows: Annotated[bool, flag("--rows", "Also list each projection.")] = False,
    s2: Annotated[Path | None, text("FILE", "Your copy of the S2 base tables, for the later models' rows.")] = None,
    s3: Annotated[Path | None, text("FILE", "Your copy of the S3 base tables, likewise.")] = None,
    scale: Annotated[Path | None, text("FILE", "Your copy of Scale MP-2021, for its rows.")] = None,
    csv: Csv = False,
    *,
    reading: Reading,
    running: Running,
) -> None:
    """Set every figure that the CMI and the SOA published beside mortlab's, computed afresh.

    The ONS workbook is taken from the cache if it is there and not given.

    \b
    Example:
      mortlab reproduce --data ons.xlsx --data assured_lives/
    """
    import pandas as pd

    from ....data import read
    from ....data.sources import downloads
    from ...library import sheet_recipes
    from ...validation import later_figures, reproduction

    datasets = reading.several(data)
    if datasets and not any(map(reproduction.is_wanted, datasets)):
        unread = [name for name in reading.names() if name != "population"]
        ledger.unused(f"the data is not labelled {reproduction.WANTED} (see --population)", "data", *unread)
        datasets = []
    if sheet_recipes.matching(datasets, "ONS_EW") is None and downloads.cached_path().is_file():
        datasets.append(read(downloads.cached_path()))
    bases = {series: path for series, path in (("S2", s2), ("S3", s3)) if path}
    with terminal.progress("Rebuilding") as progress:
        table = reproduction.reproduce(
            datasets, executor=running.executor, progress=progress, bases=bases, mp_2021=scale
        )
    if csv:
        ledger.unused("--csv prints every figure", "rows")
        terminal.show(table, csv=True)
    else:
        if rows:
            terminal.show(reproduction.by_row(table), {"published a65": ".3f", "our a65": ".3f", "*": ".2%"})
        if rows or bases:
            later = table.loc[
                reproduction.is_later(table), ["sex", "projection", "measure", "published", "ours", "status"]
            ]
            terminal.show(
                later if rows else later.dropna(), {"published": "g", "*": ".2f"}, "The later models, on assumed bases"
            )
        terminal.show(
            reproduction.summarise(table), ".2%", "Largest gaps between mortlab's figures and those published"
        )
        terminal.show(reproduction.summarise_others(table), ".6g", "Other figures")
        terminal.show(
            pd.DataFrame(reproduction.WITHOUT_ROWS, columns=["paper", "result", "why"]), caption="Without rows"
        )
    terminal.say(
        "\nThe reconstructions' inputs or settings were chosen in sight of published figures, so their agreement with "
        "them is weak evidence.",
        csv,
    )
    if (table["status"] == reproduction.NO_DATA).any():
        terminal.say(
            "Rows with no data need `mortlab download` (ONS), or --data with their own data. "
            "Those of MP-2021 need --scale FILE.",
            csv,
        )
    if (table["status"] == later_figures.NO_BASE).any():
        terminal.say("Rows with no base table need your own copy of it, with --s2 FILE or --s3 FILE.", csv)
    if (table["status"] == reproduction.FAILED).any():
        raise typer.Exit(1)


def _level(typed: str | float) -> float:
    return float(str(typed).removesuffix("%")) / (100 if str(typed).endswith("%") else 1)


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
    step_back: Annotated[str, typer.Option(metavar="YEARS", help="cmi: the step backs to try, as 0-4.")] = "2",
    fit_ages: Annotated[str | None, text("FROM-TO", "A wider range of ages to fit than --ages.")] = None,
    jump_off: JumpOff = None,
    cohort_order: CohortOrder = None,
    intervals: Annotated[
        str | None, text("model|calibrated", "Which intervals to score; --chart then shows their coverage.")
    ] = None,
    error: Error = None,
    calibrate: Annotated[bool, flag("--calibrate", "Fit each model's constants of forecast error.")] = False,
    level: Annotated[float, typer.Option(metavar="SHARE", parser=_level, help="Of the intervals, as 90%.")] = 0.9,
    paths: Annotated[int, typer.Option(metavar="N", help="Paths behind the intervals.")] = 200,
    seed: Seed = 0,
    chart: Chart = None,
    force: Force = False,
    csv: Csv = False,
    *,
    weighting: Weighting,
    reading: Reading,
    running: Running,
) -> None:
    """Rank models by refitting them at past dates and scoring their forecasts.

    Each DATA is one population; with none, it uses the bundled Danish data. The model cmi is the refresh
    followed by the convergence projector; cmi-apci is the later recipes', and cmi-wh starts from that smoother.

    \b
    Examples:
      mortlab backtest --models lc,cbd,apci --origins 1996-2002:2 --horizon 10
      mortlab backtest ons.xlsx --models cmi --long-term 1.5% --step-back 0-4 --ages 18-102
    """
    from ....data import select
    from ....data.writing.atomic import check_free
    from ...models import options_of
    from ...research import backtesting, trials

    check_free([chart] if chart else [], force)
    forecasting = {"jump_off": jump_off, "cohort_order": parsing.numbers(cohort_order, "--cohort-order", 3)}
    specs: dict[str, dict[str, Any]] = {}
    for model in map(str.strip, models.split(",")):
        family, _, method = model.lower().partition("-")
        if family != trials.CONVERGENCE:
            specs[model] = {key: own for key, own in forecasting.items() if own and key in options_of(model)}
            continue
        backs = (
            [0] if method == "apci" and not ledger.is_typed("step_back") else parsing.wholes(step_back, "--step-back")
        )
        for back in backs:
            converging = {"model": family, "method": method or "psac", "long_term_rate": long_term, "step_back": back}
            specs[f"{model.lower()}, step back {back}"] = converging
    ledger.unused(
        "none of these models has it", *(key for key in forecasting if not any(key in s for s in specs.values()))
    )
    converges = ["long_term_rate" in spec for spec in specs.values()]
    if not any(converges):
        ledger.unused("it is for the model cmi", "long_term", "step_back")
    elif all(converges) and intervals != "calibrated":
        ledger.unused(backtesting.NO_INTERVALS, "level", "paths", "seed")
    datasets = reading.several([*(sources or []), *(data or [])]) or [reading.one(None)]
    datasets = [select(weighting.apply(dataset), sex=sex, years=(None, last_year)) for dataset in datasets]
    span = parsing.span(ages, "--ages")
    fitted = parsing.span(fit_ages, "--fit-ages")
    assert span is not None
    weighting.check_reach(
        [dataset.sel(age=slice(*(fitted or span)), year=slice(first_year, None)) for dataset in datasets]
    )
    with terminal.progress("Refitting") as progress, ledger.passing():
        result = backtesting.backtest(
            datasets,
            specs,
            origins=None if origins is None else parsing.wholes(origins, "--origins"),
            horizon=horizon,
            ages=span,
            first_year=first_year,
            age=age,
            level=level,
            paths=paths,
            seed=seed,
            executor=running.executor,
            progress=progress,
            intervals=intervals or "model",
            error=forecast_error(error),
            fit_ages=fitted,
        )
    summary, formats = result.summary(), {"coverage": ".0%", "e_coverage": ".0%", "revision": ".2%", "*": ".3f"}
    if csv:
        terminal.show(summary, csv=True)
    else:
        shown = summary[summary["horizon"].isin([1, 5, 10, 20, summary["horizon"].max()])]
        terminal.show(shown, formats, "Forecast less actual, by years ahead")
        terminal.show(result.ranking(), formats, "Over all of them, best first")
        terminal.say(
            f"\nbias, rmse: in log mu. e: the period expectation from {age} to {span[1] + 1}, in years. coverage: of "
            f"{level:.0%} intervals.\nrevision: the rms change in the annuity at {age} from one origin to the next."
            "\nwidth, interval_score: of the intervals, in log mu. The score adds a charge for misses; lower is better."
        )
    if calibrate:
        from ...research import calibration

        for label in result.cells["model"].unique():
            own = calibration.calibrate(result, label)
            terminal.say(f"{label}: --error {own.level:.4f},{own.trend:.4f}", csv)
    if chart:
        from .... import plots

        if intervals:
            terminal.write_chart(
                chart, force, csv, plots.coverage, result.coverage(), basis=f"{intervals.capitalize()} intervals"
            )
        else:
            terminal.write_chart(chart, force, csv, plots.backtest, summary)
    else:
        ledger.unused(NO_FILE, "force")
    if result.failures:
        raise typer.Exit(1)


def sensitivity(
    defaults: Defaults = None,
    sex: Annotated[str, typer.Option("--sex", metavar="SEX", help="male or female.")] = "male",
    long_term: Annotated[str, typer.Option(metavar="RATES", help="The long-term rates to test at.")] = "0%,1%,2%,3%",
    measure: Annotated[str, typer.Option(metavar="NAME", help="The value to show, such as a65 or e70.")] = "a65",
    date: Annotated[str | None, text("DATE", "The calculation date. By default, as the Guide's appendix B.")] = None,
    interest: Interest = "5%",
    chart: Chart = None,
    force: Force = False,
    csv: Csv = False,
    *,
    base: BaseTable,
) -> None:
    """Run the parameter sensitivities of the Guide's appendix B.

    --csv gives all twelve values of every scenario, with their ratio to the Medium Cohort reconstruction.

    \b
    Example:
      mortlab sensitivity --sex male --chart sensitivity.png
    """
    from ....core.errors import one_of
    from ....core.parsing import percent
    from ....data.writing.atomic import check_free
    from ....projector.defaults import are_cmi_2009
    from ...research import sensitivities

    check_free([chart] if chart else [], force)
    initial = initial_rates(defaults, sex, None, Reading())
    rates = list(dict.fromkeys(long_term.split(",")))
    table = sensitivities.sensitivity(
        initial, base.table(Reading(), sex), date=date, interest=interest, long_term_rates=rates
    )
    rows = table[table["measure"] == one_of("--measure", measure, list(table["measure"].unique()))]
    terminal.say(table.attrs["basis"], csv)
    if csv:
        terminal.show(table, csv=True)
    else:
        for column, form, caption, chosen in (
            ("value", ".3f", f"{measure} by long-term rate", rows[rows["scenario"] == sensitivities.CORE]),
            ("change", "+.2%", f"Change in {measure}, by long-term rate", rows[rows["scenario"] != sensitivities.CORE]),
        ):
            wide = chosen.pivot_table(column, ["group", "scenario"], "long_term_rate", sort=False)
            terminal.show(wide.rename(columns=percent).reset_index(), form, caption)
        if are_cmi_2009(initial) and initial.sex == "male" and {"e70", "a60"} <= set(table["measure"]):
            terminal.show(
                sensitivities.beside_quoted(table), caption="Beside the Guide and the CMI's slides of March 2010"
            )
    if chart:
        from .... import plots

        terminal.write_chart(chart, force, csv, plots.sensitivity, table, measure, size=(7.5, 7))
    else:
        ledger.unused(NO_FILE, "force")
        if csv:
            ledger.unused("--csv prints every measure", "measure")
