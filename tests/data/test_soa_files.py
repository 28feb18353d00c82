"""The Society of Actuaries' XTbML and CSV files, and pymort's improvement scales."""

import csv
import io
import math
from importlib.resources import files

import pandas as pd
import pytest

from mortlab import data, valuation
from mortlab.core import DataWarning, InputError, LimitError, MortlabWarning, limits
from support import ROOT

AXIS = "Row, Column (if applicable)->"
ULTIMATE = [["Row\\Column", 1], [61, 0.02], [62, 0.3], [63, 1]]
SELECT = [["Row\\Column", 1, 2], [60, 0.001, 0.002], [61, 0.003, ""]]
SCALE = [["Row\\Column", 2011, 2012], [60, 0.01, 0.02], [61, 0.03, -0.04]]


def part(figures, axes=("Age",), description="", scaling=0):
    fields = [["Table Description:", description], ["Scaling Factor:", scaling], [f"{AXIS}AxisName:", *axes]]
    return [*fields, [], *figures]


def export(path, *parts, content="Insured Lives Mortality", comments="", encoding="cp1252", delimiter=",", edit=str):
    rows = [["Table Name:", "Invented \u2013 Female, ANB"], ["Content Type:", content], ["Comments:", comments]]
    for number, own in enumerate(parts, 1):
        rows += [[], ["Table # ", number], *own]
    width, text = max(map(len, rows)), io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
    path.write_bytes(edit(text.getvalue()).encode(encoding))
    return path


def real(identity, folder, edit=str, encoding="utf-8"):
    text = (files("pymort.table_xml") / f"t{identity}.xml").read_text("utf-8-sig")
    (path := folder / "download.xml").write_bytes(edit(text).encode(encoding))
    return path


def base(path, **options):
    return data.base_table(path, **{"date": "2010-01-01", **options})


@pytest.mark.parametrize(
    "saved",
    [
        {},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"delimiter": ";", "edit": lambda text: text.replace("0.", "0,")},
        {"edit": str.upper},
        {"edit": lambda text: text.replace("\r\n", "\r\n\r\n")},
    ],
)
def test_an_export_gives_its_ultimate_rates_however_it_was_saved(tmp_path, saved):
    table = base(export(tmp_path / "t.csv", part(SELECT, ("Age", "Duration")), part(ULTIMATE), **saved))
    assert table.q.to_series().to_dict() == {61: 0.02, 62: 0.3, 63: 1}
    assert table.sex == "female"


def test_a_scaling_factor_is_applied_only_where_the_figures_bear_it_out(tmp_path):
    per_thousand = [["Row\\Column", 1], [61, 20], [62, 1000]]
    assert base(export(tmp_path / "a.csv", part(per_thousand, scaling=3))).q.values.tolist() == [0.02, 1]
    with pytest.raises(InputError, match="scaling factor of 3 does not fit"):
        base(export(tmp_path / "b.csv", part(ULTIMATE, scaling=3)))


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ([part(ULTIMATE)], {"content": "Termination Voluntary"}, "filed as 'Termination Voluntary'"),
        ([part(SELECT, ("Age", "Duration"))], {}, "no ultimate rates"),
        ([part(ULTIMATE, ("Duration",))], {}, "no ultimate rates"),
        ([part([*ULTIMATE, [63, 1]])], {}, "two figures for 63"),
        ([part([*ULTIMATE, [64, "lost"]])], {}, "line 14, column 2: 'lost' is not a number"),
        ([part([*ULTIMATE, [64, 0, 5]])], {}, "more figures than"),
        ([part(ULTIMATE), part([])], {}, "cut short"),
    ],
)
def test_a_bad_export_is_refused(tmp_path, parts, options, message):
    with pytest.raises(InputError, match=message):
        base(export(tmp_path / "t.csv", *parts, **options))


def test_an_export_that_stops_before_its_stated_age_is_warned_of(tmp_path):
    figures = [[f"{AXIS}MaxScaleValue:", 120, 2012], *SCALE]
    with pytest.warns(DataWarning, match="ends at 61, and its header says 120"):
        data.read_projection(export(tmp_path / "t.csv", part(figures, ("Age", "Year")), content="Projection Scale"))


@pytest.mark.parametrize(("comments", "last"), [("", 2012), ("Rates for years beyond 2012 are equal to 2012's.", 2130)])
def test_an_exported_scale_is_held_only_if_it_says_so(tmp_path, comments, last):
    path = export(tmp_path / "t.csv", part(SCALE, ("Age", "Year")), content="Projection Scale", comments=comments)
    scale = data.read_projection(path)
    assert (scale.sex, scale.year[0], scale.year[-1]) == ("female", 2010, last)
    assert scale.reduction_factor.sel(age=61, year=2012) == pytest.approx(0.97 * 1.04)
    assert scale.improvement.sel(year=last).values.tolist() == [0.02, -0.04]


def test_a_scale_and_a_base_table_are_not_taken_for_each_other(tmp_path):
    with pytest.raises(InputError, match="neither reduction factors nor improvements"):
        data.read_projection(real(2386, tmp_path), kind="improvement")
    for identity in (924, 2798):
        with pytest.raises(InputError, match="(?i)improvement"):
            base(real(identity, tmp_path), extend=True)
    with pytest.raises(InputError, match="not a scale of improvements"):
        data.read_projection(2386)


@pytest.mark.filterwarnings("ignore:extend has no effect")
@pytest.mark.parametrize("identity", [2386, 2322, 2338, 3601, 811, 2371, 366, 3277])
def test_xtbml_is_classed_as_its_id_is(tmp_path, identity):
    table, by_id = base(real(identity, tmp_path), extend=True), base(identity, extend=True)
    assert table.q.to_series().to_dict() == by_id.q.to_series().to_dict()
    assert table.coords.get("sex") == by_id.coords.get("sex")


@pytest.mark.parametrize(("identity", "reason"), [(950, "remarriage"), (2882, "2881"), (2718, "numbers living")])
def test_xtbml_is_refused_as_its_id_is(tmp_path, identity, reason):
    with pytest.raises(InputError, match=reason):
        base(real(identity, tmp_path))


@pytest.mark.parametrize(
    "saved",
    [
        {"encoding": "utf-16"},
        {"encoding": "cp1252"},
        {"edit": lambda text: text.replace("<XTbML", '<XTbML xmlns="urn:example"')},
    ],
)
def test_xtbml_saved_again(tmp_path, saved):
    assert base(real(842, tmp_path, **saved)).q.sel(age=17) == 0.001096


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace("<XTbML", '<!DOCTYPE XTbML [<!ENTITY a "0.5">]><XTbML'), "document type"),
        (lambda text: text[:-500], "cut short"),
        (lambda text: text.replace('t="70"', 't="seventy"'), "'seventy' is not a whole number"),
    ],
)
def test_bad_xtbml_is_refused(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        base(real(842, tmp_path, edit))


def test_xtbml_keeps_to_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GRID_CELLS", 100)
    with pytest.raises(LimitError):
        base(real(842, tmp_path))


def test_a_scale_by_id_is_its_xtbml(tmp_path):
    assert data.read_projection(real(2798, tmp_path)).equals(data.read_projection("2798"))


@pytest.mark.parametrize(("identity", "last"), [(3135, 2130), (3609, 2130), (3610, 2130), (3386, 2032), (1608, 2030)])
def test_which_scales_say_that_their_last_year_holds(identity, last):
    assert data.read_projection(identity).year[-1] == last


def test_a_scale_by_age_alone_applies_in_every_year():
    # Scale AA gives men of 65 1.4% a year.
    factors = data.read_projection(924).reduction_factor.sel(age=65)
    assert factors.sel(year=2014) / factors.sel(year=1994) == pytest.approx(0.986**20)


def test_a_scale_whose_falls_are_negative_is_turned_round():
    assert data.read_projection(1441).improvement.sel(age=65, year=2020) == 0.0329


def test_the_austrian_trend_is_damped():
    # Its trend at age 0 is 0.05.
    factor = data.read_projection(2963).reduction_factor.sel(age=0, year=2101)
    assert factor == pytest.approx(math.exp(-0.05 * 100 * math.pi / 4))


@pytest.mark.parametrize(("identity", "reason"), [(1440, "a tenth"), (2953, "numbered from 1")])
def test_scales_that_cannot_be_used(identity, reason):
    with pytest.raises(InputError, match=reason):
        data.read_projection(identity)


def test_options_for_files_are_warned_of_with_an_id():
    with pytest.warns(MortlabWarning, match="kind has no effect"):
        data.read_projection(924, kind="reduction_factor")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_scale_is_applied_by_the_societys_convention():
    from pymort import MortXML

    q, scale = (MortXML.from_id(identity).Tables[0].Values["vals"] for identity in (3534, 3610))
    alive, expected = 1.0, 0.0
    for age in range(65, 121):
        expected += alive / 1.04 ** (age - 65)
        years = range(2013, 2021 + age - 65 + 1)
        alive *= 1 - q[age] * math.prod(1 - scale[age, min(year, 2036)] for year in years)
    table = base(3534, date="2012-01-01")
    annuity = valuation.annuity(data.read_projection(3610), table, ages=[65], date="2021-01-01", interest=0.04)
    # An imported projection rounds q to six places, as the CMI library does.
    assert annuity.item() == pytest.approx(expected, abs=5e-5)


def test_a_file_has_the_name_and_date_of_its_id_until_it_is_edited(tmp_path):
    table = data.base_table(real(2386, tmp_path))
    assert (table.attrs["name"], table.attrs["date"]) == ("S1PMA", "2002-09-01")
    with pytest.raises(InputError, match="has no date"):
        data.base_table(real(2386, tmp_path, lambda text: text.replace('t="70">0.0', 't="70">0.01')))


@pytest.mark.parametrize(
    "column", ["Healthy Annuitant", "table 2", "RP-2014 Rates-Total Dataset-Healthy Annuitant-Male"]
)
def test_one_of_a_files_tables_is_chosen(tmp_path, column):
    path = real(3123, tmp_path)
    with pytest.raises(InputError, match="Employee.*Healthy Annuitant.*column="):
        base(path)
    table = base(path, column=column)
    assert (table.sex, table.age[0], table.q[0]) == ("male", 50, 0.004064)


def test_an_export_with_a_table_for_each_sex(tmp_path):
    lighter = [["Row\\Column", 1], [61, 0.01], [62, 0.2], [63, 1]]
    path = export(tmp_path / "t.csv", part(ULTIMATE, description="Males"), part(lighter, description="Females"))
    assert base(path).q.sel(sex=["male", "female"], age=61).values.tolist() == [0.02, 0.01]


@pytest.mark.parametrize("file", ["soa_csv/table.csv", "xtbml/table.xml"])
def test_cases(file):
    path = ROOT / "tests" / "fixtures" / "cases" / file
    expected = pd.read_csv(path.with_name("expected.csv")).set_index("age")["q"]
    assert base(path).q.to_series().to_dict() == expected.to_dict()
