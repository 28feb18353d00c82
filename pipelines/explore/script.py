"""Calls to the public API, made and written down in one step, so that the Python on the page is what ran."""

import re
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from ... import data, pipelines, projector
from ...core import MortlabWarning

_GLOBALS = {"None": None, "data": data, "pipelines": pipelines, "projector": projector}
_IMPORTS = "from mortlab import data, pipelines, projector\n"


@dataclass(frozen=True)
class Ref:
    """An earlier result, or an attribute of one, such as "refresh.initial". A command finds it in `shown`."""

    name: str
    shown: str = ""


@dataclass(frozen=True)
class File:
    """Where a file is, and what its owner calls it."""

    path: Path
    shown: str


@dataclass(frozen=True, eq=False)
class _Line:
    """Two that read alike are two steps, since what they refer to may have changed in between."""

    text: str


class Script:
    """Some results, with the Python and the commands that give them. It starts from any earlier scripts."""

    def __init__(self, *earlier: "Script") -> None:
        self._results: dict[str, Any] = {name: result for script in earlier for name, result in script._results.items()}
        self._lines: list[_Line] = [line for script in earlier for line in script._lines]
        self._commands: list[str] = [command for script in earlier for command in script._commands]
        self.warnings: list[str] = [warning for script in earlier for warning in script.warnings]

    def __getitem__(self, name: str) -> Any:
        first, *attributes = name.split(".")
        return reduce(getattr, attributes, (_GLOBALS | self._results)[first])

    def __contains__(self, name: str) -> bool:
        return name in self._results

    def run(self, name: str, function: str, /, *arguments: Any, unseen: Any = None, **options: Any) -> Any:
        """`name = function(...)`. Options that are None are left out, and those in `unseen` are not written down."""
        options = {key: value for key, value in options.items() if value is not None}
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", MortlabWarning)
            result = self[function](*map(self._value, arguments), **self._value(options), **(unseen or {}))
        self.warnings += [str(each.message) for each in raised if issubclass(each.category, MortlabWarning)]
        written = [*map(_written, arguments), *(f"{key}={_written(value)}" for key, value in options.items())]
        self._lines.append(_Line(f"{name} = {function}({', '.join(written)})"))
        self._results[name] = result
        return result

    def command(self, *words: str) -> None:
        self._commands.append(" ".join(["mortlab", *map(_quoted, words)]))

    def comment(self, text: str) -> None:
        """What must be done before the next command."""
        self._commands.append(f"# {text}")

    @property
    def python(self) -> str:
        return "\n".join([_IMPORTS, *(line.text for line in dict.fromkeys(self._lines))])

    @property
    def commands(self) -> str:
        return "\n".join(dict.fromkeys(self._commands))

    def _value(self, argument: Any) -> Any:
        if isinstance(argument, Mapping):
            return {key: self._value(part) for key, part in argument.items()}
        if isinstance(argument, File):
            return argument.path
        return self[argument.name] if isinstance(argument, Ref) else argument


def flags(**options: Any) -> list[str]:
    """Options as the command line spells them. Those that are None or False are left out."""
    words = []
    for name, value in options.items():
        if value is not None and value is not False:
            words.append(f"--{name.replace('_', '-')}")
            words += [] if value is True else [value.shown if isinstance(value, File | Ref) else str(value)]
    return words


def _written(argument: Any) -> str:
    if isinstance(argument, Mapping):
        return "{" + ", ".join(f"{key!r}: {_written(part)}" for key, part in argument.items()) + "}"
    if isinstance(argument, Ref):
        return argument.name
    return repr(argument.shown if isinstance(argument, File) else argument)


def _quoted(word: str) -> str:
    """In double quotes where those are safe, since Windows takes no others."""
    needs_quotes = shlex.quote(word) != word
    return f'"{word}"' if needs_quotes and not re.search(r'["$`\\!\n]', word) else shlex.quote(word)
