"""Every flag of every command, in every mode: it changes the result, or a warning names it, or it is refused.

A new flag needs a value in VALUES. It must then change the result in each of its command's MODES that does not list it.
"""

import hashlib
import re
import shlex
import shutil
import sys
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path

import pandas as pd
import pooch
import pytest
import typer.main
import typer.testing

from mortlab import data, pipelines, projector
from mortlab.core.errors import collected_warnings, issue
from mortlab.data.sources import downloads
from mortlab.data.writing.atomic import write_files
from mortlab.pipelines.cli.app import COMMANDS, app
from mortlab.pipelines.report import page
from mortlab.pipelines.research import sensitivities
from mortlab.pipelines.validation import published, reproduction
from support import run

# What each flag is tried with. None switches it on, or off if the mode has it. A mode's own value is replaced.
VALUES = {
    # Where it applies, a value that cannot be used is refused: that shows it arrived, with no process started.
    "--jobs": "0",
    "--scheduler": "nowhere",
    "--decimal": "neither",
    "--population": "Elsewhere",
    "--exposure": "initial",
    "--age-definition": "nearest",
    "--open-age": "84",
    "--dash": "zero",
    "--columns": "deaths=claims",
    "--sex": "female",
    "--standard": "PCMA00",
    "--standard-period": "2008-2010",
    "--standard-sheet": "Second",
    "--standard-column": "Loaded",
    "--penalty": "3",
    "--dispersion": "2",
    "--model": "GM(0,2)",
    "--provisional": "2030",
    "--week-ends": "friday",
    "--data": "other.csv",
    "--against": "lives.nc",
    "--ages": "62-80",
    "--years": "1998-2011",
    "--first-year": "1995",
    "--last-year": "2011",
    "--year-weight": "2000=0",
    "--cohort-weight": "1930=0",
    "--cell-weight": "70:2000=0",
    "--correct-exposure": None,
    "--defaults": "other_defaults.nc",
    "--parameters": "other.toml",
    "--long-term": "2%",
    "--constant": "0.5%",
    "--addition": "0.5%",
    "--to-year": "2010",
    "--timing-date": "2006-04-01",
    "--fit-ages": "62-80",
    "--knot-spacing": "6",
    "--replicates": "30",
    "--seed": "1",
    "--sheet": "Second",
    "--kind": "reduction_factor",
    "--projection-column": "9",
    "--hold-last-year": None,
    "--cohort-profile": "calibrated",
    "--scale": "projection.nc",
    "--periods": "5,5",
    "--cohort-share": "10%",
    "--jump-off-year": "2010",
    "--frequency": "4",
    "--approximation": "woolhouse",
    "--arrears": None,
    "--escalation": "3%",
    "--escalation-timing": "payment",
    "--guarantee": "5",
    "--spouse-base": "PCFA00",
    "--spouse-share": "25%",
    "--spouse-age-gap": "3",
    "--spouse-projection": "5% p.a. improvement",
    "--lives": "reversionary",
    "--deferred-base": "PCMA00",
    "--deferred-interest": "1%",
    "--members": "members.csv",
    "--member-columns": "pension=Extra",
    "--date-order": "month",
    "--form": "classical",
    "--weight-by": "exposure",
    "--then": "Long Cohort",
    "--after": "2010",
    "--percentage": "90%",
    "--minimum": "3%",
    "--projection": "Long Cohort",
    "--base": "Ax00 Ult",
    "--base-date": "2008-01-01",
    "--base-period": "2008-2010",
    "--base-sheet": "Second",
    "--base-column": "Loaded",
    "--extend-base": None,
    "--date": "2014-01-01",
    "--interest": "3%",
    "--deferred": "5",
    "--vesting-age": "70",
    "--period": None,
    "--curtate": None,
    "--survival-to": "90",
    "--points": None,
    "--grid": None,
    "--model-points": "50:15",
    "--timing": "library",
    "--old-age-scenario": "2",
    "--penalties": "10,10",
    "--criterion": "aic",
    "--search": "global",
    "--overdispersion": None,
    "--order": "3",
    "--smoothing": "5",
    "--horizon": "4",
    "--residuals": "year",
    "--bootstrap": "poisson",
    "--paths": "30",
    "--value-ages": "70",
    "--method": "apc",
    "--recipe": "CMI_2016",
    "--pandemic": "overlay",
    "--half-life": "2",
    "--step-back": "1",
    "--cohort-zero-to-age": "65",
    "--cohort-zero-oldest": "3",
    "--previous": "earlier",
    "--vary": "step-back=1,3",
    "--one-at-a-time": None,
    "--models": "cbd",
    "--origins": "2006",
    "--age": "70",
    "--level": "0.5",
    "--error": "0.1,0.02",
    "--last-data-year": "2015",
    "--intervals": "calibrated",
    "--calibrate": None,
    "--jump-off": "observed",
    "--cohort-order": "0,1,0",
    "--shock-years": "auto",
    "--age-band": "5",
    "--year-band": "3",
    "--measure": "e70",
    "--findings": None,
    "--rows": None,
    "--s2": "base.csv",
    "--s3": "base.csv",
    "--url": "https://mirror.invalid/ons.xlsx",
    "--mirror": "https://mirror.invalid/",
    "--revisions": None,
    "--sha256": "0" * 64,
    "--out": "out/other.csv",
    "--report": "out/other.html",
    "--chart": "out/other.png",
    "--save-parameters": "out/other.toml",
    "--components": "out/parts.csv",
    "--rebase": None,
    "--force": None,
    "--csv": None,
    "--verbose": None,
}


@dataclass(frozen=True)
class Mode:
    """A command line that runs. Each flag that is neither `warned` nor `refused` must change what it gives."""

    line: str
    warned: str = ""
    refused: str = ""
    values: dict[str, str] = field(default_factory=dict)
    # For a slow mode that differs from another in a few flags alone: those.
    only: str = ""
    # Warned of, though the settings that are saved still show them.
    recorded: str = ""


# Flags that need another flag or a certain name. The modes that list them under `only` try them, and no others.
MP = "--periods --cohort-share --jump-off-year"
PAYING = "--frequency --approximation --arrears --escalation --escalation-timing --guarantee"
PAYING += " --deferred-base --deferred-interest"
SPOUSE = "--spouse-base --spouse-share --spouse-age-gap --spouse-projection --lives"
SCHEME = "--members --member-columns --date-order"
WH = "--form --weight-by"
FORECAST, ERROR = "--jump-off --cohort-order", "--error --last-data-year"
IN_THEIR_OWN_MODES = {"--then", "--after", "--cohort-profile", "--model-points", "--rebase", "--scale"}
IN_THEIR_OWN_MODES |= set(f"{MP} {PAYING} {SPOUSE} {SCHEME} {WH} {FORECAST} {ERROR}".split())
TABLE_KEYS = ("date", "period", "sheet", "column", "percentage", "age-rating")
# It adds something only where there are notes of provenance, as test_notes.py tries.
NOT_TRIED = {"--verbose"}
# test_basis.py tries these, on files that suit them.
OF_A_BASIS = {"--basis", "--save-basis", "--base-percentage", "--base-age-rating"}
OF_A_BASIS |= {f"--{role}-base-{key}" for role in ("spouse", "deferred") for key in TABLE_KEYS}
NOT_TRIED |= OF_A_BASIS
PENSION = "--frequency 12 --escalation 1% --vesting-age 68 --spouse-base S1PFA"


RUNNING = "--jobs --scheduler"
NOTATION = "--decimal --dash --columns"
TERMS = "--population --exposure --age-definition --open-age"
BOOTSTRAP = f"--replicates --seed {RUNNING}"
FITTING = f"--data {TERMS} --dash --columns --fit-ages --knot-spacing {BOOTSTRAP}"
IMPORT = "--sheet --kind --projection-column"
HOLD = "--hold-last-year"
UNREAD = f"{FITTING} {IMPORT} --decimal"
CONVERGENCE = "--defaults --parameters --long-term --constant --addition --to-year"
CHOOSING = f"{UNREAD} {CONVERGENCE} --timing-date --percentage --minimum"
BASE_FILE = "--base-period --base-sheet --base-column --extend-base"
BASE_DETAILS = f"--base-date {BASE_FILE}"
REPORTED = f"--base {BASE_DETAILS} --date --interest"
SPLINE = "--knot-spacing --penalties --criterion --search --overdispersion"
MODELLING = f"{SPLINE} --order --smoothing"
ONE_LIFE = "--deferred --period --curtate --survival-to"
UNVALUED = f"--paths --seed --value-ages --interest {RUNNING}"
UNPAIRED = f"--base {BASE_DETAILS} --date --bootstrap"

LIVES = "lives.csv --dash missing"
MEN = f"{LIVES} --sex male"
ENGLAND = "--population 'England and Wales'"
VALUED = "--sex male --base PCxA00 --base-date 2007-01-01 --date 2013-07-01"
CORE = f"--long-term 1% {VALUED}"
WORKBOOK = b"the ONS workbook"
CHECKSUM = f"--sha256 {hashlib.sha256(WORKBOOK).hexdigest()}"

# The ways to choose a projection, which project and value share.
CHOICES = {
    "shipped defaults": Mode("--long-term 1%", UNREAD),
    "defaults.nc": Mode("--defaults defaults.nc --long-term 1%", UNREAD),
    "defaults.csv": Mode("--defaults defaults.csv --long-term 1%", f"{FITTING} {IMPORT}", "--decimal"),
    "parameters": Mode("--parameters basis.toml", UNREAD),
    "CMI name": Mode("'CMI_2009 [1%]'", UNREAD, CONVERGENCE),
    "later name": Mode("'CMI_2022 [1%]'", UNREAD.removeprefix("--data"), f"{CONVERGENCE} --data"),
    "later version": Mode(
        "CMI_2022 --long-term 1%",
        f"{UNREAD.removeprefix('--data')} --timing-date",
        "--defaults --parameters --to-year --data",
    ),
    "earlier basis": Mode("'92 Series'", UNREAD, CONVERGENCE),
    "imported.nc": Mode("projection.nc", UNREAD, CONVERGENCE),
    "imported.xlsx": Mode("projections.xlsx --sheet First", FITTING, f"{CONVERGENCE} --decimal --projection-column"),
    "P-spline": Mode(f"PSAP_Male_ONS_EW_2012_50 --data {LIVES}", f"{BOOTSTRAP} {IMPORT}", f"{CONVERGENCE} --decimal"),
    "bootstrap": Mode(
        f"LC_Male_ONS_EW_2012_97.5 --replicates 20 --data {LIVES}",
        IMPORT,
        f"{CONVERGENCE} --decimal --knot-spacing {RUNNING}",
    ),
}
# The flags that each model refuses.
MODELS = {
    "lc": f"{SPLINE} --smoothing",
    "rh": f"{SPLINE} --smoothing",
    "apci": f"{SPLINE} --order",
    **dict.fromkeys(["apc", "cbd", "m7", "plat", "'C(age) + t'"], MODELLING),
}
ARIMA = {"--order": "0,1,0"}
RECIPE = "--recipe --pandemic --half-life --first-year --last-year --ages --year-weight --step-back"
LATER = {"--recipe": "CMI_2023", "--last-year": "2021", "--smoothing": "8", "--first-year": "2006"}
LATER |= {"--year-weight": "2010=0"}
FOLDER = {"--out": "out/other"}
OTHER_CHOICES = {name: choice for name, choice in CHOICES.items() if name != "shipped defaults"}

MODES = {
    "list": {"names": Mode("")},
    "download": {
        "empty cache": Mode(CHECKSUM, refused="--sha256 --url --mirror"),
    },
    "assemble": {
        "file": Mode(f"other.csv {LIVES} --out out/a.csv --force", "--week-ends", "--decimal --force --provisional"),
        "no file": Mode("other.csv --csv", "--force", only="--force"),
    },
    "check": {
        "table": Mode(f"{LIVES} --csv", refused="--decimal"),
        "netCDF": Mode("lives.nc --csv", NOTATION),
        "bundled": Mode("", NOTATION, only=NOTATION),
    },
    "project": {
        "shipped defaults": Mode(
            "--long-term 1% --sex male --to-year 2012 --out out/p.csv --force", f"{UNREAD} {REPORTED}", "--force"
        ),
        "report": Mode(
            "--long-term 1% --sex male --report out/p.html",
            UNREAD,
            BASE_DETAILS,
            only=f"{UNREAD} {REPORTED}",
        ),
        "report on a table": Mode(
            "--long-term 1% --sex male --report out/p.html --base PCMA00", BASE_FILE, only=REPORTED
        ),
        "rebased": Mode(
            "'92 Series' --csv --base S1PMA --rebase", "--date", "--components", only="--base --base-date --components"
        ),
        "no table": Mode(
            "--long-term 1% --sex male --components out/c.csv --base S1PMA --report out/p.html",
            "--rebase",
            only="--rebase",
        ),
        "no file": Mode("'Medium Cohort' --csv", "--force", "--csv", only="--force --csv"),
        "import": Mode(
            "projection.nc --out out/p.csv",
            UNREAD,
            f"{CONVERGENCE} --save-parameters",
            only=f"{CHOOSING} --save-parameters",
        ),
    },
    "value": {
        "shipped defaults": Mode(f"{CORE} --ages 65", f"{UNREAD} {BASE_FILE} {HOLD}", "--points"),
        **{
            name: Mode(f"{choice.line} {VALUED} --ages 65", choice.warned, choice.refused, only=CHOOSING)
            for name, choice in OTHER_CHOICES.items()
        },
        "points": Mode(
            f"{CORE} --points",
            f"{UNREAD} {BASE_FILE} {HOLD}",
            f"{ONE_LIFE} --ages --years --vesting-age --points --grid",
        ),
        "grid": Mode(f"{CORE} --grid --ages 65", f"{UNREAD} {BASE_FILE} {HOLD}", f"{ONE_LIFE} --points"),
        "own points": Mode(
            f"{CORE} --model-points 60", refused="--points --ages", only="--model-points --points --ages"
        ),
        "splice": Mode(f"{CORE} --ages 65 --then '92 Series' --after 2008", "--cohort-profile", only="--then --after"),
        "cohort": Mode(
            f"'Long Cohort' {VALUED} --ages 65",
            refused="--data --then --after",
            only="--cohort-profile --data --then --after",
        ),
        "plain pension": Mode(
            f"{CORE} --ages 65",
            "--cohort-share --jump-off-year --smoothing --scale --approximation --escalation-timing "
            "--deferred-base --deferred-interest --spouse-share "
            f"--spouse-age-gap --spouse-projection --member-columns --date-order {ERROR}",
            "--lives --members",
            only="--lives --members",
        ),
        "later version's own": Mode(
            f"CMI_2022 --long-term 1% {VALUED} --ages 65", values={"--smoothing": "8"}, only="--smoothing --periods"
        ),
        "intervals": Mode(f"{CORE} --ages 65 --level 90%", only=f"--level {ERROR}"),
        "pension": Mode(f"{CORE} --ages 65 {PENSION} --base S1PMA", only=f"{PAYING} {SPOUSE}"),
        "members": Mode(
            f"{CORE} --members members.csv --date-order day",
            refused="--ages",
            only="--member-columns --date-order --ages --deferred --period --frequency",
        ),
        "MP": Mode(f"MP-2020 {VALUED} --ages 65", "--scale", "--constant", only=f"{MP} --long-term --constant --scale"),
        "library timing": Mode(f"{CORE} --ages 65 --timing library", "--timing-date", only="--timing-date"),
        "base table in a workbook": Mode(
            f"{CORE} --ages 65 --base tables.xlsx --base-sheet First --base-period 2005-2007 --extend-base",
            refused="--extend-base --decimal",
            only=f"{BASE_DETAILS} --decimal",
        ),
        "base table from data": Mode(
            f"{CORE} --ages 65 --base ILT05-07x --data {LIVES} {ENGLAND}",
            BASE_FILE,
            "--decimal --population",
            only=f"{BASE_DETAILS} --data --population --exposure --age-definition --open-age --decimal",
        ),
    },
    "compare": {
        "names": Mode(
            "'92 Series' projection.nc --sex male",
            f"{UNREAD} {HOLD} --timing-date --force {REPORTED} --deferred --vesting-age --timing {PAYING} {SPOUSE}",
            f"{CONVERGENCE} --ages",
            values={"--ages": "70"},
        ),
        "members": Mode(
            f"'92 Series' projection.nc {VALUED} --members members.csv --date-order day",
            values={"--timing": "guide"},
            only="--base --date --interest --deferred --vesting-age --timing --frequency --spouse-base",
        ),
        "a table and a fit": Mode(
            f"projections.xlsx PSAP_Male_ONS_EW_2012_50 --sheet First --data {LIVES} --chart out/c.png --force",
            f"{BOOTSTRAP} --timing-date",
            f"{CONVERGENCE} --decimal --force --projection-column",
            only=f"{CHOOSING} --force",
        ),
    },
    "graduate": {
        "smoother": Mode(
            f"{MEN} --model ps --out out/table.csv --force",
            "--standard-period --standard-sheet --standard-column",
            refused="--decimal --force",
            values={"--model": "wh"},
        ),
    },
    "diagnose": {
        "crude": Mode(
            "lives.nc",
            f"--data {NOTATION} --fit-ages --knot-spacing {BOOTSTRAP} {IMPORT} {CONVERGENCE} --timing-date "
            f"--percentage --minimum {HOLD}",
            f"--projection --base {BASE_DETAILS}",
        ),
        "against": Mode(
            f"{MEN} --against other.csv",
            f"--data --fit-ages --knot-spacing {BOOTSTRAP} {IMPORT} {CONVERGENCE} --timing-date --percentage --minimum "
            f"{HOLD}",
            f"--projection --base {BASE_DETAILS} --decimal",
        ),
        "actual over expected": Mode(
            "lives.nc --sex male --base PCMA00 --long-term 1%",
            f"--data {NOTATION} --fit-ages --knot-spacing {BOOTSTRAP} {IMPORT} {BASE_FILE} {HOLD}",
            "--against --projection --sex",
        ),
        "on a fitted projection": Mode(
            "lives.nc --sex male --base PCMA00 --projection LC_Male_ONS_EW_2012_Central --data other.csv",
            f"{BOOTSTRAP} {IMPORT}",
            values={"--data": "lives.nc"},
            only=f"--data --fit-ages {BOOTSTRAP} {IMPORT}",
        ),
    },
    "fit": {
        "psap": Mode(
            f"psap {MEN} --horizon 5 --out out/f.nc --force",
            f"{UNVALUED} --deferred --vesting-age {PAYING} {SPOUSE}",
            f"{UNPAIRED} --smoothing --decimal --force",
        ),
        "wh": Mode(
            "wh lives.nc --sex male --penalties 99",
            "--weight-by",
            "--knot-spacing",
            only=f"{WH} --order --knot-spacing",
        ),
        "classical wh": Mode("wh lives.nc --sex male --penalties 99 --form classical", only="--weight-by"),
        "pension": Mode(
            f"lc lives.nc {VALUED} --paths 5 {PENSION} --csv", only="--vesting-age --arrears --spouse-projection"
        ),
        "psac": Mode("psac lives.nc --sex male --horizon 5 --out out/f.nc", refused="--smoothing", only=MODELLING),
        "fixed penalties": Mode(f"psap {MEN} --penalties 1,1", "--criterion --search --overdispersion", only=SPLINE),
        **{
            model: Mode(
                f"{model} lives.nc --sex male",
                f"{UNVALUED} --horizon --age-definition --force",
                f"{UNPAIRED} {refused}",
                ARIMA,
                only=f"{MODELLING} {UNVALUED} --horizon --bootstrap --year-weight",
            )
            for model, refused in MODELS.items()
        },
        "file": Mode("lc lives.nc --out out/f.csv", f"{UNVALUED} --jump-off", only="--horizon"),
        "forecast": Mode("apc lives.nc --sex male --horizon 3 --out out/f.csv", only=FORECAST),
        "no cohort": Mode("cbd lives.nc --sex male --horizon 3 --out out/f.csv", "--cohort-order", only="--jump-off"),
        "report": Mode(
            "lc lives.nc --sex male --report out/f.html --paths 20",
            f"--value-ages --interest {RUNNING}",
            only=f"{UNVALUED} --horizon --bootstrap",
        ),
        "values": Mode(
            f"lc lives.nc {VALUED} --paths 20 --csv",
            f"{RUNNING} {BASE_FILE} --horizon --residuals",
            only=f"{UNVALUED} {UNPAIRED} --horizon --residuals",
        ),
        "bootstrap": Mode(
            f"lc lives.nc {VALUED} --paths 20 --bootstrap residual", refused=RUNNING, only=f"{UNVALUED} --bootstrap"
        ),
    },
    "refresh": {
        "psac": Mode(
            f"{MEN} --out out --force --paths 0",
            "--half-life",
            # The data ends too early for a later recipe or the pandemic.
            f"--force --decimal --smoothing {RUNNING} {BASE_DETAILS} --recipe --pandemic",
            FOLDER,
        ),
        "later recipe": Mode(
            "recent.nc --out out --recipe CMI_2022",
            "--half-life --paths --cohort-zero-oldest",
            f"{SPLINE} --order",
            LATER,
            only=f"{RECIPE} --paths --cohort-zero-oldest --cohort-zero-to-age {MODELLING} "
            "--long-term --interest --date",
        ),
        "overlay": Mode(
            "recent.nc --out out --pandemic overlay", values=LATER | {"--pandemic": "weights"}, only=RECIPE
        ),
        "lc": Mode(
            "lives.nc --sex male --out out --method lc --base PCMA00",
            f"--paths {NOTATION} {BASE_FILE}",
            MODELS["lc"],
            ARIMA,
            only=f"--paths {NOTATION} {BASE_DETAILS} {MODELLING}",
            recorded="--order",
        ),
        "apci": Mode(
            "lives.nc --sex male --out out --method apci",
            "--paths --cohort-zero-to-age --cohort-zero-oldest",
            MODELS["apci"],
            only=f"--paths --cohort-zero-to-age --cohort-zero-oldest --step-back {MODELLING}",
        ),
    },
    "study": {
        "grid": Mode(
            f"{MEN} --vary cohort-zero-oldest=2 --out out/s.csv --force",
            "--half-life --cohort-zero-oldest",
            f"--force --decimal --smoothing {RUNNING} {BASE_DETAILS} --recipe --pandemic --search",
            # Both searches find the same minimum on this data, and the table holds no record of the settings.
            {"--search": "neither"},
        ),
        "later recipe": Mode(
            "recent.nc --pandemic overlay --vary interest=4% --csv",
            "--force --interest",
            values=LATER | {"--pandemic": "weights"},
            only=f"{RECIPE} --smoothing",
        ),
    },
    "backtest": {
        "models": Mode(
            f"{MEN} --models lc --origins 2006,2007 --horizon 3 --ages 60-84 --paths 20 --csv",
            "--long-term --step-back --force",
            f"--decimal {RUNNING} --fit-ages",
            {"--last-year": "2009"},
        ),
        "forecasts": Mode(
            "lives.nc --sex male --models apc --origins 2007 --horizon 3 --ages 60-84 --paths 5 --csv",
            "--error",
            "--intervals",
            only=f"{FORECAST} --intervals",
        ),
        "calibrated": Mode(
            "lives.nc --sex male --models lc --origins 2007 --horizon 3 --ages 65-80 --intervals calibrated --csv",
            "--cohort-order",
            values={"--fit-ages": "60-84"},
            only="--error --level --fit-ages",
        ),
        "cmi": Mode(
            "lives.nc --sex male --models cmi --long-term 1% --origins 2007 --horizon 3 --ages 60-84 --csv "
            "--chart out/b.png --force",
            "--level --paths --seed",
            "--force",
            only="--level --paths --seed --long-term --step-back --force",
        ),
    },
    "sensitivity": {
        "tables": Mode("--defaults defaults.nc --long-term 1%", "--force", BASE_DETAILS),
        "csv": Mode("--long-term 1% --base PCMA00 --csv", f"--measure {BASE_FILE}", only=f"--measure {BASE_DETAILS}"),
    },
    "versions": {
        "table": Mode(f"--long-term 1% {VALUED}", f"--force {BASE_FILE} {TERMS} {NOTATION}"),
    },
    "library": {
        "no data": Mode("MC --out out/a.xlsx", f"{TERMS} {NOTATION}", only=NOTATION),
        "data that no sheet takes": Mode("MC --out out/a.xlsx", "--data --exposure --dash", only="--data"),
        "data": Mode(
            f"LC_Male_ONS_EW_2007_Central --data {LIVES} {ENGLAND} --out out/a.xlsx --force",
            refused=f"--decimal --population --out --force --last-year {RUNNING}",
            values={"--last-year": "2200", "--data": "lives.nc"},
        ),
    },
    "reproduce": {
        "no data": Mode("", f"{TERMS} {NOTATION}", only=NOTATION),
        "data of another population": Mode("", "--data --exposure --age-definition --open-age --dash", only="--data"),
        "data": Mode(f"--data {LIVES} {ENGLAND} --csv", "--rows", f"--decimal {RUNNING}"),
    },
}


@cache
def flags_of(command):
    parameters = typer.main.get_command(app).commands[command].params
    return [parameter.opts[0] for parameter in parameters if parameter.opts[0].startswith("--")]


def with_flag(words, flag, value):
    """The command line with one flag added, switched or given another value."""
    if flag not in words:
        return [*words, flag] if value is None else [*words, flag, value]
    at = words.index(flag)
    return [*words[:at], *words[at + 1 :]] if value is None else [*words[: at + 1], value, *words[at + 2 :]]


@dataclass(frozen=True)
class Outcome:
    status: int
    shown: list[str]
    files: dict[Path, bytes]
    unused: set[str] = field(compare=False)


def outcome(words, existing=()):
    """Run a command with nothing in its way but empty files of these names."""
    for folder in ("out", "cache"):
        shutil.rmtree(folder, ignore_errors=True)
    Path("out").mkdir()
    for path in existing:
        path.touch()
    result = run(*words)
    unused = re.findall(r"^Warning: (\S+) has no effect", result.stderr, re.MULTILINE)
    assert len(set(unused)) == len(unused)
    shown = [
        line
        for line in (result.stdout + result.stderr).splitlines()
        if not re.match(r"Warning: --\S+ has no effect", line)
    ]
    # A workbook holds the time at which it was made.
    files = {path: b"" if path.suffix == ".xlsx" else path.read_bytes() for path in Path("out").rglob("*.*")}
    return Outcome(result.exit_code, shown, files, set(unused))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, denmark):
    """Small files of every kind that a flag can name."""
    folder = tmp_path_factory.mktemp("flags")
    lives = denmark.sel(age=slice(60, 84), year=slice(1993, 2012))
    data.save(lives, folder / "lives.nc")
    data.save(lives.sel(sex="male").assign_coords(year=lives.year + 11), folder / "recent.nc")
    cells = lives.reset_coords(drop=True).to_dataframe().reset_index()
    cells["claims"] = cells["deaths"] + cells["age"] % 5
    cells.assign(deaths=cells["deaths"] + cells["year"] % 7).to_csv(folder / "other.csv", index=False)
    dashed = cells["deaths"].astype(object).mask((cells["age"] == 72) & (cells["year"] == 2001), "-")
    cells.assign(deaths=dashed).to_csv(folder / "lives.csv", index=False)

    defaults = projector.cmi_2009_defaults()
    for name, share in (("defaults.nc", 0.9), ("defaults.csv", 0.8), ("other_defaults.nc", 0.5)):
        data.save(defaults.map(lambda rates, share=share: rates * share).assign_attrs(defaults.attrs), folder / name)
    (folder / "members.csv").write_text("Sex,Born,Pension,Extra\nM,01/06/1950,100,5")
    (folder / "basis.toml").write_text('long_term_rate = "1%"')
    (folder / "other.toml").write_text('long_term_rate = "1%"\nperiod_cohort = 10')
    data.save(projector.flat("1%").sel(age=slice(40, 120)), folder / "projection.nc")

    data.base_table("S1PxA").q.to_series().to_csv(folder / "base.csv")
    q = data.base_table("PCMA00").q.sel(age=slice(60, 95)).to_series()
    with pd.ExcelWriter(folder / "projections.xlsx") as projections, pd.ExcelWriter(folder / "tables.xlsx") as tables:
        for sheet, rate in (("First", 0.01), ("Second", 0.02)):
            # As text, so that what marks decimals matters.
            improvements = pd.DataFrame(str(rate), pd.Index(range(40, 46), name="age"), range(1995, 2100))
            improvements.to_excel(projections, sheet_name=sheet)
            periods = {"2005-2007": q * (1 - rate), "2008-2010": q * 0.9}
            table = pd.concat(periods, names=["year"]).astype(str).reset_index()
            table["Loaded"] = (table["q"].astype(float) * 1.1).astype(str)
            table.to_excel(tables, sheet_name=sheet, index=False)
    assert (
        run(
            "refresh",
            folder / "lives.nc",
            "--last-year",
            2011,
            "--sex",
            "male",
            "--paths",
            0,
            "--out",
            folder / "earlier",
        ).exit_code
        == 0
    )
    return folder


@pytest.fixture(scope="module", autouse=True)
def _offline():
    def downloader(**_):
        def fetch(url, target, _):
            content = WORKBOOK if url == downloads.URL else b"another file"
            return target.write(content) if hasattr(target, "write") else Path(target).write_bytes(content)

        return fetch

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pooch, "HTTPDownloader", downloader)
        patch.setitem(sys.modules, "distributed", None)
        yield


@pytest.fixture(scope="module", autouse=True)
def _quick(folder):
    """Cut what is slow and no flag's concern: drawing, laying out a refresh, long batteries, reading a file again."""

    def sketch(draw, *args, **options):
        return repr([getattr(arg, "sizes", None) for arg in args]).encode(), draw.__name__

    def save(result, folder, force, executor):
        parts = (result.initial, result.samples, result.intervals, result.movement, result.bridge)
        # That the basis is recorded would not show that any value follows it.
        parts = [part.assign_attrs(sample_basis="") for part in parts if part is not None]
        text = repr([(part.attrs, [v.values.tobytes() for v in part.values()]) for part in parts])
        write_files({Path(folder, "initial_rates.csv"): text.encode()}, force)

    @cache
    def read_once(*sources, **options):
        with collected_warnings() as held:
            return read(*sources, **options), held

    def remembering(*sources, **options):
        if not isinstance(sources[0], Path):
            return read(*sources, **options)
        experience, held = read_once(*sources, **options)
        for warning in held:
            issue(warning)
        return experience.copy(deep=True)

    read, scenarios = data.read, sensitivities._scenarios
    one_row = published.library().query("projection == 'LC_Male_ONS_EW_2007_Central'")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data, "read", remembering)
        patch.setattr(page, "picture", sketch)
        patch.setattr(pipelines.Refresh, "save", save)
        patch.setattr(sensitivities, "_scenarios", lambda *args: islice(scenarios(*args), 2))
        patch.setattr(published, "library", lambda: one_row)
        patch.setattr(reproduction, "PAPERS", reproduction.PAPERS[:1])
        patch.setattr(published, "PERCENTILES", {})
        patch.setattr(published, "SCENARIOS", {})
        patch.setattr(typer.testing, "_get_command", cache(typer.main.get_command), raising=False)
        yield


# explore runs until it is stopped, so test_explore.py tries its flags.
@pytest.mark.parametrize("command", [command for command in COMMANDS if command != "explore"])
def test_the_table_covers_every_flag(command):
    flags, modes = set(flags_of(command)), MODES[command].values()
    assert flags <= set(VALUES) | OF_A_BASIS
    tried_alone = {flag for every in MODES.values() for mode in every.values() for flag in mode.only.split()}
    assert tried_alone >= IN_THEIR_OWN_MODES
    assert any(not mode.only for mode in modes)
    for mode in modes:
        assert set(f"{mode.warned} {mode.refused} {mode.only}".split()) <= flags


@pytest.mark.parametrize(("command", "name"), [(command, name) for command in MODES for name in MODES[command]])
def test_each_flag_takes_effect_or_is_named(command, name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MORTLAB_CACHE", "cache")
    mode = MODES[command][name]
    words, values = [command, *shlex.split(mode.line)], VALUES | mode.values
    plain = outcome(words)
    assert (plain.status, plain.unused) == (0, set()), plain.shown

    # All at once, the flags that cannot apply are each named, and change nothing.
    idle = words
    for flag in mode.warned.split():
        idle = with_flag(idle, flag, values[flag])
    warned = outcome(idle)
    assert warned == plain
    assert warned.unused == set(mode.warned.split())

    expected, found = {}, {}
    apart = (
        IN_THEIR_OWN_MODES
        | NOT_TRIED
        | ({"--force"} if command == "value" else set())
        | ({"--smoothing"} if "--then" in flags_of(command) else set())
    )
    for flag in set(mode.only.split() or set(flags_of(command)) - apart) - warned.unused:
        tried = outcome(with_flag(words, flag, values[flag]), plain.files if flag == "--force" else ())
        expected[flag] = "refused" if flag in mode.refused.split() else "takes effect"
        if tried.status:
            found[flag] = "refused"
        else:
            found[flag] = "warned" if flag in tried.unused else "ignored" if tried == plain else "takes effect"
    assert found == expected | dict.fromkeys(mode.recorded.split(), "warned")
