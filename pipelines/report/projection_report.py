"""The report of one projection: the Guide's input and output charts, heat maps and sample values."""

import datetime as dt

import xarray as xr

from ... import data, plots, valuation
from ...core.charts.style import basis_of
from ...core.datasets import SEXES, BaseTableConventions, described, notes_of, sex_of, youngest_published
from ...core.dates import DateLike, parse_date
from ...core.errors import InputError, spans
from ...core.parsing import parse_rate, percent
from ...core.wording import Option
from ...data.experience.selection import pick_sex
from ...valuation.samples import POINTS
from ..annual.sample_basis import in_words
from .page import NOTES, Block, Notes, Section, chart, render
from .plain_words import in_plain_words
from .text_tables import pairs, table


def illustrated(
    projection: xr.Dataset, table: xr.Dataset | None, date: DateLike | None, interest: float | str
) -> bytes:
    """The report, on the Guide's table and in the year after the data unless others are given."""
    sex = sex_of(projection) or (None if table is None else sex_of(table))
    if sex is None and (table is None or "sex" in projection.dims or "sex" in table.dims):
        raise InputError(f"A report is for one sex. Choose it with {Option('sex')}.")
    first = int(projection.year[0])
    if table is None:
        # An illustration: the Guide's own table, moved into the projection's years if it lies before them.
        table = data.base_table(
            "S1PxA", sex=sex if sex in SEXES else "male", date=f"{first}-09-01" if first > 2002 else None
        )
    elif "sex" in table.dims:
        table = pick_sex(table, str(sex), table.attrs["name"])
    projection = projection.sel(sex=sex) if "sex" in projection.dims else projection
    year = max(int(projection.attrs.get("last_data_year", 2006)) + 1, first + 1)
    when = parse_date(date or f"{year}-07-01", "The calculation date")
    return projection_report(projection, table, when, parse_rate(interest, "The interest rate"))


def projection_report(projection: xr.Dataset, base: xr.Dataset, date: dt.date, interest: float) -> bytes:
    youngest = max(int(projection.age[0]), int(base.age[0]))
    points = [point for point in POINTS if point[0] >= max(youngest, youngest_published(base))]
    sample = valuation.model_points(projection, base, date=date, interest=interest, points=points or [(youngest, 0)])
    tables = [
        table(
            f"{basis.capitalize()} basis",
            sample.sel(basis=basis).to_dataframe()[["age", "deferment", "annuity", "expectation"]],
        )
        for basis in ("cohort", "period")
    ]
    basis_text = (
        f"Values on {in_words(date)} from {sample.attrs['base_table']}, with annuities yearly in advance at "
        f"{percent(interest)}. A deferred expectation is that at the end of the deferment. "
        f"{sample.attrs.get('missing', '')}"
    )
    inputs = [chart(plots.base_rates, base), chart(plots.base_ratio, base)]
    if "initial_cohort" in projection:
        rates = [chart(plots.initial_rates, projection, part) for part in ("aggregate", "cohort", "age_period")]
        rules = [chart(draw, projection) for draw in (plots.convergence_periods, plots.midpoints)]
        inputs = [*rates, *rules, *inputs, chart(plots.convergence_path)]
    slices = (
        plots.improvements_by_year,
        plots.improvements_by_age,
        plots.cohort_improvements,
        plots.improvements_by_cohort,
    )
    valued, bases = (projection, base, date), ("cohort", "period")
    outputs: list[Block] = [
        [chart(plots.mortality_rates, *valued, logit=logit) for logit in (False, True)],
        [chart(plots.expectations, *valued, basis=basis, increase=rise) for rise in (False, True) for basis in bases],
        [chart(plots.survival, *valued, basis=basis) for basis in bases],
    ]
    base_year = BaseTableConventions.of(base).date.year
    maps = [
        chart(plots.improvement_heatmap, projection),
        chart(plots.reduction_heatmap, projection, base_year=base_year),
    ]
    notes = notes_of(sample.attrs)
    sections = [
        Section("Result", [basis_text, tables, Notes.saved(notes, "Warning"), Notes.saved(notes, "Note"), maps]),
        Section("Improvements", [[chart(draw, projection) for draw in slices]]),
        Section("Mortality and longevity", outputs),
        Section("Inputs", [inputs]),
        Section(
            "Settings and checksums",
            [[pairs("The projection", in_plain_words(described(projection.attrs)))]],
        ),
        Section(NOTES, [Notes.saved(notes)]),
    ]
    ages, years = spans(projection.age), spans(projection.year)
    return render(basis_of(projection), f"Ages {ages}, years {years}.", sections)
