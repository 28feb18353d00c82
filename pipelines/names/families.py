"""The families of projections. A new one is a file beside this, and a line here."""

from .cohort_names import InterimCohort
from .earlier_names import FlatRate, NationalProjection, NoProjection, Series92
from .family import Family
from .imported_names import Imported
from .initial_rate_names import OwnInitialRates
from .scale_names import Scale
from .sheet_names import LibrarySheet
from .version_names import VersionName

# They are tried in this order, so that LC_Male_... is Lee-Carter and a bare LC is the Long Cohort.
FAMILIES: tuple[type[Family], ...] = (
    OwnInitialRates,
    Imported,
    VersionName,
    Scale,
    FlatRate,
    NoProjection,
    Series92,
    NationalProjection,
    LibrarySheet,
    InterimCohort,
)
_ADJUSTED = (
    "Medium Cohort_1% minimum",
    "90% Medium Cohort",
    "Average(MC_LC)_1.5% minimum",
    "(120% Long Cohort)_2.5% minimum",
    "CMI_2009_M [1.5%] to 2005 then Medium Cohort",
)


def projection_names() -> dict[str, list[str]]:
    """Examples of every family of name that `project` reads.

    Returns
    -------
    dict
        Each family's title, with a list of names.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> pipelines.projection_names()["Flat rates"]
    ['2% p.a. improvement', 'No projection']
    """
    names: dict[str, list[str]] = {}
    for family in FAMILIES:
        if family.examples():
            names.setdefault(family.title, []).extend(family.examples())
    return names | {"Adjusted": list(_ADJUSTED)}
