"""A study's time, against its fits alone and against its size: python benchmarks/studies.py"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from mortlab import data, pipelines
from mortlab.core import MortlabWarning
from mortlab.pipelines.annual.planning import RefreshRequest, planned
from timing import medians, shown, table

LATER = {"recipe": "CMI_2019", "last_year": 2012}


def _fits(men: xr.Dataset, recipe: dict[str, Any], option: str, values: list[Any]) -> Callable[[], object]:
    """The surfaces alone, as the recipe fits them, from data that is already cut."""
    plans = [planned(men, RefreshRequest(**recipe, options={option: value})) for value in values]
    return lambda: [plan.settings.fit(plan.experience).surface.sizes for plan in plans]


def _study(men: xr.Dataset, recipe: dict[str, Any], vary: dict[str, Any]) -> Callable[[], object]:
    def run() -> None:
        result = pipelines.study(men, vary, **recipe)
        assert (result.dataset.status == "done").all()
        assert 2 * result.fits == result.dataset.status.size

    return run


def against_fits(men: xr.Dataset) -> None:
    """Each surface serves two step backs, so every cell has a split, a projection and values of its own."""
    rows = []
    for name, recipe, option, values in (
        ("CMI_2009's PSAC, by knot spacing", {}, "knot_spacing", np.linspace(4, 6, 100).tolist()),
        ("CMI_2019's APCI, by smoothing", LATER, "smoothing", np.linspace(6, 8, 100).tolist()),
    ):
        study = _study(men, recipe, {option: values, "step_back": [1, 2]})
        fits, whole = medians(_fits(men, recipe, option, values), study, rounds=3, clock=time.process_time)
        rows.append([name, shown(fits), shown(whole), f"{whole / fits:.2f}", "3", "yes" if whole <= 3 * fits else "NO"])
    table(["200 cells", "their 100 fits alone", "the study", "ratio", "target", "met"], rows)


def tenfold(men: xr.Dataset) -> None:
    studies = [_study(men, LATER, {"smoothing": np.linspace(6, 8, n), "step_back": [1, 2]}) for n in (100, 1000)]
    usual, large = medians(*studies, rounds=1, clock=time.process_time)
    print(f"APCI's 200 cells take {shown(usual)}, and 2,000 take {shown(large)}: {large / usual:.1f} times as long.\n")


def main() -> None:
    men = data.denmark().sel(sex="male")
    with threadpool_limits(1):
        against_fits(men)
        tenfold(men)


if __name__ == "__main__":
    warnings.simplefilter("ignore", MortlabWarning)
    main()
