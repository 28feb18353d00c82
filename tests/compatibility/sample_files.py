"""A small file of each kind that mortlab writes, and the figures that it reads back from them.

Run with a release installed, `python tests/compatibility/sample_files.py FOLDER` writes that release's files, and
records its figures in `figures.json`. The data is the bundled Danish data, or invented.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mortlab import apc, data, leecarter, pipelines, projector, psplines, valuation

FORMATS = (".nc", ".csv", ".xlsx")
REFRESH = {"ages": (50, 89), "first_year": 1990, "last_year": 2011, "paths": 50}
# The attributes that change a number.
CONVENTIONS = (
    *("age_definition", "exposure_type", "open_age", "last_data_year", "foundation_year"),
    *("timing_date", "convention", "top_fitted_age", "date", "held_after"),
)
DATE = "2012-07-01"
# A file with "later" in its path is of the Danish data moved on to end in 2023, and is used in the pandemic's wake.
LATER_DATE = "2024-07-01"
LATER_REFRESH = {"recipe": "CMI_2022", "ages": (60, 84), "first_year": 2004}


def write(folder):
    _write_first_kinds(folder)
    _write_newer_kinds(folder)


def _write_first_kinds(folder):
    """The kinds of file that every release has written."""
    denmark = data.denmark()
    both = data.select(denmark, ages=(94, 99), years=(2007, 2012))
    men = data.select(denmark, sex="male", ages=(70, 89), years=(1992, 2012))
    assured = data.read(men.isel(age=slice(6), year=slice(6)), exposure="initial", age_definition="nearest")
    refresh = pipelines.refresh(denmark, **REFRESH)
    surface = psplines.fit(men, layout="cohort", horizon=5).forecast(5)
    guide = projector.converge(refresh.initial, 0.015, to_year=2016)
    in_every_format = {
        "experience_both": both,
        "experience_initial_nearest": assured,
        "base_both": refresh.base,
        "base_male": refresh.base.sel(sex="male"),
        "initial_male": apc.initial_rates(surface, first_year=2006),
        "projection_guide_both": guide.sel(age=slice(75, 85), year=slice(2009, None)),
        "projection_library": projector.from_surface(leecarter.fit(men).forecast(4), first_year=2009),
    }
    _save_in_every_format(in_every_format, folder)
    # Weights are saved as netCDF alone, and a surface is read from nothing else.
    data.save(data.weighted(both, years={2009: 0, 2010: 0.5}), folder / "experience_weighted.nc")
    data.save(surface, folder / "surface.nc")

    tables = {"period_cohort": 25, "midpoint_age_period": 0.75, "labels": {"convergence": "slow"}}
    by_age = xr.DataArray(np.linspace(0.02, 0, 131), {"age": np.arange(20, 151)})
    advanced = projector.converge(in_every_format["initial_male"], by_age, constant=0.0025, **tables)
    projector.save_parameters(advanced, folder / "parameters/basis.toml")

    _save_refresh(refresh, folder / "refresh")


def _write_newer_kinds(folder):
    men = data.select(data.denmark(), sex="male")
    cells = men.sel(age=slice(70, 75), year=slice(2005, 2012)).reset_coords(drop=True).to_dataframe().reset_index()
    revised = cells[cells["year"] >= 2009].assign(deaths=lambda table: table["deaths"] + 1)
    assembly = pipelines.assemble(cells[cells["year"] <= 2010], revised, sex="male", population="Denmark")
    for suffix in FORMATS:
        assembly.save(folder / f"experience_assembled{suffix}")

    refresh = pipelines.refresh(later_experience(), **LATER_REFRESH)
    overlay = pipelines.refresh(later_experience(), pandemic="overlay", half_life=2).initial
    cut = {"age": slice(75, 85), "year": slice(2018, 2026)}
    # As the MP scales are laid out: the last year's column holds for ever.
    rates = np.add.outer(np.linspace(0.015, 0.005, 11), np.linspace(0.004, 0, 8))
    sheet = pd.DataFrame(rates, pd.Index(range(75, 86), name="age"), [*range(2009, 2016), "2016+"]).reset_index()
    scale = data.read_projection(sheet, kind="improvement", date="2008-01-01")
    in_every_format = {
        "initial_later_recipe": refresh.initial.sel(year=slice(2018, None)),
        "initial_later_overlay": overlay.sel(year=slice(2018, None)),
        "projection_later_recipe": projector.converge(refresh.initial, 0.015, initial_addition=0.005).sel(cut),
        "projection_later_overlay": projector.converge(overlay, 0.015).sel(cut),
        "projection_held": scale.sel(age=slice(75, 85), year=slice(None, 2016)),
        "base_life_table": data.life_table(men, (2009, 2011)),
    }
    _save_in_every_format(in_every_format, folder)
    projection = projector.converge(in_every_format["initial_later_overlay"], 0.0125, initial_addition=0.005)
    projector.save_parameters(projection, folder / "later_parameters/basis.toml")
    _save_refresh(refresh, folder / "later_refresh")


def later_experience():
    """Danish men eleven years on, with an invented pandemic."""
    men = data.select(data.denmark(), sex="male", ages=(60, 84), years=(1993, 2012))
    men = men.assign_coords(year=men.year + 11)
    return men.assign(deaths=(men.deaths * xr.where(men.year.isin([2020, 2021]), 1.12, 1)).round())


def _save_in_every_format(datasets, folder):
    for name, dataset in datasets.items():
        for suffix in FORMATS:
            data.save(dataset, folder / f"{name}{suffix}")


def _save_refresh(refresh, folder):
    refresh.save(folder)
    # The report would outweigh all the other files. A user may delete it, but an edit would not match the manifest.
    (folder / "report.html").unlink()


def readable(folder):
    """The files that mortlab reads back, relative to the folder."""
    datasets = [path for path in folder.iterdir() if path.suffix in FORMATS]
    refresh = [*folder.glob("*refresh/*.nc"), *folder.glob("*refresh/initial_rates.csv")]
    return sorted(path.relative_to(folder).as_posix() for path in [*datasets, *refresh, *folder.glob("*/*.toml")])


def opened(path):
    """A file's dataset, from the reader that a user would choose."""
    readers = {
        "experience": data.read,
        "base": data.base_table,
        "initial": data.read_initial_rates,
        "defaults": data.read_initial_rates,
        "projection": data.read_projection,
        "surface": data.load,
        "basis": lambda path: projector.converge(**projector.load_parameters(path)),
    }
    return readers[path.stem.partition("_")[0]](path)


def figures(dataset, file):
    """What must not change: the labels, the conventions, checks on every cell, and a result that rests on them."""
    labels = {name: dataset[name].values.tolist() for name in ("sex", *dataset.dims) if name in dataset.coords}
    for name, values in labels.items():
        if name != "sex":
            labels[name] = [values[0], values[-1], len(values)]
    in_use = _in_use(dataset, LATER_DATE if "later" in file else DATE)
    return {
        "labels": labels,
        "conventions": {name: str(dataset.attrs[name]) for name in CONVENTIONS if name in dataset.attrs},
        "sums": {name: _sums(values) for name, values in {**dataset.data_vars, "in use": in_use}.items()},
    }


def _sums(values):
    """The count of figures, their sum, and a sum that changes if any two of them change places."""
    cells = values.transpose(*sorted(values.dims)).values.ravel()
    return [int(np.isfinite(cells).sum()), float(np.nansum(cells)), float(np.nansum(cells * np.arange(cells.size)))]


def _in_use(dataset, date):
    """A result that depends on the dataset's conventions as well as on its figures."""
    if "deaths" in dataset:
        return apc.fit(dataset, "C(age) + year").surface.log_mu
    if "q" in dataset:
        return valuation.annuity(projector.flat("2%"), dataset, ages=[75], date=date)
    if "log_mu" in dataset:
        dataset = projector.from_surface(dataset)
    elif "aggregate" in dataset:
        dataset = projector.converge(dataset, 0.015)
    table = xr.Dataset({"q": ("age", [0.1] * 60 + [1.0])}, {"age": range(60, 121)})
    base = data.base_table(table, date=f"{int(date[:4]) - 1}-03-01")
    return valuation.mortality(dataset, base, ages=[76, 84], date=date)


def record(folder):
    found = {name: figures(opened(folder / name), name) for name in readable(folder)}
    projection = projector.converge(data.read_initial_rates(folder / "refresh/defaults.nc"), 0.015)
    annuities = valuation.annuity(projection, data.load(folder / "refresh/base_table.nc"), ages=65, date=DATE)
    lines = [f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in found.items()]
    by_sex = json.dumps(annuities.to_series().to_dict())
    text = '{"files": {\n' + ",\n".join(lines) + f'\n}},\n"refreshed annuity at 65": {by_sex}}}\n'
    (folder / "figures.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
    record(Path(sys.argv[1]))
