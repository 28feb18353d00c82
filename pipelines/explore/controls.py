"""The page's layout. Every control has a label, and is one that a keyboard works."""

from collections.abc import Iterable, Mapping

from htmltools import Tag, TagChild, tags
from shiny import ui

from .bases import BASE_TABLES, BY_NAME, KINDS, LEVELS, SMOOTHINGS, TABLE_OPTIONS, VERSIONS, Shelf
from .experience_views import MODELS, READING, RECIPES, SEXES

SIDES = ("a", "b")
_OPENING = {"a": "CMI_2022", "b": "CMI_2023"}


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


def projection_choices(shelf: Shelf) -> dict[str, str]:
    own = {key: source.label for key, source in shelf.sources.items()}
    return {**{version: version for version in VERSIONS}, BY_NAME: "By name", **own}


def table_choices(shelf: Shelf) -> dict[str, str]:
    return {**{name: name for name in BASE_TABLES}, **{key: file.shown for key, file in shelf.tables.items()}}


def _text(name: str, label: str, value: str = "", hint: str | None = None) -> Tag:
    return ui.input_text(name, label, value, placeholder=hint, update_on="blur")


def _percent(name: str, label: str, value: float) -> Tag:
    return ui.input_numeric(name, f"{label} (%)", value, step=0.25)


def _select(name: str, label: str, choices: Iterable[str], blank: str = "", selected: str | None = None) -> Tag:
    labels = choices if isinstance(choices, Mapping) else {key: key.replace("_", " ") or blank for key in choices}
    return ui.input_select(name, label, dict(labels), selected=selected)


def _row(*controls: TagChild) -> Tag:
    return tags.div(controls, class_="controls")


def _for(kinds: str, *controls: TagChild) -> Tag:
    """Controls that page.js shows only for these kinds of projection or base table."""
    return tags.div(controls, class_="some", data_for=kinds)


def _basis(side: str, shelf: Shelf) -> Tag:
    usual = _row(
        _select(f"{side}_projection", "Projection", projection_choices(shelf), selected=_OPENING[side]),
        _for(
            "later rates",
            _percent(f"{side}_long_term", "Long-term rate", 1.5),
            _percent(f"{side}_addition", "Initial addition", 0),
        ),
        _for("later", _select(f"{side}_smoothing", "Smoothing, S", SMOOTHINGS, "Core")),
        _for(
            "later rates",
            _text(f"{side}_period_age_period", "Age/period years", hint="Core"),
            _text(f"{side}_period_cohort", "Cohort years", hint="Core"),
        ),
        _for(
            "name",
            tags.div(_text(f"{side}_name", "Name", "Medium Cohort_1% minimum"), class_="wide"),
            ui.input_checkbox(f"{side}_on_data", "On your data"),
        ),
        _for(
            "file",
            _text(f"{side}_sheet", "Sheet"),
            _text(f"{side}_column", "Projection column"),
            _select(f"{side}_kind", "Kind", KINDS, "As it says"),
            ui.input_checkbox(f"{side}_hold", "Hold last year"),
        ),
        _select(f"{side}_base_table", "Base table", table_choices(shelf)),
        _percent(f"{side}_interest", "Interest", 5),
        _for(
            "table",
            [_text(f"{side}_base_{name}", f"Base {name}", hint="As it says") for name in TABLE_OPTIONS],
            ui.input_checkbox(f"{side}_extend_base", "Extend base"),
        ),
    )
    rare = _row(
        _text(f"{side}_error", "Error: level,trend", hint="Its own"),
        _text(f"{side}_last_data_year", "Last data year", hint="Its own"),
    )
    more = tags.details(tags.summary("Forecast error"), rare)
    return tags.fieldset(tags.legend(f"Basis {side.upper()}"), usual, more, id=f"basis_{side}", data_kind="later")


def _bases(shelf: Shelf) -> Tag:
    lives = _row(
        _select("sex", "Sex", SEXES),
        _text("date", "Date", "2024-01-01"),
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
            _select(f"read_{name}", name.replace("_", " ").capitalize(), own, "As it says")
            for name, own in READING.items()
        ],
        _text("read_open_age", "Open age", hint="As it says"),
        tags.div(_text("read_columns", "Columns", hint="year=Yr,age=x,deaths=D,exposure=E"), class_="wide"),
    )
    fitting = _row(
        tags.div(_select("fit_model", "Model", MODELS), class_="wide"),
        _select("fit_sex", "Sex to fit", SEXES),
        _text("fit_ages", "Ages to fit", "55-89"),
        _text("fit_years", "Years to fit", hint="All"),
        ui.input_action_button("fit", "Fit", class_="btn-primary"),
    )
    refreshing = _row(
        _select("refresh_recipe", "Recipe", {recipe: recipe for recipe in RECIPES}),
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
