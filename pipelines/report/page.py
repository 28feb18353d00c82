"""A report as sections of text, tables and charts, rendered as one HTML file that needs no network."""

import base64
import datetime as dt
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any, TypeAlias

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...core import parallel
from ...core.charts.style import OWN, SIZE
from ...core.datasets.notes import Note, NoteKind
from ...core.errors import InputError, MortlabError
from ...data.format_version import stamp
from ...data.writing.atomic import temporary_files
from ...data.writing.spreadsheets import INDEPENDENT
from ..annual.sample_basis import in_words
from .margins import fit_margins
from .text_tables import Table

# The title of the section, at the back of each report, that has every note.
NOTES = "Notes on the data and the method"


@dataclass(frozen=True, eq=False)
class Chart:
    """A picture still to be drawn. If it is `optional`, the page says why it cannot be, in place of failing."""

    draw: Callable[[], tuple[bytes, str]]
    optional: bool = False


@dataclass(frozen=True)
class Notes:
    items: Sequence[str]
    warning: bool = False

    @classmethod
    def saved(cls, lines: Iterable[str], *kinds: NoteKind) -> "Notes":
        """A result's own notes: all of them, or those of some kinds."""
        notes = [note for note in map(Note.parse, lines) if not kinds or note.kind in kinds]
        items = dict.fromkeys(str(note) if note.kind == "Warning" else note.text for note in notes)
        return cls(list(items), warning=kinds == ("Warning",))

    def __bool__(self) -> bool:
        return bool(self.items)


# A paragraph, a list of notes, or tables and charts laid out two to a row.
Block: TypeAlias = str | Notes | Sequence[Table | Chart]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def picture(
    draw: Callable[..., Any], *args: Any, size: tuple[float, float] = SIZE, **options: Any
) -> tuple[bytes, str]:
    """One of `mortlab.plots` as PNG, with its title. pyplot is not used, so no window or backend is involved."""
    figure = Figure(figsize=size, dpi=150, gid=OWN)
    canvas, content = FigureCanvasAgg(figure), io.BytesIO()
    ax = draw(*args, ax=figure.add_subplot(), **options)
    fit_margins(figure, ax)
    # savefig would draw it all twice.
    with temporary_files("a chart"):
        canvas.print_png(content, metadata={"Software": "mortlab"}, pil_kwargs={"compress_level": 3})
    return content.getvalue(), ax.get_title("left").replace("\n", ". ", 1).replace("\n", " ")


def chart(draw: Callable[..., Any], *args: Any, optional: bool = False, **options: Any) -> Chart:
    return Chart(partial(picture, draw, *args, **options), optional)


def _drawn(sections: Sequence[Section], executor: parallel.Executor) -> dict[Chart, dict[str, str]]:
    rows = [block for section in sections for block in section.blocks if not isinstance(block, str | Notes)]
    charts = [part for row in rows for part in row if isinstance(part, Chart)]
    drawn = {}
    for wanted, result in zip(charts, parallel.run([wanted.draw for wanted in charts], executor), strict=True):
        if not isinstance(result, MortlabError):
            drawn[wanted] = {"png": base64.b64encode(result[0]).decode(), "alt": result[1]}
        elif wanted.optional and isinstance(result, InputError):
            drawn[wanted] = {"alt": str(result)}
        else:
            raise result
    return drawn


def made() -> str:
    """When, and by which version."""
    return f"Run on {in_words(dt.date.today())} with mortlab {stamp()['mortlab_version']}"


def render(title: str, lead: str, sections: Sequence[Section], executor: parallel.Executor = None) -> bytes:
    source = (files(__package__) / "templates" / "report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    shown = [section for section in sections if any(section.blocks)]
    pictures = _drawn(shown, executor)
    page = template.render(
        title=title, lead=lead, sections=shown, pictures=pictures, stamp=stamp(), made=made(), independent=INDEPENDENT
    )
    return page.encode(errors="replace")
