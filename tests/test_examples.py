"""The examples that users copy: the README, the manual, each command's help, and the notebooks."""

import re
import shlex

import nbclient
import nbformat
import pytest

from mortlab import data, pipelines
from mortlab.data.sources.downloads import LATER_EDITIONS
from mortlab.pipelines.cli.app import COMMANDS
from support import ONS_WORKBOOK, ROOT, csv_of, run, shared

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")]
PAGES = ["README.md", "docs/python.md", "docs/command-line.md", "docs/files.md", "docs/intervals.md", "docs/basis.md"]
PAGES += ["docs/study.md", "docs/graduation.md"]
# The outside files that examples name.
OUTSIDE = {
    "ons.xlsx": ONS_WORKBOOK,
    "assured_lives": "data/cmi_assured",
    "iceland": "data/hmd/ISL",
    "Deaths_1x1.txt": "data/hmd/ISL/Deaths_1x1.txt",
    "Exposures_1x1.txt": "data/hmd/ISL/Exposures_1x1.txt",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def commands(text):
    """The mortlab commands in some text, but for download, which needs the network, and explore, which never ends."""
    lines = [shlex.split(line, comments=True) for line in re.findall(r"^ *mortlab .*", text, re.MULTILINE)]
    return [line[1:] for line in lines if line[1] not in ("download", "explore")]


def fill_cache(cache):
    """What download would have fetched."""
    files = [shared(ONS_WORKBOOK), *(shared(f"data/ons/recent/{file.name}") for file in LATER_EDITIONS)]
    cache.mkdir()
    for file in files:
        (cache / file.name).symlink_to(file)


def run_all(lines, folder):
    """Run commands in turn. Those that need outside data go last, so that the rest run without it."""
    if any(line[:2] == ["assemble", "--out"] for line in lines):
        fill_cache(folder / "cache")
    for needs_data in (False, True):
        for line in lines:
            names = {word.rstrip("/") for word in line} & set(OUTSIDE)
            if bool(names) == needs_data:
                for name in names - {path.name for path in folder.iterdir()}:
                    (folder / name).symlink_to(shared(OUTSIDE[name]))
                result = run(*line)
                assert result.exit_code == 0, (line, result.stderr)


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MORTLAB_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if commands("".join(blocks(page, "sh")))])
def test_shell_examples(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "basis.toml").write_text(text)
    run_all(commands("".join(blocks(page, "sh"))), tmp_path)


def test_the_tutorial_shows_what_it_prints_and_its_commands_agree(capsys):
    page = "docs/tutorial.md"
    exec("\n".join(blocks(page, "python")), {})
    shown = blocks(page, "text")
    assert capsys.readouterr().out == "".join(shown)
    *before, value = commands("".join(blocks(page, "sh")))
    assert [run(*line).exit_code for line in before] == [0, 0]
    assert (
        "{annuity:.2f}, from {annuity_lower:.2f} to {annuity_upper:.2f}\n".format(**csv_of(*value).iloc[0]) == shown[-1]
    )


@pytest.mark.parametrize("page", ["README.md", "docs/study.md", "docs/graduation.md"])
def test_a_page_shows_what_its_command_prints(page):
    [shown] = blocks(page, "console")
    command, _, output = shown.partition("\n")
    assert run(*shlex.split(command)[2:]).stdout == output


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("download", "explore")])
def test_help_examples(name, tmp_path, denmark):
    if name in ("project", "value"):
        data.save(pipelines.refresh(denmark, paths=0).initial, "run/defaults.nc")
    elif name == "refresh":
        pipelines.refresh(data.read(shared(ONS_WORKBOOK)), last_year=2007, paths=0).save("run2007")
    elif name == "compare":
        data.save(pipelines.project("Long Cohort"), "official.xlsx")
    lines = commands(COMMANDS[name].__doc__)
    assert lines
    run_all(lines, tmp_path)


@pytest.mark.parametrize("notebook", sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb")))
def test_notebooks_on_the_ons_data(notebook, monkeypatch):
    """`make docs` runs them on the bundled data."""
    monkeypatch.setenv("MORTLAB_CACHE", str(shared(ONS_WORKBOOK).parent))
    book = nbclient.execute(nbformat.read(ROOT / "notebooks" / notebook, 4), timeout=300)
    outputs = [output.get("data", {}) for cell in book.cells for output in cell.get("outputs", [])]
    assert repr("England & Wales") in [output.get("text/plain") for output in outputs]
    assert any("image/png" in output for output in outputs)
