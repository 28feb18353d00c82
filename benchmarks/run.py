"""Time mortlab beside its peers, one thread each: python benchmarks/run.py [--men FILE] [--ons FILE]"""

import argparse
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import studies
from threadpoolctl import threadpool_limits

import commands
import scale
import speed
from mortlab import data
from mortlab.core import MortlabError, MortlabWarning
from mortlab.data.sources.downloads import WORKBOOK

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ons", type=Path, help="the ONS workbook; by default the downloaded one")
    parser.add_argument("--men", type=Path, help="males, ages 20-89 in 1961-2005; by default StMoMo's, or the ONS's")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", MortlabWarning)
    workbook, stmomo = SHARED / "ons" / WORKBOOK, SHARED / "stmomo" / "ew_male_stmomo.csv"
    try:
        workbook = arguments.ons or (workbook if workbook.exists() else data.ons_workbook())
        ons = data.read(workbook)
        men = data.read(arguments.men or (stmomo if stmomo.exists() else ons), sex="male")
    except MortlabError as error:
        parser.error(str(error).replace("--data", "--ons"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "xarray", "statsmodels"))
    print(f"Python {platform.python_version()} on {platform.machine()}; {libraries}; data {men.attrs['source']}\n")
    commands.whole_commands(workbook)
    commands.page()
    with threadpool_limits(1):
        speed.against_mgcv(men, ons)
        speed.against_python_peers(men)
        scale.tenfold()
    studies.main()
    scale.threads(ons)


if __name__ == "__main__":
    main()
