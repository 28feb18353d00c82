"""Every refusal has a way out: each option that it offers is typed as it is spelt, and the refusal must not return.

To add a refusal, add a row to `REFUSALS`. Every case in fixtures/cases that is refused is followed too.
"""

import re
import shlex
import shutil
from dataclasses import dataclass, field

import pytest

from support import ROOT, run

CASES = ROOT / "tests" / "fixtures" / "cases"
# A flag, and its value if that is quoted, has an equals sign or a digit, or is one of the closed choices.
OFFER = re.compile(
    r"""(--[a-z][a-z-]+)(?: ("[^"]*"|[^\s=]+=[^\s;)]*[^\s.,;)]|\d[\d+-]*|"""
    r"(?:january|central|initial|zero|missing|point|comma|last|nearest|next)\b))?"
)


@dataclass(frozen=True)
class Refusal:
    """`files` provoke `says`. `fill` has what a user would put for a bare flag, or for a placeholder such as NAME."""

    says: str
    files: dict[str, str]
    command: str = "check"
    fill: dict[str, str] = field(default_factory=dict)
    # Flags that the message names for another command.
    elsewhere: tuple[str, ...] = ()


def long(header, row, parts=("",), years=(2000, 2001), ages=(60, 61, 62)):
    """A long table. `row` may use the year t, the age x, the part p, the deaths d and the year of birth b."""
    cells = [(t, x, k, p) for t in years for x in ages for k, p in enumerate(parts)]
    return "\n".join([header, *(row.format(t=t, x=x, p=p, d=x - 50 + k, b=t - x - k) for t, x, k, p in cells), ""])


def matrix(top, scale, labels=(60, 61, 62)):
    return "\n".join([top, *(f"{x},{scale * (k + 5)},{scale * (k + 6)}" for k, x in enumerate(labels)), ""])


def one(header, row, **how):
    return {"a.csv": long(header, row, **how)}


HEAD, ROW = "year,age,deaths,exposure", "{t},{x},{d},1000"
VALUE = "value MP-2020 --sex male --date 2020-01-01"
ON_TABLE = f"{VALUE} --ages 60 --base-date 2016-01-01 --base a.csv"
ON_MEMBERS = f'{VALUE} --base "Pri-2012 Retiree" --members a.csv'
REFUSALS = [
    Refusal("no table found", {"a.csv": "Jahre,qx\n60,0.1\n61,1\n"}, ON_TABLE, fill={"NAME": "Jahre"}),
    Refusal("could each be", {"a.csv": "age,qx Staff,qx Works\n60,0.1,0.2\n61,1,1\n"}, ON_TABLE),
    Refusal(
        "calendar years or years of birth",
        {"a.csv": "Cohort qx\nAge,2015,2016\n60,0.1,0.09\n61,1,1\n"},
        f"{ON_TABLE} --base-period 2016",
    ),
    Refusal(
        "no life tables by period",
        {"a.csv": "Alter,Jahr,qx\n60,2015,0.1\n61,2015,1\n60,2016,0.1\n61,2016,1\n"},
        f"{ON_TABLE} --base-period 2016 --columns age=Alter",
        elsewhere=("--base-period",),
    ),
    Refusal("q must lie from 0 to 1", {"a.csv": "por mil\nage,qx\n60,9.5\n61,1000\n"}, ON_TABLE),
    Refusal("no member can be left out", {"a.csv": "Sex,Age,Pension\nM,65,-\nM,66,10\n"}, ON_MEMBERS),
    Refusal("is not a sex", {"a.csv": "Sex,Age,Pension\n1,65,9\n"}, ON_MEMBERS, {"=CODE,female=CODE": "=1,female=2"}),
    Refusal("may or may not be the unit", {"a.csv": "Fund: 5 (\xa3m)\nSex,Age,Pension\nM,66,10\n"}, ON_MEMBERS),
    Refusal(
        "no header names",
        {"a.csv": "M,25/03/1950,10\nM,26/03/1950,20\n"},
        ON_MEMBERS,
        fill={"sex=NAME,born=NAME,pension=NAME": "sex=1,born=2,pension=3"},
    ),
    Refusal("no table found", one("Yr,Alter,D,E", ROW), fill={"age=x": "age=Alter"}),
    Refusal("has no header", one("", ROW)),
    Refusal("no column of years", one("Jahr,age,deaths,exposure", ROW), fill={"NAME": "Jahr"}),
    Refusal("no column is headed", one("year,age,T,B", ROW), fill={"deaths=NAME": "deaths=T", "NAME": "B"}),
    Refusal("could each be", one(HEAD + ",Dx", ROW + ",7")),
    Refusal("a second column of year", one(HEAD + ",Period", ROW + ",{b}")),
    Refusal("broken down by", one(HEAD + ",Class", ROW + ",{p}", parts=("A b", "C"))),
    Refusal("on 1 January", one("year,age,deaths,Population on 1 January", ROW)),
    Refusal("on 31 December", one("year,age,deaths,Population (31 December)", ROW)),
    Refusal("several populations", one(HEAD + ",area", ROW + ",{p}", parts="NS"), fill={"--population": "N"}),
    Refusal(
        "may be row or column numbers",
        {"a.csv": matrix(",2000,2001", 1, (1, 2, 3)), "b.csv": matrix(",2000,2001", 100, (1, 2, 3))},
    ),
    Refusal(
        "does not say its sex",
        {"a.csv": long("year,age,deaths", "{t},{x},{d}"), "b.csv": long("year,age,male,female", "{t},{x},900,800")},
        fill={"--sex": "male"},
    ),
    Refusal(
        "differ in their age definition",
        {
            "a.csv": long("year,age nearest,deaths", "{t},{x},{d}"),
            "b.csv": long("year,age last,exposure", "{t},{x},900"),
        },
        fill={"--age-definition": "last"},
    ),
    Refusal("by year of birth", one("Deaths by cohort\n" + HEAD, ROW)),
    Refusal(
        "by year of birth",
        {"a.csv": matrix("Age / Year of birth,1900,1901", 1), "b.csv": matrix("Age,1900,1901", 100)},
    ),
    Refusal("into Lexis triangles", one(HEAD + ",Triangle", "{t},{x},{d},{d}00,{p}", parts="LU")),
    Refusal(
        "gap in years",
        one(HEAD, "{t},{x},{d},{t}", years=(1990, *range(2000, 2006))),
        "fit lc",
        elsewhere=("--first-year",),
    ),
    Refusal(
        "if that is an open group",
        {
            "a.csv": long("year,age,deaths", "{t},{x},9", ages=(60, 61, 62, 63)).replace(",63,", ",63+,"),
            "b.csv": long("year,age,exposure", "{t},{x},900"),
        },
        "assemble --out all.csv",
        fill={"FILE": "b.csv"},
    ),
    Refusal(
        "files differ in their age definition",
        {"a.csv": long(HEAD, ROW), "b.csv": long("year,age nearest,deaths,exposure", ROW, years=(2002,))},
        "assemble --out all.csv",
        fill={"FILE=VALUE": "a.csv=nearest"},
    ),
]


def offers(message, fill):
    """The options in a message, each as the words that a shell would pass."""
    for flag, value in OFFER.findall(message):
        for placeholder, meant in fill.items():
            value = value.replace(placeholder, meant)
        yield [flag, *shlex.split(value or fill.get(flag, ""))]


def error_in(result):
    return result.stderr.partition("Error")[2] if result.exit_code else ""


def follow(command, fill, elsewhere=()):
    """Type each remedy. One at least must settle the matter, and none may bring the same refusal back."""
    refusal = error_in(run(*command))
    remedies = [offer for offer in offers(refusal, fill) if offer[0] not in elsewhere]
    outcomes = {shlex.join(remedy): error_in(run(*command, *remedy)) for remedy in remedies}
    assert refusal not in outcomes.values(), outcomes
    assert not remedies or "" in outcomes.values(), (refusal, outcomes)
    return refusal, remedies


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.says)
def test_a_refusals_remedy_works(refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in refusal.files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    command = shlex.split(refusal.command)
    command += [name for name in refusal.files if name not in command]
    message, remedies = follow(command, refusal.fill, refusal.elsewhere)
    assert refusal.says in message
    assert remedies, message


@pytest.mark.parametrize("case", sorted(path.parent.name for path in CASES.glob("*/command.txt")))
def test_a_cases_remedy_works(case, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES / case, tmp_path / case))
    follow(shlex.split((CASES / case / "command.txt").read_text().partition("&&")[0])[1:], {"--sex": "male"})
