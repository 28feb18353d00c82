"""Writing files so that a failure leaves the earlier ones whole."""

import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from ...core.errors import OutputError

# Requests to stop that end Python at once, with no exception to act on. Windows has the last in place of a hang-up.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def check_free(paths: Iterable[str | PathLike[str]], force: bool) -> None:
    """Refuse, before any work is done, to write where that would fail or overwrite."""
    seen = set()
    for path in map(Path, paths):
        if os.path.abspath(path) in seen:
            raise OutputError(f"{path} is named for two different outputs.")
        seen.add(os.path.abspath(path))
        try:
            if path.exists() and not path.is_file():
                raise OutputError(f"{path} is a folder or a device, so cannot be written as a file.")
            if not force and os.path.lexists(path):
                raise OutputError(f"{path} already exists. Give --force to replace it.")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            if not folder.is_dir():
                raise OutputError(f"{path} cannot be written: {folder} is a file, not a folder.")
        except (OSError, ValueError) as error:
            raise OutputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None


def write_files(contents: Mapping[Path, bytes | None], force: bool) -> None:
    """Write all of these files or none: each goes to disk beside its target, and then all are renamed.

    They are renamed in the order given. A content of None removes the file. Ctrl-C puts the earlier files back;
    in the main thread, SIGTERM takes effect once the last file is in place.
    """
    check_free(contents, force)
    with _stop_signals_deferred():
        _stage_and_rename(contents)


@contextmanager
def temporary_files(purpose: str) -> Iterator[None]:
    """Report a library's failure to write its temporary files as an `OutputError`."""
    try:
        yield
    except OSError as error:
        folder = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
        raise OutputError(
            f"A temporary file for {purpose} cannot be written{folder}: {str(error.strerror or error).rstrip('.')}. "
            "Make room, or set TMPDIR to another folder."
        ) from None


@contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    received: list[int] = []
    handlers = {}
    try:
        # Python lets only the main thread set handlers, and cannot put back one that was set outside Python.
        if threading.current_thread() is threading.main_thread():
            for stop in _STOP_SIGNALS:
                if signal.getsignal(stop) is not None:
                    handlers[stop] = signal.signal(stop, lambda number, _: received.append(number))
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in received:
            signal.raise_signal(number)


def _stage_and_rename(contents: Mapping[Path, bytes | None]) -> None:
    token = secrets.token_hex(4)
    staged = {path: path.with_name(f".{token}-{k}.new") for k, path in enumerate(contents)}
    earlier = {path: staged[path].with_suffix(".old") for path in contents if path.exists()}
    replaced: list[Path] = []
    path = next(iter(contents))
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(staged[path], "xb") as file:
                file.write(content or b"")
                file.flush()
                os.fsync(file.fileno())
        for path in contents:
            replaced.append(path)
            if path in earlier:
                _keep(path, earlier[path])
            os.replace(staged[path], path)
            if contents[path] is None:
                path.unlink()
    except BaseException as error:
        for done in replaced:
            with suppress(OSError):
                # Taken off the list first: a copy that cannot be put back must not be cleared away below.
                if kept := earlier.pop(done, None):
                    os.replace(kept, done)
                    kept.unlink(missing_ok=True)
                else:
                    done.unlink()
        if isinstance(error, OSError):
            raise OutputError(f"{path} cannot be written: {error.strerror}. No earlier file was changed.") from None
        raise
    finally:
        for leftover in [*staged.values(), *earlier.values()]:
            with suppress(OSError):
                leftover.unlink()


def _keep(path: Path, copy: Path) -> None:
    try:
        os.link(path, copy)
    except OSError:  # Some file systems have no links.
        os.replace(path, copy)
