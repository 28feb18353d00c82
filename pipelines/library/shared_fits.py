"""Fitting each distinct surface once, in a job whose tasks rest on a few of them."""

from collections.abc import Callable, Collection, Hashable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import xarray as xr

from ...core import parallel
from ...core.errors import MortlabError, collected_warnings, issue
from ...core.fitting.fits import Fit, single
from ...core.many_fits import issue_by_fit

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Kept:
    model: str
    options: dict[str, Any]
    experience: xr.Dataset
    fit: Fit | MortlabError
    raised: list[Warning]


_kept: ContextVar[list[_Kept] | None] = ContextVar("kept", default=None)


def fit_once(model: str, experience: xr.Dataset, **options: Any) -> Fit:
    """One population's fit. Within `run_sharing_fits`, that of an earlier task with identical data and options."""
    from ..models import fit

    if (kept := _kept.get()) is None:
        return single(fit(model, experience, **options))
    alike = (one for one in kept if (one.model, one.options) == (model, options))
    found = next((one for one in alike if one.experience.identical(experience)), None)
    if found is None:
        found = _Kept(model, options, experience, *_attempt(lambda: single(fit(model, experience, **options))))
        kept.append(found)
    for warning in found.raised:
        issue(warning)
    if isinstance(found.fit, MortlabError):
        raise found.fit
    return found.fit


def run_sharing_fits(
    tasks: Sequence[Callable[[], T]],
    surfaces: Sequence[Collection[Hashable]],
    names: Sequence[str],
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
) -> list[T | MortlabError]:
    """As `parallel.run`, where the tasks that have one of their `surfaces` in common go to one worker.

    Those labels only bring tasks together. Whether two fits are the same is told from their data.
    """
    groups = _groups(surfaces)
    work = [partial(_in_turn, [tasks[k] for k in group]) for group in groups]
    outcomes: dict[int, tuple[T | MortlabError, list[Warning]]] = {}
    for group, done in zip(groups, parallel.run(work, executor, progress), strict=True):
        outcomes |= zip(group, [(done, [])] * len(group) if isinstance(done, MortlabError) else done, strict=True)
    issue_by_fit([(name, outcomes[k][1]) for k, name in enumerate(names)])
    return [outcomes[k][0] for k in range(len(tasks))]


def _groups(surfaces: Sequence[Collection[Hashable]]) -> list[list[int]]:
    """The tasks' places. One that rests on two surfaces joins their groups."""
    groups: list[list[int]] = []
    for k, wanted in enumerate(map(set, surfaces)):
        joined = [group for group in groups if wanted and any(wanted.intersection(surfaces[j]) for j in group)]
        groups = [group for group in groups if group not in joined]
        groups.append([*(j for group in joined for j in group), k])
    return groups


def _in_turn(tasks: Sequence[Callable[[], T]]) -> list[tuple[T | MortlabError, list[Warning]]]:
    token = _kept.set([])
    try:
        return [_attempt(task) for task in tasks]
    finally:
        _kept.reset(token)


def _attempt(task: Callable[[], T]) -> tuple[T | MortlabError, list[Warning]]:
    with collected_warnings() as raised:
        try:
            return task(), raised
        except MortlabError as error:
            return error, raised
