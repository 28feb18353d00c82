"""A write that fails or is interrupted: a clear error, and never a mixture of old and new files."""

import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from mortlab import data, projector
from mortlab.core import OutputError
from mortlab.data.writing.atomic import write_files

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")
STOPPED_AFTER_ONE_RENAME = """
import os, signal, sys
from pathlib import Path
from mortlab.data.writing.atomic import write_files

def replace(source, target, rename=os.replace):
    rename(source, target)
    os.kill(os.getpid(), signal.SIGTERM)

os.replace = replace
write_files({Path(name): b"new" for name in "abc"}, force=True)
print("carried on")
"""
WITH_SMALL_FILES = """
import resource
from mortlab.pipelines.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main()
"""


def python(script, *arguments, folder):
    # Under a limit on file size, Python would cache bytecode that is cut short, and later imports would fail on it.
    words = [sys.executable, "-B", "-c", script, *arguments]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


@posix
def test_sigterm_waits_for_the_last_rename(tmp_path):
    for name in "abc":
        (tmp_path / name).write_bytes(b"old")
    result = python(STOPPED_AFTER_ONE_RENAME, folder=tmp_path)
    assert (result.returncode, result.stdout) == (-signal.SIGTERM, "")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys("abc", b"new")


def test_any_thread_can_write_and_the_handler_is_put_back(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    write_files({tmp_path / "a": b"main"}, force=False)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write_files, {tmp_path / "b": b"other"}, False).result()
    assert signal.getsignal(signal.SIGTERM) is before
    assert (tmp_path / "b").read_bytes() == b"other"


def test_a_temporary_folder_that_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(OutputError, match="temporary file.*gone.*TMPDIR"):
        data.save(projector.flat(0.01), tmp_path / "p.xlsx")
    assert not any(tmp_path.iterdir())


@posix
def test_a_limit_on_file_size_gives_one_message(tmp_path):
    result = python(WITH_SMALL_FILES, "project", "CMI_2009_M [1.5%]", "--out", "p.xlsx", folder=tmp_path)
    assert result.returncode == 2
    [message] = result.stderr.splitlines()
    assert message.startswith("Error: A temporary file for the workbook cannot be written")
    assert not any(tmp_path.iterdir())
