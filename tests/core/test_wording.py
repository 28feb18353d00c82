"""A message names a flag on the command line, and an argument in Python."""

import ast
import importlib
import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import typer

from mortlab import data, pipelines
from mortlab.core import InputError, wording
from mortlab.pipelines.cli.app import app
from mortlab.pipelines.cli.terminal import as_flag
from support import PACKAGES, ROOT, run


def below_the_fronts():
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if not {"cli", "report", "explore"} & set(path.relative_to(ROOT).parts):
            yield ast.parse(path.read_text("utf-8"))


def texts(node):
    """The text in some source, but for docstrings."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def options_in(node):
    calls = (call for call in ast.walk(node) if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Option")
    return [call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)]


def test_no_text_below_the_fronts_holds_a_flag():
    assert [text for tree in below_the_fronts() for text in texts(tree) if re.search(r"--[a-z]", text)] == []


def test_each_option_in_a_message_is_a_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for parameter in command.params for flag in parameter.opts}
    named = {name for tree in below_the_fronts() for name in options_in(tree)}
    assert len(named) > 25
    assert {as_flag(wording.Option(name)) for name in named} <= flags


def test_no_constant_spells_an_option_before_its_reader_is_known():
    constants = [node for tree in below_the_fronts() for node in tree.body if isinstance(node, ast.Assign)]
    spelt = [text for node in constants for text in ast.walk(node) if isinstance(text, ast.JoinedStr)]
    assert [name for text in spelt for name in options_in(text)] == []


def test_each_argument_that_is_named_exists():
    modules = [importlib.import_module(f"mortlab.{package}") for package in PACKAGES]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    arguments = {name for item in public if inspect.isfunction(item) for name in inspect.signature(item).parameters}
    assert set(wording.ARGUMENTS.values()) <= arguments


def test_a_files_name_is_never_taken_for_an_option():
    with pytest.raises(InputError, match="my --force file.csv"):
        data.read("my --force file.csv")


def test_one_fault_is_told_to_each_in_their_own_terms(tmp_path):
    file = tmp_path / "lives --sex.csv"
    file.write_text("year,age,deaths,exposure\n2000,60,-,100\n2000,61,2,100")
    with pytest.raises(InputError, match='lives --sex.csv.*dash="zero" or dash="missing"'):
        data.read(file)
    assert "--dash zero or --dash missing" in run("check", file).stderr


@pytest.mark.parametrize(
    ("option", "python", "flag"),
    [
        (wording.Option("columns", "year=Yr,age=x"), 'columns="year=Yr,age=x"', "--columns year=Yr,age=x"),
        (wording.columns_option("Area", "All"), 'columns="Area=All"', '--columns "Area=All"'),
        (wording.Option("long_term", "1.5%"), 'long_term_rate="1.5%"', "--long-term 1.5%"),
        (wording.Option("last_year", 2019), "last_year=2019", "--last-year 2019"),
        (wording.Option("data", "FILE"), "experience=", "--data FILE"),
        (wording.Option("force"), "force=True", "--force"),
    ],
)
def test_each_front_spells_an_option_in_its_own_way(option, python, flag):
    assert str(option) == python
    with wording.spelt_by(as_flag):
        assert str(option) == flag


def test_a_workers_notes_are_in_the_callers_terms(denmark):
    lives = denmark.sel(sex="male", age=slice(60, 89))
    shocked = lives.assign(deaths=lives.deaths * (1 + 0.2 * (lives.year == 2012)))
    with ThreadPoolExecutor(1) as pool, wording.spelt_by(as_flag), pytest.warns(match="--year-weight 2012=0"):
        pipelines.refresh(shocked, paths=0, executor=pool)
    with pytest.warns(match=r'data.weighted\(experience, years={2012: 0}\).*shock_years="auto"'):
        pipelines.refresh(shocked, paths=0)
