"""Reading, checking and saving: experience, base tables, parameter tables and projections."""

from .anomalies import check, correct_exposure
from .base_tables import base_table
from .deaths_and_exposure import denmark, read
from .imported_projections import read_projection
from .life_tables import life_table
from .membership import read_members
from .parameter_tables import read_initial_rates, read_parameter
from .selection import select, weighted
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
    "weighted",
]
