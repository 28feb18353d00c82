"""Whole bases, drawn at random: every route gives one figure or one refusal, and a plain valuer agrees."""

import datetime as dt
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd
import plain_valuer
import pytest

from mortlab import data, pipelines
from mortlab.core import InputError, MortlabWarning
from mortlab.pipelines import Basis
from mortlab.pipelines.explore.basis_controls import basis_from_controls
from mortlab.pipelines.explore.script import File
from mortlab.pipelines.explore.shelf import Shelf, opened_from
from support import run

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
PROJECTIONS = [
    {"projection": "CMI_2009", "long_term": "1.5%", "constant": "0.25%"},
    {"projection": "CMI_2021", "long_term": "1%", "addition": "0.5%", "smoothing": 7.5},
    {"projection": "CMI_2023 [1.25%]"},
    {"projection": "mortlab_2024", "long_term": "1.5%", "periods": "15,core"},
    {"projection": "CMI_2023 [1.5%]", "then": "mortlab_2024 [1%]", "after": 2020},
    {"projection": "CMI_2009 [1%]", "then": "Medium Cohort", "after": 2005},
    {"projection": "Average(MC_LC)_1% minimum"},
    {"projection": "MP-2020", "long_term": "1%"},
]
# Each table's date, and the share of S1PxA that it is. own.csv does not state its date.
TABLES = {"S1PxA": (dt.date(2002, 9, 1), 1), "own.csv": (None, 0.8)}
TERMS = {
    "vesting_age": [60, 65, 70],
    "deferred": [3],
    "frequency": [4, 12],
    "approximation": ["woolhouse"],
    "arrears": [True],
    "escalation": ["3%"],
    "escalation_timing": ["payment"],
    "guarantee": [5, 10],
    "deferred_interest": ["2%"],
}
OTHER = {"male": "female", "female": "male"}


def drawn(seed):
    """A basis by the names of its flags, and an age."""
    draw = random.Random(seed)

    def some(choices, chance=0.4):
        return {name: draw.choice(values) for name, values in choices.items() if draw.random() < chance}

    def table(role):
        name = draw.choice(list(TABLES))
        dated = {f"{role}_date": f"{draw.choice([2008, 2013, 2018])}-0{draw.choice([1, 7])}-01"}
        adjustments = {f"{role}_percentage": ["90%", "male=95%,female=110%"], f"{role}_age_rating": [-1, 2]}
        return {role: name} | (dated if name == "own.csv" else {}) | some(adjustments)

    settings = {"sex": draw.choice(list(OTHER)), "date": draw.choice(["2024-01-01", "2025-04-06"])}
    settings |= {"interest": draw.choice(["0%", "3.5%"])} | PROJECTIONS[seed % len(PROJECTIONS)]
    settings |= some({"minimum": ["1%"], "percentage": ["80%"], "period": [True]}, 0.25) | table("base") | some(TERMS)
    if draw.random() < 0.5:
        spouse = {"spouse_share": ["60%"], "spouse_age_gap": [3, -2], "lives": ["joint", "reversionary"]}
        settings |= table("spouse_base") | some(spouse | {"spouse_projection": ["CMI_2022 [1%]"]})
    if draw.random() < 0.3:
        settings |= table("deferred_base")
    return settings, draw.choice([45, 62, 67, 85])


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    q = data.base_table("S1PxA").q
    (0.8 * q).where(q < 1, 1).to_pandas().T.to_csv("own.csv")


def words_of(settings):
    flags = {name: value for name, value in settings.items() if name != "projection"}
    words = [[f"--{name.replace('_', '-')}", *([] if value is True else [value])] for name, value in flags.items()]
    return [settings["projection"], *(word for flag in words for word in flag)]


def by_command(*words):
    result = run("value", *words, "--csv")
    if result.exit_code:
        return "refused"
    return pd.read_csv(io.StringIO(result.stdout)).drop(columns=["age", "sex"], errors="ignore").iloc[0].to_dict()


def in_python(make, age, level=None):
    try:
        return {name: value.item() for name, value in make().value(ages=age, level=level).items()}
    except InputError:
        return "refused"


def on_the_page(path, settings):
    """The page opens on the file without its terms, which are then typed into their controls."""
    typed = {name: settings[name] for name in TERMS if name in settings}
    Basis.load(path).replace(**dict.fromkeys(typed)).save("opened.toml")
    shelf = Shelf(opened={"a": opened_from(File(Path("opened.toml"), "opened.toml"), "a")})
    controls = {f"a_{name}": value if value is True else str(value) for name, value in typed.items()}
    return basis_from_controls(controls, shelf=shelf)


def agree(found, expected, tolerance=1e-12):
    assert found == (expected if expected == "refused" else pytest.approx(expected, rel=tolerance))


def fraction(text):
    return float(text.removesuffix("%")) / 100


def plain_q(settings, role, sex, projection):
    """q by age and years from the date, from the projection's reduction factors, as the CMI's guides lay down."""
    own_date, share = TABLES[settings[role]]
    base_date = dt.date.fromisoformat(settings[f"{role}_date"]) if f"{role}_date" in settings else own_date
    percentage = settings.get(f"{role}_percentage", "100%")
    percentage = fraction(
        dict(part.split("=") for part in percentage.split(","))[sex] if "=" in percentage else percentage
    )
    table, rating = data.base_table("S1PxA", sex=sex).q.to_series(), settings.get(f"{role}_age_rating", 0)
    factors, is_library = projection.reduction_factor.to_pandas(), projection.attrs["convention"] == "library"
    anchor = base_date if is_library else dt.date.fromisoformat(projection.attrs["timing_date"])
    by_age, last_age = {age: row.to_dict() for age, row in factors.iterrows()}, factors.index[-1]
    is_closed = is_library or last_age <= 120

    def factor(age, day, later=0):
        year = day.year - (anchor.replace(year=day.year) > day)
        part, row = (day - anchor.replace(year=year)).days / 365, by_age[min(age, 119 if is_closed else last_age)]
        # Past its end a projection goes on at its last year's improvement.
        last = min(year + later, factors.columns[-1] - 1)
        return row[last] * (row[last + 1] / row[last]) ** (year + later - last + part)

    def q(age, years):
        published = table.get(age + rating, 1.0)
        rate = 1.0 if published == 1 else min(published * share * percentage, 1)
        if age >= (120 if is_closed else last_age) or (is_closed and rate == 1):
            return 1.0
        day, later = dt.date.fromisoformat(settings["date"]), 0 if settings.get("period") else years
        projected = min(rate * factor(age, day, later) / factor(age, base_date), 1)
        return round(projected, 6) if is_library else projected

    return q


def plainly(settings, age):
    sex, basis = settings["sex"], Basis(**settings)
    projection = basis.project()
    member = plain_q(settings, "base", sex, projection)
    terms = {
        name: settings[name] for name in (*TERMS, "interest", "spouse_share", "spouse_age_gap") if name in settings
    }
    terms = {name: fraction(value) if str(value).endswith("%") else value for name, value in terms.items()}
    if "deferred_base" in settings:
        terms["deferred_q"] = plain_q(settings, "deferred_base", sex, projection)
    waiting = {name: value for name, value in terms.items() if name in ("deferred_q", "deferred", "vesting_age")}
    if "spouse_base" in settings:
        adjustments = {name: settings[name] for name in ("then", "after", "minimum", "percentage") if name in settings}
        named = settings.get("spouse_projection")
        spouses = pipelines.project(named, sex=OTHER[sex], **adjustments) if named else None
        spouses = basis.replace(sex=OTHER[sex]).project() if spouses is None else spouses
        terms["spouse_q"] = plain_q(settings, "spouse_base", OTHER[sex], spouses)
    return {
        "annuity": plain_valuer.annuity(member, age, form=settings.get("lives", "member"), **terms),
        "expectation": plain_valuer.expectation(member, age, **waiting),
    }


@pytest.mark.parametrize("seed", range(24))
def test_every_route_gives_the_plain_valuers_figure_or_the_same_refusal(seed):
    settings, age = drawn(seed)
    by_flags = by_command(*words_of(settings), "--ages", age, "--save-basis", "saved.toml")
    agree(in_python(lambda: Basis(**settings), age), by_flags)
    if by_flags == "refused":
        assert "guarantee" in settings
        assert "lives" in settings
        return
    agree(by_command("--basis", "saved.toml", "--ages", age), by_flags)
    agree(in_python(lambda: Basis.load("saved.toml"), age), by_flags)
    agree(in_python(lambda: on_the_page("saved.toml", settings), age), by_flags)
    agree(plainly(settings, age), by_flags, 1e-9)


@pytest.mark.parametrize(("seed", "suffix"), list(enumerate([".nc", ".csv", ".xlsx"] * 3)))
def test_a_saved_projection_gives_what_its_name_does(seed, suffix):
    settings, age = drawn(seed)
    basis = Basis(**settings).replace(spouse_base=None, spouse_projection=None, lives=None)
    data.save(basis.project(), f"projection{suffix}")
    unnamed = dict.fromkeys([*PROJECTIONS[seed % len(PROJECTIONS)], "minimum", "percentage"])
    saved = basis.replace(**unnamed | {"projection": Path(f"projection{suffix}")})
    for level in (None, 0.9):
        agree(in_python(lambda: saved, age, level), in_python(lambda: basis, age, level), 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_limiting_cases(seed):
    settings, _ = drawn(seed)
    basis = Basis(**settings).replace(lives=None, deferred=None, vesting_age=60, guarantee=None)
    plain = in_python(lambda: basis, 85)
    agree(in_python(lambda: basis.replace(guarantee=10), 85), plain)

    alone = basis.replace(spouse_base=None, spouse_projection=None, deferred_base=None)
    projection = alone.project()
    unnamed = dict.fromkeys([*PROJECTIONS[seed % len(PROJECTIONS)], "minimum", "percentage"])
    spliced = alone.replace(**unnamed | {"projection": projection, "then": projection, "after": 2021})
    agree(in_python(lambda: spliced, 85), in_python(lambda: alone, 85))

    on_its_date = alone.replace(base_date=settings["date"], period=True, error=(0.03, 0.01), last_data_year=2015)
    bounded = on_its_date.value(ages=85, level=0.9)
    np.testing.assert_allclose([bounded.annuity_lower, bounded.annuity_upper], bounded.annuity.item(), rtol=1e-9)


PLAIN = {"date": "2024-01-01", "sex": "male", "base": "S1PxA"}
COUPLE = PLAIN | {"spouse_base": "S1PxA"}


def test_a_spouses_own_settings_outlast_a_new_name():
    def couple(name):
        own_settings = {"name": name, "long_term": "1%"}
        return Basis(projection="CMI_2022", long_term="1.5%", minimum="0.5%", spouse_projection=own_settings, **COUPLE)

    for name in ("CMI_2022", "CMI_2021"):
        agree(
            in_python(lambda n=name: couple("CMI_2022").replace(spouse_projection=n), 65),
            in_python(lambda n=name: couple(n), 65),
        )


def test_a_name_beside_a_basis_says_what_it_cannot_take():
    basis = Basis(projection="CMI_2022", long_term="1.5%", addition="0.5%", **PLAIN)
    with pytest.warns(MortlabWarning, match="cannot take the basis's long_term or addition"):
        pipelines.compare(basis, "CMI_2023 [1.5%]")


def test_names_at_chosen_ages_are_compared_on_the_users_basis():
    names = "CMI_2022 [1.5%]", "CMI_2023 [1%]"
    found = [values.annuity.item() for values in pipelines.compare(*names, ages=[70], **PLAIN).values]
    assert found == pytest.approx([Basis(projection=name, **PLAIN).value(70).annuity.item() for name in names])


@pytest.mark.parametrize(("spouses", "differs"), [("CMI_2016 [1.5%]", True), ("CMI_2023 [1%]", False)])
def test_a_spouse_who_borrows_the_members_error_is_warned_of(spouses, differs):
    values = Basis(projection="CMI_2023 [1.5%]", spouse_projection=spouses, **COUPLE).value(70, level=0.9)
    assert ("is given the member's forecast error" in values.attrs["notes"]) == differs


def test_a_whole_basis_is_worth_the_same_whatever_stands_beside_it(england_and_wales):
    fitted = Basis(projection="CMI_2022", long_term="1.5%", data=england_and_wales, **PLAIN)
    derived = Basis(projection="Medium Cohort", data=england_and_wales, **PLAIN)
    assert pipelines.compare(fitted, derived).values[1].annuity.item() == derived.value(65).annuity.item()


def test_a_rate_reaches_the_spouse_on_both_sides_of_a_comparison():
    compared = pipelines.compare(
        "Medium Cohort", "CMI_2023", ages=[65], long_term="2%", spouse_projection="CMI_2021", **COUPLE
    )
    alone = Basis(projection="Medium Cohort", spouse_projection="CMI_2021 [2%]", **COUPLE).value(65)
    assert compared.values[0].annuity.item() == pytest.approx(alone.annuity.item(), rel=1e-12)
