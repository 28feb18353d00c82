"""Reading, checking and saving: experience, base tables, parameter tables and projections."""

from .anomalies import check, correct_exposure
from .base_tables import base_table, life_table
from .cache import download, ons_workbook
from .experience import denmark, read
from .export import save
from .netcdf import load
from .parameters import read_initial_rates, read_parameter
from .projections import read_projection
from .selection import select, weighted

__all__ = [
    "base_table",
    "check",
    "correct_exposure",
    "denmark",
    "download",
    "life_table",
    "load",
    "ons_workbook",
    "read",
    "read_initial_rates",
    "read_parameter",
    "read_projection",
    "save",
    "select",
    "weighted",
]
