"""Which of the flags that were typed took effect. When a command ends, it warns of the rest.

A flag of an `OptionGroup` takes effect when the command reads it, so read one only where it applies. A command's own
flags take effect unless it calls `unused`. Flags go by their Python names here.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from . import terminal


@dataclass
class _Ledger:
    typed: dict[str, str] = field(default_factory=dict)  # Each name, as the user spelt it.
    own: frozenset[str] = frozenset()
    used: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)


_current: ContextVar[_Ledger] = ContextVar("ledger")


def _ledger() -> _Ledger:
    return _current.get(None) or _Ledger()


class OptionGroup:
    """The base of a dataclass of flags that commands share. Reading a field counts as using its flag."""

    def __getattribute__(self, name: str) -> Any:
        use(name)
        return super().__getattribute__(name)


@contextmanager
def kept(typed: Mapping[str, str], own: Iterable[str]) -> Iterator[None]:
    """Keep the ledger of one command. Unless it is refused, warn of each typed flag that it did not use."""
    from typer import Exit

    ledger = _Ledger(dict(typed), frozenset(own), set(own))
    token = _current.set(ledger)
    try:
        yield
    except Exit:
        _warn_of_unused(ledger)
        raise
    else:
        _warn_of_unused(ledger)
    finally:
        _current.reset(token)


def _warn_of_unused(ledger: _Ledger) -> None:
    from ...core.unused import warn_unused

    for name, spelling in ledger.typed.items():
        if name not in ledger.used:
            warn_unused(
                ledger.reasons.get(name, "nothing that this command was asked for uses it"), **{spelling[2:]: True}
            )


def is_typed(name: str) -> bool:
    """Whether the user gave a flag, even with its default value."""
    return name in _ledger().typed


def expect(spelling: str, reason: str) -> None:
    """Follow one value of a repeated flag by itself. Unless `use` is called with this spelling, give this reason."""
    _ledger().typed[spelling] = spelling
    explain(reason, spelling)


def use(name: str) -> None:
    _ledger().used.add(name)


def explain(reason: str, *names: str) -> None:
    """Say why these flags have no effect, should nothing else use them."""
    _ledger().reasons |= dict.fromkeys(names, reason)


def unused(reason: str, *names: str) -> None:
    """These flags have no effect, whatever has read them."""
    explain(reason, *names)
    _ledger().used -= set(names)


@contextmanager
def passing(*read_for_it: str, **flags: str) -> Iterator[None]:
    """Hand flags to the library. Where it warns that an argument has no effect, the ledger takes that up instead.

    Name the flag behind each argument that is called something else, as in `date="timing_date"`. Flags that were
    read earlier count as used by something else, unless they were only `read_for_it`.
    """
    from ...core.errors import collected_warnings, issue
    from ...core.unused import UnusedOption

    ledger = _ledger()
    used_elsewhere = ledger.used - ledger.own - set(read_for_it)
    held: list[Warning] = []
    try:
        with collected_warnings() as held:
            yield
    finally:
        for warning in held:
            argument, reason = (warning.option.name, warning.reason) if isinstance(warning, UnusedOption) else ("", "")
            name = flags.get(argument, argument)
            if name not in ledger.typed:
                issue(warning)
                continue
            terminal.count_as_shown(str(warning))
            if name not in used_elsewhere:
                unused(reason, name)
