"""Whole commands, as ratios to importing xarray; and the page, from a change to its new figures."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from timing import shown, table

_MORTLAB = [sys.executable, "-c", "from mortlab.pipelines.cli import main; main()"]
_PEER, _ROUNDS = 'python -c "import xarray"', 7


def _run(words: list[str], folder: Path) -> tuple[float, int]:
    """Seconds, and the peak memory of its largest process in MB."""
    # Compiled, as an installed package is.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    # A child's peak starts at its parent's, so a small process stands between.
    script = (
        "import resource, subprocess, sys, time; start = time.perf_counter()\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)\n"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, peak = subprocess.check_output([sys.executable, "-c", script, *words], cwd=folder, env=environment).split()
    return float(seconds), int(peak) >> (20 if sys.platform == "darwin" else 10)


def _members(path: Path, count: int) -> str:
    random = np.random.default_rng(0)
    columns = {"sex": random.choice(["M", "F"], count), "age": random.uniform(55, 95, count).round(2), "pension": 1000}
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


def whole_commands(ons: Path) -> None:
    if sys.platform == "win32":
        print("Whole commands are not measured on Windows.\n")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        value = [*_MORTLAB, "value", "CMI_2009 [1.5%]", "--base", "S1PxA", "--date", "2009-07-01"]
        refresh = [*_MORTLAB, "refresh", str(ons.resolve()), "--out", "run", "--force"]
        work = {
            _PEER: ([sys.executable, "-c", "import xarray"], None),
            "value": ([*value, "--sex", "male", "--ages", "65"], 1.8),
            "value, for 1 member": ([*value, "--members", _members(folder / "one.csv", 1)], None),
            "value, for 100,000 members": ([*value, "--members", _members(folder / "many.csv", 100_000)], None),
            "refresh, of the ONS workbook": (refresh, 7),
            "the same with --jobs 1": ([*refresh, "--jobs", "1"], None),
        }
        rounds = [{name: _run(words, folder) for name, (words, _) in work.items()} for _ in range(1 + _ROUNDS)][1:]
    seconds = {name: statistics.median(own[name][0] for own in rounds) for name in work}
    rows = []
    for name, (_, target) in work.items():
        ratio, memory = seconds[name] / seconds[_PEER], max(own[name][1] for own in rounds)
        verdict = ["", ""] if target is None else [f"{target:g}", "yes" if ratio <= target else "NO"]
        rows.append([name, shown(seconds[name]), f"{ratio:.1f}", *verdict, f"{memory} MB"])
    table(["command", "time", "ratio", "target", "met", "memory"], rows)


def page() -> None:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    if not (find_spec("playwright") and find_spec("shiny")):
        print("The page is not measured: it needs the extra mortlab[test].\n")
        return
    import browsing

    if not browsing.chromium():
        print("The page is not measured: it needs Chromium.\n")
        return
    read = "() => [document.querySelector('#values').innerText, document.querySelector('#improvements img').src]"
    waits: list[list[float]] = [[], []]
    with browsing.served() as address, browsing.browser() as browser:
        own = browsing.opened(browser, address)
        own.focus("#a_long_term")
        for key in ["ArrowUp", "ArrowDown"] * 5:
            before, start = own.evaluate(read), time.perf_counter()
            own.keyboard.press(key)
            for part, found in enumerate(waits):
                own.wait_for_function(f"before => ({read})()[{part}] != before", arg=before[part])
                found.append(time.perf_counter() - start)
    figures, charts = (shown(statistics.median(found)) for found in waits)
    print(
        f"In the page, a new long-term rate gives new figures in {figures} (target 500 ms), and charts in {charts}.\n"
    )
