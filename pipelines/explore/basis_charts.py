"""The first tab's charts. They follow the figures, which are quicker to find than charts are to draw."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from htmltools import TagChild, tags
from shiny import Session, reactive, render, req

from ... import plots
from ...core import MortlabError
from . import display
from .basis_views import Projected
from .script import Script

# One scale for both heat maps, so that they can be compared by eye.
_RATE_SCALE, _LAST_YEAR = 0.05, 2060
_UNSET = object()


def serve_charts(
    session: Session,
    sides: Mapping[str, Callable[[], Projected | MortlabError]],
    change: Callable[[], Script | MortlabError | None],
) -> None:
    later = {side: _trailing(projected) for side, projected in sides.items()}
    later_change = _trailing(change)

    def result(name: str, side: str) -> Any:
        found, name = later[side](), f"{name}_{side}"
        return found.script[name] if isinstance(found, Projected) and name in found.script else None

    def heat_map(side: str) -> TagChild:
        if (projection := result("projection", side)) is None:
            return None
        scale: dict[str, Any] = {"to_year": _LAST_YEAR, "limit": _RATE_SCALE}
        return display.chart(plots.improvement_heatmap, projection, label=f"{side.upper()}: ", **scale)

    def components(side: str) -> TagChild:
        if (parts := result("components", side)) is None:
            return tags.p(f"Basis {side.upper()} has no components to show.", class_="absent")
        return display.chart(plots.components_by_age, parts, label=f"{side.upper()}: ")

    def difference() -> TagChild:
        script = later_change()
        if not isinstance(script, Script):
            return None if script is None else tags.p(str(script), class_="absent")
        named = script["projection_change"].assign_attrs(name="B less A")
        return display.chart(plots.difference_heatmap, named, to_year=_LAST_YEAR)

    def improvements() -> TagChild:
        projections = {side.upper(): result("projection", side) for side in sides}
        if any(projection is None for projection in projections.values()):
            return None
        named = [
            projection.assign_attrs(name=f"{side}: {projection.attrs['name']}")
            for side, projection in projections.items()
        ]
        return display.chart(plots.compare, named, to_year=_LAST_YEAR)

    def show(name: str, draw: Callable[..., TagChild], *arguments: str) -> None:
        @session.output(id=name)
        @render.ui
        def _chart() -> TagChild:
            return draw(*arguments)

    for side in sides:
        show(f"map_{side}", heat_map, side)
        show(f"components_{side}", components, side)
    show("map_change", difference)
    show("improvements", improvements)


def _trailing(source: Callable[[], Any]) -> Callable[[], Any]:
    """The same value a moment later, once whatever else depends on it has gone to the browser."""
    held: reactive.Value[Any] = reactive.value(_UNSET)
    waiting: list[asyncio.Task[None]] = []

    async def pass_on(found: Any) -> None:
        await asyncio.sleep(0.02)
        async with reactive.lock():
            # One that a newer value has overtaken is not worth drawing.
            if asyncio.current_task() is waiting[-1]:
                held.set(found)
                await reactive.flush()

    @reactive.effect
    def _follow() -> None:
        waiting[:] = [*(task for task in waiting if not task.done()), asyncio.create_task(pass_on(source()))]

    def value() -> Any:
        req(held() is not _UNSET)
        return held()

    return value
