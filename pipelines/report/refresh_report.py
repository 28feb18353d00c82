"""The report of a refresh."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from ... import data, plots
from ...core.datasets import ExperienceConventions, assumed_in
from ...core.parallel import Executor
from ...core.parsing import percent
from ...data.writing.spreadsheets import INDEPENDENT
from ...projector.defaults import are_cmi_2009
from ..annual.basis_words import projection_in_words
from ..annual.recipes import CMI_2009
from ..annual.refresh_summary import all_notes
from ..annual.sample_basis import in_words, rate_in_words
from .changes import changes, headline_bridges
from .fit_report import diagnostics
from .outlook import interval_table, outlook
from .page import NOTES, Block, Notes, Section, chart, render
from .plain_words import in_plain_words
from .provisional_year import provisional_caveat, provisional_years
from .refresh_tables import LEVEL, SHOCK_FORMATS, Member, basis_of_run, by_member, comparison, sample_basis, scope
from .text_tables import Table, pairs, table

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

# Fixed colour scales, so that the sexes, and one year's report and the next, can be compared by eye.
_RATE_SCALE, _RESIDUAL_SCALE = 0.05, 6.0
_TERMS = {
    "Initial rate": "How fast death rates were falling in the foundation year, from which the projection starts.",
    "Long-term rate": "How fast they are assumed to fall in the end. It is a judgement, and is not fitted to the data.",
    "Aggregate, age/period and cohort": "The whole initial rate; the part that stays with an age; and the part that "
    "follows a year of birth.",
    "Base table": "The death rates, at one date, to which the improvements are applied.",
    "Cohort and period values": "A cohort value allows for future improvements. A period value uses one year's rates.",
    "Annuity": "The value of a pension of 1 a year for life.",
    "Exposure": "The years lived by the population, against which its deaths are counted.",
}


def refresh_report(result: Refresh, members: list[Member], executor: Executor = None) -> bytes:
    attrs = result.initial.attrs
    rates = f"{attrs['recipe']} initial rates" if "recipe" in attrs else "default improvement rates"
    rates += " (reconstruction)" if attrs.get("recipe", "").startswith("CMI") else ""
    title = f"{attrs.get('population', 'Mortality')}: {rates}, data to {attrs['last_data_year']}"
    title += " (provisional)" * bool(provisional_years(result))
    sections = [
        Section("Result", _result(result, members)),
        Section("How sure the projection is", outlook(members)),
        Section("Mortality by year", _trend(result, members)),
        Section("Improvements", _improvements(result, members)),
        Section("Components", _components(result, members)),
        Section("Effect of the shock", _shock(result, members)),
        Section("What changed, by age", changes(result, members)),
        Section("Data", _data(result)),
        Section("Fit", _fit(members)),
        Section("Initial rates", _initial_rates(result, members)),
        Section("Sample values", _samples(result, members)),
        Section("Settings and checksums", _settings(result, members)),
        Section(NOTES, [Notes.saved(all_notes(result))]),
        Section("Terms", [[pairs("", _TERMS.items())]]),
    ]
    return render(title, f"{scope(result)} {INDEPENDENT}", sections, executor)


def _each(
    members: list[Member],
    caption: str,
    frame: Callable[[Member], pd.DataFrame | None],
    formats: Mapping[str, str] | str,
) -> list[Table]:
    return [table(f"{m.name}: {caption}", found, formats) for m, found in by_member(members, frame)]


def _result(result: Refresh, members: list[Member]) -> list[Block]:
    notes, caveat = all_notes(result), provisional_caveat(result)
    return [
        Notes([caveat] if caveat else [], warning=True),
        "These are the CMI_2009 defaults, rebuilt." if are_cmi_2009(result.initial) else "",
        Notes([member.headline() for member in members]),
        Notes.saved(notes, "Warning"),
        sample_basis(result),
        comparison(result) or "This run is not compared with an earlier one.",
        *headline_bridges(result, members),
        Notes.saved(notes, "Note"),
    ]


def _long_term(result: Refresh) -> str:
    return projection_in_words(basis_of_run(result))


def _trend(result: Refresh, members: list[Member]) -> list[Block]:
    charts = [chart(plots.standardised_rates, m.part(result.experience), m.fit.surface, optional=True) for m in members]
    return ["Each year's death rates are applied to one age structure: the mean of the years fitted.", charts]


def _initial_rates(result: Refresh, members: list[Member]) -> list[Block]:
    year = result.initial.attrs["foundation_year"]
    measure = "the log of the death rate" if "log_m" in result.initial.coords else "the chance of dying"
    return [
        f"These are yearly falls in {measure}, so a negative rate is a rise. Every age is in tables.xlsx and "
        "initial_rates.csv.",
        _each(members, f"initial rates in {year}", lambda m: m.rates(10, 100), ".2%"),
    ]


def _shock(result: Refresh, members: list[Member]) -> list[Block]:
    if result.without_shock is None:
        return []
    years = result.without_shock.attrs.get("years", "the shock's years")
    return [
        f"The figures in this report leave the shock in. Here they are beside what they would be with {years} "
        f"weighted out: the aggregate initial rate, and the expectation of life at {_long_term(result)}.",
        _each(members, f"with and without {years}", Member.shock_effect, SHOCK_FORMATS),
    ]


def _data(result: Refresh) -> list[Block]:
    used = result.experience
    found, conventions = data.check(used), ExperienceConventions.of(used)
    cohorts = found[found["finding"] == "cohort out of line"].drop(columns=["finding", "age", "year"])
    counts = found["finding"].value_counts()
    facts = {
        "deaths": f"{float(used.deaths.sum()):,.0f}",
        "exposure": f"{float(used.exposure.sum()):,.0f} years, {conventions.exposure_type}",
        "age definition": f"{conventions.age_definition} birthday",
        "assumed, not stated": ", ".join(assumed_in(used)).replace("_", " "),
        "cells with no deaths": f"{int((used.deaths == 0).sum()):,} of {used.deaths.size:,}",
        **{f"found by the checks: {finding}": f"{count:,}" for finding, count in counts.items()},
    }
    tables = [pairs("The data fitted", facts.items(), wide=False)]
    if len(cohorts):
        worst = cohorts.loc[(cohorts["ratio"] - 1).abs().nlargest(10).index].sort_index()
        tables.append(table("Cohorts furthest out of line: death rate over that of neighbouring ages", worst))
    return [
        "The checks below are of the data as it was read. Every finding is in tables.xlsx." if len(found) else "",
        tables,
    ]


def _fit(members: list[Member]) -> list[Block]:
    return [
        "Diagonal bands are cohort effects. In the residuals, a column is a year such as a hard winter, and a thin "
        "diagonal usually marks an error in a cohort's exposure. A dispersion above 1 is more noise than Poisson.",
        [diagnostics(f"{m.name}: diagnostics", m.fit) for m in members],
        [chart(plots.fit_heatmap, m.fit.surface, limit=_RATE_SCALE) for m in members],
        [chart(plots.residual_heatmap, m.fit.residuals, limit=_RESIDUAL_SCALE) for m in members],
    ]


def _improvements(result: Refresh, members: list[Member]) -> list[Block]:
    shown = [m.projection.sel(year=slice(None, result.initial.attrs["foundation_year"] + 50)) for m in members]
    rate = rate_in_words(basis_of_run(result).long_term_rate)
    name = f"{result.initial.attrs.get('population', 'Projection')}, at a long-term rate of {rate}"
    return [
        f"The smoothed history up to the foundation year, then convergence to {_long_term(result)}.",
        [chart(plots.improvement_heatmap, rates.assign_attrs(name=name), limit=_RATE_SCALE) for rates in shown],
    ]


def _components(result: Refresh, members: list[Member]) -> list[Block]:
    about = (
        "The two components sum to the aggregate at every age. In the shaded ages they are run off to zero by a rule."
    )
    if result.intervals is not None:
        about += (
            f" The bands are the fit's {LEVEL:.0%} intervals, from {result.intervals.attrs['paths']} random draws. "
            "They allow for extra noise in the deaths and for the bias of smoothing, so need not be centred on the "
            "lines. They leave out the choice of model."
        )
    return [
        about,
        [chart(plots.component, m.initial, intervals=m.part(result.intervals)) for m in members],
        [chart(plots.split_terms, m.initial) for m in members if "age_term" in m.initial],
    ]


def _samples(result: Refresh, members: list[Member]) -> list[Block]:
    if result.samples is None:
        return []
    intervals = [
        interval_table(f"{m.name}: the fit's intervals", frame) for m, frame in by_member(members, Member.fit_intervals)
    ]
    return [
        f"{sample_basis(result)} The other long-term rates show how much that choice matters. None is advice.",
        _each(members, "expectation of life, by long-term rate", lambda m: m.samples("expectation"), ".2f"),
        _each(members, "annuity, by long-term rate", lambda m: m.samples("annuity"), ".3f"),
        f"The fit's intervals, at {_long_term(result)}, come from the fitted rates alone. They are not for measuring "
        "the risk in the forecast." * bool(intervals),
        "They hold the other sex's rates as fitted." * (bool(intervals) and basis_of_run(result).takes_spouses_rates),
        intervals,
    ]


def _settings(result: Refresh, members: list[Member]) -> list[Block]:
    attrs, basis = result.initial.attrs, basis_of_run(result)
    recorded = json.loads(attrs["refresh"])
    treatments = {
        "correct_exposure": "mended on request, cell by cell and for whole years of birth",
        "adjust_exposure": "adjusted to the death rate of the ages around, as the recipe prescribes",
    }
    exposure = "; then ".join(text for name, text in treatments.items() if recorded.get(name)) or "left as it is"
    run = {"recipe": attrs.get("recipe", CMI_2009.name), "method": recorded["method"]}
    run |= {name: attrs[name] for name in ("source", "checksum", "foundation_year", "timing_date") if name in attrs}
    rows = [*in_plain_words(run | recorded["split"]), ("Exposure that is out of line is", exposure)]
    rows.append(("Long-term rate", rate_in_words(basis.long_term_rate)))
    if result.base is not None:
        rows += [("Valuation date", in_words(basis.date)), ("Interest", percent(basis.interest))]
    if basis.request.error is not None:
        rows.append(("Constants of the forecast's error", "level {:g}, trend {:g}".format(*basis.request.error)))
    return [
        [pairs("The run", rows)],
        [pairs(f"{m.name}: the fit", in_plain_words(m.fit.settings), wide=False) for m in members],
    ]
