"""The flags that describe a basis, or a part of one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ....core.requests import Row, rows_of
from ....core.requests import text as as_text
from ....core.unused import warn_unused
from ....valuation.pension_terms import PensionTerms
from ...basis.basis_request import PROJECTION_ROWS, BasisRequest, table_rows
from ...names.projection_request import NAME_HELP
from .common import text
from .from_rows import Flags, Given

if TYPE_CHECKING:
    import xarray as xr

    from ...basis.basis import Basis

_SPOUSE_PROJECTION = Row(
    "NAME", "By default the member's, for the spouse's sex. It takes whichever of the member's flags apply.", as_text
)
_BASE = table_rows("base")
_OTHERS = {
    **table_rows("spouse_base"),
    **table_rows("deferred_base"),
    "spouse_base": replace(_BASE["base"], help="Add a spouse's pension, on this base table."),
    "deferred_base": replace(_BASE["base"], help="The member's base table before vesting."),
    "spouse_projection": _SPOUSE_PROJECTION,
}
PENSION_ROWS = {name: row for name, row in {**rows_of(PensionTerms), **_OTHERS}.items() if name not in _BASE}


def top_rows(*names: str) -> dict[str, Row]:
    return {name: rows_of(BasisRequest)[name] for name in names}


Name = Annotated[str | None, Argument(metavar="[NAME]", help=NAME_HELP, show_default=False)]
BasisFile = Annotated[Path | None, text("FILE.toml", "A basis's file. A flag beside it overrides the file.", "--basis")]
ProjectionFlags = Annotated[Given, Flags(PROJECTION_ROWS)]
BaseFlags = Annotated[Given, Flags(_BASE)]
PensionFlags = Annotated[Given, Flags(PENSION_ROWS)]
DateAndInterest = Annotated[Given, Flags(top_rows("date", "interest"))]


@dataclass(frozen=True)
class Scheme:
    members: Annotated[Path | None, text("FILE", "Value a table of members: sex, age or date of birth, pension.")] = (
        None
    )
    member_columns: Annotated[str | None, text("ROLE=NAME,...", "Its columns, as born=DOB,pension=Amount.")] = None
    date_order: Annotated[str | None, text("day|month", "What comes first in its dates, if they do not tell.")] = None

    def arguments(self) -> dict[str, Any]:
        """Those of `Basis.liabilities`, if there are members."""
        if self.members is None:
            warn_unused("it describes the file of --members", **vars(self))
            return {}
        return vars(self)


def basis_of(file: Path | None, name: str | None, *groups: Given) -> "Basis":
    """The basis in any file, as a projection's name and these flags change it."""
    from ...basis.basis import Basis

    flags = {flag: value for group in groups for flag, value in group.items()}
    return (Basis() if file is None else Basis.load(file)).replace(**flags, **({"projection": name} if name else {}))


def base_table_of(base: Given, reading: Given, sex: str | None, *experience: "xr.Dataset") -> "xr.Dataset | None":
    """The table of these flags, if there are any. One that is computed from experience takes this."""
    return basis_of(None, None, base, reading, {"sex": sex, "data": experience}).base_table() if base else None
