"""From the basis that a refresh is given to one that holds all that its files did."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from ... import data, projector
from ...core.datasets import SEXES, sex_of
from ...core.errors import InputError, MortlabWarning, warn
from ...core.parsing import parse_rate
from ...core.requests import but, given, rows_of
from ...data.base_tables.loading import needs_experience
from ...data.reading.read_options import Readings
from ...data.reading.vocabulary import parse_sex
from ...valuation.assumptions import require_a_gap_for_each
from ..basis.basis_file import read_basis
from ..basis.basis_request import BasisRequest, with_settings
from ..basis.resolving import inputs_for, one_job
from ..basis.table_loading import load_table
from ..basis.table_request import ROLES, BaseTableRequest
from ..names.projection_request import ADJUSTMENTS, OF_THE_FILE, ProjectionRequest
from ..names.resolver import fields_taken, resolve, without_its_rates
from .sample_basis import SampleBasis


def sample_basis_of(
    basis: BasisRequest | str | PathLike[str] | None, overrides: Mapping[str, Any], experience: xr.Dataset
) -> SampleBasis:
    """The basis, as these options of `Basis.replace` change it, for a run on this experience."""
    overrides = {name: value for name, value in overrides.items() if value is not None}
    for name, what in {"long_term": "The long-term rate", "interest": "The interest rate"}.items():
        parse_rate(overrides.get(name, 0), what)
    if basis is None:
        table = overrides.pop("base", None)
        table = table if table is None or isinstance(table, xr.Dataset) else data.base_table(table)
        return SampleBasis(with_settings(BasisRequest(), overrides), bool(overrides)).on_table(table)
    if not isinstance(basis, BasisRequest | str | PathLike):
        raise InputError(f"basis must be a pipelines.Basis, or the path of its file; got {type(basis).__name__}.")
    request = basis if isinstance(basis, BasisRequest) else read_basis(BasisRequest(), basis)
    projection = without_its_rates(request.projection)
    if projection is None:
        raise InputError(
            "A refresh puts its initial rates in the place of the basis's, so the basis must name one projection that "
            "converges from initial rates, such as CMI_2023 or a refresh's folder. Give any percentage, minimum or "
            "splice as keys of [projection], and not in its name."
        )
    return _in_hand(with_settings(but(request, projection=projection), overrides), experience)


def _in_hand(request: BasisRequest, experience: xr.Dataset) -> SampleBasis:
    held = experience["sex"].values.ravel().tolist() if "sex" in experience.coords else []
    sex = request.projection.sex and parse_sex(request.projection.sex)
    if sex and held and sex not in held:
        raise InputError(f"The basis is for {sex} lives, and the data is of {' and '.join(held)} lives.")
    sex = sex or (sex_of(experience) if sex_of(experience) in SEXES else None)
    asked = {role: table for role in ROLES if (table := getattr(request, role)) is not None}
    sources = request.projection.data or (experience,)
    with one_job(request) as shared:
        inputs = inputs_for(request, shared)
        tables = {
            role: load_table(table, role, inputs, sex if role == "base" else None, sources)
            for role, table in asked.items()
        }
        member = _with_parameters(request.projection, sex)
        _warn_of_unused(member, any(needs_experience(table.table) for table in asked.values()))
        spouse, fixed = request.spouse_projection, []
        if member.then is not None and _rests_on_files(later := _after_the_splice(request.projection)):
            member, fixed = but(member, then=resolve(later, inputs)), [later]
        if spouse is not None and _rests_on_files(spouse):
            fixed.append(spouse)
            spouse = ProjectionRequest(resolve(spouse, inputs), sex=spouse.sex)
    if "base" in tables and sex_of(tables["base"]) in SEXES:
        sex = sex_of(tables["base"])
    if sex is None and len(held) > 1 and "spouse_base" in tables:
        require_a_gap_for_each(request.pension.spouse_age_gap)
    parts = {role: BaseTableRequest(table) for role, table in tables.items()}
    member = but(_only(member, {*ADJUSTMENTS, "timing_date", *fields_taken(member)} - {"data", *OF_THE_FILE}), sex=sex)
    request = but(request, projection=member, spouse_projection=spouse, reading=Readings(), **parts)
    return SampleBasis(request, True, not any("long_term" in fields_taken(part) for part in fixed))


def _with_parameters(request: ProjectionRequest, sex: str | None) -> ProjectionRequest:
    """With the arguments in its file of parameters, less the initial rates. One long-term rate stands as its own."""
    if not isinstance(request.parameters, Path):
        return request
    arguments = projector.load_parameters(request.parameters, sex=sex)
    del arguments["initial"]
    if isinstance(rate := arguments["long_term_rate"], str | int | float):
        request = but(request, long_term=rate if request.long_term is None else request.long_term)
        del arguments["long_term_rate"]
    return but(request, parameters=arguments)


def _warn_of_unused(request: ProjectionRequest, tables_take_data: bool) -> None:
    """Some of these keys share a name with an option of the refresh, so are not named as options."""
    taken = fields_taken(request) | ({"data"} if tables_take_data else set())
    for name in given(request):
        if name not in taken and rows_of(request)[name].unless and name != "timing_date":
            reason = "the initial rates come from the refresh's own data and settings"
            warn(f"The basis's {name} has no effect: {reason}.", MortlabWarning)


def _after_the_splice(request: ProjectionRequest) -> ProjectionRequest:
    later = but(request, name=request.then, then=None, after=None)
    return _only(later, {"name", *fields_taken(later)} - {"timing_date"})


def _only(request: ProjectionRequest, names: set[str]) -> ProjectionRequest:
    return ProjectionRequest(**{name: value for name, value in given(request).items() if name in names})


def _rests_on_files(request: ProjectionRequest) -> bool:
    return bool(request.data) or any(isinstance(value, Path | xr.Dataset) for value in given(request).values())
