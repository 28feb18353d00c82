"""The page's layout. Every control has a label, and is one that a keyboard works."""

from collections.abc import Iterable, Mapping

from htmltools import Tag, TagChild, tags
from shiny import ui

from ... import pipelines
from .basis_controls import (
    KINDS,
    SIDES,
    SMOOTHINGS,
    TABLE_OPTIONS,
    TERMS,
    opening,
    projection_choices,
    sex_choices,
    table_choices,
)
from .basis_views import LEVELS
from .experience_views import READING, SEXES
from .shelf import Shelf

_HINTS = {"RATE": "Rate, with %", "SHARE": "Share, with %", "N": "Number"}


def page(shelf: Shelf) -> Tag:
    head = ui.head_content(
        tags.link(rel="stylesheet", href="page.css"), tags.script(src="page.js"), tags.link(rel="icon", href="data:,")
    )
    tabs = ui.navset_underline(
        ui.nav_panel("Compare two bases", _bases(shelf), value="bases"),
        ui.nav_panel("Your data", _data(), value="data"),
        id="tab",
    )
    banner = tags.header(tags.h1("mortlab"), tags.p("Independent of the CMI. These figures are not official."))
    return ui.page_fluid(head, banner, tags.main(tabs), title="mortlab", lang="en")


def _text(name: str, label: str, value: str = "", hint: str | None = None) -> Tag:
    return ui.input_text(name, label, value, placeholder=hint, update_on="blur")


def _select(name: str, label: str, choices: Iterable[str], blank: str = "", selected: str | None = None) -> Tag:
    labels = choices if isinstance(choices, Mapping) else {key: key.replace("_", " ") or blank for key in choices}
    return ui.input_select(name, label, dict(labels), selected=selected)


def _row(*controls: TagChild) -> Tag:
    return tags.div(controls, class_="controls")


def _for(kinds: str, *controls: TagChild) -> Tag:
    """Controls that page.js shows only for these kinds of projection or base table."""
    return tags.div(controls, class_="some", data_for=kinds)


def _basis(side: str, shelf: Shelf) -> Tag:
    first = opening(shelf)

    def text(name: str, label: str, hint: str | None = None) -> Tag:
        return _text(f"{side}_{name}", label, first[f"{side}_{name}"], hint)

    def percent(name: str, label: str) -> Tag:
        return ui.input_numeric(f"{side}_{name}", f"{label} (%)", first[f"{side}_{name}"], step=0.25)

    def select(name: str, label: str, choices: Iterable[str], blank: str = "") -> Tag:
        return _select(f"{side}_{name}", label, choices, blank, first[f"{side}_{name}"])

    def box(name: str, label: str) -> Tag:
        return ui.input_checkbox(f"{side}_{name}", label, first[f"{side}_{name}"])

    def term(name: str) -> Tag:
        row, label = TERMS[name], name.replace("_", " ").capitalize()
        if row.metavar is None:
            control = box(name, label)
        elif "|" in row.metavar:
            control = select(name, label, ["", *row.metavar.split("|")], "Default")
        else:
            control = text(name, label, _HINTS.get(row.metavar, row.metavar.capitalize()))
        return tags.div(control, title=row.help)

    usual = _row(
        select("projection", "Projection", projection_choices(side, shelf)),
        _for("later rates", percent("long_term", "Long-term rate"), percent("addition", "Initial addition")),
        _for("later", select("smoothing", "Smoothing, S", SMOOTHINGS, "Core")),
        _for(
            "later rates",
            text("period_age_period", "Age/period years", "Core"),
            text("period_cohort", "Cohort years", "Core"),
        ),
        _for("name", tags.div(text("name", "Name"), class_="wide"), box("on_data", "On your data")),
        _for(
            "file",
            text("sheet", "Sheet"),
            text("column", "Projection column"),
            select("kind", "Kind", KINDS, "As it says"),
            box("hold", "Hold last year"),
        ),
        select("base_table", "Base table", table_choices(side, shelf, "base")),
        percent("interest", "Interest"),
        _for(
            "table",
            [text(f"base_{name}", f"Base {name}", "As it says") for name in TABLE_OPTIONS],
            box("extend_base", "Extend base"),
        ),
    )
    spouse = select("spouse_base_table", "Spouse's table", table_choices(side, shelf, "spouse_base"))
    error = _row(text("error", "Error: level,trend", "Its own"), text("last_data_year", "Last data year", "Its own"))
    folded = tags.div(
        tags.details(tags.summary("Pension's terms"), _row(*map(term, TERMS), spouse)),
        tags.details(tags.summary("Forecast error"), error),
        class_="folded",
    )
    title = f"Basis {side.upper()}" + (f", from {shelf.opened[side].file.shown}" if side in shelf.opened else "")
    return tags.fieldset(tags.legend(title), usual, folded, id=f"basis_{side}", data_kind="later")


def _bases(shelf: Shelf) -> Tag:
    first = opening(shelf)
    lives = _row(
        _select("sex", "Sex", sex_choices(shelf), "Each file's", first["sex"]),
        _text("date", "Date", first["date"], "Each file's" if shelf.opened else None),
        _text("ages", "Ages", "55,65,75,85"),
        _select("level", "Intervals", LEVELS, selected="90%"),
    )
    files = _row(
        ui.input_file("projection_file", "A projection, or a refresh's defaults.nc"),
        ui.input_file("table_file", "A base table"),
    )
    add = tags.details(tags.summary("Add your own files to the lists"), files, ui.output_ui("added"), class_="files")
    charts = ("map_a", "map_b", "map_change", "components_a", "components_b", "improvements")
    return tags.div(
        tags.div(
            [_basis(side, shelf) for side in SIDES], tags.fieldset(tags.legend("Lives"), lives), class_="settings"
        ),
        ui.output_ui("values", aria_live="polite"),
        tags.div([ui.output_ui(name) for name in charts], class_="charts"),
        ui.output_ui("notes"),
        add,
        _taking_away("bases"),
    )


def _taking_away(view: str, *others: TagChild) -> Tag:
    button = ui.download_button(f"{view}_workbook", "Download the workbook")
    code = tags.details(tags.summary("Reproduce this"), ui.output_ui(f"{view}_code"), open=view == "bases" or None)
    return tags.div(tags.p(button, *others), code, id=f"{view}_away", class_="away", hidden=True)


def _data() -> Tag:
    reading = _row(
        tags.div(
            ui.input_file("data_files", "Deaths and exposures: one file, or a pair", multiple=True), class_="wide"
        ),
        _text("read_population", "Population", hint="As it says"),
        [
            _select(f"read_{name}", name.replace("_", " ").capitalize(), choices, "As it says")
            for name, choices in READING.items()
        ],
        _text("read_open_age", "Open age", hint="As it says"),
        tags.div(_text("read_columns", "Columns", hint="year=Yr,age=x,deaths=D,exposure=E"), class_="wide"),
    )
    models = {name: model.title for name, model in pipelines.MODELS.items()}
    fitting = _row(
        tags.div(_select("fit_model", "Model", models, selected=pipelines.RECIPES["CMI_2009"].method), class_="wide"),
        _select("fit_sex", "Sex to fit", SEXES),
        _text("fit_ages", "Ages to fit", "55-89"),
        _text("fit_years", "Years to fit", hint="All"),
        ui.input_action_button("fit", "Fit", class_="btn-primary"),
    )
    refreshing = _row(
        _select("refresh_recipe", "Recipe", {recipe: recipe for recipe in pipelines.RECIPES}),
        _text("refresh_last_year", "Last year", hint="The recipe's"),
        tags.div(ui.input_checkbox("refresh_shock_years", "Weight out shock years"), class_="wide"),
        ui.input_action_button("refresh", "Refresh", class_="btn-primary"),
    )
    report = ui.download_button("refresh_report", "Download the report")
    return tags.div(
        tags.section(tags.h2("Read and check"), reading, ui.output_ui("check_view"), _taking_away("check")),
        tags.section(tags.h2("Fit a model"), fitting, ui.output_ui("fit_view"), _taking_away("fit")),
        tags.section(
            tags.h2("Refresh the defaults"), refreshing, ui.output_ui("refresh_view"), _taking_away("refresh", report)
        ),
        id="data_tab",
    )
