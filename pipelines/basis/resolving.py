"""From a basis's settings to the datasets that it is valued on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from ...core import parallel
from ...core.datasets import name_of, sex_of
from ...core.errors import InputError, MortlabWarning, warn
from ...core.requests import but, given, rows_of
from ...core.unused import mark_used, shared_options, taking, warn_unused
from ...core.wording import Option, either
from ...data.base_tables.loading import needs_experience
from ...data.experience.selection import MissingSex
from ...data.projections.projection_tables import HoldsMortality
from ...data.reading.read_options import ReadOptions
from ...data.reading.sheets import Source
from ...valuation.assumptions import Assumptions, other_sex
from ...valuation.pension import Lives
from ..names.family import Inputs
from ..names.projection_request import ProjectionRequest
from ..names.resolver import resolve, sharing_data
from .basis_request import BasisRequest
from .table_loading import load_table
from .table_request import ROLES


@contextmanager
def one_job(
    *bases: BasisRequest, executor: parallel.Executor = None, progress: parallel.Progress = None
) -> Iterator[Inputs]:
    """The inputs that these bases share. At the end, an option that none of their parts has used is warned of."""
    with shared_options():
        for basis in bases:
            basis.reading.offer()
        yield shared_by(Inputs(bases[0].reading, executor, progress), *bases)


def shared_by(inputs: Inputs, *bases: BasisRequest) -> Inputs:
    """The inputs, knowing which data these bases take, and no other's."""
    requests = [request for basis in bases for request in (basis.projection, basis.spouse_projection) if request]
    for_tables = [source for basis in bases if _tables_take_data(basis) for source in basis.projection.data or ()]
    projected = inputs.projected | {str(basis.projection.name) for basis in bases if basis.projection.kind == "q"}
    return sharing_data(replace(inputs, taken=tuple(for_tables), projected=projected), *requests)


def inputs_for(basis: BasisRequest, inputs: Inputs) -> Inputs:
    """One basis's share in a job. Files that are read in another way are read again."""
    shared = inputs if basis.reading == inputs.readings else replace(inputs, readings=basis.reading, _read={})
    return replace(shared, timed=inputs.timed and basis.timing != "library")


def _tables_take_data(basis: BasisRequest) -> bool:
    return any(table and needs_experience(table.table) for table in (getattr(basis, role) for role in ROLES))


def table_of(basis: BasisRequest, role: str, inputs: Inputs) -> xr.Dataset | None:
    request = getattr(basis, role)
    sex = basis.projection.sex if role == "base" else None
    projection = basis.projection
    is_projected = str(request and request.table) in shared_by(inputs, basis).projected
    return request and load_table(request, role, inputs_for(basis, inputs), sex, projection.data, is_projected)


def projection_of(basis: BasisRequest, inputs: Inputs) -> xr.Dataset:
    return resolve(basis.projection, inputs_for(basis, inputs))


def members_of(basis: BasisRequest, source: Source, columns: Any, date_order: str | None) -> pd.DataFrame:
    from ...data.membership import members_in

    def read(reading: ReadOptions) -> pd.DataFrame:
        return members_in(source, columns=columns, date_order=date_order, decimal=reading.decimal, dash=reading.dash)

    with taking(columns="member_columns"):
        return basis.reading.read([source], read, ["decimal", "dash"])


def assumptions_of(
    basis: BasisRequest, inputs: Inputs, projection: xr.Dataset | None = None, tables: Sequence[xr.Dataset | None] = ()
) -> Assumptions:
    """The basis with its datasets. A `projection` in hand takes the place of the member's, and `tables` of its own."""
    if basis.base is None or basis.date is None:
        needs = f"{either(str(Option('base', 'TABLE')), 'a base')} and {either(str(Option('date', 'DATE')), 'a date')}"
        raise InputError(f"A valuation needs {needs}.")
    base, spouse_base, deferred_base = tables or (table_of(basis, role, inputs) for role in ROLES)
    assert base is not None
    is_resolved = projection is None
    projection = projection_of(basis, inputs) if projection is None else projection
    spouses = None
    if spouse_base is None:
        warn_unused("there is no spouse's base table", spouse_projection=basis.spouse_projection)
    else:
        sex = sex_of(spouse_base) or other_sex(sex_of(projection))
        if sex_of(base) and "sex" not in spouse_base.coords and base.q.variable.equals(spouse_base.q.variable):
            warn(
                f"The spouse's table states no sex, and has the same rates as the {sex_of(base)} member's. If its file "
                f"has another column for spouses, choose that with {Option('spouse_base_column')}.",
                MortlabWarning,
            )
        _warn_of_a_shared_column(basis, base, spouse_base)
        if basis.spouse_projection is not None:
            spouses = _named_for_the_spouse(basis, sex, inputs_for(basis, inputs))
        elif is_resolved:
            spouses = _members_for_the_spouse(basis.projection, projection, sex, inputs_for(basis, inputs))
    lives = Lives(projection, base, spouses, spouse_base, deferred_base)
    cohort_or_period = "period" if basis.period else "cohort"
    return Assumptions(
        lives, basis.date, basis.interest, basis.pension, cohort_or_period, basis.timing, basis.old_age_scenario
    )


def _warn_of_a_shared_column(basis: BasisRequest, base: xr.Dataset, spouse_base: xr.Dataset) -> None:
    """Named columns reach every table in a file, so the one that is named for the member is the spouse's too."""
    request, sex = basis.spouse_base, sex_of(base)
    has_named_columns = any(entry.name == "columns" for entry in basis.reading.entries)
    if request is None or request.column or request.sheet or not has_named_columns:
        return
    is_one_file = "checksum" in base.attrs and base.attrs["checksum"] == spouse_base.attrs.get("checksum")
    if is_one_file and sex and sex_of(spouse_base) == sex:
        warn(
            f"The spouse is valued as {sex}, on the member's own column. If the file has {other_sex(sex)} rates, name "
            f"both with {Option('columns', 'male=NAME,female=NAME')} in place of q=NAME, or choose the spouse's with "
            f"{Option('spouse_base_column')}.",
            MortlabWarning,
        )


def _named_for_the_spouse(basis: BasisRequest, sex: str | None, inputs: Inputs) -> xr.Dataset:
    assert basis.spouse_projection is not None
    request, members = basis.spouse_projection, given(basis.projection)
    # A setting that the member's projection shares has no effect only if it has none on either.
    apart = [name for name in given(request) if name not in members and rows_of(request)[name].unless]
    with taking(**{name: f"spouse_projection.{name}" for name in apart}):
        request = but(request, sex=request.sex or sex)
        try:
            projection = resolve(request, inputs)
        except HoldsMortality:
            # The kind is that of the member's file, and of any other whose figures can be nothing else.
            if basis.projection.kind != "q" or request.kind:
                raise
            projection = resolve(but(request, kind="q"), inputs)
    mark_used(Option("spouse_projection"))
    return projection


def _members_for_the_spouse(
    request: ProjectionRequest, members: xr.Dataset, sex: str | None, inputs: Inputs
) -> xr.Dataset | None:
    """The member's projection for the other sex, where it has that."""
    if sex is None or sex_of(members) in (None, sex):
        return None
    try:
        return resolve(but(request, sex=sex), inputs)
    except MissingSex:
        remedy = either(str(Option("spouse_projection")), "spouse_projection=")
        message = f"{name_of(members)} has no {sex} rates, so the spouse's are {sex_of(members)}. See {remedy}."
        warn(message, MortlabWarning)
        return None
