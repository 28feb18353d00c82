"""One way to run independent tasks: in turn, in local processes or on a Dask cluster."""

import concurrent.futures as futures
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, Union

from . import limits
from .cluster import Cluster, connected
from .errors import MortlabError, collected_warnings
from .many_fits import issue_by_fit
from .processes import spare_core as spare_core
from .processes import spawned
from .threads import one_thread
from .wording import Front, current_front, spelt_by

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

# None: in turn. A number: that many local processes. Text: a Dask scheduler's address.
Executor: TypeAlias = Union[int, str, futures.Executor, "Client", None]
# Called with (done, total). The library never prints; the command line draws a bar from this.
Progress: TypeAlias = Callable[[int, int], object] | None


@dataclass
class _Outcome(Generic[T]):
    result: T | MortlabError
    raised: list[Warning]


def run(
    tasks: Sequence[Callable[[], T]], executor: Executor = None, progress: Progress = None, names: Sequence[str] = ()
) -> list[T | MortlabError]:
    """Run picklable tasks, and return each one's result or its error, in order. Their `names` open their warnings.

    The loss of a Dask cluster is no one task's error, and is raised.
    """
    outcomes: dict[int, _Outcome[T]] = {}
    with closing(_completed(tasks, executor)) as completed:
        for index, outcome in completed:
            outcomes[index] = outcome
            if progress:
                progress(len(outcomes), len(tasks))
    ordered = [outcomes[index] for index in range(len(tasks))]
    # Only now, so that the order is the same on every executor and no running task has a say in the filters.
    issue_by_fit([(name, outcome.raised) for name, outcome in zip(names or [""] * len(tasks), ordered, strict=True)])
    return [outcome.result for outcome in ordered]


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor = None, progress: Progress = None) -> list[T]:
    """As `run`, where one failure spoils the whole: raise the first."""
    results = []
    for result in run(tasks, executor, progress):
        if isinstance(result, MortlabError):
            raise result
        results.append(result)
    return results


def _completed(tasks: Sequence[Callable[[], T]], executor: Executor) -> Generator[tuple[int, _Outcome[T]], None, None]:
    with _pool(executor) as pool:
        if pool is None:
            yield from enumerate(map(_attempt, tasks))
            return
        # Libraries swap the process's filters as they work, and two threads that do so can leave the wrong ones.
        with warnings.catch_warnings() if _in_main_thread() else nullcontext():
            pending = {pool.submit(_attempt_remotely, task, current_front()): index for index, task in enumerate(tasks)}
            finished = pool.as_completed(pending) if isinstance(pool, Cluster) else futures.as_completed(pending)
            try:
                for future in finished:
                    yield pending[future], _outcome_of(future)
            finally:
                for future in pending:
                    future.cancel()


def _outcome_of(future: "futures.Future[_Outcome[T]]") -> _Outcome[T]:
    try:
        return future.result()
    except Exception as error:
        # A worker that was killed must not take the other tasks' results with it.
        return _Outcome(MortlabError(f"The worker failed: {type(error).__name__}: {error}"), [])


def _attempt(task: Callable[[], T]) -> _Outcome[T]:
    with collected_warnings() as raised, one_thread():
        try:
            return _Outcome(task(), raised)
        except MortlabError as error:
            return _Outcome(error, raised)


def _attempt_remotely(task: Callable[[], T], front: Front) -> _Outcome[T]:
    with spelt_by(front):
        if not _in_main_thread():
            return _attempt(task)
        # A worker with a process to itself can safely bring back other libraries' warnings too.
        with warnings.catch_warnings(record=True) as others:
            warnings.simplefilter("always", UserWarning)
            outcome = _attempt(task)
    outcome.raised.extend(other.message for other in others if isinstance(other.message, Warning))
    return outcome


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _pool(executor: Executor) -> Iterator[futures.Executor | None]:
    if executor is None or isinstance(executor, futures.Executor):
        yield executor
    elif isinstance(executor, str):
        with connected(executor) as client:
            yield Cluster(client)
    elif not isinstance(executor, int) and hasattr(executor, "get_executor"):
        yield Cluster(executor)
    elif (jobs := limits.whole("The number of jobs", executor, 1, limits.JOBS)) == 1:
        yield None
    else:
        with spawned(jobs) as pool:
            yield pool
