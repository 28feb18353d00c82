"""What the papers' figures share: a few published numbers, and the task that computes ours."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...core.errors import collected_warnings, issue
from ...core.fitting.runaway import RunawayWarning
from ..library import sheet_recipes
from ..library.cohort_recipe import is_pensioners
from ..library.sheet_recipes import MissingData
from ..names.by_name import project

NO_DATA, FAILED, RECONSTRUCTION, SHIPPED = "no data", "failed", "reconstruction", "shipped defaults"
LIBRARY, GUIDE, SLIDES = "Library guide", "CMI_2009 guide", "Slides"
PAPER_1, PAPER_27 = "Working Paper 1", "Working Paper 27"
Task: TypeAlias = Callable[[], ArrayLike]


@dataclass(frozen=True)
class PublishedRow:
    """`task` gives our figures in the order of `published`. Those that are not `relative` can be near zero.

    Rows that have one of their `surfaces` in common are run together, and share its fit.
    """

    paper: str
    family: str
    sex: str
    projection: str
    published: Mapping[str, float]
    task: Task
    status: str = ""
    relative: bool = True
    surfaces: Sequence[Hashable] = ()

    def rows(self, ours: ArrayLike, status: str) -> pd.DataFrame:
        published = np.array(list(self.published.values()), dtype=float)
        figures = np.resize(np.asarray(ours, dtype=float).ravel(), published.size)
        return pd.DataFrame(
            {
                "sex": self.sex,
                "projection": self.projection,
                "measure": list(self.published),
                "published": published,
                "ours": figures,
                "gap": figures / published - 1 if self.relative else np.nan,
                "family": self.family,
                "status": status,
                "paper": self.paper,
            }
        )


@dataclass(frozen=True)
class Experiences:
    """The datasets that were given, by what they are. One that is lacking is None."""

    datasets: Sequence[xr.Dataset]
    mp_2021: xr.Dataset | None = None

    def ons(self, sex: str | None = None) -> xr.Dataset | None:
        return sheet_recipes.matching(self.datasets, "ONS_EW", sex)

    def assured(self) -> xr.Dataset | None:
        return sheet_recipes.matching(self.datasets, "Ass", "male")

    def pensioners(self) -> xr.Dataset | None:
        return next(filter(is_pensioners, self.datasets), None)


def needed(experience: xr.Dataset | None, ages: Sequence[int] = (), years: Sequence[int] = ()) -> xr.Dataset:
    """The dataset, which must have been given, and have these ages and years."""
    if experience is None or not {*ages} <= {*experience["age"].values} or not {*years} <= {*experience["year"].values}:
        raise MissingData("The data is not given, or does not reach far enough.")
    return experience


def projection_of(name: str, sex: str, experience: xr.Dataset | None) -> xr.Dataset:
    """A published row's projection. Only a P-spline or Lee-Carter name takes the experience."""
    if not is_fitted(name):
        return project(name, sex=sex)
    with collected_warnings() as raised:
        projection = project(name, needed(experience), sex=sex)
    for warning in raised:
        # Some of the CMI's own fits stop at a local minimum, as docs/validation.md lists, or run away.
        if not str(warning).startswith("BIC has another minimum") and not isinstance(warning, RunawayWarning):
            issue(warning)
    return projection


def family_of(name: str) -> str:
    """The family of a name in the library's or Working Paper 27's tables."""
    words = name.replace(" ", "_").split("_")
    if words[0] in ("PSAP", "PSAC", "LC"):
        return f"{words[0]}, {'ONS' if 'ONS' in words else 'Assured Lives'}"
    if words[0] == "ONS":
        return "ONS principal" if name.endswith("Principal") else "ONS variants"
    if "92" in name:
        return name
    if words[-1] in ("improvement", "projection"):
        return "Flat rates"
    return "Interim cohort" if words[1:] == ["Cohort"] else "Adjusted cohort"


def is_fitted(name: str) -> bool:
    return family_of(name).startswith(("PS", "LC"))


def status_of(name: str) -> str:
    return RECONSTRUCTION if family_of(name).endswith(("cohort", "principal", "variants")) else ""
