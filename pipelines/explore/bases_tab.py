"""The first tab: what follows each change to either basis."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from ...core import MortlabError
from . import basis_views, display
from .basis_charts import serve_charts
from .basis_controls import SIDES, Controls, projection_choices, table_choices
from .experience_views import Loaded
from .script import Script
from .shelf import Shelf, key_of, source_in
from .uploads import Uploads

_MEASURES = {"annuity": ".3f", "expectation": ".2f"}
_SAVED = ("values", "projection", "components")


class Side:
    """One basis. Its projection is kept apart from its values, so that a new rate of interest redraws no chart."""

    def __init__(
        self, side: str, inputs: Inputs, shelf: reactive.Value[Shelf], data: Callable[[], Loaded | MortlabError]
    ) -> None:
        self.side, self._inputs, self._shelf, self._data = side, inputs, shelf, data
        self.projected = reactive.calc(lambda: display.attempt(self._projected))
        self.valued = reactive.calc(lambda: display.attempt(self._valued))

    @property
    def controls(self) -> Controls:
        return Controls(self.side, self._inputs, self._shelf())

    @property
    def kinds(self) -> str:
        """The kinds of control that apply."""
        controls = self.controls
        is_a_file = str(controls.fields.raw("base_table")) in controls.shelf.tables
        return f"{controls.kind} table" if is_a_file else controls.kind

    def _projected(self) -> basis_views.Projected:
        data = self._data() if self.controls.needs_data else None
        if isinstance(data, MortlabError):
            raise data
        return basis_views.projected(self.controls, data)

    def _valued(self) -> Script:
        projection = self.projected()
        if isinstance(projection, MortlabError):
            raise projection
        return basis_views.valued(self.controls, projection)


def serve(
    inputs: Inputs,
    session: Session,
    shelf: reactive.Value[Shelf],
    data: Callable[[], Loaded | MortlabError],
    uploads: Uploads,
) -> None:
    a, b = sides = [Side(side, inputs, shelf, data) for side in SIDES]

    @reactive.calc
    def projection_change() -> Script | MortlabError | None:
        first, second = a.projected(), b.projected()
        if isinstance(first, MortlabError) or isinstance(second, MortlabError):
            return None
        return display.attempt(basis_views.compared, first.script, second.script, "projection")

    @reactive.calc
    def whole() -> Script:
        """All that could be computed."""
        found = [script for script in (a.valued(), b.valued()) if isinstance(script, Script)]
        if len(found) < 2:
            return Script(*found)
        changes = (display.attempt(basis_views.compared, *found, "values"), projection_change())
        return Script(*found, *(script for script in changes if isinstance(script, Script)))

    @render.ui
    def values() -> TagList:
        outcomes = {each.side.upper(): each.valued() for each in sides}
        failed = {side: outcome for side, outcome in outcomes.items() if isinstance(outcome, MortlabError)}
        problems = [display.problem(uploads.unplaced(f"Basis {side}: {error}")) for side, error in failed.items()]
        return TagList(problems, tags.div([_values(whole(), measure) for measure in _MEASURES], class_="pair"))

    @render.ui
    def notes() -> Tag:
        outcomes = {each.side: each.valued() for each in sides}
        valued = {side: outcome for side, outcome in outcomes.items() if isinstance(outcome, Script)}
        return tags.div([_described(side, script, uploads) for side, script in valued.items()], class_="pair")

    @render.ui
    def bases_code() -> Tag:
        return display.reproduction(whole())

    @render.download_button(filename="mortlab-bases.xlsx")
    def bases_workbook() -> Iterator[bytes]:
        script, labels = whole(), {"a": "A", "b": "B", "change": "B less A"}
        names = {f"{label} {what}": f"{what}_{key}" for what in _SAVED for key, label in labels.items()}
        yield display.workbook({label: script[name] for label, name in names.items() if name in script}, script)

    @reactive.effect
    async def _show_what_applies() -> None:
        await session.send_custom_message("kinds", {each.side: each.kinds for each in sides})
        await session.send_custom_message("away", {"bases": bool(whole().commands)})

    serve_charts(session, {each.side: each.projected for each in sides}, projection_change)
    _files(inputs, shelf, uploads)


def _files(inputs: Inputs, shelf: reactive.Value[Shelf], uploads: Uploads) -> None:
    """Uploads join the lists of projections and base tables."""
    said: reactive.Value[TagChild] = reactive.value(None)

    def add(sent: Any, is_table: bool) -> None:
        held = shelf()
        try:
            file = uploads.kept(sent)[0]
            key = key_of(file)
            replacing = ", in place of the earlier one" if key in (held.tables if is_table else held.sources) else ""
            if is_table:
                shelf.set(replace(held, tables=held.tables | {key: file}))
            else:
                shelf.set(replace(held, sources=held.sources | {key: source_in(file)}))
            kind = "base tables" if is_table else "projections"
            said.set(tags.p(f"{file.shown} is now in both lists of {kind}{replacing}."))
        except MortlabError as error:
            said.set(display.problem(uploads.unplaced(str(error))))

    @reactive.effect
    @reactive.event(inputs.projection_file)
    def _add_projection() -> None:
        add(inputs.projection_file(), is_table=False)

    @reactive.effect
    @reactive.event(inputs.table_file)
    def _add_table() -> None:
        add(inputs.table_file(), is_table=True)

    @reactive.effect
    @reactive.event(shelf, ignore_init=True)
    def _offer() -> None:
        for side in SIDES:
            lists = {
                "projection": projection_choices(side, shelf()),
                "base_table": table_choices(side, shelf(), "base"),
            }
            for name, choices in lists.items():
                control = f"{side}_{name}"
                ui.update_select(control, choices=choices, selected=inputs[control]())

    @render.ui
    def added() -> TagChild:
        return said()


def _values(script: Script, measure: str) -> Tag | None:
    """One measure by age: each basis with its interval, and then the change."""
    form, columns, level = _MEASURES[measure], {}, ""
    for side in SIDES:
        if f"values_{side}" not in script:
            continue
        values = script[f"values_{side}"]
        ages = values["age"].values.tolist()
        columns[side.upper()] = [display.figure(value, form) or "missing" for value in values[measure].values.tolist()]
        if "level" in values.attrs:
            level = f", with {values.attrs['level']:.0%} forecast intervals"
            bounds = zip(*(values[f"{measure}_{end}"].values.tolist() for end in ("lower", "upper")), strict=True)
            spans = [" to ".join(filter(None, (display.figure(end, form) for end in both))) for both in bounds]
            columns[f"{side.upper()}'s interval"] = spans
    if not columns:
        return None
    if "values_change" in script:
        for header, name, signed in (("B less A", "change", f"+{form}"), ("Change", "relative_change", "+.2%")):
            changes = script["values_change"][f"{measure}_{name}"].values.tolist()
            columns[header] = [display.figure(value, signed) for value in changes]
    caption = _caption(
        {side.upper(): script[f"values_{side}"].attrs for side in SIDES if f"values_{side}" in script}, measure, level
    )
    rows = zip(map(str, ages), *columns.values(), strict=True)
    return display.table(caption, ["Age", *columns], rows).add_class(measure)


def _caption(sides: Mapping[str, Mapping[str, Any]], measure: str, level: str) -> str:
    """What was valued: once if the bases agree, and otherwise for each."""
    words = {}
    for side, attrs in sides.items():
        terms = [attrs["terms"], attrs.get("waiting"), "period basis" * (attrs["basis"] == "period")]
        words[side] = ", ".join(filter(None, terms)) if measure == "annuity" else f"{attrs['basis']} basis"
    title = "Annuity" if measure == "annuity" else "Expectation of life"
    if len(shared := set(words.values())) == 1:
        return f"{title}, {shared.pop()}{level}"
    return f"{title}{level}. " + " ".join(f"{side}: {terms}." for side, terms in words.items())


def _described(side: str, script: Script, uploads: Uploads) -> Tag:
    values = script[f"values_{side}"]
    attrs = values.attrs
    how = [f"valued on {attrs['date']}", f"{attrs['timing']} timing"]
    how += [f"old-age scenario {number}" for number in attrs.get("old_age_scenario", "")]
    basis = f"{attrs['projection']}; {attrs['base_table']}; {', '.join(how)}."
    heading = tags.p(tags.strong(f"Basis {side.upper()}: "), uploads.unplaced(basis))
    return tags.div(heading, display.remarks(script, display.notes_in(values), uploads.unplaced))
