"""Warnings in a run of many fits, which say which fit they are about."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from .errors import DataWarning, MortlabWarning, collected_warnings, issue

T = TypeVar("T")


def issue_by_fit(raised: Sequence[tuple[str, Sequence[Warning]]], kind: str = "fits") -> None:
    """Issue each warning once, after the names of the fits that raised it, unless they all did.

    >>> thin, short = MortlabWarning("Thin."), MortlabWarning("Short.")
    >>> with collected_warnings() as held:
    ...     issue_by_fit([("male", [short, thin]), ("female", [short])])
    >>> held
    [MortlabWarning('Short.'), MortlabWarning('male: Thin.')]
    """
    every_name = {name for name, _ in raised}
    first: dict[tuple[type, str], Warning] = {}
    fits: dict[tuple[type, str], dict[str, None]] = {}
    for name, warnings in raised:
        for warning in warnings:
            first.setdefault(key := (type(warning), str(warning)), warning)
            fits.setdefault(key, {})[name] = None
    for key, warning in first.items():
        # Any other class of warning may not be made from a message alone.
        is_as_raised = fits[key].keys() == every_name or type(warning) not in (MortlabWarning, DataWarning)
        issue(warning if is_as_raised else type(warning)(f"{_named(list(fits[key]), kind)}: {warning}"))


def each_fit(work: Iterable[tuple[str, Callable[[], T]]]) -> list[T]:
    """Run some named fits in turn."""
    results, raised = [], []
    try:
        for name, task in work:
            with collected_warnings() as held:
                raised.append((name, held))
                results.append(task())
    finally:
        issue_by_fit(raised)
    return results


def _named(names: list[str], kind: str) -> str:
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} other {kind}"
