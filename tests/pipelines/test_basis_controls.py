"""From the page's controls to a basis, its Python and its commands, with no browser."""

import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError
from mortlab.pipelines.cli.commands.explore_command import _shelf
from mortlab.pipelines.explore import basis_views, experience_views
from mortlab.pipelines.explore.basis_controls import Controls, basis_from_controls, opening
from mortlab.pipelines.explore.fields import Fields
from mortlab.pipelines.explore.script import File
from mortlab.pipelines.explore.shelf import Shelf
from support import csv_of

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
OURS = {
    "date": "2025-07-01",
    "interest": 0.0425,
    "projection": {"name": "CMI_2021", "long_term": "1.25%", "addition": "0.5%", "minimum": "0.75%"},
    "base": {"table": "S1PFA", "percentage": "95%", "age_rating": -1},
    "spouse_base": "S1PMA",
    "pension": {"frequency": 12, "arrears": True, "spouse_age_gap": -3},
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shown(controls, shelf=None, side="a", loaded=None):
    """The page's script for a life of 65."""
    shelf = shelf or Shelf()
    chosen = Controls(side, opening(shelf) | {"ages": "65", "level": "90%"} | controls, shelf)
    return basis_views.valued(chosen, basis_views.projected(chosen, loaded))


def annuities(script, side="a"):
    """The page's figure, and those of the Python and the command that it shows."""
    results = {}
    exec(script.python, results)
    [command] = [line for line in script.commands.splitlines() if line.startswith("mortlab value")]
    printed = csv_of(*shlex.split(command)[1:])["annuity"].item()
    return [script[f"values_{side}"].annuity.item(), results[f"values_{side}"].annuity.item(), printed]


def thrice(basis):
    return pytest.approx([basis.value(65).annuity.item()] * 3, rel=1e-12)


def test_the_controls_make_the_basis_that_they_show():
    controls = {
        "sex": "female",
        "a_long_term": 2,
        "a_interest": 3,
        "a_escalation": "2%",
        "a_spouse_base_table": "S1PxA",
    }
    hers, his = (projector.converge(projector.default_rates("CMI_2022", sex), 0.02) for sex in ("female", "male"))
    terms = {"interest": 0.03, "escalation": 0.02, "spouse_base": data.base_table("S1PMA"), "spouse_projection": his}
    right = valuation.annuity(hers, data.base_table("S1PFA"), ages=65, date="2024-01-01", **terms).item()
    assert basis_from_controls(controls).value(65).annuity.item() == pytest.approx(right)
    assert annuities(shown(controls)) == pytest.approx([right] * 3)
    with pytest.raises(InputError, match="no control called a_intrest"):
        basis_from_controls({"a_intrest": 3})


@pytest.mark.parametrize("name", ["flat.nc", "./flat.nc", "{folder}/flat.nc", "bare", "run", "absent.csv"])
def test_a_typed_name_is_never_a_file_or_a_folder(name, tmp_path):
    data.save(projector.flat("2%"), "flat.nc")
    Path("bare").write_bytes(Path("flat.nc").read_bytes())
    data.save(projector.cmi_2009_defaults(), "run/defaults.nc")
    with pytest.raises(InputError, match="is not a known projection"):
        shown({"a_projection": "name", "a_name": name.format(folder=tmp_path)})


def test_a_version_is_not_the_folder_that_has_its_name():
    data.save(projector.cmi_2009_defaults(), "CMI_2022/defaults.nc")
    script = shown({})
    assert script["values_a"].attrs["projection"].startswith("CMI_2022_M [1.5%]")
    assert any("another folder" in warning for warning in script.warnings)


def test_a_file_opens_whole_and_a_control_overrides_it():
    basis = pipelines.Basis(**OURS)
    basis.save("ours.toml")
    shelf = _shelf([Path("ours.toml")])
    first = opening(shelf)
    controls = ("sex", "date", "b_projection", "b_long_term", "b_interest", "b_frequency", "b_arrears")
    assert [first[name] for name in controls] == ["female", "2025-07-01", "CMI_2021", 1.25, 4.25, "12", True]
    assert annuities(shown({}, shelf)) == thrice(basis)
    changed = shown({"b_projection": "CMI_2023", "b_addition": 0, "b_guarantee": "5"}, shelf, "b")
    assert annuities(changed, "b") == thrice(basis.replace(projection="CMI_2023", addition=0, guarantee=5))

    in_advance = shown({"a_arrears": False}, shelf)
    assert "Copy ours.toml to ours-without-arrears.toml" in in_advance.commands
    Path("ours-without-arrears.toml").write_text(Path("ours.toml").read_text().replace("arrears = true", ""))
    assert annuities(in_advance) == thrice(basis.replace(arrears=False))


def test_two_files_keep_their_own_dates_and_sexes():
    old = pipelines.Basis(date="2010-01-01", projection="90% Medium Cohort", base="S1PMA", period=True)
    new = pipelines.Basis(date="2024-01-01", projection="CMI_2022_F [1%]", base="S1PxA")
    old.save("old.toml"), new.save("new.toml")
    shelf = _shelf([Path("old.toml"), Path("new.toml")])
    assert annuities(shown({}, shelf)) == thrice(old)
    assert annuities(shown({}, shelf, "b"), "b") == thrice(new)
    with pytest.raises(InputError, match="two bases, and 3 were given"):
        _shelf([Path("old.toml")] * 3)


def test_a_recipe_that_ships_no_defaults_is_fitted_to_the_second_tabs_data(denmark, monkeypatch):
    recipe = replace(pipelines.RECIPES["CMI_2019"], name="mortlab_2012", last_year=2012, ages=(50, 90), years=25)
    monkeypatch.setitem(pipelines.RECIPES, recipe.name, recipe)
    with pytest.raises(InputError, match="Upload deaths and exposures"):
        shown({"a_projection": recipe.name})
    data.save(denmark.sel(age=slice(50, 90), year=slice(1988, None)), "lives.nc")
    blank = dict.fromkeys([*experience_views.READING, "population", "columns", "open_age"], "")
    loaded = experience_views.loaded([File(Path("lives.nc"), "lives.nc")], Fields(blank))
    initial = pipelines.refresh(denmark.sel(sex="male"), recipe=recipe.name, paths=0).initial
    right = valuation.annuity(projector.converge(initial, 0.015), data.base_table("S1PMA"), ages=65, date="2024-01-01")
    assert annuities(shown({"a_projection": recipe.name}, loaded=loaded)) == pytest.approx([right.item()] * 3)
