"""The hidden folder, beside its targets, in which a write keeps its new files and those that they replace."""

import filecmp
import hashlib
import os
import re
import secrets
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...core import limits
from ...core.errors import MortlabWarning, OutputError, warn
from .locks import locked

_OURS = re.compile(r"\.mortlab-([0-9a-f]{16})(?:\.lock)?")


@dataclass(frozen=True)
class Stage:
    """One write's files in one folder. The write holds `lock` for as long as it lives."""

    folder: Path
    token: str

    @property
    def lock(self) -> Path:
        return self.folder / f".mortlab-{self.token}.lock"

    @property
    def root(self) -> Path:
        return self.folder / f".mortlab-{self.token}"

    @property
    def new(self) -> Path:
        return self.root / "new"

    @property
    def old(self) -> Path:
        return self.root / "old"

    def clear(self, replaced: Collection[Path]) -> None:
        """Remove it. An earlier file that no finished write has `replaced`, and that has no other copy, is kept."""
        if any(folder.is_symlink() for folder in (self.root, self.new, self.old)):
            return  # No write made that, and the files that it leads to are somebody's.
        for file in _files_in(self.new):
            with suppress(OSError):
                file.unlink()
        for file in _files_in(self.old):
            target = self.folder / file.name
            with suppress(OSError):
                if target in replaced or (target.is_file() and filecmp.cmp(file, target, shallow=False)):
                    file.unlink()
                else:
                    kept = file.rename(target.with_stem(f"{target.stem[:50]}.earlier-{secrets.token_hex(4)}"))
                    warn(f"A write of {target} did not finish. The earlier file is kept as {kept}.", MortlabWarning)
        for folder in (self.new, self.old, self.root):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def stage_in(folder: Path) -> Iterator[Stage]:
    """A new stage, which is cleared afterwards."""
    stage = Stage(folder, secrets.token_hex(8))
    folder.mkdir(parents=True, exist_ok=True)
    with locked(stage.lock, limits.WRITER_SECONDS):
        try:
            stage.new.mkdir(parents=True)
            stage.old.mkdir()
            yield stage
        finally:
            stage.clear(replaced=())


@contextmanager
def sole_writer(paths: Collection[Path]) -> Iterator[None]:
    """Keep every other mortlab from putting any of these files in place."""
    locks = {}
    for path in paths:
        folder, token = path.parent.stat(), hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()[:16]
        locks[folder.st_dev, folder.st_ino, token] = path, Stage(path.parent, token).lock
    with ExitStack() as held:
        # In one order for all, so that two writes never wait for each other.
        for _, (path, lock) in sorted(locks.items()):
            try:
                held.enter_context(locked(lock, limits.WRITER_SECONDS))
            except BlockingIOError:
                raise OutputError(
                    f"{path} is being written by another run, which has not finished in {limits.WRITER_SECONDS} "
                    "seconds and may be paused. Let it finish or stop it, and try again. No file was changed."
                ) from None
        yield


def clear_abandoned(folder: Path, replaced: Collection[Path]) -> None:
    """Clear what killed writes left. A write that is alive, even if paused, still holds its lock."""
    names = [file.name for file in _files_in(folder)]
    for token in {found[1] for found in map(_OURS.fullmatch, names) if found}:
        stage = Stage(folder, token)
        with suppress(OSError), locked(stage.lock) as is_abandoned:
            if is_abandoned:
                stage.clear(replaced)


def _files_in(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []
