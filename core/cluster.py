"""A Dask cluster, watched so that nothing waits for ever on one that has gone."""

import concurrent.futures as futures
import logging
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from . import limits
from .errors import InputError, MortlabError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_POLL_SECONDS = 0.25


class Cluster(futures.Executor):
    """Runs tasks on a client's workers. Only the lack of a scheduler or of workers is timed, never a task."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._address = getattr(client.scheduler, "address", None)

    def submit(self, task: Any, /, *arguments: Any, **options: Any) -> "futures.Future[Any]":
        try:
            return self._executor.submit(task, *arguments, **options)
        except Exception:
            if self._client.status != "running":
                raise self._lost("is no longer connected") from None
            raise

    def as_completed(self, pending: Collection["futures.Future[Any]"]) -> Iterator["futures.Future[Any]"]:
        """Each future as it ends, or an error once the rest cannot."""
        waiting, idle = set(pending), 0.0
        workers = _in_background(self._client.nthreads)
        while waiting:
            done, waiting = futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED)
            if self._client.status != "running":
                raise self._lost("is no longer connected")
            if any(future.cancelled() for future in done):
                raise self._lost("has dropped the work, as it does when it is stopped or restarted")
            yield from done
            # Counted, not timed, so that a pause of this process is not held against the cluster.
            idle = 0.0 if done else idle + _POLL_SECONDS
            if not done and workers.done():
                if workers.exception() is None and workers.result():
                    idle = 0.0
                workers = _in_background(self._client.nthreads)
            if idle >= limits.CLUSTER_SECONDS:
                raise self._lost(f"has had no workers, or has not answered, for {limits.CLUSTER_SECONDS} seconds")

    def _lost(self, fault: str) -> MortlabError:
        place = f" at {self._address}" if self._address else ""
        return MortlabError(
            f"The Dask scheduler{place} {fault}, so the work cannot finish. Check the cluster, and run this again."
        )


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install mortlab with the extra, mortlab[dask].") from None
    # Dask's own limit does not cover a scheduler that accepts the connection and then says nothing.
    connecting = _in_background(partial(Client, address, timeout=limits.CONNECT_SECONDS, set_as_default=False))
    try:
        client = connecting.result(limits.CLUSTER_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {str(error) or 'it timed out.'}") from None
    with _no_tracebacks_of_lost_connections():
        try:
            yield client
        finally:
            # A scheduler that has gone cannot be told, and that must hide neither the results nor the first error.
            futures.wait([_in_background(client.close)], limits.CONNECT_SECONDS)


@contextmanager
def _no_tracebacks_of_lost_connections() -> Iterator[None]:
    """mortlab's own error says it. Should Dask rename its logs, the tracebacks are merely shown as well."""
    from asyncio import CancelledError

    def is_shown(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], OSError | CancelledError))

    with ExitStack() as filters:
        for log in map(logging.getLogger, ("distributed.client", "distributed.batched")):
            log.addFilter(is_shown)
            filters.callback(log.removeFilter, is_shown)
        yield


def _in_background(call: Callable[[], T]) -> "futures.Future[T]":
    """Call it in a thread that nothing waits for, even at exit, since a scheduler that hangs never replies."""
    outcome: futures.Future[T] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:  # A client that closes cancels its calls.
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome
