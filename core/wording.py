"""A message names an option as its reader gives it: a flag on the command line, and an argument in Python.

Messages are written with flags. Outside the command line, each flag becomes the argument in this table.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Flags whose argument has the same name.
_ALIKE = (
    "age-definition columns dash date-order decimal error exposure kind last-data-year last-year open-age population "
    "scale sex sheet shock-years"
)
ARGUMENTS = {
    **{flag: flag.replace("-", "_") for flag in _ALIKE.split()},
    "base-column": "column",
    "base-date": "date",
    "base-period": "period",
    "base-sheet": "sheet",
    "data": "experience",
    "long-term": "long_term_rate",
    "member-columns": "columns",
    "projection-column": "column",
    "timing-date": "date",
}
# Flags that take no value, or that a function stands for.
PHRASES = {
    "base": "data.base_table",
    "calibrate": "pipelines.calibrate",
    "extend-base": "extend=True",
    "force": "force=True",
    "parameters": "projector.load_parameters",
}
_CHOICES = "zero|missing|point|comma|initial|january|day|month|improvement|reduction_factor|auto"
_VALUE = rf'"[^"]*"|\w+=\S*\w|\d[\d.]*%|\d+|[A-Z]{{4,}}(?:,[A-Z]+)?|(?:{_CHOICES})\b'
_FLAG = re.compile(rf"(?<![^ (])--([a-z-]+)(?![\w/\\-]|\.\w)(?: ({_VALUE}))?")
_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


@contextmanager
def command_line(is_on: bool = True) -> Iterator[None]:
    token = _on_command_line.set(is_on)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def is_command_line() -> bool:
    return _on_command_line.get()


def either(flags: str, python: str) -> str:
    """For a remedy that Python gives in another way altogether."""
    return flags if is_command_line() else python


def for_reader(message: str) -> str:
    """The message, in its reader's terms.

    >>> for_reader("Say which with --dash zero, or give --base-date.")
    'Say which with dash="zero", or give date=.'
    """
    return message if is_command_line() else _FLAG.sub(_in_python, message)


def _in_python(found: re.Match[str]) -> str:
    flag, value = found[1], found[2] or ""
    if flag in PHRASES:
        return PHRASES[flag]
    if flag not in ARGUMENTS:
        return found[0]
    if flag == "error":
        value = "ForecastError(level, trend)"
    elif value.isupper() and value.isalpha():
        value = ""
    elif value and not (value.isdigit() or value.startswith('"')):
        value = f'"{value}"'
    return f"{ARGUMENTS[flag]}={value}"
