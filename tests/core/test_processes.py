"""No worker outlives its parent, and nothing depends on a fork that nobody asked for."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial

import pytest

from mortlab.core import parallel

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
# The suite's own process may have threads, which Python warns of.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
BUSY = """
from functools import partial
from mortlab.core import parallel

task = partial(exec, "import os, time; os.write(1, b'%d\\\\n' % os.getpid()); time.sleep(600)")
parallel.run([task, task], 2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", BUSY], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.kill()
        try:
            # The pipe closes only once every process that shares it has ended.
            parent.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            for worker in workers:
                with suppress(ProcessLookupError):
                    os.kill(worker, signal.SIGKILL)
            pytest.fail("the workers outlived their parent")


@pytest.fixture
def _alone(monkeypatch):
    """As in a command's own process, on a machine with two cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(os, "listdir", lambda path, real=os.listdir: ["1"] if path == "/proc/self/task" else real(path))


def fatal_in_a_copy(parent):
    return "done" if os.getpid() == parent else os._exit(1)


@linux
@pytest.mark.usefixtures("_alone")
def test_what_fails_in_a_copy_is_done_here():
    task = partial(fatal_in_a_copy, os.getpid())
    with parallel.spare_core() as spare:
        assert spare.submit(os.getpid).result() != os.getpid()
        assert spare.submit(lambda: "cannot be pickled").result() == "cannot be pickled"
        assert parallel.run([task] * 3, spare) == ["done"] * 3
        assert spare.submit(task).result() == "done"
        with pytest.raises(ZeroDivisionError):
            spare.submit(divmod, 1, 0).result()


@linux
@pytest.mark.usefixtures("_alone")
@pytest.mark.parametrize("failure", [OSError(errno.EAGAIN, "Too many processes"), RuntimeError("No longer allowed")])
def test_a_fork_that_fails_leaves_no_copy(monkeypatch, failure):
    forks, others = [os.fork], set(multiprocessing.active_children())

    def fork_once():
        if not forks:
            raise failure
        return forks.pop()()

    monkeypatch.setattr(os, "fork", fork_once)
    try:
        with parallel.spare_core() as spare:
            assert spare is None
    finally:
        for copy in (left := set(multiprocessing.active_children()) - others):
            copy.kill()
    assert not left


@linux
def test_a_process_in_which_a_library_has_started_a_thread_is_not_forked(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    stop = threading.Event()
    threading.Thread(target=stop.wait, daemon=True).start()
    with parallel.spare_core() as spare:
        stop.set()
        assert spare is None
