"""The one loader of a basis's tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ... import data
from ...core.errors import InputError, collected_warnings
from ...core.requests import but
from ...core.unused import taking
from ...core.wording import renamed
from ...data.base_tables.loading import UndatedTable, needs_experience
from ...data.reading.birth_years import YEARS, UnseenYears
from ...data.reading.named_columns import entries_in
from ...data.reading.sheets import RATES
from ..library.sheet_recipes import matching
from ..names.family import Inputs
from .table_request import ROLES, BaseTableRequest, option_of

# The role of a graduation's table, which is no part of a basis.
STANDARD = "standard"


def load_table(
    request: BaseTableRequest,
    role: str,
    inputs: Inputs,
    sex: str | None = None,
    sources: Sequence[Path | xr.Dataset] | None = None,
    is_projected: bool = False,
) -> xr.Dataset:
    """The table in this role. One that is computed from experience takes that of these sources.

    The file `is_projected` if it is the projection too, whose reader settles what its rates and years are.
    """
    # A table of employees stops at retirement ages, and a standard one is wanted for its shape.
    is_extended = role in ("deferred_base", STANDARD)
    arguments: dict[str, Any] = {name: getattr(request, name) for name in ("date", "period", "sheet", "column")}
    arguments |= {"percentage": request.percentage, "age_rating": request.age_rating}
    options = {name: option_of(role, name) for name in (*arguments, "extend")}
    in_messages = {option_of("base", name): option for name, option in options.items()}
    in_messages |= {"base": role} if role == STANDARD else {}

    def read(columns: str | None, **reading: Any) -> xr.Dataset:
        if is_projected and RATES not in dict(entries_in(columns)):
            columns = ",".join(filter(None, [columns, f"{RATES}=q"]))
        try:
            return data.base_table(request.table, sex=sex, columns=columns, **reading, **arguments)
        except UnseenYears:
            if not is_projected:
                raise
            return read(",".join(filter(None, [columns, f"{YEARS}=calendar"])), **reading)

    try:
        with taking(**options), renamed(in_messages):
            if needs_experience(request.table) and sources:
                with taking("data"):
                    datasets = inputs.experience(sources)
                arguments["experience"] = matching(datasets, "ONS_EW") or datasets[0]
            arguments["extend"] = request.extend or (is_extended and _ends_early(request, inputs))
            return inputs.readings.table(request.table, read)
    except InputError as error:
        raise error if role == "base" else type(error)(f"{ROLES.get(role, 'The standard table')}: {error}") from None


def _ends_early(request: BaseTableRequest, inputs: Inputs) -> bool:
    return isinstance(_fault(but(request, date=request.date or "2000-01-01"), inputs), InputError)


def lacks_a_date(request: BaseTableRequest, inputs: Inputs) -> bool:
    return isinstance(_fault(request, inputs), UndatedTable)


def _fault(request: BaseTableRequest, inputs: Inputs) -> InputError | None:
    """What would stop a table from loading. One that is computed from experience is dated and whole."""
    if needs_experience(request.table):
        return None
    try:
        with collected_warnings():
            load_table(request, "base", inputs)
    except InputError as error:
        return error
    return None
