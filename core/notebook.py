"""A result as a notebook shows it: a small piece of HTML, for its `_repr_html_`."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from .datasets.notes import Note, shown_notes

_MOST_ROWS = 20
# A notebook may be dark or light, and may strip a style sheet, so the styles are inline and set no colour of text.
_WARNING = "border-left:4px solid #D55E00;background:rgba(213,94,0,0.12);padding:0.3em 0.6em;margin:0.3em 0"
_TABLE = "border-collapse:collapse;table-layout:auto;margin:0.4em 0"
_CELL = "padding:0.15em 0.6em;vertical-align:top;text-align:"
# Otherwise text between two dollar signs is typeset as mathematics.
_PLAIN = "tex2jax_ignore mathjax_ignore"


def html_summary(
    title: str,
    facts: Mapping[str, object] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    notes: Iterable[str] = (),
    formats: Mapping[str, str] | None = None,
) -> str:
    """A title, the warnings, the facts by name, the tables by caption, and the other notes folded away.

    Everything is plain text, and is escaped here. `notes` are lines as `attrs["notes"]` holds them. A table's index
    is not shown, and its floats have three decimals unless `formats` gives their column another format, such as ".2%".
    """
    shown = dict.fromkeys(shown_notes(notes))
    parts = [
        f"<div><strong>{escape(title)}</strong></div>",
        *(f'<div style="{_WARNING}">{escape(str(note))}</div>' for note in shown if note.kind == "Warning"),
        _facts(facts or {}),
        *(_table(caption, frame, formats or {}) for caption, frame in (tables or {}).items() if not frame.empty),
        _folded([note for note in shown if note.kind != "Warning"]),
    ]
    return f'<div class="{_PLAIN}" style="max-width:60em;overflow-x:auto">{"".join(parts)}</div>'


def _cell(tag: str, text: str, is_number: bool = False) -> str:
    wrapping = ";white-space:nowrap" if tag == "th" else ""
    return f'<{tag} style="{_CELL}{"right" if is_number else "left"}{wrapping}">{escape(text)}</{tag}>'


def _rows(rows: Iterable[Iterable[str]]) -> str:
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in rows)
    return f'<table style="{_TABLE}">{body}</table>' if body else ""


def _facts(facts: Mapping[str, object]) -> str:
    return _rows([_cell("th", name), _cell("td", str(value))] for name, value in facts.items())


def _table(caption: str, frame: pd.DataFrame, formats: Mapping[str, str]) -> str:
    columns = []
    for name, column in frame.head(_MOST_ROWS).items():
        is_number, form = column.dtype.kind in "iuf", formats.get(name, "z.3f" if column.dtype.kind == "f" else "")
        texts = ["n/a" if pd.isna(value) is True else format(value, form) for value in column.tolist()]
        columns.append([_cell("th", str(name), is_number), *(_cell("td", text, is_number) for text in texts)])
    if len(frame) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(frame):,} rows)"
    return f'<div style="margin-top:0.6em">{escape(caption)}</div>{_rows(zip(*columns, strict=True))}'


def _folded(notes: list[Note]) -> str:
    items = "".join(f"<li>{escape(note.text)}</li>" for note in notes)
    return f"<details><summary>Notes ({len(notes)})</summary><ul>{items}</ul></details>" if notes else ""
