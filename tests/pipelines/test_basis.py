"""A basis: its file, the flags beside it, its tables, and comparing two."""

import dataclasses
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mortlab import data, pipelines, projector, valuation
from mortlab.core import InputError, MortlabWarning, OutputError
from mortlab.pipelines import Basis
from support import csv_of, run

pytestmark = pytest.mark.filterwarnings("error::mortlab.core.MortlabWarning")
DAY = "2024-01-01"
FILE = """
date = 2024-01-01
interest = "4%"

[projection]
name = "CMI_2023"
long_term = "1.25%"

[base]
table = "our_table.csv"
date = 2013-01-01
percentage = { male = "95%", female = "102%" }
age_rating = -1

[pension]
frequency = 12
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    """our_table.csv is 80% of S1PxA, and own.csv its men. Neither has a date."""
    monkeypatch.chdir(tmp_path)
    q = data.base_table("S1PxA").q
    table = (0.8 * q).where(q < 1, 1).to_pandas().T
    table.to_csv("our_table.csv")
    table["male"].rename("q").to_csv("own.csv")
    Path("basis.toml").write_text(FILE)


def annuity(*words):
    return csv_of("value", *words, "--ages", 65)["annuity"].tolist()


def test_a_file_gives_what_its_parts_give():
    values = Basis.load("basis.toml").value(ages=[65])
    for sex, share in (("male", 0.95), ("female", 1.02)):
        q = data.base_table("our_table.csv", sex=sex, date="2013-01-01").q.to_series()
        rated = (share * q).where(q < 1, 1).clip(upper=1).set_axis(q.index + 1)
        projection = projector.converge(projector.default_rates("CMI_2023", sex), 0.0125)
        base = data.base_table(rated, date="2013-01-01")
        expected = valuation.annuity(projection, base, ages=65, date=DAY, interest=0.04, frequency=12)
        assert values.annuity.sel(sex=sex).item() == pytest.approx(expected.item(), rel=1e-12)
    assert annuity("--basis", "basis.toml") == pytest.approx(values.annuity.values.ravel(), rel=1e-14)


def test_flags_save_the_same_basis_and_the_file_can_be_moved_with_its_inputs(tmp_path):
    flags = ["CMI_2023", "--long-term", "1.25%", "--date", DAY, "--interest", "4%", "--frequency", 12]
    flags += ["--base", "our_table.csv", "--base-date", "01/01/2013", "--base-age-rating", -1]
    by_flags = annuity(*flags, "--base-percentage", "male=95%,female=102%", "--save-basis", "kept/saved.toml")
    saved = tomllib.loads(Path("kept/saved.toml").read_text())
    assert saved["format_version"] >= 2
    assert saved["base"]["table"] == "../our_table.csv"
    assert {key: saved[key] for key in ("date", "interest", "projection", "pension")} == {
        key: value for key, value in tomllib.loads(FILE).items() if key != "base"
    }
    shutil.copytree("kept", "elsewhere/kept")
    shutil.move("our_table.csv", "elsewhere")
    assert annuity("--basis", "elsewhere/kept/saved.toml") == by_flags
    assert run(
        "value", "--basis", "elsewhere/kept/saved.toml", "--ages", 65, "--save-basis", "kept/saved.toml"
    ).exit_code


def test_a_changed_input_is_warned_of():
    Basis.load("basis.toml").save("saved.toml")
    Basis.load("saved.toml")
    Path("our_table.csv").write_text(Path("our_table.csv").read_text() + "\n")
    with pytest.warns(MortlabWarning, match="our_table.csv has changed since saved.toml was saved"):
        Basis.load("saved.toml")


def test_a_name_in_a_file_is_not_taken_for_a_folder_where_the_command_is_run():
    Path("sub").mkdir()
    Basis(date=DAY, projection="CMI_2023_M", long_term="1%", base="S1PMA").save("sub/named.toml")
    expected = annuity("--basis", "sub/named.toml")
    data.save(projector.cmi_2009_defaults(), "CMI_2023_M/defaults.nc")
    assert annuity("--basis", "sub/named.toml") == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("frequency", "frequncy", r"'frequncy' is not a key of \[pension\]. Did you mean 'frequency'"),
        ("[base]", "[bases]", "'bases' is not a key at the top"),
        ('interest = "4%"', "interest = 4", "ambiguous"),
        ('interest = "4%"', 'long_term = "1%"', "'long_term' is not a key at the top"),
        ('interest = "4%"', "format_version = 99", "Upgrade"),
        ("age_rating = -1", "age_rating = 0.5", "must be a whole number"),
        ('male = "95%"', "male = 95", "ambiguous"),
        ('"1.25%"', "1.25%", "quotation marks"),
    ],
)
def test_a_fault_in_a_file_is_named(old, new, cause):
    Path("bad.toml").write_text(FILE.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml.*{cause}"):
        Basis.load("bad.toml")


def test_a_flag_overrides_the_file_and_nothing_else_does():
    basis = Basis.load("basis.toml")
    changed = basis.replace(interest="3%", projection={"long_term": "2%"})
    assert changed == basis.replace(interest="3%", long_term="2%") != basis
    expected = changed.value(ages=65).annuity.values
    assert annuity("--basis", "basis.toml", "--interest", "3%", "--long-term", "2%") == pytest.approx(expected)
    assert csv_of("project", "--basis", "basis.toml")["improvement"].sum() == pytest.approx(
        basis.project().improvement.sum().item()
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        basis.interest = "3%"


def test_another_table_does_not_take_the_first_ones_date():
    with pytest.warns(MortlabWarning, match="does not take the first one's date"):
        changed = Basis.load("basis.toml").replace(base="S1PxA")
    assert "01/09/2002" in changed.value().attrs["base_table"]


def test_what_is_only_in_memory_is_valued_but_not_saved():
    basis = Basis(date=DAY, projection=projector.flat("1%"), base=data.base_table("S1PMA"))
    assert basis.value().annuity == basis.replace(projection="1% p.a.", base="S1PMA").value().annuity
    with pytest.raises(OutputError, match="in memory"):
        basis.save("no.toml")


CMI_2022 = ["CMI_2022", "--long-term", "1.5%", "--sex", "male", "--date", DAY]


def test_a_date_that_one_table_needs_does_not_override_anothers_own():
    couple = [*CMI_2022, "--spouse-age-gap", 3, "--lives", "reversionary", "--base-date", "2018-01-01"]
    assert annuity(*couple, "--base", "own.csv", "--spouse-base", "S1DFA") == pytest.approx([3.055], abs=5e-4)
    tables = {"base": "S1PMA", "spouse_base": "our_table.csv", "base_date": "2018-01-01"}
    assert (Basis(**tables).base.date, Basis(**tables).spouse_base.date) == (None, "2018-01-01")
    both = Basis(**tables | {"spouse_base": "S1DFA"})
    assert (both.base.date, both.spouse_base.date) == ("2018-01-01", "2018-01-01")


def test_each_table_takes_its_own_keys():
    table = {"table": "our_table.csv", "date": "2010-01-01", "column": "female", "percentage": "90%", "age_rating": 2}
    keys = [word for key, value in table.items() if key != "table" for word in (f"-{key.replace('_', '-')}", value)]
    loaded = data.base_table("our_table.csv", date="2010-01-01", column="female", percentage=0.9, age_rating=2)
    flat, lives = projector.flat("2%"), {"ages": 65, "date": DAY, "vesting_age": 70}
    for role in ("spouse_base", "deferred_base"):
        flag = f"--{role.replace('_', '-')}"
        words = [flag, "our_table.csv", *(flag + word if place % 2 == 0 else word for place, word in enumerate(keys))]
        expected = valuation.annuity(flat, data.base_table("S1PFA"), **lives, **{role: loaded}).item()
        assert annuity("2% p.a.", "--base", "S1PFA", "--date", DAY, "--vesting-age", 70, *words) == [expected]


def test_a_spouses_fault_names_the_spouses_flag():
    result = run("value", *CMI_2022, "--ages", 65, "--base", "S1PMA", "--spouse-base", "our_table.csv")
    assert "The spouse's base table: " in result.stderr
    assert "--spouse-base-date" in result.stderr


def test_the_spouses_projection_takes_the_members_adjustments():
    couple = [*CMI_2022, "--base", "S1PMA", "--spouse-base", "S1PFA", "--minimum", "2%"]
    by_default = annuity(*couple)
    assert annuity(*couple, "--spouse-projection", "CMI_2022_F [1.5%]") == by_default
    assert annuity(*couple, "--spouse-projection", "CMI_2022", "--save-basis", "couple.toml") == by_default
    assert annuity("--basis", "couple.toml") == by_default
    assert Basis.load("couple.toml").replace(minimum="3%").spouse_projection.minimum == "3%"


def test_a_bare_version_and_a_spouses_use_the_data(england_and_wales):
    data.save(england_and_wales, "ew.nc")
    rest = ["--data", "ew.nc", "--base", "ILT05-07M[E&W]", "--date", DAY]
    bare = csv_of("value", "CMI_2021_M", "--long-term", "1.5%", *rest, "--ages", 65)
    assert bare["expectation"].item() == pytest.approx(19.99, abs=0.005)
    couple = ["CMI_2021 [1.5%]", "--sex", "male", *rest, "--spouse-base", "ILT05-07F[E&W]"]
    assert annuity(*couple, "--spouse-projection", "CMI_2021_F [1.5%]") == annuity(*couple)


def test_python_takes_files_ids_and_settings_as_projections():
    data.save(projector.flat("1%"), "flat.xlsx")
    np.testing.assert_allclose(pipelines.project("flat.xlsx", minimum="2%").improvement.sel(age=65, year=2030), 0.02)
    mp_2020 = pipelines.project("MP-2020", sex="male").improvement.sel(age=65, year=2030)
    assert pipelines.project(3610).improvement.sel(age=65, year=2030).item() == mp_2020.item()


def test_a_comparison_gives_each_cause_the_step_that_it_makes():
    old = Basis(date="2023-01-01", projection="CMI_2022_M [1.5%]", base="S1PMA")
    changes = [{"date": DAY}, {"base_percentage": "90%"}, {"projection": "CMI_2023_M [1%]"}, {"interest": "4%"}]
    stages = [old]
    for change in [*changes, {"frequency": 12, "guarantee": 5}]:
        stages.append(stages[-1].replace(**change))
    old.save("old.toml")
    stages[-1].save("new.toml")
    levels = [stage.value().annuity.item() for stage in stages]
    row = csv_of("compare", "old.toml", "new.toml").set_index("measure").loc["a65"]
    causes = [f"(2) from {cause}" for cause in ("date", "table", "projection", "interest", "terms")]
    np.testing.assert_allclose(row[["(1)", *causes]].cumsum(), levels)
    assert row["(2)"] == pytest.approx(levels[-1])

    Path("members.csv").write_text("id,sex,age,pension\n1,M,65,100\n2,M,65,50\n")
    scheme = pipelines.compare("old.toml", "new.toml", members="members.csv")
    np.testing.assert_allclose(scheme.causes.liability.sel(basis=2), 150 * np.diff(levels))
    assert "by cause: date" in run("compare", "old.toml", "new.toml", "--members", "members.csv").stdout


def test_a_cause_that_cannot_be_measured_is_missing_and_not_zero():
    old = Basis(date=DAY, projection="CMI_2022_M [1.5%]", base="S1PMA")
    # The old projection starts after the new table's date.
    new = old.replace(base_date="1975-01-01", projection="MP-2020", sex="male")
    with pytest.warns(MortlabWarning, match="cannot be measured"):
        causes = pipelines.compare(old, new).causes.annuity.squeeze().to_series()
    assert causes[["table", "projection"]].isna().all()
    assert causes["not separated"] == pytest.approx(new.value().annuity.item() - old.value().annuity.item())


def test_a_projection_beside_a_basis_takes_the_rest_of_it():
    result = pipelines.compare("basis.toml", "CMI_2022")
    causes = result.causes.annuity.sel(sex="male").squeeze().to_series()
    assert causes.drop("projection").tolist() == [0, 0, 0, 0]
    assert result.values[1].attrs["projection"].startswith("CMI_2022 [1.25%]")


def test_a_schemes_interval_is_that_of_its_one_member():
    Path("members.csv").write_text("id,sex,age,pension\n1,M,65,100\n")
    basis = Basis(date=DAY, projection="CMI_2022_M [1.5%]", base="S1PMA")
    total, values = basis.liabilities("members.csv", level=0.9).attrs, basis.value(level="90%")
    assert [total["total_lower"], total["total_upper"]] == pytest.approx(
        [100 * values.annuity_lower.item(), 100 * values.annuity_upper.item()]
    )


def test_a_flag_for_when_payment_starts_overrides_the_files(tmp_path):
    common = ["value", "1% p.a. improvement", "--base", "S1PMA", "--date", "2024-01-01", "--ages", "55"]
    file = tmp_path / "b.toml"
    from_65 = csv_of(*common, "--vesting-age", "65", "--save-basis", file)["annuity"].item()
    flagged = ["value", "--basis", file, "--ages", "55", "--deferred", "5"]
    assert csv_of(*flagged)["annuity"].item() == csv_of(*common, "--deferred", "5")["annuity"].item() > from_65
    assert "give --vesting-age 65 as well" in run(*flagged).stderr
    assert csv_of(*flagged, "--vesting-age", "65")["annuity"].item() == from_65
