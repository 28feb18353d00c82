"""Lock files, which the operating system releases when their holder dies, however it dies."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.02
_HELD_BY_ANOTHER = (errno.EAGAIN, errno.EACCES)


@contextmanager
def locked(path: Path, seconds: float = 0) -> Iterator[bool]:
    """Hold this file, and then remove it. Gives False where the file system has no locks.

    Raises BlockingIOError if another process or thread still holds it after so many seconds.
    """
    # Counted, not timed, so that a pause of this process uses none of it.
    attempts = round(seconds / _POLL_SECONDS)
    while True:
        try:
            descriptor, is_locked = _take(path)
            break
        except (BlockingIOError, PermissionError) as error:
            # Windows also refuses to open a file that its last holder is removing.
            if attempts == 0 or (isinstance(error, PermissionError) and sys.platform != "win32"):
                raise
        attempts -= 1
        time.sleep(_POLL_SECONDS)
    try:
        yield is_locked
    finally:
        # Windows removes no file that anyone has open. Elsewhere it must go while it is still held.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _take(path: Path) -> tuple[int, bool]:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:  # It may be a colleague's.
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        if not _lock(descriptor):
            return descriptor, False
        # Its last holder may have removed it since it was opened, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor, True
        raise BlockingIOError
    except BaseException:
        os.close(descriptor)
        raise


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD_BY_ANOTHER:
            raise BlockingIOError from None
        return False
    return True
