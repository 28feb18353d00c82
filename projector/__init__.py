"""Projections of improvement: convergence to a long-term rate, the earlier bases, and adjustments."""

from .adjustments import blend, minimum, percentage, rebuild, splice
from .convergence import converge
from .defaults import cmi_2009_defaults
from .earlier import cohort_profile, flat, interim_cohort, series_92
from .guide_tables import components, rebase
from .later_defaults import default_rates
from .library_sheets import from_surface
from .national import ons_projection
from .parameter_files import load_parameters, save_parameters
from .us_scales import mp_scale

__all__ = [
    "blend",
    "cmi_2009_defaults",
    "cohort_profile",
    "components",
    "converge",
    "default_rates",
    "flat",
    "from_surface",
    "interim_cohort",
    "load_parameters",
    "minimum",
    "mp_scale",
    "ons_projection",
    "percentage",
    "rebase",
    "rebuild",
    "save_parameters",
    "series_92",
    "splice",
]
