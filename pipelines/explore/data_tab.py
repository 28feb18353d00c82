"""The second tab: reading and checking data, fitting it, and refreshing the defaults on it."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd
import xarray as xr
from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, req, ui

from ... import plots
from ...core import Fit, MortlabError
from . import display, experience_views
from .experience_views import Loaded
from .fields import Fields
from .script import File, Script
from .shelf import Shelf, Source
from .uploads import Uploads

_MOST_FINDINGS = 12
_FIT_CONTROLS, _REFRESH_CONTROLS = ("model", "sex", "ages", "years"), ("recipe", "last_year", "shock_years")
Outcome = Script | MortlabError | None


def serve(
    inputs: Inputs, session: Session, shelf: reactive.Value[Shelf], given: Sequence[File], uploads: Uploads
) -> Callable[[], Loaded | MortlabError]:
    """Returns the data as it stands, for the other tab."""

    @reactive.calc
    def files() -> Sequence[File] | MortlabError:
        sent = inputs.data_files()
        return given if sent is None else display.attempt(uploads.kept, sent)

    @reactive.calc
    def data() -> Loaded | MortlabError:
        found = files()
        if isinstance(found, MortlabError):
            return found
        return display.attempt(experience_views.loaded, found, Fields(inputs, "read_"))

    @reactive.calc
    def check() -> Outcome:
        # Reading a large workbook must not hold up the first tab.
        req(inputs.tab() == "data")
        found = data()
        return found if isinstance(found, MortlabError) else display.attempt(experience_views.checked, found)

    fit = _on_request(
        inputs, "fit", _FIT_CONTROLS, data, lambda found, fields, _: experience_views.fitted(found, fields)
    )
    refresh = _on_request(inputs, "refresh", _REFRESH_CONTROLS, data, experience_views.refreshed)
    _view(session, "check", check, _checked, uploads)
    _view(session, "fit", fit, _fitted, uploads)
    _view(session, "refresh", refresh, _refreshed, uploads)

    @reactive.effect
    @reactive.event(refresh)
    def _offer_as_a_basis() -> None:
        if isinstance(script := refresh(), Script):
            attrs, sources = script["refresh.initial"].attrs, shelf().sources
            folder = experience_views.folder_of(script)
            made_by = f"{attrs.get('recipe', 'CMI_2009')} recipe, {attrs.get('population', 'data')}"
            label = f"{folder}: {made_by} to {attrs['last_data_year']}"
            shelf.set(replace(shelf(), sources=sources | {folder: Source(label, True, script=script)}))

    @render.download_button(filename="mortlab-check.xlsx")
    def check_workbook() -> Iterator[bytes]:
        script = _done(check())
        yield display.workbook({"Findings": script["findings"], "Data": script["experience"]}, script)

    @render.download_button(filename="mortlab-fit.xlsx")
    def fit_workbook() -> Iterator[bytes]:
        script = _done(fit())
        tables = {"Diagnostics": _diagnostics(script["fit"]), "Fit": script["fit.surface"]}
        yield display.workbook({**tables, "Residuals": script["fit.residuals"][["residual"]]}, script)

    @render.download_button(filename="mortlab-refresh.xlsx")
    def refresh_workbook() -> Iterator[bytes]:
        yield display.saved(_done(refresh())["refresh.save"], "tables.xlsx")

    @render.download_button(filename="mortlab-refresh.html")
    def refresh_report() -> Iterator[bytes]:
        yield display.saved(_done(refresh())["refresh.save"], "report.html")

    return data


def _done(outcome: Outcome) -> Script:
    req(isinstance(outcome, Script))
    assert isinstance(outcome, Script)
    return outcome


def _on_request(
    inputs: Inputs,
    name: str,
    controls: Sequence[str],
    data: Callable[[], Loaded | MortlabError],
    work: Callable[[Loaded, Fields, Callable[[int, int], None]], Script],
) -> reactive.Value[Outcome]:
    """The outcome of some slow work, which a button starts. Other data or settings clear it."""
    outcome: reactive.Value[Outcome] = reactive.value(None)

    def settings() -> dict[str, object]:
        return {control: inputs[f"{name}_{control}"]() for control in controls}

    @reactive.effect(priority=1)
    def _clear() -> None:
        if inputs[name]():
            settings(), data()
            outcome.set(None)

    @reactive.effect
    @reactive.event(inputs[name])
    async def _start() -> None:
        found, loop = data(), asyncio.get_running_loop()
        if isinstance(found, MortlabError):
            outcome.set(found)
            return
        with ui.Progress() as bar:
            bar.set(0.05, message=f"{name.capitalize()} in progress")

            def advance(done: int, total: int) -> None:
                loop.call_soon_threadsafe(lambda: bar.set(done / total, detail=f"{done} of {total} done"))

            outcome.set(await asyncio.to_thread(display.attempt, work, found, Fields(settings()), advance))

    return outcome


def _view(
    session: Session,
    name: str,
    outcome: Callable[[], Outcome],
    show: Callable[[Script, Callable[[str], str]], TagChild],
    uploads: Uploads,
) -> None:
    """An outcome, its code, and whether it can be downloaded."""

    @session.output(id=f"{name}_view")
    @render.ui
    def _shown() -> TagChild:
        found = outcome()
        if isinstance(found, MortlabError):
            return display.problem(uploads.unplaced(str(found)))
        return None if found is None else show(found, uploads.unplaced)

    @session.output(id=f"{name}_code", suspend_when_hidden=False)
    @render.ui
    def _code() -> Tag:
        return display.reproduction(_done(outcome()))

    @reactive.effect
    async def _offer() -> None:
        await session.send_custom_message("away", {name: isinstance(outcome(), Script)})


def _checked(script: Script, clean: Callable[[str], str]) -> TagList:
    experience, findings = script["experience"], script["findings"]
    attrs, ages, years = experience.attrs, experience["age"].values, experience["year"].values
    plus = "+" if attrs.get("open_age") == ages[-1] else ""
    facts = {
        "Source": attrs["source"] if "denmark" not in script else "The bundled Danish data, until you upload your own",
        "Population": attrs["population"],
        "Sexes": ", ".join(experience["sex"].values.flat) if "sex" in experience.coords else "not stated",
        "Ages": f"{ages[0]}-{ages[-1]}{plus}, {attrs['age_definition']} birthday",
        "Years": f"{years[0]}-{years[-1]}",
        "Exposure": attrs["exposure_type"],
        "Assumed, not stated": attrs.get("assumed", "").replace("_", " "),
        "Read from": attrs.get("read_from", ""),
        "Years like a shock": ", ".join(map(str, script["shocks"])),
    }
    read = display.table("What was read", ["", ""], [(key, clean(text)) for key, text in facts.items() if text])
    counts = "; ".join(f"{finding} ({count:,})" for finding, count in findings["finding"].value_counts().items())
    wrong = tags.p("Nothing looks wrong.")
    if counts:
        rest = " The workbook has them all." if len(findings) > _MOST_FINDINGS else ""
        wrong = display.frame(f"What looks wrong: {counts}.{rest}", findings.head(_MOST_FINDINGS))
    notes = display.remarks(script, display.notes_in(experience), clean)
    return TagList(tags.div(read.add_class("facts"), wrong, class_="pair"), notes)


def _diagnostics(fit: Fit) -> pd.DataFrame:
    measures = ("model", "observations", "deviance", "effective_dimension", "aic", "bic", "dispersion")
    return pd.DataFrame({measure: [getattr(fit, measure)] for measure in measures})


def _fitted(script: Script, clean: Callable[[str], str]) -> TagList:
    fit = script["fit"]
    charts = [
        display.chart(plots.fit_heatmap, fit.surface),
        display.chart(plots.residual_heatmap, fit.residuals),
        display.chart(plots.standardised_rates, script["cells"], fit.surface),
    ]
    diagnostics = display.frame("Diagnostics", _diagnostics(fit), ",.2f")
    return TagList(diagnostics, display.remarks(script, fit.notes, clean), tags.div(charts, class_="charts"))


def _refreshed(script: Script, clean: Callable[[str], str]) -> TagList:
    refresh = script["refresh"]
    sexes = refresh.initial["sex"].values.tolist() if "sex" in refresh.initial.dims else [None]

    def part(dataset: xr.Dataset | None, sex: str | None) -> xr.Dataset | None:
        return dataset if dataset is None or sex is None else dataset.sel(sex=sex)

    charts = [
        display.chart(plots.component, part(refresh.initial, sex), intervals=part(refresh.intervals, sex))
        for sex in sexes
    ]
    return TagList(
        tags.p(f"The first tab now offers these rates as {experience_views.folder_of(script)}."),
        display.remarks(script, display.notes_in(refresh.initial), clean),
        tags.div(charts, class_="charts"),
    )
