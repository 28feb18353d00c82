"""Printing. With --csv the table alone goes to standard output, and all else to standard error."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.wording import Option

if TYPE_CHECKING:
    import pandas as pd

_shown: set[str] = set()


def as_flag(option: Option) -> str:
    """An option as the command line spells it."""
    flag = f"--{option.name.replace('_', '-')}"
    return flag if option.value is None else f'{flag} "{option.value}"' if option.quoted else f"{flag} {option.value}"


def show_warnings() -> None:
    """Show each of mortlab's warnings once, as a sentence. Call inside `warnings.catch_warnings`."""
    from ...core.errors import MortlabWarning

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in _shown:
            _shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    _shown.clear()
    warnings.simplefilter("always", MortlabWarning)
    warnings.showwarning = show


def say(text: str = "", csv: bool = False) -> None:
    print(text, file=sys.stderr if csv else sys.stdout)


def say_once(text: str) -> None:
    """A remark on standard error, however often the command comes to it."""
    if text not in _shown:
        _shown.add(text)
        say(text, csv=True)


def notes(lines: Iterable[str], csv: bool = False, verbose: bool = False) -> None:
    """The disclosures that have not already been shown as warnings. Those of provenance are for --verbose."""
    from ...core.datasets import shown_notes

    for note in shown_notes(lines, verbose):
        if not note.repeats(_shown):
            _shown.add(note.text)
            say(str(note), csv)


def show(frame: "pd.DataFrame", formats: Mapping[str, str] | str = ".3f", caption: str = "", csv: bool = False) -> None:
    """A table: aligned and rounded, or as unrounded CSV in UTF-8. Nothing is cut or lost to fit the terminal."""
    if csv:
        from ...data.writing.spreadsheets import csv_text

        if binary := getattr(sys.stdout, "buffer", None):
            sys.stdout.flush()
            binary.write(csv_text(frame).encode(errors="backslashreplace"))
            binary.flush()
        else:
            sys.stdout.write(csv_text(frame))
        return
    from ..report.text_tables import table

    text = table(caption, frame, formats)
    # A letter that the terminal lacks is shown by its code, which must be counted in the column's width.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    headers, *rows = (
        [cell.encode(encoding, "backslashreplace").decode(encoding) for cell in row]
        for row in (text.headers, *text.rows)
    )
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    print(f"\n{caption}" if caption else "")
    for row in (headers, ["-" * width for width in widths], *rows):
        cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, text.numeric, strict=True))
        print(("  " + "  ".join(cells)).rstrip())


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, where that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def write_chart(path: Path, force: bool, csv: bool, draw: Callable[..., Any], *args: Any, **options: Any) -> None:
    """One of `mortlab.plots` as a PNG file."""
    from ...core.errors import InputError
    from ...data.writing.atomic import write_files
    from ..report.page import picture

    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: a chart's name must end in .png.")
    write_files({path: picture(draw, *args, **options)[0]}, force)
    say(f"\nWrote {path}", csv)
