"""Typed requests. A request is a frozen dataclass whose fields are rows: each says how it is typed, and what it means.

A row is a flag of the command line, a key of a basis's file and an argument in Python, all from this one place. So
that the command line's help is instant, no module of requests imports a numerical library.
"""

import copy
import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .errors import InputError, did_you_mean
from .wording import Option, name_of_option

R = TypeVar("R")
Parser = Callable[[Any, str], Any]
_FILE_NAME = re.compile(r"^\.{1,2}[/\\]|\.(nc|csv|tsv|txt|xlsx|xls|xml|toml)$", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    """How one field of a request is given. With no `metavar`, it is a switch."""

    metavar: str | None
    help: str
    parse: Parser
    # For a field that can name a file: what it is, given the folder that names are relative to.
    locate: Callable[[Any, Path], Any] | None = None
    repeats: bool = False
    # Why it has no effect, if nothing takes it.
    unless: str = ""


def text(value: Any, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{what} must be text; got {value!r}.")
    return str(value)


def as_given(value: Any, _: str) -> Any:
    return value


def checked(parse: Parser) -> Parser:
    """A value that must parse, and is kept as it was typed, so that a saved file says what its author did."""

    def check(value: Any, what: str) -> Any:
        parse(value, what)
        return value if isinstance(value, str) else float(value)

    return check


def row(metavar: str, help: str, parse: Parser = text, *, default: Any = None, **more: Any) -> Any:
    return dataclasses.field(default=default, metadata={"row": Row(metavar, help, parse, **more)})


def switch(help: str, **more: Any) -> Any:
    def true_or_false(value: Any, what: str) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"{what} must be true or false; got {value!r}.")
        return value

    return dataclasses.field(default=False, metadata={"row": Row(None, help, true_or_false, **more)})


def a_file(value: Any, folder: Path) -> Any:
    """A path, made whole, so that it means the same wherever the request is used. Python's objects stay as they are."""
    if not isinstance(value, str | os.PathLike):
        return value
    path = folder / os.path.expanduser(value)
    # A file that was written on Windows may be read elsewhere.
    return Path(os.path.abspath(path if os.path.exists(path) else os.fspath(path).replace("\\", "/")))


class NameOnly(str):
    """Text that is never taken for a file or a folder, since it comes from someone who may not open one."""


def a_file_or_name(value: Any, folder: Path) -> Any:
    """A Path for a file or a refresh's folder, and text for a name. This is the one place that tells them apart."""
    if isinstance(value, NameOnly):
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    path = a_file(value, folder)
    if not isinstance(value, str):
        return path
    return path if os.path.isfile(path) or os.path.isfile(path / "defaults.nc") or _FILE_NAME.search(value) else value


def rows_of(request: Any) -> dict[str, Row]:
    """The rows of a request, or of its class."""
    return {field.name: field.metadata["row"] for field in dataclasses.fields(request) if "row" in field.metadata}


def given(request: Any) -> dict[str, Any]:
    """The rows that have a value."""
    values = {name: getattr(request, name) for name in rows_of(request)}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def but(request: R, **fields: Any) -> R:
    """A copy with other values, which are typed already."""
    changed = copy.copy(request)
    for name, value in fields.items():
        object.__setattr__(changed, name, value)
    return changed


def updated(request: R, values: Mapping[str, Any], folder: Path = Path(), option: Callable[[str], str] = str) -> R:
    """A copy with these values, as a person gives them. None takes one away. `option` names each in a message."""
    rows, fields = rows_of(request), {}
    for name, value in values.items():
        if name not in rows:
            raise InputError(f"{name!r} is not a setting.{did_you_mean(str(name), rows)}")
        if value is None:
            fields[name] = getattr(type(request), name)
        else:
            fields[name] = _parsed(rows[name], value, name_of_option(Option(option(name))), folder)
    return but(request, **fields)


def _parsed(row: Row, value: Any, what: str, folder: Path) -> Any:
    def one(part: Any) -> Any:
        return row.parse(row.locate(part, folder) if row.locate else part, what)

    if not row.repeats:
        return one(value)
    return tuple(map(one, value if isinstance(value, list | tuple) else [value])) or None
