"""Writes that are paused, overtaken or killed: no file is lost, none is mixed with another run's, and none is left."""

import errno
import itertools
import os
import subprocess
import sys
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from mortlab.core import MortlabWarning, OutputError, limits
from mortlab.data.writing.atomic import write_files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="plays the part of other systems, Windows among them")
STEPS = ("fsync", "link", "replace", "rename", "mkdir", "open")
# It waits, once it has made this many calls of a function, until it is told to go on.
PAUSING = """
import os, sys
from pathlib import Path
from mortlab.data.writing.atomic import write_files

step, calls, real = sys.argv[1], [], getattr(os, sys.argv[1])

def pausing(*arguments):
    real(*arguments)
    calls.append(arguments)
    if len(calls) == int(sys.argv[2]):
        print("paused", flush=True)
        sys.stdin.readline()

setattr(os, step, pausing)
write_files({Path(name): b"first" for name in "abc"}, force=True)
"""


def refusing(number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    return refuse


@pytest.fixture(params=["usual", "no links", "no locks", "windows"])
def system(request, monkeypatch):
    import fcntl

    monkeypatch.setattr(limits, "WRITER_SECONDS", 0, raising=False)
    if request.param == "no links":
        monkeypatch.setattr(os, "link", refusing(errno.EPERM))
    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", refusing(errno.ENOLCK))
    if request.param == "windows":
        link, unlink = os.link, os.unlink

        def rename(source, target):
            link(source, target)
            unlink(source)

        def locking(descriptor, *_):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise PermissionError(errno.EACCES, "Permission denied") from None

        def unlink_unless_open(path):
            with open(path, "rb") as file:
                locking(file.fileno())
            unlink(path)

        monkeypatch.setattr(os, "rename", rename)
        monkeypatch.setattr(os, "unlink", unlink_unless_open)
        monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
        for module in ("atomic", "locks"):
            monkeypatch.setattr(f"mortlab.data.writing.{module}.sys", SimpleNamespace(platform="win32"))
    return request.param


def held_in(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def write(folder, content, force, names="abc"):
    """Whether the write was accepted."""
    with suppress(OutputError):
        write_files({folder / name: content for name in names}, force)
        return True
    return False


def at_every_step(tmp_path, first, second):
    """Run `second` before each call that `first` makes on the disk, in turn. Gives the folder and both results."""
    for moment in itertools.count():
        folder, calls, results = tmp_path / str(moment), itertools.count(), []
        folder.mkdir()

        def interrupted(real, folder=folder, calls=calls, results=results, moment=moment):
            def call(*arguments, **options):
                if next(calls) == moment:
                    results.append(second(folder))
                return real(*arguments, **options)

            return call

        with pytest.MonkeyPatch.context() as patch:
            for step in STEPS:
                patch.setattr(os, step, interrupted(getattr(os, step)))
            result = first(folder)
        if not results:
            assert moment > 5
            return
        yield folder, result, results[0]


@pytest.mark.parametrize("content", [b"new", None])
def test_a_file_that_appears_at_any_step_is_not_replaced_or_removed(tmp_path, system, content):
    def first(folder):
        with suppress(OutputError):
            write_files({folder / "a": b"new", folder / "b": content, folder / "c": b"new"}, force=False)

    def appear(folder):
        with suppress(FileExistsError), open(folder / "b", "xb") as file:
            return file.write(b"mine")

    for folder, _, appeared in at_every_step(tmp_path, first, appear):
        if appeared and content is None:
            assert held_in(folder)["b"] == b"mine"
        else:
            assert held_in(folder) == ({"b": b"mine"} if appeared else dict.fromkeys("abc", b"new"))


@pytest.mark.parametrize("forces", [(False, False), (False, True), (True, False), (True, True)])
def test_a_write_that_is_overtaken_at_any_step_leaves_one_run(tmp_path, system, forces):
    if system == "no locks" and any(forces):
        pytest.skip("only a lock can make a forced write wait")
    races = at_every_step(
        tmp_path, lambda folder: write(folder, b"first", forces[0]), lambda folder: write(folder, b"second", forces[1])
    )
    for folder, first, second in races:
        assert first or second
        assert forces[0] or not (first and second)
        assert held_in(folder) == dict.fromkeys("abc", b"first" if first else b"second")


def test_a_refused_write_leaves_a_file_that_is_the_same_as_its_own(tmp_path, system):
    races = at_every_step(tmp_path, *[lambda folder: write(folder, b"same", False)] * 2)
    assert all(held_in(folder) == dict.fromkeys("abc", b"same") for folder, _, _ in races)


def test_a_write_of_other_files_disturbs_none_at_any_step(tmp_path, system):
    races = at_every_step(
        tmp_path, lambda folder: write(folder, b"new", False), lambda folder: write(folder, b"new", False, "z")
    )
    for folder, first, second in races:
        assert (first, second, held_in(folder)) == (True, True, dict.fromkeys("abcz", b"new"))


@contextmanager
def paused(folder, step, calls):
    for name in "abc":
        (folder / name).write_bytes(b"mine")
    words = [sys.executable, "-c", PAUSING, step, str(calls)]
    with subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"paused\n"
            yield process
        finally:
            process.kill()


def test_a_paused_process_keeps_its_files_and_its_turn(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WRITER_SECONDS", 0.1, raising=False)
    with paused(tmp_path, "replace", 1) as process:
        with pytest.raises(OutputError, match="being written by another run.*0.1 seconds"):
            write_files({tmp_path / name: b"second" for name in "abc"}, force=True)
        assert write(tmp_path, b"first", False, "z")
        process.communicate(b"\n")
    assert (process.returncode, held_in(tmp_path)) == (0, dict.fromkeys("abcz", b"first"))


@pytest.mark.filterwarnings("error")
def test_running_again_clears_all_that_a_killed_process_left(tmp_path):
    with paused(tmp_path, "replace", 2):
        pass
    assert write(tmp_path, b"second", True)
    assert held_in(tmp_path) == dict.fromkeys("abc", b"second")


def test_clearing_keeps_the_only_copy_of_an_earlier_file(tmp_path):
    with paused(tmp_path, "link", 2):
        pass
    with pytest.warns(MortlabWarning, match="did not finish.*kept as .*a.earlier-"):
        assert write(tmp_path, b"other", False, "z")
    [kept] = tmp_path.glob("a.earlier-*")
    assert held_in(tmp_path) == {"a": b"first", kept.name: b"mine", "b": b"mine", "c": b"mine", "z": b"other"}


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_bytes(b"mine")
    steps = itertools.chain([os.replace], itertools.repeat(refusing(errno.EIO)))
    monkeypatch.setattr(os, "replace", lambda *arguments: next(steps)(*arguments))
    with pytest.warns(MortlabWarning, match="kept as"), pytest.raises(OutputError, match="Not every file"):
        write_files({tmp_path / name: b"new" for name in "ab"}, force=True)
    assert sorted(held_in(tmp_path).values()) == [b"mine", b"mine", b"new"]
