"""Writing files so that a failure leaves the earlier ones whole."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path

from ...core.errors import OutputError
from ...core.wording import Option
from .staging import Stage, clear_abandoned, sole_writer, stage_in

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
                raise OutputError(f"{path} already exists. Give {Option('force')} to replace it.")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            if not folder.is_dir():
                raise OutputError(f"{path} cannot be written: {folder} is a file, not a folder.")
        except (OSError, ValueError) as error:
            raise OutputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None


def write_files(contents: Mapping[Path, bytes | None], force: bool) -> None:
    """Write all of these files or none: each goes to disk beside its target, and then all are renamed.

    They are renamed in the order given. A content of None removes the file. Ctrl-C puts the earlier files back;
    in the main thread, SIGTERM takes effect once the last file is in place. Writes of the same files take turns, and
    without `force` a file is not replaced however late it appears. What killed writes left in the folders is cleared.
    """
    check_free(contents, force)
    with _stop_signals_deferred():
        _stage_and_rename(contents, force)
        for folder in {path.parent for path in contents}:
            clear_abandoned(folder, replaced=contents if force else ())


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


def _stage_and_rename(contents: Mapping[Path, bytes | None], force: bool) -> None:
    stages: dict[Path, Stage] = {}
    begun: list[Path] = []
    is_whole = True
    with ExitStack() as held:
        try:
            for path, content in contents.items():
                if path.parent not in stages:
                    stages[path.parent] = held.enter_context(stage_in(path.parent))
                with open(stages[path.parent].new / path.name, "xb") as file:
                    file.write(content or b"")
                    file.flush()
                    os.fsync(file.fileno())
            held.enter_context(sole_writer(contents))
            check_free(contents, force)
            for path, content in contents.items():
                begun.append(path)
                _place(path, content, stages[path.parent], force)
        except BaseException as error:
            for done in reversed(begun):
                try:
                    _take_back(done, contents[done], stages[done.parent])
                except OSError:
                    is_whole = False
            if not isinstance(error, OSError):
                raise
            if isinstance(error, FileExistsError) and begun and not force:
                problem = f"{path} already exists. Give {Option('force')} to replace it."
            else:
                problem = f"{path} cannot be written: {error.strerror or error}."
            outcome = "No earlier file was changed." if is_whole else "Not every file could be put back as it was."
            raise OutputError(f"{problem} {outcome}") from None
        for stage in stages.values():
            stage.clear(replaced=contents)


def _place(path: Path, content: bytes | None, stage: Stage, force: bool) -> None:
    new, old = stage.new / path.name, stage.old / path.name
    if not force:
        if content is not None:
            _create(new, path)
        elif os.path.lexists(path):
            raise FileExistsError
    elif content is None:
        with suppress(FileNotFoundError):
            os.replace(path, old)
    else:
        if os.path.lexists(path):
            try:
                os.link(path, old)
            except OSError:  # Some file systems have no links.
                os.replace(path, old)
        os.replace(new, path)


def _create(new: Path, path: Path) -> None:
    """Give a file its name, or raise FileExistsError, in one step that nothing can come between."""
    if sys.platform == "win32":
        return os.rename(new, path)  # Only there does this refuse to replace.
    try:
        os.link(new, path)
    except FileExistsError:
        raise
    except OSError:
        # With no links, claim the name with an empty file, which cannot be taken for a result as half of one could.
        path.touch(exist_ok=False)
        try:
            os.replace(new, path)
        except BaseException:
            if new.exists():
                path.unlink()
            raise


def _take_back(path: Path, content: bytes | None, stage: Stage) -> None:
    """Undo as much of `_place` as was done. A file that another program has written since is left alone."""
    new, old = stage.new / path.name, stage.old / path.name
    is_ours = path.is_file() and (not new.exists() or new.samefile(path)) and path.read_bytes() == content
    if os.path.lexists(old) and (is_ours or not os.path.lexists(path)):
        os.replace(old, path)
    elif is_ours:
        path.unlink()
