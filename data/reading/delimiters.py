"""What divides the fields of a text file."""

import re
from collections import Counter
from itertools import pairwise

from .size import CHUNK

_DELIMITERS = ";\t|, "
_OPENING_LINES, _LONGEST_LINE = 300, 2000
_QUOTED = re.compile(r'"[^"]*"')
_LIKE_A_FIGURE = re.compile(
    r"[-+]?\d([\d.,]|[ '\u2019\xa0\u202f]\d{3})*(?<![.,])([eE][-+]?\d+)? ?[-%+]?|\d+ ?[a-z ]+|\d+-\d+"
)


def delimiter_of(text: str) -> str:
    """The one at which the rows agree with their header in their number of fields.

    A mark that stands within fields, as a decimal comma does, can split every row alike, but not the header too. Where
    that settles nothing, as with no header, it is the one that leaves the most whole figures.
    """
    opening = [line for line in _QUOTED.sub("0", text[:CHUNK]).split("\n")[:_OPENING_LINES] if line.strip()]
    starts = {delimiter: _start_of_table(opening, delimiter) for delimiter in _DELIMITERS}
    # A title may split as the rows do by chance, so to start higher is no advantage over one that has a header too.
    rivals = [
        delimiter
        for delimiter, start in starts.items()
        if start == min(starts.values()) or (start < len(opening) and _is_header(opening[start], delimiter))
    ]
    if len(rivals) == 1:
        return rivals[0]
    return _by_figures(_some_lines(text), rivals, "," if "," in rivals else rivals[0])


def _fields(line: str, delimiter: str) -> list[str]:
    return line.split(delimiter.strip(" ") or None)


def _is_header(line: str, delimiter: str) -> bool:
    return not any(re.match(r"[-+]?\d", field.strip()) for field in _fields(line, delimiter))


def _start_of_table(lines: list[str], delimiter: str) -> int:
    """The first of two lines together that have as many fields as most rows do; past the end if there are none."""
    counts = [len(_fields(line, delimiter)) for line in lines]
    of_rows = [count for count, line in zip(counts, lines, strict=True) if re.search(r"\d", line)]
    usual, times = Counter(reversed(of_rows)).most_common(1)[0] if of_rows else (1, 0)
    if usual == 1 or times < len(of_rows) / 2:
        return len(lines)
    return next((k for k, pair in enumerate(pairwise(counts)) if pair == (usual, usual)), len(lines))


def _some_lines(text: str) -> list[str]:
    """Every line, or of a long text the openings of some that are spread evenly through it."""
    if len(text) < 4 * CHUNK:
        return text.split("\n")
    starts = {text.rfind("\n", 0, at) + 1 for at in range(0, len(text), len(text) // 200)}
    return [text[start : start + _LONGEST_LINE].partition("\n")[0] for start in sorted(starts)]


def _by_figures(lines: list[str], rivals: list[str], otherwise: str) -> str:
    # Judge by lines that are mostly figures, so that titles and notes have no say.
    sample = [line[:_LONGEST_LINE] for line in lines[:: max(1, len(lines) // 200)]]
    sample = [line for line in sample if sum(map(str.isdigit, line)) > len(line.strip()) / 8]
    sample = [_QUOTED.sub("0", line) for line in sample or lines[:200]]
    sample = [line for line in sample if line.strip() != "0"]  # A note in quotation marks.

    def cleanness(delimiter: str) -> float:
        """The share of cells with digits that are whole figures, when split at this."""
        rows = [_fields(line, delimiter) for line in sample]
        cells = [cell.strip() for row in rows for cell in row if re.search(r"\d", cell)]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return -1
        return sum(bool(_LIKE_A_FIGURE.fullmatch(cell)) for cell in cells) / (len(cells) or 1)

    # Commas and spaces also stand inside figures, so must do clearly better to win.
    best = max(rivals, key=lambda delimiter: cleanness(delimiter) - {",": 0.1, " ": 0.3}.get(delimiter, 0))
    return best if cleanness(best) >= 0 else otherwise
