"""The folder that a refresh writes."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ... import data
from ...data.writing.atomic import check_free, write_files
from ...data.writing.export import file_content, worksheets
from ...data.writing.spreadsheets import Worksheet, about, workbook
from ..annual.folder import BASE_TABLE, DEFAULTS, EXPERIENCE, MANIFEST, RATES, REPORT, TABLES, with_manifest
from ..annual.illustration import LONG_TERM_RATE
from .refresh_report import refresh_report
from .refresh_tables import Member, by_member, members_of, sample_basis

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

NAMES = (DEFAULTS, RATES, REPORT, TABLES, EXPERIENCE, BASE_TABLE, MANIFEST)


def check_folder(folder: str | PathLike[str], force: bool) -> None:
    check_free([Path(folder, name) for name in NAMES], force)


def save(result: Refresh, folder: str | PathLike[str], force: bool, executor: Executor | None = None) -> None:
    check_folder(folder, force)
    sheets = _worksheets(result)
    tables = executor.submit(workbook, sheets).result if executor else partial(workbook, sheets)
    contents = {
        DEFAULTS: file_content(result.initial, ".nc"),
        RATES: file_content(result.initial, ".csv"),
        REPORT: refresh_report(result, executor),
        TABLES: tables(),
        EXPERIENCE: file_content(result.experience, ".nc"),
        # No table must not leave an earlier run's in place.
        BASE_TABLE: None if result.base is None else file_content(result.base, ".nc"),
    }
    write_files({Path(folder, name): content for name, content in with_manifest(contents).items()}, force)


def _worksheets(result: Refresh) -> list[Worksheet]:
    population, basis = result.initial.attrs.get("population", ""), sample_basis(result)
    sheets = worksheets(result.initial)

    def add(name: str, title: str, frame: Callable[[Member], pd.DataFrame | None], formats: dict[str, str]) -> None:
        found = {member.name: own for member, own in by_member(members_of(result), frame)}
        if found:
            table = pd.concat(found, names=["lives", None]).reset_index(0)
            sheets.append(Worksheet(name, f"{population}: {title}", table, formats, frozen_columns=2))

    rate, value = {"*": "0.000%"}, {"*": "0.000"}
    at = f"at a long-term rate of {LONG_TERM_RATE:.1%}"
    add("Intervals", "95% intervals of the initial rates", _intervals, rate)
    add("Expectations", f"expectations by long-term rate. {basis}", lambda m: m.samples("expectation"), value)
    add("Annuities", f"annuities by long-term rate. {basis}", lambda m: m.samples("annuity"), value)
    for measure in ("aggregate", "age_period", "cohort", "expectation", "annuity"):
        valued = measure in ("expectation", "annuity")
        title = f"movement from the previous run in the {measure.replace('_', '/')} {at if valued else 'initial rate'}"
        add(
            f"Movement {measure.replace('_', '-')}",
            title,
            partial(Member.movement, measure=measure),
            value if valued else rate,
        )
    shock = {"rate as fitted": "0.000%", "rate without": "0.000%", **value}
    add("Shock", f"with and without the shock, {at}", Member.shock_effect, shock)
    sheets.append(
        Worksheet("Data checks", f"{population}: findings in the data fitted", data.check(result.experience), value)
    )
    return [*sheets, about(result.initial.attrs)]


def _intervals(member: Member) -> pd.DataFrame | None:
    if (bounds := member.part(member.result.intervals)) is None:
        return None
    columns = {
        f"{name} {side}": bounds[name].isel(percentile=k).values
        for name in ("aggregate", "age_period", "cohort")
        for k, side in enumerate(("lower", "upper"))
    }
    return pd.DataFrame({"age": bounds.age.values, **columns})
