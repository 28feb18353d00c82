"""The report of a refresh."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ... import data, plots, projector
from ...core.datasets import ExperienceConventions, assumed_in, notes_of
from ...core.errors import WARNING
from ...core.parallel import Executor
from ...core.rates import percent
from ...data.writing.spreadsheets import INDEPENDENT
from ...projector.defaults import are_cmi_2009
from ..annual.illustration import LONG_TERM_RATE
from ..research.diagnostics import fit_measures
from .outlook import outlook
from .page import Block, Notes, Section, chart, render
from .refresh_tables import SHOCK_FORMATS, Member, by_member, members_of, sample_basis, scope
from .text_tables import Table, pairs, table

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

_RATE = percent(LONG_TERM_RATE)
# Fixed colour scales, so that the sexes, and one year's report and the next, can be compared by eye.
_RATE_SCALE, _RESIDUAL_SCALE = 0.05, 6.0


def refresh_report(result: Refresh, executor: Executor = None) -> bytes:
    attrs, members = result.initial.attrs, list(members_of(result))
    rates = f"{attrs['recipe']} initial rates" if "recipe" in attrs else "default improvement rates"
    rates += " (reconstruction)" if attrs.get("recipe", "").startswith("CMI") else ""
    title = f"{attrs.get('population', 'Mortality')}: {rates}, data to {attrs['last_data_year']}"
    sections = [
        Section("Result", _result(result, members)),
        Section("How sure the projection is", outlook(result, members)),
        Section("Mortality by year", _trend(result, members)),
        Section("Improvements", _improvements(members)),
        Section("Components", _components(result, members)),
        Section("Effect of the shock", _shock(result, members)),
        Section("What changed, by age", _changes(result, members)),
        Section("Data", _data(result)),
        Section("Fit", _fit(members)),
        Section("Initial rates", _initial_rates(result, members)),
        Section("Sample values", _samples(result, members)),
        Section("Settings and checksums", _settings(result)),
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
    notes = notes_of(result.initial.attrs)
    population = result.initial.attrs.get("population", "")
    waterfalls = [
        chart(plots.waterfall, steps, m.headline_age, basis=f"{population}, {m.name.lower()}")
        for m, steps in by_member(members, lambda m: m.part(result.movement))
        if m.headline_age in steps.get("valued_age", [])
    ]
    return [
        "These are the CMI_2009 defaults, rebuilt." if are_cmi_2009(result.initial) else "",
        Notes([member.headline() for member in members]),
        waterfalls,
        _comparison(result),
        Notes([note for note in notes if WARNING in note or note.startswith("Departure")], warning=True),
    ]


def _comparison(result: Refresh) -> str:
    """What the headline figures rest on."""
    basis = f"{sample_basis(result)} The long-term rate is an illustrative {_RATE}. " if result.base is not None else ""
    if result.movement is None:
        return f"{basis}With --previous DIR, the report opens with the change since that run, and its causes."
    previous = result.movement.attrs["previous"]
    unseen = "" if previous.endswith("run") else " Revisions to the data show only against a run given with --previous."
    return f"{basis}Last time is {previous}, valued on this same basis and date.{unseen}"


def _trend(result: Refresh, members: list[Member]) -> list[Block]:
    charts = [chart(plots.standardised_rates, m.part(result.experience), m.fit.surface, optional=True) for m in members]
    return ["Each year's death rates are applied to one age structure: the mean of the years fitted.", charts]


def _initial_rates(result: Refresh, members: list[Member]) -> list[Block]:
    year = result.initial.attrs["foundation_year"]
    measure = "falls in log m" if "log_m" in result.initial.coords else "improvements in q"
    return [
        f"These are yearly {measure}. Every age is in tables.xlsx and initial_rates.csv.",
        _each(members, f"initial rates in {year}", lambda m: m.rates(10, 100), ".2%"),
    ]


def _changes(result: Refresh, members: list[Member]) -> list[Block]:
    if result.movement is None:
        return []
    attrs, now = result.movement.attrs, result.initial.attrs

    def rows(measure: str) -> Callable[[Member], pd.DataFrame | None]:
        def frame(member: Member) -> pd.DataFrame | None:
            moved = member.movement(measure)
            return None if moved is None else moved[(moved["age"] % 10 == 5) & (moved["age"] < 100)]

        return frame

    guide = _each(
        members, "change in expectations in 2009, beside the Guide's", Member.beside_guide, {"CMI": ".1%", "*": ".2%"}
    )
    steps = by_member(members, lambda m: m.part(result.movement))
    return [
        f"The earlier run had data to {attrs['previous_last_year']} and the foundation year "
        f"{attrs['previous_foundation_year']}. The causes are taken in turn, and add up exactly before rounding: "
        "any change of method or settings, such as the ages; any change of weights; revisions to the deaths "
        f"and exposures that it had; the new data to {now['last_data_year']}, at its foundation year; "
        f"and the roll-forward to {now['foundation_year']}. "
        f"Both runs are valued on one basis, at a long-term rate of {_RATE}.",
        [chart(plots.movement, own, basis=f"{now.get('population', '')}, {m.name.lower()}") for m, own in steps],
        _each(members, "aggregate initial rate", rows("aggregate"), ".2%"),
        _each(members, "expectation of life", rows("expectation"), ".3f"),
        _each(members, "annuity", rows("annuity"), ".3f"),
        "The CMI made this same step from its prototype to CMI_2009 (user guide, tables C2 and C4, on S1PxA), with an "
        "earlier edition of the data." * bool(guide),
        guide,
    ]


def _shock(result: Refresh, members: list[Member]) -> list[Block]:
    if result.without_shock is None:
        return []
    years = result.without_shock.attrs.get("years", "the shock's years")
    return [
        f"The rates above use every year as it stands. Beside them is what they would be with {years} weighted out: "
        f"the aggregate initial rate, and the expectation of life at a long-term rate of {_RATE}.",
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
        **{f"findings: {finding}": f"{count:,}" for finding, count in counts.items()},
    }
    tables = [pairs("The data fitted", facts, wide=False)]
    if len(cohorts):
        worst = cohorts.loc[(cohorts["ratio"] - 1).abs().nlargest(10).index].sort_index()
        tables.append(table("Cohorts furthest out of line: death rate over that of neighbouring ages", worst))
    return [
        "Reading and fitting the data raised no warnings." if not notes_of(result.initial.attrs) else "",
        Notes(notes_of(result.initial.attrs)),
        "The checks below are of the data as it was read. Every finding is in tables.xlsx." if len(found) else "",
        tables,
    ]


def _fit(members: list[Member]) -> list[Block]:
    return [
        "Diagonal bands are cohort effects. In the residuals, a column is a year such as a hard winter, and a thin "
        "diagonal usually marks an error in a cohort's exposure. A dispersion above 1 is more noise than Poisson.",
        [table("Diagnostics", pd.DataFrame([{"": m.name, **fit_measures(m.fit)} for m in members]), ",.1f", wide=True)],
        [chart(plots.fit_heatmap, m.fit.surface, limit=_RATE_SCALE) for m in members],
        [chart(plots.residual_heatmap, m.fit.residuals, limit=_RESIDUAL_SCALE) for m in members],
    ]


def _improvements(members: list[Member]) -> list[Block]:
    return [
        "The smoothed history up to the foundation year, then convergence to an illustrative long-term rate of "
        f"{_RATE}.",
        [chart(plots.improvement_heatmap, _projected(m.initial), limit=_RATE_SCALE) for m in members],
    ]


def _projected(initial: xr.Dataset) -> xr.Dataset:
    return projector.converge(initial, LONG_TERM_RATE, to_year=initial.attrs["foundation_year"] + 50)


def _components(result: Refresh, members: list[Member]) -> list[Block]:
    about = (
        "The two components sum to the aggregate at every age. In the shaded ages they are run off to zero by a rule. "
    )
    if result.intervals is None:
        about += (
            "There are no intervals: they are drawn for P-splines and Whittaker-Henderson only, unless --paths is 0."
        )
    else:
        about += (
            f"The bands are the fit's intervals, from {result.intervals.attrs['paths']} draws of the coefficients, "
            "each put through the split. They allow for overdispersion, and for the bias of smoothing by being drawn "
            "from a refit at REML's penalties, so need not be centred on the lines. They leave out the choice of model."
        )
    return [
        about,
        [chart(plots.component, m.initial, intervals=m.part(result.intervals)) for m in members],
        [chart(plots.split_terms, m.initial) for m in members if "age_term" in m.initial],
    ]


def _samples(result: Refresh, members: list[Member]) -> list[Block]:
    if result.samples is None:
        return []
    return [
        f"{sample_basis(result)} The long-term rates are illustrations: there is no default. The fit's intervals "
        "come from the fitted rates alone, and are no forecast intervals.",
        _each(members, "expectation of life, by long-term rate", lambda m: m.samples("expectation"), ".2f"),
        _each(members, "annuity, by long-term rate", lambda m: m.samples("annuity"), ".3f"),
        _each(members, f"the fit's 95% intervals at {_RATE}", Member.value_intervals, ".2f"),
        Notes(notes_of(result.base.attrs) if result.base is not None else []),
    ]


def _settings(result: Refresh) -> list[Block]:
    attrs = result.initial.attrs
    inputs = {
        "source": attrs.get("source", ""),
        "SHA-256": attrs.get("checksum", ""),
        "timing date": attrs["timing_date"],
    }
    return [
        [pairs("Inputs", inputs), pairs("The refresh", {"refresh": attrs["refresh"]})],
        [pairs(f"{m.name}: the fit", m.fit.settings, wide=False) for m in members_of(result)],
    ]
