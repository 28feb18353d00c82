"""The one warning for an option that cannot apply, and the one rule for an option that several things might use."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import MortlabWarning, diverted_warnings, issue
from .wording import Option, name_of_option


class UnusedOption(MortlabWarning):
    """An option was given, and has no effect."""

    def __init__(self, option: Option, reason: str) -> None:
        super().__init__(option, reason)
        self.option, self.reason = option, reason

    def __str__(self) -> str:
        return f"{name_of_option(self.option)} has no effect: {self.reason}."


_used: ContextVar[set[Option] | None] = ContextVar("used", default=None)


def warn_unused(reason: str, *options: Option, **given: object) -> None:
    """Warn of these options, and of each of these arguments that is neither None nor False."""
    named = [Option(name) for name, value in given.items() if value is not None and value is not False]
    for option in (*options, *named):
        issue(UnusedOption(option, reason))


@contextmanager
def shared_options() -> Iterator[None]:
    """Several things are offered the same options. At the end, warn of those that none of them was `taking`.

    An option's reason is the last that was given.

    >>> from .errors import collected_warnings
    >>> with collected_warnings() as held, shared_options():
    ...     warn_unused("no file is read", sheet="A", decimal="comma")
    ...     with taking("decimal"):
    ...         pass
    >>> [str(warning) for warning in held]
    ['sheet has no effect: no file is read.']
    """
    doubted: dict[Option, UnusedOption] = {}

    def held_back(warning: Warning) -> Warning | None:
        if not isinstance(warning, UnusedOption):
            return warning
        doubted[warning.option] = warning
        return None

    with collected_uses() as used, diverted_warnings(held_back):
        yield
    mark_used(*used)
    for option, warning in doubted.items():
        if option not in used:
            issue(warning)


@contextmanager
def taking(*names: str, **arguments: str | Option) -> Iterator[None]:
    """What is done here uses these options, unless it warns that it does not.

    Say which option is behind each argument that has another name, as in `date="timing_date"`.
    """
    behind = {Option(name): Option(name) for name in names}
    behind |= {Option(name): to if isinstance(to, Option) else Option(to) for name, to in arguments.items()}
    unused: set[Option] = set()

    def in_the_callers_terms(warning: Warning) -> Warning:
        if not isinstance(warning, UnusedOption) or warning.option not in behind:
            return warning
        unused.add(warning.option)
        return UnusedOption(behind[warning.option], warning.reason)

    with diverted_warnings(in_the_callers_terms):
        yield
    mark_used(*(option for argument, option in behind.items() if argument not in unused))


@contextmanager
def known_as(**arguments: str) -> Iterator[None]:
    """As `taking`, for its warnings alone: whether the options are used is settled elsewhere."""
    with collected_uses() as used, taking(**arguments):
        yield
    mark_used(*used.difference(map(Option, arguments.values())))


@contextmanager
def collected_uses() -> Iterator[set[Option]]:
    """Hold back the record of the options that are used, for work that may come to nothing."""
    used: set[Option] = set()
    token = _used.set(used)
    try:
        yield used
    finally:
        _used.reset(token)


def mark_used(*options: Option) -> None:
    if (used := _used.get()) is not None:
        used.update(options)
