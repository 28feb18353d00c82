"""The parts of a refresh's report that lead from last time's figures to this time's."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ... import plots
from ..annual.bridge import DATE, INTEREST, LONG_TERM, PROJECTION, TABLE, TERMS, TOGETHER
from ..annual.movement import CURRENT, FIRMED, NEW, PREVIOUS, REVISED, ROLLED, SETTINGS, WEIGHTS
from .page import Block, Notes, chart
from .refresh_tables import NOT_MEASURED, Member, by_member
from .text_tables import Table, cell, table

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

_AGES = (45, 55, 65, 75, 85)
_MEASURES = {
    "aggregate": ("aggregate initial rate", ".2%"),
    "expectation": ("expectation of life", ".3f"),
    "annuity": ("annuity", ".3f"),
}
_ENDS = {PREVIOUS: "Last time", CURRENT: "This time"}


def headline_bridges(result: Refresh, members: list[Member]) -> list[Block]:
    """The headline figure's causes, as a waterfall in weeks and as a sum in years."""
    charts, tables = [], []
    for member, frame in by_member(members, lambda m: m.bridge("expectation")):
        if (age := member.headline_age) in frame["age"].to_numpy():
            charts.append(chart(plots.waterfall, member.part(result.bridge), age, basis=_subtitle(member)))
            tables.append(_sum(f"{member.name}: life expectancy, in years", frame, [age], ".3f"))
    return [charts, tables]


def changes(result: Refresh, members: list[Member]) -> list[Block]:
    """Each cause by age, and what it means."""
    if result.bridge is None:
        return []
    tables, shown = [], set()
    for measure, (name, form) in _MEASURES.items():
        frames = [(m, frame) for m in members if (frame := m.bridge(measure)) is not None]
        tables.append([_sum(f"{m.name}: {name}", frame, [*_AGES, m.headline_age], form) for m, frame in frames])
        shown |= {step for _, frame in frames for step in frame}
    meanings = _meanings(result.bridge.attrs, result.initial.attrs, FIRMED in shown)
    guide = [
        table(f"{m.name}: change in expectations in 2009, beside the Guide's", frame, {"CMI": ".1%", "*": ".2%"})
        for m, frame in by_member(members, Member.beside_guide)
    ]
    steps = by_member(members, lambda m: m.part(result.bridge))
    return [
        "The causes are taken in this order, and add up exactly before rounding. More ages are in tables.xlsx.",
        Notes([f"{step.capitalize()}: {meaning}." for step, meaning in meanings.items() if step in shown]),
        [chart(plots.movement, bridge, basis=_subtitle(m)) for m, bridge in steps],
        *tables,
        "The CMI made this same step from its prototype to CMI_2009 (user guide, tables C2 and C4, on S1PxA), with an "
        "earlier edition of the data. Both runs are valued on one date here." * bool(guide),
        guide,
    ]


def _meanings(then: Mapping[Any, Any], now: Mapping[Any, Any], was_provisional: bool) -> dict[str, str]:
    last, foundation = then["previous_last_year"], now["foundation_year"]
    years_on = now["last_data_year"] - last
    return {
        DATE: "a life of the same age on this run's date, still on last time's rates",
        LONG_TERM: "this run's in place of last time's",
        INTEREST: "this run's rate in place of last time's",
        TABLE: "this run's in place of last time's",
        PROJECTION: "this run's additions, convergence, adjustments and timing, and any spouse's own projection",
        TERMS: "this run's terms, with any table for a spouse or for before vesting that only one run has",
        SETTINGS: "this run's model, ages and other settings, on last time's data",
        WEIGHTS: f"changes in how much the data to {last} counts in the fit",
        REVISED: f"corrections since last time to the deaths and exposure to {last}"
        + ", other than those that were provisional" * was_provisional,
        FIRMED: "this run's deaths and exposure in place of those that were provisional last time",
        NEW: f"taking in the data to {now['last_data_year']}, before the foundation year moves",
        ROLLED: f"moving the foundation year on from {foundation - years_on} to {foundation}"
        if years_on
        else "none, as the data ends in the same year",
        TOGETHER: "the causes that are not measured, taken together",
    }


def _subtitle(member: Member) -> str:
    return f"{member.result.initial.attrs.get('population', '')}, {member.name.lower()}"


def _sum(caption: str, frame: pd.DataFrame, ages: Collection[int], form: str) -> Table:
    """A row for each step, so that a column reads as a sum however many steps there are."""
    frame = frame[frame["age"].isin(ages)].set_index("age")
    rows = []
    for step, sizes in frame.items():
        if sizes.eq(NOT_MEASURED).all():
            figures = [NOT_MEASURED]
        else:
            figures = [cell(size, form if step in _ENDS else f"+{form}") for size in sizes]
        rows.append([_ENDS.get(str(step), str(step).capitalize()), *figures])
    return Table(caption, ["Age", *map(str, frame.index)], rows, [False, *[True] * len(frame)], is_sum=True)
