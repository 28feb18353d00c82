"""A command in a process of its own: what reaches its output, and what it leaves of the interpreter."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest

NAMES = ["Łukasz", "Żukasz", "Zoë", "王"]


def mortlab(*words, before="", **environment):
    script = f"{before}\nfrom mortlab.pipelines.cli import main; main()"
    return subprocess.run([sys.executable, "-c", script, *words], capture_output=True, env=os.environ | environment)


@pytest.fixture
def valuation(tmp_path):
    pd.DataFrame({"id": NAMES, "sex": "M", "age": 65, "pension": 1000}).to_csv(tmp_path / "members.csv", index=False)
    return "value", "CMI_2009 [1.5%]", "--base", "S1PxA", "--date", "2009-07-01", "--members", tmp_path / "members.csv"


def test_csv_is_utf_8_on_any_code_page(valuation):
    result = mortlab(*valuation, "--csv", PYTHONIOENCODING="cp1252")
    assert pd.read_csv(io.BytesIO(result.stdout), encoding="utf-8")["member"].tolist() == NAMES


def test_a_message_gives_the_code_of_a_letter_that_the_code_page_lacks():
    assert rb"\u0141ukasz.csv" in mortlab("check", "Łukasz.csv", PYTHONIOENCODING="cp1252").stderr


def test_an_aligned_table_does_too_and_stays_aligned(monkeypatch):
    from mortlab.pipelines.cli.terminal import show

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", "replace", write_through=True))
    show(pd.DataFrame({"member": NAMES, "value": 1.0}))
    lines = sys.stdout.buffer.getvalue().decode("cp1252").splitlines()[1:]
    assert [line.split()[0] for line in lines[2:]] == [r"\u0141ukasz", r"\u017bukasz", "Zoë", r"\u738b"]
    assert len(set(map(len, lines))) == 1


def test_a_command_leaves_the_garbage_collector_alone():
    before = (
        "import atexit, gc; state = lambda: (gc.get_threshold(), gc.get_freeze_count()); usual = state()\n"
        "atexit.register(lambda: print(state() == usual))"
    )
    assert mortlab("--help", before=before).stdout.split()[-1] == b"True"
