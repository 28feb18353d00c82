"""mortlab's exceptions and warnings, and the wording that they share."""

import difflib
import inspect
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, SupportsInt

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


# `warnings.catch_warnings` acts on the whole process. These act on one thread.
_receiver: ContextVar[Callable[[Warning], None] | None] = ContextVar("receiver", default=None)
_ignoring: ContextVar[bool] = ContextVar("ignoring", default=False)


def warn(message: str, category: type[MortlabWarning] = DataWarning) -> str:
    """Issue a warning and return its text, for the result's notes."""
    issue(category(message))
    return f"{WARNING}{message}"


def issue(warning: Warning) -> None:
    """Issue a warning at the user's own line, and once in each call to mortlab, however many members repeat it."""
    (_receiver.get() or _to_the_user)(warning)


def _to_the_user(warning: Warning) -> None:
    level, issued = _outermost_call()
    if (key := (type(warning), str(warning))) not in issued:
        warnings.warn(warning, stacklevel=level + 1)
        issued.add(key)


def _outermost_call() -> tuple[int, set[tuple[type, str]]]:
    """The stack level at which the user entered mortlab, and the warnings that this call has issued."""
    frame, stack = inspect.currentframe(), []
    while frame := frame and frame.f_back:
        stack.append(frame)
    in_mortlab = [
        level for level, frame in enumerate(stack, 1) if frame.f_globals.get("__name__", "").startswith("mortlab.")
    ]
    # Kept with the call's own variables, so that it ends when the call does.
    return in_mortlab[-1], stack[in_mortlab[-1] - 1].f_locals.setdefault("__issued_warnings__", set())


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Hold back mortlab's warnings in this thread, in a list. Drop them, or pass some on with `issue`.

    >>> with collected_warnings() as held:
    ...     note = warn("Thin data.")
    >>> held
    [DataWarning('Thin data.')]
    """
    collected: list[Warning] = []
    with diverted_warnings(collected.append):
        yield collected


@contextmanager
def diverted_warnings(handle: Callable[[Warning], Warning | None]) -> Iterator[None]:
    """Hand each of mortlab's warnings in this thread to a function, and pass on whatever it returns."""
    outer = _receiver.get() or _to_the_user

    def receive(warning: Warning) -> None:
        if (passed := handle(warning)) is not None:
            outer(passed)

    token = _receiver.set(receive)
    try:
        yield
    finally:
        _receiver.reset(token)


class _WhileIgnoring:
    """Stands for the pattern in a warnings filter, and matches only in a thread that asked for it."""

    def match(self, _: str) -> bool:
        return _ignoring.get()


@contextmanager
def ignored_warnings() -> Iterator[None]:
    """Ignore every warning in this thread, other libraries' too. Import those libraries first: some add filters."""
    if getattr(sys.flags, "context_aware_warnings", False):
        # Each thread then has filters of its own, which are not those below.
        with warnings.catch_warnings(action="ignore"), collected_warnings():
            yield
        return
    filters: Any = warnings.filters
    entry = ("ignore", _WhileIgnoring(), Warning, None, 0)
    token = _ignoring.set(True)
    filters.insert(0, entry)
    try:
        with collected_warnings():
            yield
    finally:
        _ignoring.reset(token)
        with suppress(ValueError):
            filters.remove(entry)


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
