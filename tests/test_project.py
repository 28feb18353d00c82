"""The project's own rules: layers, the public surface, and examples that run."""

import ast
import doctest
import graphlib
import importlib.util
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from typing import NamedTuple

import pytest

from support import LAYERS, PACKAGES, ROOT, shared

FRONTS = ("pipelines.report", "pipelines.cli", "pipelines.explore")


class Import(NamedTuple):
    """`module` imports `target`, inside the class or function `scope`. Modules are named without "mortlab."."""

    module: str
    scope: str
    target: str


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {module_name(path): path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))}


def inside(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def import_statements(nodes, scope=()):
    """Each import that can run, with its scope. Those in functions count; those for the type checker do not."""
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield ".".join(scope), node
        elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            yield from import_statements(node.orelse, scope)
        elif isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield from import_statements(node.body, (*scope, node.name))
        else:
            yield from import_statements(ast.iter_child_nodes(node), scope)


def imports_in(module, text):
    """The modules of mortlab that this source imports."""
    package = ".".join(["mortlab", *SOURCES[module].parent.relative_to(ROOT).parts])
    for scope, node in import_statements(ast.parse(text).body):
        names = [alias.name for alias in node.names]
        if isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{origin}.{name}" for name in names]
        for name in names:
            if inside(name, "mortlab"):
                own = name.removeprefix("mortlab.")
                yield Import(module, scope, own if own in SOURCES else own.rpartition(".")[0])


@pytest.fixture(scope="module")
def imports():
    return {found for module, path in SOURCES.items() for found in imports_in(module, path.read_text(encoding="utf-8"))}


def test_every_way_of_writing_an_import_is_seen():
    text = """
import numpy, mortlab.apc
from ... import data
from ...core.errors import InputError
if TYPE_CHECKING:
    from ... import plots
class Result:
    def save(self):
        from ..report import page
"""
    found = [(found.scope, found.target) for found in imports_in("pipelines.annual", text)]
    assert found == [("", "apc"), ("", "data"), ("", "core.errors"), ("Result.save", "pipelines.report.page")]


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_down(package, imports):
    level = next(k for k, layer in enumerate(LAYERS) if package in layer)
    allowed = {package}.union(*LAYERS[:level])
    own = [found for found in imports if inside(found.module, package)]
    assert own
    assert [found for found in own if not inside(found.target, *allowed)] == []


@pytest.mark.parametrize(
    ("lower", "higher"),
    [("core.datasets", "core.fitting"), ("data.reading", "data.sources"), ("pipelines.report", "pipelines.cli")],
)
def test_imports_point_down_within_a_package(lower, higher, imports):
    assert [found for found in imports if inside(found.module, lower) and inside(found.target, higher)] == []


def test_only_writing_a_results_report_reaches_a_front(imports):
    reaching = [found for found in imports if inside(found.target, *FRONTS) and not inside(found.module, *FRONTS)]
    assert [found for found in reaching if found.scope not in ("Refresh.save", "Graduation.report")] == []


def test_no_modules_import_each_other_in_a_circle(imports):
    graph = graphlib.TopologicalSorter()
    for found in imports:
        graph.add(found.module, found.target)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])), pytrace=False)


def test_no_two_modules_share_a_name():
    counts = Counter(path.name for path in SOURCES.values() if path.name != "__init__.py")
    assert [module for module, path in SOURCES.items() if counts[path.name] > 1] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_include_the_released_ones_and_are_in_the_manual(package):
    module = importlib.import_module(f"mortlab.{package}")
    records = [json.loads(path.read_text()) for path in (ROOT / "tests/fixtures").glob("release_*/interface.json")]
    released = {name.split(".")[1] for record in records for name in record if name.rpartition(".")[0] == package}
    assert released
    assert released <= set(module.__all__)
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert name.isupper() or getattr(module, name).__doc__
        assert re.search(rf"`{name}\b", manual), f"docs/python.md does not name {package}.{name}"


@pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
def test_docstring_examples_run():
    results = []
    for package in PACKAGES:
        found = pkgutil.walk_packages(importlib.import_module(f"mortlab.{package}").__path__, f"mortlab.{package}.")
        results += [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 50


def test_every_package_folder_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [path.parent.relative_to(ROOT).parts for name in PACKAGES for path in (ROOT / name).rglob("__init__.py")]
    assert sorted(listed) == sorted(".".join(["mortlab", *parts]) for parts in found)


@pytest.mark.parametrize("arguments", [["--help"], ["refresh", "--help"]])
def test_help_imports_no_numerical_library(arguments):
    script = (
        "import atexit, sys; from mortlab.pipelines.cli import main\n"
        "atexit.register(lambda: print(sorted({'xarray', 'statsmodels', 'matplotlib', 'numpy'} & set(sys.modules))))\n"
        "main()"
    )
    out = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True).stdout
    assert "Usage" in out
    assert out.endswith("[]\n")


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_a_missing_shared_file_skips_a_test_but_fails_it_in_ci(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="shared/absent.csv") as raised:
        shared("absent.csv")
    assert raised.type is outcome


@pytest.mark.skipif(sys.platform == "win32", reason="CI is a bash script")
def test_ci_refuses_to_run_without_the_shared_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    script = shutil.copytree(ROOT / ".ci", tmp_path / "clone/.ci") / "run"
    result = subprocess.run(["bash", script], capture_output=True, text=True)
    assert result.returncode == 1
    assert "../shared is missing" in result.stderr


def modules_after_a_valuation(expression):
    """What this expression in `sys.modules` comes to, as the process of a valuation ends."""
    script = (
        "import atexit, sys; from mortlab.pipelines.cli import main\n"
        f"atexit.register(lambda: print({expression}))\n"
        "main()"
    )
    words = ["value", "CMI_2022_M [1%]", "--base", "S1PMA", "--date", "2023-01-01", "--ages", "65", "--level", "90%"]
    out = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True).stdout
    assert "annuity_lower" in out or "annuity lower" in out
    return out.splitlines()[-1]


def test_a_valuation_imports_no_model_and_no_library_that_it_does_not_need():
    # Dask, which xarray imports where it is installed, brings parts of SciPy with it.
    heavy = ["scipy.interpolate", "statsmodels", "matplotlib", "mortlab.psplines"]
    assert modules_after_a_valuation(f"[name for name in {heavy} if name in sys.modules]") == "[]"


def test_a_command_hides_no_library_from_another():
    assert modules_after_a_valuation("[name for name, module in sys.modules.items() if module is None]") == "[]"


@pytest.mark.parametrize("category", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
def test_a_deprecation_raised_from_mortlabs_code_fails_ci(category):
    script = f"import warnings; warnings.warn_explicit('old', {category.__name__}, 'x.py', 1, 'mortlab.data.x')"
    with pytest.raises(category):
        exec(script)
    strict = os.environ | {"PYTHONPATH": str(ROOT / ".ci/strict")}
    assert subprocess.run([sys.executable, "-c", script], env=strict, capture_output=True).returncode == 1
