"""One way to run independent tasks: in turn, in local processes or on a Dask cluster."""

import concurrent.futures as futures
import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

from . import limits
from .errors import InputError, MortlabError
from .threads import one_thread

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

# None: in turn. A number: that many local processes. Text: a Dask scheduler's address.
Executor: TypeAlias = Union[int, str, futures.Executor, "Client", None]
# Called with (done, total). The library never prints; the command line draws a bar from this.
Progress: TypeAlias = Callable[[int, int], object] | None


def run(
    tasks: Sequence[Callable[[], T]], executor: Executor = None, progress: Progress = None
) -> list[T | MortlabError]:
    """Run picklable tasks, and return each one's result or its error, in order."""
    results: dict[int, T | MortlabError] = {}
    for index, result in _completed(tasks, executor):
        results[index] = result
        if progress:
            progress(len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor = None, progress: Progress = None) -> list[T]:
    """As `run`, where one failure spoils the whole: raise the first."""
    results = []
    for result in run(tasks, executor, progress):
        if isinstance(result, MortlabError):
            raise result
        results.append(result)
    return results


def _completed(tasks: Sequence[Callable[[], T]], executor: Executor) -> Iterator[tuple[int, T | MortlabError]]:
    with _pool(executor) as pool:
        if pool is None:
            yield from enumerate(map(_attempt, tasks))
            return
        pending = {pool.submit(_attempt_remotely, task): index for index, task in enumerate(tasks)}
        try:
            for future in futures.as_completed(pending):
                try:
                    result, raised = future.result()
                except Exception as error:
                    # A worker that was killed must not take the other tasks' results with it.
                    result, raised = MortlabError(f"The worker failed: {type(error).__name__}: {error}"), []
                for warning in raised:
                    warnings.warn(warning, stacklevel=2)
                yield pending[future], result
        finally:
            for future in pending:
                future.cancel()


def _attempt(task: Callable[[], T]) -> T | MortlabError:
    try:
        with one_thread():
            return task()
    except MortlabError as error:
        return error


def _attempt_remotely(task: Callable[[], T]) -> tuple[T | MortlabError, list[Any]]:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        return _attempt(task), [warning.message for warning in raised]


@contextmanager
def _pool(executor: Executor) -> Iterator[futures.Executor | None]:
    if executor is None or isinstance(executor, futures.Executor):
        yield executor
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield client.get_executor(pure=False)
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif (jobs := limits.whole("The number of jobs", executor, 1, limits.JOBS)) == 1:
        yield None
    else:
        # Forking a process whose BLAS has started its threads can deadlock.
        with futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install mortlab with the extra, mortlab[dask].") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
