"""The kinds of dataset, one file each: how it is built and checked, and what its conventions are."""

from .base_table import BaseTableConventions, check_base_table, named, table_label, table_name, youngest_published
from .contracts import (
    CONTRACTS,
    GRID,
    LAST_YEAR,
    LIBRARY_OLDEST,
    OLDEST,
    SEXES,
    YOUNGEST,
    kind_of,
    labels_of,
    require,
    sex_of,
)
from .estimates import with_estimates
from .experience import ExperienceConventions, assumed_in, open_age_of, weights_of, with_weights
from .initial_rates import (
    InitialRatesConventions,
    build_initial_rates,
    check_initial_rates,
    cohort_by_age,
    rates_by_age,
)
from .kinds import conventions_of, settled, without_conventions
from .notes import (
    Note,
    as_provenance,
    described,
    name_of,
    noted,
    notes_of,
    notes_on,
    population_of,
    provenance,
    shown_notes,
    source_of,
    to_json,
)
from .pooled_years import PooledYears
from .projection import ProjectionConventions, build_projection, check_projection, projection_name, rebuilt
from .stacks import member_by_member, trimmed, unpadded
from .surface import SurfaceConventions, years_without_data
