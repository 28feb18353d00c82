"""mortlab's exceptions and warnings, and the wording that they share."""

import difflib
import warnings
from collections.abc import Collection, Iterable
from typing import SupportsInt

# Opens a note that was also issued as a warning.
WARNING = "Warning: "


class MortlabError(Exception):
    """Base of every error that mortlab raises on purpose."""


class InputError(MortlabError, ValueError):
    """A file, dataset or argument cannot be used. The message names the place and the cause."""


class LimitError(InputError):
    """An input is past one of the stated size limits."""


class ConvergenceError(MortlabError):
    """A fit did not converge. No result is returned."""


class OutputError(MortlabError):
    """A result could not be written. Earlier files are left whole."""


class MortlabWarning(UserWarning):
    """The result stands, with a caveat."""


class DataWarning(MortlabWarning):
    """The data is usable, but thin or suspicious."""


def warn(message: str, category: type[MortlabWarning] = DataWarning) -> str:
    """Issue a warning and return its text, for the result's notes."""
    warnings.warn(message, category, stacklevel=3)
    return f"{WARNING}{message}"


def shown_note(note: str) -> str:
    """A note as a line of output."""
    return note if WARNING in note else f"Note: {note}"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing if no known name is close."""
    by_lower = {name.lower(): name for name in known}
    begun = [name for name in by_lower if len(word) > 3 and name.startswith(word.lower())]
    close = begun[:3] or difflib.get_close_matches(word.lower()[:200], by_lower, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(repr(by_lower[c]) for c in close)}?" if close else ""


def one_of(what: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        hint = did_you_mean(str(value), choices)
        raise InputError(f"{what} must be one of {', '.join(choices)}; got {value!r}.{hint}")
    return value


def spans(values: Iterable[SupportsInt], most: int = 8) -> str:
    """Whole numbers as short text.

    >>> spans([1, 2, 3, 7])
    '1-3, 7'
    """
    runs: list[list[int]] = []
    for value in sorted({int(v) for v in values}):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    text = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs[:most])
    return text + (", ..." if len(runs) > most else "")
