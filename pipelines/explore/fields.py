"""What the browser sends, as values that can be trusted. It can send anything, whatever the page offers."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ...core import InputError

_LONGEST = 500


class Fields:
    """The controls whose ids start with a prefix. Each is read only when it is asked for."""

    def __init__(self, inputs: Any, prefix: str = "") -> None:
        self._inputs, self._prefix = inputs, prefix

    def raw(self, name: str) -> Any:
        held = self._inputs[f"{self._prefix}{name}"]
        return held if isinstance(self._inputs, Mapping) else held()

    def text(self, name: str) -> str | None:
        typed = str(self.raw(name) or "").strip()
        if len(typed) > _LONGEST:
            raise InputError(f"The text for {name.replace('_', ' ')} is longer than {_LONGEST} characters.")
        return typed or None

    def ticked(self, name: str) -> bool:
        return self.raw(name) is True

    def choice(self, name: str, offered: Collection[str]) -> str:
        """One of those offered: other text could be a path, or a formula."""
        chosen = str(self.raw(name) or "")
        if chosen not in offered:
            raise InputError(f"Choose the {name.replace('_', ' ')} from its list.")
        return chosen

    def percent(self, name: str, what: str) -> str:
        number = self.raw(name)
        if isinstance(number, bool) or not isinstance(number, int | float):
            raise InputError(f"Give {what}, in percent.")
        return f"{number:.10g}%"

    def wholes(self, name: str, what: str, pattern: str, example: str) -> list[int]:
        """The whole numbers in a text of this pattern, in which N stands for each. A blank gives none."""
        typed = self.text(name) or ""
        if typed and not re.fullmatch(pattern.replace("N", r" *[0-9]{1,4} *"), typed):
            raise InputError(f"{what} must be like {example}; got {typed!r}.")
        return [int(number) for number in re.findall(r"[0-9]+", typed)]

    def whole(self, name: str, what: str, example: str) -> int | None:
        return next(iter(self.wholes(name, what, "N", example)), None)
