"""A program written against a release's public names, arguments and flags keeps working."""

import json
from typing import Annotated

import pytest
import typer

from compatibility.interface import breaks, describe, describe_commands, describe_object
from support import ROOT

RECORDS = sorted((ROOT / "tests/fixtures").glob("release_*/interface.json"))
# These defaults are None so that a value that was given can be told from one that was not. None acts as the released
# default did.
MAY_BE_NONE = {
    (f"mortlab {command}", flag)
    for command, flags in {
        "value": "--interest --deferred --vesting-age --replicates --seed",
        "project": "--interest --replicates --seed",
        "compare": "--interest --deferred --vesting-age --replicates --seed",
        "diagnose": "--replicates --seed",
        "fit": "--interest --vesting-age --paths --seed --value-ages",
        "refresh": "--method --step-back --paths",
        "backtest": "--step-back --level --paths --seed",
        "sensitivity": "--measure",
    }.items()
    for flag in flags.split()
}


def test_no_released_name_argument_or_flag_is_broken():
    assert RECORDS
    current = describe()
    for record in RECORDS:
        assert breaks(json.loads(record.read_text(encoding="utf-8")), current, MAY_BE_NONE) == []


def function_breaks(changed, may_be_none=()):
    released = describe_object("f", lambda a, b=1, *, c=2, **rest: None)
    return breaks(released, describe_object("f", changed), may_be_none)


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, b=1, *, c=2, d=3, **rest: None,
        lambda a, b=1, d=3, *, c=2, **rest: None,
        lambda a=0, b=1, c=2, **others: None,
    ],
)
def test_additions_to_a_function_are_allowed(changed):
    assert function_breaks(changed) == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, d=3, b=1, *, c=2, **rest: None, "positional parameters"),
        (lambda a, *, b=1, c=2, **rest: None, "b was positional_or_keyword"),
        (lambda a, /, b=1, *, c=2, **rest: None, "a was positional_or_keyword"),
        (lambda a, b=1, *, see=2, **rest: None, "c has gone"),
        (lambda a, b=1, *, c=None, **rest: None, "c had the default 2"),
        (lambda a, b, *, c=2, **rest: None, "b had the default 1"),
        (lambda a, b=1, *, c=2, d, **rest: None, "d is new"),
        (lambda a, b=1, *, c=2: None, "var_keyword"),
        (3, "no longer a public function"),
    ],
)
def test_breaks_in_a_function_are_found(changed, fault):
    assert fault in " ".join(function_breaks(changed))


def test_a_listed_default_may_become_none_and_nothing_else():
    assert function_breaks(lambda a, b=1, *, c=None, **rest: None, {("f", "c")}) == []
    assert function_breaks(lambda a, b=1, *, c=5, **rest: None, {("f", "c")}) != []


def test_breaks_in_a_command_are_found():
    def released(name: str, data: Annotated[list[str], typer.Option()], rate: float = 0.05, csv: bool = False): ...
    def changed(name: str, data: Annotated[str, typer.Option()], rate: int = 5, table: bool = False): ...

    def described(command):
        application = typer.Typer(add_completion=False)
        application.callback()(lambda: None)
        application.command("value")(command)
        return describe_commands(application)

    assert breaks(described(released), described(changed)) == [
        "mortlab value: --data can no longer be repeated",
        "mortlab value: --rate had the default 0.05 and has 5",
        "mortlab value: --rate took float and takes int",
        "mortlab value: --csv has gone",
        "mortlab value: --no-csv has gone",
    ]
