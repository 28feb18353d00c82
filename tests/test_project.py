"""The project's own rules: layers, the public surface, and examples that run."""

import ast
import doctest
import importlib
import pkgutil
import subprocess
import sys
import tomllib

import pytest

from support import ROOT

LAYERS = [{"core"}, {"data"}, {"projector", "valuation"}, {"psplines", "leecarter", "apc"}, {"plots"}, {"pipelines"}]
PACKAGES = sorted(set().union(*LAYERS))
# Released names may be added to, never removed.
PUBLIC = {
    "core": "ConvergenceError DataWarning Fit FitSet InputError LimitError MortlabError MortlabWarning OutputError "
    "Simulation",
    "data": "base_table check correct_exposure denmark download life_table load ons_workbook read read_initial_rates "
    "read_parameter read_projection save select weighted",
    "projector": "blend cmi_2009_defaults cohort_profile converge flat from_surface interim_cohort load_parameters "
    "minimum ons_projection percentage save_parameters series_92",
    "valuation": "annuity expectation grid library_points model_points mortality survival",
    "psplines": "PSplineFit fit",
    "leecarter": "Bootstrap LeeCarterFit RenshawHabermanFit fit renshaw_haberman",
    "apc": "APCIFit FORMULAS FormulaFit fit fit_apci initial_rates",
    "plots": "backtest base_rates base_ratio bic_surface cohort_improvements compare component convergence_path "
    "convergence_periods expectations fan fit_heatmap improvement_heatmap improvements_by_age improvements_by_cohort "
    "improvements_by_year initial_rates midpoints mortality_rates movement parameter period_term reduction_heatmap "
    "residual_heatmap residuals_by sensitivity split_terms survival",
    "pipelines": "Backtest Refresh actual_over_expected backtest compare_improvements crude_improvements fit "
    "improvement_intervals initial_rate_intervals project refresh reproduce residuals_by sensitivity value_percentiles",
}


def imported_packages(path):
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.partition(".")[0]] if node.module else (alias.name for alias in node.names)


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_down(package):
    level = next(k for k, layer in enumerate(LAYERS) if package in layer)
    used = {name for path in (ROOT / package).rglob("*.py") for name in imported_packages(path)}
    assert used - {package} <= set().union(*LAYERS[:level])
    assert level == 0 or "core" in used


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_are_pinned_and_in_the_manual(package):
    module = importlib.import_module(f"mortlab.{package}")
    assert sorted(module.__all__) == PUBLIC[package].split()
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert name.isupper() or getattr(module, name).__doc__
        assert f"`{name}" in manual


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
