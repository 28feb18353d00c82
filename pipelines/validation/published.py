"""The CMI's published figures. They are only ever set beside mortlab's; no calculation reads them."""

from importlib.resources import files

import pandas as pd

# In the order of valuation.library_points: six annuities, then six expectations.
MEASURES = (
    *("a45_def20", "a55_def10", "a60", "a65", "a70", "a80"),
    *("e65_2027", "e65_2017", "e60", "e65", "e70", "e80"),
)
ILLUSTRATED = "PSAC_Male_ONS_EW_2005"
# User guide to the CMI library v1.1, section 5: annuities at two percentiles.
PERCENTILES = {2.5: (6.162, 9.330, 15.950, 14.267, 12.256, 7.770), 97.5: (5.378, 8.289, 14.874, 13.255, 11.391, 7.325)}
# The same, section 8: the three old-age scenarios.
SCENARIOS = {
    1: (6.023, 8.994, 15.535, 13.823, 11.842, 7.539, 63.546, 45.377, 39.967, 29.376, 20.975, 9.925),
    2: (6.025, 8.998, 15.540, 13.828, 11.846, 7.540, 63.826, 45.729, 40.267, 29.600, 21.107, 9.946),
    3: (5.405, 8.415, 15.037, 13.428, 11.549, 7.395, 30.839, 27.278, 29.267, 23.485, 18.130, 9.368),
}


def _table(name: str) -> pd.DataFrame:
    with (files(__package__) / "bundled" / name).open() as file:
        return pd.read_csv(file)


def library() -> pd.DataFrame:
    """The library guide's section 7: twelve values for each of 90 projections and sexes."""
    return _table("library_v1_1.csv")


def cmi_2009() -> pd.DataFrame:
    """The CMI_2009 guide's tables C1 and C3: cohort expectations on S1PxA at a long-term rate of 1.5%."""
    return _table("cmi_2009_expectations.csv")


def cmi_2009_movement() -> pd.DataFrame:
    """The CMI_2009 guide's tables C2 and C4: the percentage change in those expectations from adding 2008's data."""
    return _table("cmi_2009_movement.csv")


def ons_falls() -> pd.DataFrame:
    """The library guide's section 3: percentage falls in m in the ONS's principal projections."""
    return _table("ons_projection_falls.csv")


def working_paper_27() -> pd.DataFrame:
    """Working Paper 27's section 8: twelve values for each of 51 projections and sexes."""
    return _table("working_paper_27.csv")


def crude_improvements() -> pd.DataFrame:
    """Working Paper 27's section 10: yearly improvements by band of ages, between ends of `pooled` years each."""
    return _table("working_paper_27_improvements.csv")


def later_expectations() -> pd.DataFrame:
    """Cohort expectations on the later models, as the press and consultancies quoted them; each row has its source."""
    return _table("cmi_later_expectations.csv")


def later_changes() -> pd.DataFrame:
    """Quoted changes from one version to another, leaving out those that give only a direction."""
    changes = _table("cmi_later_changes.csv")
    return changes[changes["unit"] != "direction"]


def soa_values() -> pd.DataFrame:
    """Annuities and expectations in the Society of Actuaries' reports; each row has its source."""
    return _table("soa_values.csv")
