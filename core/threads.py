"""BLAS threads. On matrices this small a second thread costs far more than it saves, and can change the last digits."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@cache
def _libraries() -> Any:
    # SciPy brings a BLAS of its own, and the controller sees only what is loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is process-wide, so the last user to leave restores it."""
    global _users
    with _lock:
        if _users == 0:
            # A BLAS that cannot be controlled is only slower.
            with suppress(Exception):
                for library in _libraries().lib_controllers:
                    if (threads := library.num_threads or 1) > 1:
                        library.set_num_threads(1)
                        _limit.callback(library.set_num_threads, threads)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
