"""Running the lines of a release's `lines.txt`: command lines, and calls in Python that give a dataset.

Run with a release installed and `tests` on PYTHONPATH, `python tests/compatibility/replay.py FOLDER` adds to that
release's `outcomes.json` the lines that it lacks. It leaves the others as they were recorded.
"""

import contextlib
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pooch
import pytest
import typer.main
import typer.testing
import xarray as xr

from compatibility import outcomes
from compatibility.line_inputs import write_inputs
from mortlab import core, data, pipelines
from support import run


def lines_of(release):
    """Each line by its id."""
    rows = (release / "lines.txt").read_text(encoding="utf-8").splitlines()
    pairs = [row.split(": ", 1) for row in rows if row and not row.startswith("#")]
    assert len(dict(pairs)) == len(pairs), "two lines share an id"
    return dict(pairs)


def recorded(release):
    file = release / "outcomes.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


@contextlib.contextmanager
def offline_and_quick():
    """Keep the lines off the network, and spare them what is slow and has tests of its own."""

    def downloader(**_):
        return lambda url, target, _: target.write(b"the ONS workbook")

    @cache
    def open_once(content, **options):
        with open_dataset(io.BytesIO(content), **options) as dataset:
            return dataset.load()

    def remembering(source, **options):
        if isinstance(source, io.BytesIO):
            return open_once(source.getvalue(), **options).copy(deep=True)
        return open_dataset(source, **options)

    open_dataset = xr.open_dataset
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xr, "open_dataset", remembering)
        patch.setattr(pooch, "HTTPDownloader", downloader)
        patch.setitem(sys.modules, "distributed", None)
        patch.setattr(typer.testing, "_get_command", cache(typer.main.get_command), raising=False)
        patch.setattr("mortlab.pipelines.report.page.picture", lambda *_, **__: (b"", ""))
        # This leaves `reproduce` the later models' figures alone.
        patch.setattr(inspect.getmodule(pipelines.reproduce), "PAPERS", ())
        yield


def outcome(line, inputs):
    """What a line gives in the folder of its inputs. It may write in `out` and in the cache."""
    with contextlib.chdir(inputs), pytest.MonkeyPatch.context() as patch:
        patch.setenv("MORTLAB_CACHE", "cache")
        for folder in ("out", "cache"):
            shutil.rmtree(folder, ignore_errors=True)
        Path("out").mkdir()
        found = _called(line) if line.startswith("pipelines.") else _typed(shlex.split(line))
        written = [path for folder in ("out", "cache") for path in sorted(Path(folder).rglob("*.*"))]
        return {group: members for group, members in (found | outcomes.of_files(written)).items() if members}


def _typed(words):
    result = run(*words)
    found = outcomes.of_command(result, is_csv="--csv" in words)
    return {"run": found["run"]} | outcomes.of_listing(result.stdout) if words == ["list"] else found


def _called(line):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", core.MortlabWarning)
        try:
            status, result = 0, outcomes.of_dataset(eval(line, {"data": data, "pipelines": pipelines}))
        except core.InputError:
            status, result = 2, {}
    unused = outcomes.unused_in(str(warning.message) for warning in caught)
    return {"run": {"status": status, "unused": unused}, "result": result}


def record(release):
    found = recorded(release)
    with tempfile.TemporaryDirectory() as inputs, offline_and_quick():
        write_inputs(Path(inputs), release)
        found = {name: found.get(name) or outcome(line, inputs) for name, line in lines_of(release).items()}
    entries = [f"{json.dumps(name)}: {{\n{_one_group_a_line(groups)}}}" for name, groups in found.items()]
    (release / "outcomes.json").write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def _one_group_a_line(groups):
    return ",\n".join(f" {json.dumps(name)}:{json.dumps(own, separators=(',', ':'))}" for name, own in groups.items())


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
