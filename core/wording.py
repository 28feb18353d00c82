"""A message names an option as its reader gives it: an argument in Python, and a flag on the command line."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeAlias

# The options whose argument in Python has another name.
ARGUMENTS = {
    "base_column": "column",
    "base_date": "date",
    "base_period": "period",
    "base_sheet": "sheet",
    "data": "experience",
    "long_term": "long_term_rate",
    "member_columns": "columns",
    "projection_column": "column",
    "timing_date": "date",
}
# Those that take no value on the command line, or that a function stands for.
_PHRASES = {
    "base": "data.base_table",
    "calibrate": "pipelines.calibrate",
    "error": "error=ForecastError(level, trend)",
    "extend_base": "extend=True",
    "force": "force=True",
    "hold_last_year": "hold_last_year=True",
    "one_at_a_time": "one_at_a_time=True",
    "parameters": "projector.load_parameters",
}


@dataclass(frozen=True)
class Option:
    """An option in a message, by its flag's name, with any value. One in capitals, such as FILE, stands for a value.

    It is spelt when the message is made, so must not be put in a constant's text.

    >>> f"Say which with {Option('dash', 'zero')}, or give {Option('base_date', 'DATE')}."
    'Say which with dash="zero", or give date=.'
    """

    name: str
    value: str | int | None = None
    # The value holds a file's own words, which a shell must not split.
    quoted: bool = False

    def __str__(self) -> str:
        return _front.get()(replace(self, name=_renamed.get({}).get(self.name, self.name)))


Front: TypeAlias = Callable[[Option], str]


def as_argument(option: Option) -> str:
    """The option as Python spells it."""
    if option.name in _PHRASES:
        return _PHRASES[option.name]
    value = option.value
    is_placeholder = value is None or (isinstance(value, str) and value.isalpha() and value.isupper())
    spelt = "" if is_placeholder else str(value) if isinstance(value, int) else f'"{value}"'
    return f"{ARGUMENTS.get(option.name, option.name)}={spelt}"


_front: ContextVar[Front] = ContextVar("front", default=as_argument)
_renamed: ContextVar[Mapping[str, str]] = ContextVar("renamed")


@contextmanager
def spelt_by(front: Front) -> Iterator[None]:
    """Let a front spell the options in the messages that are made meanwhile."""
    token = _front.set(front)
    try:
        yield
    finally:
        _front.reset(token)


@contextmanager
def renamed(names: Mapping[str, str]) -> Iterator[None]:
    """Let messages name other options, as a spouse's table has its own in the place of the member's."""
    token = _renamed.set(names)
    try:
        yield
    finally:
        _renamed.reset(token)


def current_front() -> Front:
    return _front.get()


def in_python() -> bool:
    return _front.get() is as_argument


def either(by_option: str, python: str) -> str:
    """For a remedy that Python gives in another way altogether."""
    return python if in_python() else by_option


def name_of_option(option: Option) -> str:
    """An option as the subject of a sentence: in Python, its bare name."""
    return option.name if in_python() else str(option)


def columns_option(key: str, value: str | int) -> Option:
    """The option that names one column, or picks one of its values, in a file's own words."""
    return Option("columns", f"{key}={value}", quoted=True)
