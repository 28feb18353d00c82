"""Reading, checking and saving: experience, base tables, parameter tables and projections."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .anomalies import check, correct_exposure
    from .base_tables import base_table
    from .deaths_and_exposure import denmark, read
    from .imported_projections import read_projection
    from .life_tables import life_table
    from .membership import read_members
    from .parameter_tables import read_initial_rates, read_parameter
    from .selection import select, weighted
    from .shock_detection import shock_years
    from .sources.downloads import download, download_editions, ons_workbook
    from .writing.export import save
    from .writing.netcdf import load

__all__ = [
    "base_table",
    "check",
    "correct_exposure",
    "denmark",
    "download",
    "download_editions",
    "life_table",
    "load",
    "ons_workbook",
    "read",
    "read_initial_rates",
    "read_members",
    "read_parameter",
    "read_projection",
    "save",
    "select",
    "shock_years",
    "weighted",
]

__getattr__ = on_first_use(
    __name__,
    {
        "anomalies": "check correct_exposure",
        "base_tables": "base_table",
        "deaths_and_exposure": "denmark read",
        "imported_projections": "read_projection",
        "life_tables": "life_table",
        "membership": "read_members",
        "parameter_tables": "read_initial_rates read_parameter",
        "selection": "select weighted",
        "shock_detection": "shock_years",
        "sources.downloads": "download download_editions ons_workbook",
        "writing.export": "save",
        "writing.netcdf": "load",
    },
)


def __dir__() -> list[str]:
    return __all__
