"""Build the manual as a site: python docs/site/build.py FOLDER. Any warning fails it.

The README, the manual and the notebooks are gathered as they are. The API reference comes from each `__all__`.
"""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("data", "psplines", "leecarter", "apc", "projector", "valuation", "pipelines", "plots", "core")
CONTENTS = {
    "Learn": "docs/tutorial docs/explore docs/glossary notebooks/*",
    "Use": "docs/data-formats docs/reading docs/assembling docs/later-models docs/intervals docs/basis docs/pensions "
    "docs/us-scales docs/library docs/study docs/graduation docs/files docs/command-line docs/python",
    "Check": "docs/methods docs/validation docs/published-rows docs/performance docs/architecture",
    "API reference": " ".join(f"api/{package}" for package in PACKAGES),
}


def front_page() -> str:
    """The README, with the site's contents."""
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("](notebooks)", "](notebooks/annual_refresh.ipynb)")
    for caption, pages in CONTENTS.items():
        text += "\n".join(
            ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages.split(), "```\n"]
        )
    return text


def reference(package: str) -> str:
    """One package's page: a table of its public names, and then each in full."""
    module = importlib.import_module(f"mortlab.{package}")
    names = [name for name in module.__all__ if not name.isupper()]
    lines = [module.__name__, "=" * len(module.__name__), "", f".. automodule:: {module.__name__}", ""]
    lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    for name in names:
        found = getattr(module, name)
        if not inspect.isclass(found):
            lines += [f".. autofunction:: {name}", ""]
        elif issubclass(found, BaseException):
            lines += [f".. autoexception:: {name}", "   :show-inheritance:", ""]
        else:
            # Only a class that documents its arguments is for users to build.
            signature = "" if "Parameters\n" in found.__doc__ else "()"
            lines += [f".. autoclass:: {name}{signature}", "   :members:", "   :inherited-members:", ""]
    for name in (name for name in module.__all__ if name.isupper()):
        lines += [f".. data:: {name}", "", f"   A mapping, with the keys {', '.join(getattr(module, name))}.", ""]
    return "\n".join(lines)


def gather(source: Path) -> None:
    for folder in ("docs", "notebooks"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("site", ".*"))
    shutil.copy(ROOT / "LICENSE", source)
    (source / "index.md").write_text(front_page(), encoding="utf-8")
    (source / "api").mkdir()
    for package in PACKAGES:
        (source / "api" / f"{package}.rst").write_text(reference(package), encoding="utf-8")
    # The tutorial's own code draws its pictures.
    code = re.findall(r"```python\n(.*?)```", (source / "docs/tutorial.md").read_text(encoding="utf-8"), re.DOTALL)
    subprocess.run([sys.executable, "-c", "\n".join(code)], cwd=source / "docs", check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        gather(source)
        options = ["-q", "-W", "--keep-going", "-c", Path(__file__).parent, "-d", Path(scratch, "trees")]
        status = subprocess.run([sys.executable, "-m", "sphinx", *options, source, sys.argv[1]]).returncode
    print(f"The site is at {Path(sys.argv[1], 'index.html')}" if not status else "The site has faults.")
    sys.exit(status)
