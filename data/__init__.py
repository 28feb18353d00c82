"""Reading, checking and saving: experience, base tables, parameter tables and projections."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .base_tables.life_tables import life_table
    from .base_tables.loading import base_table
    from .experience.anomalies import check, correct_exposure
    from .experience.deaths_and_exposure import denmark, read
    from .experience.selection import select, weighted
    from .experience.shock_detection import shock_years
    from .membership import read_members
    from .projections.imported_projections import read_projection
    from .projections.parameter_tables import read_initial_rates, read_parameter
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
        "experience.anomalies": "check correct_exposure",
        "base_tables.loading": "base_table",
        "experience.deaths_and_exposure": "denmark read",
        "projections.imported_projections": "read_projection",
        "base_tables.life_tables": "life_table",
        "membership": "read_members",
        "projections.parameter_tables": "read_initial_rates read_parameter",
        "experience.selection": "select weighted",
        "experience.shock_detection": "shock_years",
        "sources.downloads": "download download_editions ons_workbook",
        "writing.export": "save",
        "writing.netcdf": "load",
    },
)


def __dir__() -> list[str]:
    return __all__
