"""Results as parts of the page. Every name and message goes in as text, which htmltools escapes."""

import base64
import io
import tempfile
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr
from htmltools import Tag, TagChild, TagList, tags
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ... import data
from ...core import MortlabError, Note
from .script import Script

T = TypeVar("T")
# Fixed margins take half the time of finding them.
_MAP_MARGINS = {"left": 0.11, "right": 0.95, "bottom": 0.14}
_LINE_MARGINS = {"left": 0.15, "right": 0.97, "bottom": 0.28}
_TOPS = {1: 0.91, 2: 0.87, 3: 0.82}
_LONGEST_LABEL = 58


def attempt(work: Callable[..., T], *arguments: Any) -> T | MortlabError:
    """The result, or the error that takes its place on the page."""
    try:
        return work(*arguments)
    except MortlabError as error:
        return error


def problem(message: str) -> Tag:
    return tags.p(message, class_="problem", role="alert")


def remarks(script: Script, lines: Iterable[str], clean: Callable[[str], str]) -> TagList:
    """A script's warnings, and then the notes that do not repeat them. Those of provenance are folded away."""
    notes = [Note("Warning", warning) for warning in script.warnings]
    notes += [note for note in map(Note.parse, filter(None, lines)) if not note.repeats(script.warnings)]
    shown: list[Tag] = []
    folded: list[Tag] = []
    for note in dict.fromkeys(notes):
        item = tags.li(clean(str(note)), class_="warning") if note.kind == "Warning" else tags.li(clean(note.text))
        (folded if note.kind == "Provenance" else shown).append(item)
    provenance = tags.details(tags.summary("Where the figures came from"), tags.ul(folded, class_="remarks"))
    return TagList(tags.ul(shown, class_="remarks") if shown else None, provenance if folded else None)


def notes_in(dataset: xr.Dataset) -> list[str]:
    return [note for key in ("notes", "missing") for note in dataset.attrs.get(key, "").splitlines()]


def chart(draw: Callable[..., Any], *arguments: Any, label: str = "", **options: Any) -> Tag:
    """One of `mortlab.plots`, described by its title, which `label` opens; or why it cannot be drawn."""
    figure = Figure(figsize=(4.9, 3.2), dpi=120)
    canvas, content = FigureCanvasAgg(figure), io.BytesIO()
    try:
        ax = draw(*arguments, ax=figure.add_subplot(), **options)
    except MortlabError as error:
        return tags.p(str(error), class_="absent")
    lines = f"{label}{ax.get_title('left')}".splitlines()
    # The names stand in full under the charts.
    shown = lines if len(lines) in _TOPS else [*lines[:2], f"{lines[2]} ..."]
    ax.set_title("\n".join(shown), loc="left", y=1, fontsize=9.5, parse_math=False)
    for text in ax.get_legend().get_texts() if ax.get_legend() else ():
        text.set_text(textwrap.shorten(text.get_text(), _LONGEST_LABEL, placeholder=" ..."))
    figure.subplots_adjust(top=_TOPS[len(shown)], **(_MAP_MARGINS if figure.axes[1:] else _LINE_MARGINS))
    canvas.print_png(content, pil_kwargs={"compress_level": 1})
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return tags.img(src=source, alt=f"{lines[0]}. {' '.join(lines[1:])}", class_="chart")


def figure(value: Any, form: str) -> str:
    if pd.isna(value):
        return ""
    return format(value, form) if isinstance(value, float) else str(value)


def table(caption: str, headers: Sequence[str], rows: Iterable[Sequence[TagChild]]) -> Tag:
    body = [tags.tr(tags.th(row[0], scope="row"), [tags.td(cell) for cell in row[1:]]) for row in rows]
    head = tags.thead(tags.tr([tags.th(header, scope="col") for header in headers]))
    return tags.table(tags.caption(caption), head, tags.tbody(body), class_="figures")


def frame(caption: str, rows: pd.DataFrame, form: str = ".3f") -> Tag:
    headers = [str(name).replace("_", " ") for name in rows]
    return table(caption, headers, ([figure(cell, form) for cell in row] for row in rows.itertuples(index=False)))


def reproduction(script: Script) -> Tag:
    """The commands and the Python behind a view."""
    blocks = [
        TagList(tags.h3(title), tags.pre(text, class_=kind, tabindex="0"))
        for title, kind, text in (("Commands", "commands", script.commands), ("Python", "python", script.python))
    ]
    return tags.div(blocks, class_="reproduction")


def saved(save: Callable[[Path], object], name: str) -> bytes:
    """The content of one file that `save` writes in a folder."""
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder))
        return Path(folder, name).read_bytes()


def workbook(tables: Mapping[str, Any], script: Script) -> bytes:
    """These tables, and how to reproduce them."""
    lines = pd.DataFrame({"line": [*script.commands.splitlines(), "", *script.python.splitlines()]})
    return saved(lambda folder: data.save({**tables, "Reproduce": lines}, folder / "view.xlsx"), "view.xlsx")
