"""The report of a study."""

import pandas as pd
import xarray as xr

from ... import plots
from ..research.study_result import Study, caption_of, formats_of
from .page import NOTES, Notes, Section, chart, render
from .text_tables import pairs, table

EFFECT = (
    "A setting's effect is the range across its choices, from low to high, with the other settings held still. Where "
    "every combination is run, that is averaged over the others' combinations."
)


def study_report(result: Study) -> bytes:
    varied = pairs("The choices", [(axis.name.replace("_", " "), "; ".join(axis.labels)) for axis in result._axes])
    sections = [Section("The study", [Notes.saved(result.notes, "Warning"), [varied], *_about(result)])]
    parts = result._parts({})
    for name, ranking, cells in parts:
        ranked = ranking.loc[:, "setting":].assign(setting=ranking["setting"].str.replace("_", " "))
        charts = [chart(plots.study_effects, ranking, basis=name)]
        charts += [chart(plots.study_band, cells, rate, basis=name) for rate in ("aggregate", "age_period", "cohort")]
        ranked_table = table(caption_of(ranking), ranked, formats_of(ranking), wide=True)
        sections.append(Section(name or "Results", [headline(ranking, cells), [ranked_table], charts]))
    if not result.failures.empty:
        failed = result.failures.astype(str)
        sections.append(Section("Cells that failed", [[table("Each with its reason", failed, wide=True)]]))
    for name, ranking, cells in parts:
        caption = f"{name}: at age {ranking.attrs['age']}"
        rows = table(caption, _each_cell(result, cells, ranking.attrs["age"]), {"aggregate": ".2%", "*": ".3f"}, True)
        sections.append(Section(f"Every cell: {name}", [[rows]]))
    sections.append(Section(NOTES, [Notes.saved(result.notes)]))
    return render("Study of the refresh's choices", result._scope(), sections)


def _about(result: Study) -> list[str | Notes]:
    return [*filter(None, [baseline_in_words(result)]), *result._bases(), EFFECT, Notes.saved(result.notes, "Note")]


def baseline_in_words(result: Study) -> str:
    if result._baseline is None:
        return ""
    choices = [
        f"{axis.name.replace('_', ' ')} {axis.labels[k]}"
        for axis, k in zip(result._axes, result._baseline, strict=True)
    ]
    return f"The baseline has {', '.join(choices)}."


def headline(ranking: pd.DataFrame, cells: xr.Dataset) -> str:
    age, measure = ranking.attrs["age"], ranking.attrs["measure"]
    values = cells[measure].sel(age=age)
    if values.isnull().all():
        return f"No cell has an {measure} at {age}."
    what, form = (f"e{age}", ".2f") if measure == "expectation" else (f"the {measure} rate at {age}", ".2%")
    at_baseline = "".join(
        f", and is {value:{form}} at the baseline" for value in values[cells.is_baseline].dropna("cell").values
    )
    return (
        f"Across the cells, {what} runs from {float(values.min()):{form}} to {float(values.max()):{form}}{at_baseline}."
    )


def _each_cell(result: Study, cells: xr.Dataset, age: int) -> pd.DataFrame:
    done = cells.isel(cell=(cells.status == "done").values).sel(age=age)
    choices = {}
    for axis in result._axes:
        texts = dict(zip(axis.coordinate().tolist(), axis.labels, strict=True))
        choices[axis.name] = [texts[label] for label in done[axis.name].values.tolist()]
    if result._baseline is not None:
        usual = {axis.name: axis.labels[k] for axis, k in zip(result._axes, result._baseline, strict=True)}
        moved = [
            "".join(f"{name.replace('_', ' ')} {text}" for name, text in row.items() if text != usual[str(name)])
            for row in pd.DataFrame(choices).to_dict("records")
        ]
        choices = {"choice": [text or "baseline" for text in moved]}
    figures = {name: done[name].values for name in ("aggregate", "annuity", "expectation")}
    return pd.DataFrame({**choices, "foundation_year": done.foundation_year.values.astype(int), **figures})
