"""The marks on cells of experience that were not counted: split from bands of ages, or of a provisional year.

Each mark is text, in a coordinate over the cells, so that it follows them through any selection. It is blank where it
does not apply, and experience with no such cell has no such coordinate.
"""

import re

import numpy as np
import pandas as pd
import xarray as xr

from .contracts import GRID

DEATHS_BAND, EXPOSURE_BAND, PROVISIONAL = "deaths_band", "exposure_band", "provisional"
MARKS = (DEATHS_BAND, EXPOSURE_BAND, PROVISIONAL)
# What is provisional in a cell.
DEATHS_ALONE, EXPOSURE_ALONE, DEATHS_AND_EXPOSURE = "deaths", "exposure", "deaths and exposure"
PROVISIONAL_IN = {"deaths": (DEATHS_ALONE, DEATHS_AND_EXPOSURE), "exposure": (EXPOSURE_ALONE, DEATHS_AND_EXPOSURE)}


def with_estimates(experience: xr.Dataset, cells: pd.DataFrame) -> xr.Dataset:
    """Experience with the marks of `cells`, in place of any that it had.

    `cells` has a row a cell: `age`, `year`, perhaps `sex`, and any of the `MARKS`. With no sex, a row is for each.
    """
    has_sexes = "sex" in cells and bool((_as_text(cells["sex"].to_numpy()) != "").any())
    if has_sexes and "sex" in experience.coords and "sex" not in experience.dims:
        cells = cells[cells["sex"] == experience["sex"].item()]
    keys = ["sex", *GRID] if has_sexes and "sex" in experience.dims else list(GRID)
    wanted = pd.MultiIndex.from_product([experience[key].values for key in keys], names=keys)
    marks = cells.set_index(keys)[[name for name in MARKS if name in cells]].reindex(wanted)
    shape = [experience.sizes[key] for key in keys]
    coords = {name: (keys, marks[name].to_numpy().reshape(shape)) for name in marks}
    return with_tidy_marks(without_marks(experience).assign_coords(coords))


def with_tidy_marks(experience: xr.Dataset) -> xr.Dataset:
    """Experience whose marks are plain text, less any that no cell has. Stacking and files leave them otherwise."""
    tidy = {}
    for name in marks_in(experience):
        mark = xr.Variable(experience[name].dims, _as_text(experience[name].values))
        # A mark that the sexes share then outlives adding them up.
        if "sex" in mark.dims and (mark == mark.isel(sex=0)).all():
            mark = mark.isel(sex=0)
        if (mark.values != "").any():
            tidy[name] = mark
    return without_marks(experience).assign_coords(tidy) if marks_in(experience) else experience


def is_mark(name: str, text: str) -> bool:
    """Whether this is a mark as mortlab writes it. A publisher's own column may be headed "provisional" too."""
    return text in (DEATHS_ALONE, EXPOSURE_ALONE, DEATHS_AND_EXPOSURE) if name == PROVISIONAL else text != ""


def ages_of_band(name: str) -> tuple[int, float]:
    """The first and last ages of a band's mark, such as "60 to 64" or "90+"."""
    ages = [int(age) for age in re.findall(r"\d+", name)] or [0]
    return ages[0], np.inf if name.endswith("+") else ages[-1]


def marks_in(experience: xr.Dataset) -> list[str]:
    """The marks that some experience has coordinates for."""
    return [name for name in MARKS if name in experience.variables and _holds_text(experience.variables[name])]


def without_marks(experience: xr.Dataset) -> xr.Dataset:
    return experience.drop_vars(marks_in(experience))


def mark_of(experience: xr.Dataset, name: str) -> xr.DataArray:
    """One mark of every cell, with the dimensions of the deaths and no other coordinates."""
    deaths = experience["deaths"].reset_coords(drop=True)
    mark = experience.variables[name] if name in marks_in(experience) else xr.Variable((), "")
    text = xr.Variable(mark.dims, _as_text(mark.values)).set_dims(dict(deaths.sizes))
    return xr.DataArray(text, deaths.coords)


def _as_text(values: np.ndarray) -> np.ndarray:
    return np.where(pd.isna(values), "", values).astype(str)


def _holds_text(variable: xr.Variable) -> bool:
    """A variable of the user's own may have a mark's name, as a flag of 0 or 1 does."""
    return variable.dtype.kind in "OUT" or bool(pd.isna(variable.values).all())
