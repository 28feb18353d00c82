"""A message names a flag on the command line, and an argument in Python."""

import ast
import importlib
import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from mortlab import data, pipelines
from mortlab.core import InputError, wording
from support import PACKAGES, ROOT, run


def messages(node):
    """The text in some source, but for docstrings and the command line's side of `either`."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    is_either = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "either"
    for child in node.args[1:] if is_either else ast.iter_child_nodes(node):
        yield from messages(child)


def test_every_flag_in_the_librarys_messages_has_its_python():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    paths = [path for path in paths if not {"cli", "report", "explore"} & set(path.relative_to(ROOT).parts)]
    texts = [text for path in paths if path.stem != "wording" for text in messages(ast.parse(path.read_text("utf-8")))]
    flagged = [text for text in texts if re.search(r"--[a-z]", text) and "`compare --chart`" not in text]
    assert len(flagged) > 50
    assert [text for text in flagged if re.search(r"--[a-z]", wording.for_reader(text))] == []


def test_each_argument_that_is_named_exists():
    modules = [importlib.import_module(f"mortlab.{package}") for package in PACKAGES]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    arguments = {name for own in public if inspect.isfunction(own) for name in inspect.signature(own).parameters}
    assert set(wording.ARGUMENTS.values()) <= arguments


def test_one_fault_is_told_to_each_in_their_own_terms(tmp_path):
    file = tmp_path / "lives --sex.csv"
    file.write_text("year,age,deaths,exposure\n2000,60,-,100\n2000,61,2,100")
    with pytest.raises(InputError, match='lives --sex.csv.*dash="zero" or dash="missing"'):
        data.read(file)
    assert "--dash zero or --dash missing" in run("check", file).stderr


@pytest.mark.parametrize(
    ("written", "python"),
    [
        ("as with --columns year=Yr,age=x.", 'as with columns="year=Yr,age=x".'),
        ('as with --columns "Area=All".', 'as with columns="Area=All".'),
        ("such as --long-term 1.5%.", 'such as long_term_rate="1.5%".'),
        ("with --last-year 2019, or --data FILE.", "with last_year=2019, or experience=."),
        ("Give --force to replace it.", "Give force=True to replace it."),
    ],
)
def test_values_keep_their_place(written, python):
    assert wording.for_reader(written) == python


def test_a_workers_notes_are_in_the_callers_terms(denmark):
    lives = denmark.sel(sex="male", age=slice(60, 89))
    shocked = lives.assign(deaths=lives.deaths * (1 + 0.2 * (lives.year == 2012)))
    with ThreadPoolExecutor(1) as pool, wording.command_line(), pytest.warns(match="--year-weight 2012=0"):
        pipelines.refresh(shocked, paths=0, executor=pool)
    with pytest.warns(match=r'data.weighted\(experience, years={2012: 0}\).*shock_years="auto"'):
        pipelines.refresh(shocked, paths=0)
