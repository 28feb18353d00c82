"""Run the README's commands through the `mortlab` that is installed beside this Python, as a new user would.

The ONS's files come from ../shared, through `download --mirror`. Where they are absent, the commands that need them are
skipped.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ONS = ROOT.parent / "shared/data/ons"
NEED_THE_ONS = {"download", "assemble", "ew.csv", "run/defaults.nc", "ons.xlsx"}


def commands_in(text: str) -> list[list[str]]:
    lines = re.findall(r"^(?:\$ |\t\$\(BIN\)/)?mortlab (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [words for words in (shlex.split(line, comments=True) for line in lines) if words != ["explore"]]


def mirror_in(folder: Path) -> Path:
    mirror = folder / "mirror"
    mirror.mkdir()
    for file in filter(Path.is_file, ONS.rglob("*")):
        shutil.copyfile(file, mirror / file.name)
    shutil.copyfile(next(ONS.glob("MF_*.xlsx")), folder / "ons.xlsx")
    return mirror


def main(folder: Path) -> None:
    executable = shutil.which("mortlab", path=Path(sys.executable).parent)
    if executable is None:
        raise SystemExit(f"mortlab is not installed beside {sys.executable}.")
    blocks = re.findall(r"```(?:sh|console)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    commands = commands_in((ROOT / "Makefile").read_text(encoding="utf-8")) + commands_in("".join(blocks))
    mirror = mirror_in(folder) if ONS.is_dir() else None
    environment = os.environ | {"MORTLAB_CACHE": str(folder / "cache")}
    for words in commands:
        if mirror is None and NEED_THE_ONS.intersection(words):
            print(f"Skipped, for want of ../shared: mortlab {shlex.join(words)}")
            continue
        words += ["--mirror", str(mirror)] * (words[0] == "download")
        print(f"Python {sys.version.split()[0]}: mortlab {shlex.join(words)}")
        result = subprocess.run([executable, *words], cwd=folder, env=environment, capture_output=True, text=True)
        # Every example is one that should raise no warning.
        if result.returncode or "Warning: " in result.stdout + result.stderr:
            raise SystemExit(f"{result.stdout}{result.stderr}Exit status {result.returncode}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
