"""Local worker processes, none of which outlives its parent."""

import concurrent.futures as futures
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from . import limits
from .errors import MortlabWarning, OutputError, warn


def spawned(jobs: int) -> futures.Executor:
    """So many fresh processes."""
    if sys.platform == "win32" and jobs > limits.WINDOWS_JOBS:
        warn(f"Windows allows {limits.WINDOWS_JOBS} jobs at most, so that many are used, not {jobs}.", MortlabWarning)
        jobs = limits.WINDOWS_JOBS
    try:
        # Forking a process whose BLAS has started its threads can deadlock.
        return futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent)
    except OSError as error:
        raise OutputError(
            f"The temporary files that several jobs share cannot be written: {error.strerror}. Use one job."
        ) from None


@contextmanager
def spare_core() -> Iterator[futures.Executor | None]:
    """Two copies of this process, which start at once, with all that it has imported; or None where that is unsafe.

    Only Linux can say that a process has one thread, and only then can a fork not deadlock.
    """
    copies = _forked() if _can_fork() else None
    with _Spare(copies) if copies else nullcontext() as pool:
        yield pool


def _can_fork() -> bool:
    try:
        return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 and len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


def _forked() -> futures.Executor | None:
    others = set(multiprocessing.active_children())
    try:
        copies = futures.ProcessPoolExecutor(2, multiprocessing.get_context("fork"), _start_copy)
        # The copies are made for the first task, which must come before any other thread starts.
        copies.submit(int)
    except Exception:
        # Python would wait at exit for a copy that was made before the failure.
        for copy in set(multiprocessing.active_children()) - others:
            copy.kill()
            copy.join()
        return None
    return copies


class _Spare(futures.Executor):
    """Nobody asked for the copies, so what fails in one is done in this process, where a real fault shows again."""

    def __init__(self, copies: futures.Executor) -> None:
        self._copies, self._here = copies, futures.ThreadPoolExecutor(1)

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **options: Any) -> "futures.Future[Any]":
        call = partial(task, *arguments, **options)
        outcome: futures.Future[Any] = futures.Future()

        def settle(result: Callable[[], Any]) -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(result())
                except BaseException as error:
                    outcome.set_exception(error)

        def follow(tried: "futures.Future[Any]") -> None:
            if not tried.cancelled():
                self._here.submit(settle, call if tried.exception() else tried.result)

        try:
            self._copies.submit(call).add_done_callback(follow)
        except futures.BrokenExecutor:
            self._here.submit(settle, call)
        return outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # Whatever has not started by now was given up, after an error or Ctrl+C.
        self._copies.shutdown(cancel_futures=True)
        self._here.shutdown(wait, cancel_futures=True)


def _start_copy() -> None:
    """Its tasks are short, so it leaves Ctrl+C to its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_with_parent()


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
