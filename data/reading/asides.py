"""What is said beside a table: in footnotes, on a sheet of notes, or in a column of text.

Such words may be about something else, so they are never applied. Those that would change the figures are warned of.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

from . import vocabulary
from .figures import is_figure
from .layouts import Layout, cell_at
from .sheets import Sheet

_MOST_ROWS = 40
OTHER_AGES = r"ages? (basis |definition )?(are |is )?(nearest|next)|nearest (age|birthday)"
OTHER_EXPOSURE = r"initial (expos\w+|etr)|exposures? (type |basis )?(are |is )?initial"
DATED_POPULATION = (
    r"(populations?|lives|exposures?|in ?force)( \w+){0,4} "
    r"((1|1st) jan(uary)?|jan(uary)? (1|1st)|(31|31st) dec(ember)?|dec(ember)? (31|31st)"
    r"|(start|beginning|end) of (the |each )?year|year end)"
)


def aside(pattern: str, layout: Layout, sheets: Sequence[Sheet] = ()) -> str | None:
    """The first text beside a table, or on its file's sheets of notes, that uses these words."""
    texts = [*_footnotes(layout), *_text_columns(layout), *_notes(layout, sheets)]
    return next((text[:100] for text in texts if re.search(rf"\b({pattern})\b", vocabulary.words(text))), None)


def _footnotes(layout: Layout) -> list[str]:
    below = takewhile(lambda cells: not layout.is_data(cells), reversed(layout.body))
    return [" ".join(map(str, cells)).strip() for cells in islice(below, _MOST_ROWS)]


def _text_columns(layout: Layout) -> Iterator[str]:
    first = next(filter(layout.is_data, layout.body), [])
    for index in range(0 if layout.across else len(first)):
        cell = cell_at(first, index)
        if cell != "" and not is_figure(cell) and layout.heading(index).lower() != "notes":
            yield f"{layout.heading(index)}: {cell}"


def _notes(layout: Layout, sheets: Sequence[Sheet]) -> Iterator[str]:
    for sheet in sheets:
        if sheet.file == layout.sheet.file and re.match(r"notes?\b|read ?me|basis", sheet.name, re.IGNORECASE):
            yield from (" ".join(map(str, cells)).strip() for cells in sheet.rows[:_MOST_ROWS])
