"""Two tables of docs/validation.md: the shipped constants' coverage, and the models ranked.

    python benchmarks/rank_models.py FOLDER [coverage|ranking]

FOLDER has the HMD's hmd/GBRTENW, hmd/GBR_NP and hmd/ISL, and in usa/ the SSA's period life tables of 2020 with the
HMD's exposures.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mortlab import data, pipelines
from mortlab.core import MortlabWarning

# No model is scored on the pandemic.
YEARS, SCORED_AGES, LAST_EARLY_ORIGIN = (1961, 2019), (60, 89), 2010
CONVERGING = {
    f"convergence from {method.upper()}": {"model": "cmi", "method": method, "long_term_rate": 0.015}
    for method in ("psac", "apci", "wh")
}
EXTRAPOLATING = {name: {} for name in ("lc", "rh", "apc", "cbd", "m7", "plat", "apci", "psap", "psac", "wh")}
EXTRAPOLATING["lc, smoothed jump-off"] = {"model": "lc", "jump_off": "smoothed"}


def populations(folder: Path) -> dict[str, xr.Dataset]:
    """Adults of both sexes, by a short name."""
    usa = [folder / "usa" / f"PerLifeTables_{sex}_Hist_TR2020.csv" for sex in "MF"]
    found = {
        "England & Wales": data.read(folder / "hmd/GBRTENW"),
        "UK": data.read(folder / "hmd/GBR_NP"),
        "US": data.read(*usa, folder / "usa/USA.Exposures_1x1.txt"),
        "Denmark": data.denmark(),
        "Iceland": data.read(folder / "hmd/ISL"),
    }
    return {name: own.sel(year=slice(*YEARS)).assign_attrs(population=name) for name, own in found.items()}


def backtest(experience: xr.Dataset, models: dict[str, Any], origins: range, **options: Any) -> pipelines.Backtest:
    """From those of the origins that have 15 years of data before them, and one after."""
    first, last = experience.year.values[[0, -1]]
    usable = [origin for origin in origins if first + 15 <= origin < last]
    return pipelines.backtest(experience, models, origins=usable, ages=SCORED_AGES, executor=2, **options)


def coverage(everyone: dict[str, xr.Dataset]) -> pd.DataFrame:
    """The share of cells that the shipped 90% intervals hold, on the design that they were fitted on."""
    models = {name: CONVERGING[name] for name in ("convergence from PSAC", "convergence from APCI")} | {"lc": {}}
    design = {"horizon": 20, "fit_ages": (20, 98), "intervals": "calibrated"}
    results = [backtest(own, models, range(1981, 2010, 2), **design) for own in everyone.values()]
    cells = pd.concat([result.cells for result in results], ignore_index=True)
    return held(cells).groupby([cells["model"], cells["population"]], sort=False).mean().unstack(sort=False)


def held(cells: pd.DataFrame) -> pd.Series:
    return ((cells["rank"] - 0.5).abs() <= 0.45).where(cells["rank"].notna()).astype(float)


def ranking(everyone: dict[str, xr.Dataset]) -> pd.DataFrame:
    """Mean absolute errors in log mu, the rms yearly revision of the annuity at 65, and coverage."""
    origins, results = range(1995, 2017), []
    for own in everyone.values():
        results.append(backtest(own, EXTRAPOLATING, origins, fit_ages=(55, 89)))
        results.append(backtest(own, CONVERGING, origins, fit_ages=(20, 98), intervals="calibrated"))
    cells = pd.concat([result.cells for result in results], ignore_index=True)
    vintages = pd.concat([result.vintages for result in results])
    errors, is_early = cells["error"].abs(), cells["origin"] <= LAST_EARLY_ORIGIN
    table = errors[is_early].groupby([cells["model"], cells["population"]], sort=False).mean().unstack(sort=False)
    is_large = cells["population"].isin(["England & Wales", "US"])
    table["after 2010"] = errors[~is_early & is_large].groupby(cells["model"]).mean()
    table["revision"] = (vintages["revision"] ** 2).groupby(vintages["model"]).mean() ** 0.5
    table["coverage"] = held(cells).groupby(cells["model"]).mean()
    failed = pd.Series([name for result in results for name in result.failures], dtype=str)
    table["failed"] = [failed.str.contains(f"male, {model}, [0-9]").sum() for model in table.index]
    return table.loc[table[list(everyone)].mean(axis=1).sort_values().index]


if __name__ == "__main__":
    warnings.simplefilter("ignore", MortlabWarning)
    everyone, asked = populations(Path(sys.argv[1])), sys.argv[2:] or ["coverage", "ranking"]
    if "coverage" in asked:
        print(coverage(everyone).to_string(float_format="{:.3f}".format))
    if "ranking" in asked:
        # England & Wales is most of the UK, and would count twice.
        del everyone["UK"]
        print(ranking(everyone).to_string(float_format="{:.4f}".format))
