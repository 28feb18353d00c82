"""Flags that are made from the rows of a request, so that a new row is a new flag."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import typer

from ....core.requests import Row
from ....core.wording import Option
from ..terminal import as_flag

# The flags that were typed, by their names in Python, as they were typed.
Given: TypeAlias = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Flags:
    """In `Annotated[Given, Flags(rows)]`, a command's parameter stands for a flag for each row."""

    rows: Mapping[str, Row]

    def parameters(self) -> list[inspect.Parameter]:
        return [_parameter(name, row) for name, row in self.rows.items()]

    def gathered(self, typed: dict[str, Any]) -> Given:
        values = {name: typed.pop(name) for name in self.rows}
        return {name: value for name, value in values.items() if value not in (None, False, [], ())}


def _parameter(name: str, row: Row) -> inspect.Parameter:
    option = typer.Option(as_flag(Option(name)), metavar=row.metavar, help=row.help, show_default=False)
    kind: Any = bool if row.metavar is None else list[str] | None if row.repeats else str | None
    default = False if row.metavar is None else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
