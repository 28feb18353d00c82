"""The files that a release's recorded lines name. Its record rests on them, so add files here but change none."""

import shutil

import pandas as pd

from mortlab import data, projector


def write_inputs(folder, release):
    """Write them in `folder`, with a copy of the release's own files as `release`."""
    shutil.copytree(release, folder / "release")
    _write_experience(folder)
    _write_projections(folder)
    _write_workbooks(folder)
    (folder / "members.csv").write_text("Sex,Born,Pension,Extra\nM,01/06/1950,100,5")
    (folder / "scheme.csv").write_text("ID,Sex,Age,Pension\nA,M,55.25,1000\nB,F,64.5,2500\nC,F,81,400")


def _write_experience(folder):
    denmark = data.denmark()
    lives = denmark.sel(age=slice(60, 84), year=slice(1993, 2012))
    data.save(denmark, folder / "denmark.nc")
    data.save(lives, folder / "lives.nc")
    data.save(lives.sel(sex="male").assign_coords(year=lives.year + 11), folder / "recent.nc")
    cells = lives.reset_coords(drop=True).to_dataframe().reset_index()
    cells["claims"] = cells["deaths"] + cells["age"] % 5
    cells.assign(deaths=cells["deaths"] + cells["year"] % 7).to_csv(folder / "other.csv", index=False)
    dashed = cells["deaths"].astype(object).mask((cells["age"] == 72) & (cells["year"] == 2001), "-")
    cells.assign(deaths=dashed).to_csv(folder / "lives.csv", index=False)


def _write_projections(folder):
    defaults = projector.cmi_2009_defaults()
    for name, share in (("defaults.nc", 0.9), ("defaults.csv", 0.8), ("other_defaults.nc", 0.5)):
        data.save(defaults.map(lambda rates, share=share: rates * share).assign_attrs(defaults.attrs), folder / name)
    (folder / "basis.toml").write_text('long_term_rate = "1%"')
    (folder / "other.toml").write_text('long_term_rate = "1%"\nperiod_cohort = 10')
    data.save(projector.flat("1%").sel(age=slice(40, 120)), folder / "projection.nc")


def _write_workbooks(folder):
    q = data.base_table("PCMA00").q.sel(age=slice(60, 95)).to_series()
    with pd.ExcelWriter(folder / "projections.xlsx") as projections, pd.ExcelWriter(folder / "tables.xlsx") as tables:
        for sheet, rate in (("First", 0.01), ("Second", 0.02)):
            improvements = pd.DataFrame(str(rate), pd.Index(range(40, 46), name="age"), range(1995, 2100))
            improvements.to_excel(projections, sheet_name=sheet)
            periods = {"2005-2007": q * (1 - rate), "2008-2010": q * 0.9}
            table = pd.concat(periods, names=["year"]).astype(str).reset_index()
            table["Loaded"] = (table["q"].astype(float) * 1.1).astype(str)
            table.to_excel(tables, sheet_name=sheet, index=False)
