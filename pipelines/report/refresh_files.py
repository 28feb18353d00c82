"""The folder that a refresh writes."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.writing.atomic import check_free, write_files
from ...data.writing.export import file_content
from ...data.writing.spreadsheets import workbook
from ..annual.basis_record import basis_archive
from ..annual.folder import BASE_TABLE, BASIS, DEFAULTS, EXPERIENCE, MANIFEST, RATES, REPORT, TABLES, with_manifest
from .refresh_report import refresh_report
from .refresh_tables import basis_of_run, members_of
from .refresh_workbook import refresh_sheets

if TYPE_CHECKING:
    from ..annual.refreshing import Refresh

NAMES = (DEFAULTS, RATES, REPORT, TABLES, EXPERIENCE, BASE_TABLE, BASIS, MANIFEST)


def check_folder(folder: str | PathLike[str], force: bool) -> None:
    check_free([Path(folder, name) for name in NAMES], force)


def save(result: Refresh, folder: str | PathLike[str], force: bool, executor: Executor | None = None) -> None:
    check_folder(folder, force)
    members = list(members_of(result))
    sheets = refresh_sheets(result, members)
    tables = executor.submit(workbook, sheets).result if executor else partial(workbook, sheets)
    contents = {
        DEFAULTS: file_content(result.initial, ".nc"),
        RATES: file_content(result.initial, ".csv"),
        REPORT: refresh_report(result, members, executor),
        TABLES: tables(),
        EXPERIENCE: file_content(result.experience, ".nc"),
        # No table must not leave an earlier run's in place.
        BASE_TABLE: None if result.base is None else file_content(result.base, ".nc"),
        BASIS: basis_archive(basis_of_run(result)),
    }
    write_files({Path(folder, name): content for name, content in with_manifest(contents).items()}, force)
