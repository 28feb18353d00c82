"""A script that ran on a release gives the same status, warnings of unused flags, figures and files."""

import re
from fnmatch import fnmatchcase

import numpy as np
import pytest
import xarray as xr

from compatibility import outcomes, replay
from compatibility.line_inputs import write_inputs
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.core.MortlabWarning")
RELEASE = ROOT / "tests/fixtures/release_d40d217"
LINES, RECORDED = replay.lines_of(RELEASE), replay.recorded(RELEASE)

# Where mortlab is meant to differ from the release. Each row has a line's id, the parts of its outcome that may differ
# as a failure names them, and the reason. In ids and parts, * stands for any text. A corrected figure is no longer
# pinned here, so needs a test of its own.
INTENDED = [
    (
        "reproduce-*",
        ["table/family 1/worst expectation", "table/ours", "table/status", "table/gap"],
        "The quoted figures of CMI_2010 to CMI_2015, which had no recipe, now have ours beside them.",
    ),
    ("value-later_version-idle", ["*"], "A bare version now reads --data, and this file is not as its flags say."),
    (
        "value-later_version_data",
        ["run/unused", "header/Projection", "table/annuity", "table/expectation"],
        "A bare version is fitted to --data, as the same version with its rate in brackets always was.",
    ),
    *(
        (ids, ["header/Values"], "The terms give the date of the spouse's table and of the deferred table.")
        for ids in ("value-pension", "value-mp_deferred", "value-spouse*", "*-members_both_sexes", "*-folder_members")
    ),
    (
        "refresh-*",
        ["table/age 2/previous", "*/Movement expectation/previous", "*/Movement annuity/previous"],
        "A value's movement starts from the figure that the previous run printed, not from one on this run's date.",
    ),
    ("refresh-later_recipe*", ["*/revised past data"], "With no previous folder, revisions are not measured."),
    (
        "refresh-overlay",
        ["*/Expectations/*", "*/Annuities/*", "*/Movement expectation/*", "*/Movement annuity/*"],
        "The overlay is read over the years that the base table pools, and not at their mid-point.",
    ),
    ("refresh-overlay", ["*/revised past data"], "With no previous folder, revisions are not measured."),
]

TOLERANCE = 1e-9
# Where a search for a P-spline's penalties stops depends on the processor's rounding. Gaps of 7e-8 have been seen.
SEARCHED, SEARCHED_TOLERANCE = re.compile(r"psa[pc]|backtest-cmi|refresh-previous", re.IGNORECASE), 1e-6


def is_intended(line_id, part):
    allowed = [pattern for ids, patterns, _ in INTENDED if fnmatchcase(line_id, ids) for pattern in patterns]
    return any(fnmatchcase(part, pattern) for pattern in allowed)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder, RELEASE)
    with replay.offline_and_quick():
        yield folder


@pytest.mark.parametrize("line_id", LINES)
def test_a_line_gives_what_it_gave(line_id, inputs):
    line = LINES[line_id]
    tolerance = SEARCHED_TOLERANCE if SEARCHED.search(f"{line_id} {line}") else TOLERANCE
    found = outcomes.differences(RECORDED[line_id], replay.outcome(line, inputs), tolerance)
    faults = [f"{part} was {old} and is {new}" for part, (old, new) in found.items() if not is_intended(line_id, part)]
    if faults:
        pytest.fail("\n".join([line, *faults]), pytrace=False)


def test_every_line_is_recorded():
    assert list(RECORDED) == list(LINES)


def test_each_intended_difference_names_recorded_parts_and_gives_a_reason():
    for ids, patterns, reason in INTENDED:
        parts = [part for name in RECORDED if fnmatchcase(name, ids) for part in outcomes.parts(RECORDED[name])]
        assert [pattern for pattern in patterns if not any(fnmatchcase(part, pattern) for part in parts)] == []
        assert reason


RATES = np.linspace(0.01, 0.02, 15_000)


def differing(**changed):
    """The parts in which a long table of these columns differs from one of RATES alone."""
    tables = [xr.Dataset({name: ("cell", own[name]) for name in own}) for own in ({"rate": RATES}, changed)]
    return list(outcomes.differences(*({"table": outcomes.of_dataset(table)} for table in tables), TOLERANCE))


@pytest.mark.parametrize("place", [0, 1, 7_000, 14_998])
def test_one_changed_lost_or_moved_cell_of_a_long_table_is_found(place):
    for cells in ([RATES[place] + 1e-8, RATES[place + 1]], [np.nan, RATES[place + 1]], RATES[[place + 1, place]]):
        assert differing(rate=np.concatenate([RATES[:place], cells, RATES[place + 2 :]])) == ["table/rate"]


def test_rounding_error_and_a_new_column_are_allowed_but_not_a_lost_column():
    assert differing(rate=RATES * (1 + 1e-12), other=RATES) == []
    assert differing(other=RATES) == ["table/rate"]
