"""mortlab's time for each piece of work, as a ratio to a peer's."""

from functools import partial
from time import process_time

import xarray as xr

import peers
from mortlab import apc, data, leecarter, pipelines, projector, psplines, valuation
from mortlab.pipelines.annual.planning import RefreshRequest, planned
from mortlab.pipelines.library.sheet_recipes import library_names
from scale import simulated
from timing import medians, shown, table


def later_recipe(ons: xr.Dataset) -> list[xr.Dataset]:
    """CMI_2019's initial rates on the workbook's last 41 years, which are as many cells as any version fits."""
    plan = planned(ons, RefreshRequest(recipe="CMI_2019", last_year=int(ons.year[-1])))
    return [plan.settings.initial_rates(plan.settings.fit(plan.experience.sel(sex=sex))) for sex in ons.sex.values]


def against_mgcv(men: xr.Dataset, ons: xr.Dataset) -> None:
    cells = data.select(men, ages=(24, 89), years=(1961, 2005))
    names = [name for name in library_names() if "ONS" in name]
    male, base = projector.cmi_2009_defaults("male"), data.base_table("S1PMA")
    work = {
        "PSAP with BIC search, no forecast": (lambda: psplines.fit(cells, knot_spacing=5, horizon=0).surface, 1 / 4),
        "the same with the 130-year forecast and standard errors": (
            lambda: psplines.fit(cells, knot_spacing=5).surface,
            1 / 1.5,
        ),
        "a refresh, both sexes: fits, splits and sample values": (
            lambda: pipelines.refresh(ons, last_year=2008, paths=0),
            4,
        ),
        "the same with 500 draws a sex for the intervals": (lambda: pipelines.refresh(ons, last_year=2008), None),
        "a later recipe's exposure adjustment and APCI fit, both sexes": (lambda: later_recipe(ons), 2),
        f"all {len(names)} ONS library projections, valued": (
            lambda: [valuation.library_points(pipelines.project(name, ons)) for name in names],
            25,
        ),
        "reproduce, on the ONS workbook": (lambda: pipelines.reproduce(ons), 35),
        "a Core projection with the 17 x 7 grid, period and cohort": (
            lambda: valuation.grid(projector.converge(male, 0.015), base, date="2009-07-01"),
            1 / 15,
        ),
    }
    b = peers.mgcv_seconds(cells)
    print(f"B, mgcv's discrete bam fit: {shown(b) if b else 'not measured (install R and mgcv)'}\n")

    rows = []
    for name, (task, target) in work.items():
        [seconds] = medians(task)
        met = "" if not b or not target else "yes" if seconds <= target * b else "NO"
        rows.append([name, shown(seconds), f"{seconds / b:.3f}" if b else "", f"{target:.3f}" if target else "", met])
    table(["work", "time", "ratio to B", "target", "met"], rows)


def against_python_peers(men: xr.Dataset) -> None:
    def row(name: str, ours: float, theirs: float | None, target: int) -> list[str]:
        if theirs is None:
            return [name, shown(ours), "not installed", "", f"{target}", ""]
        met = "yes" if theirs >= target * ours else "NO"
        return [name, shown(ours), shown(theirs), f"{theirs / ours:.0f}", f"{target}", met]

    cells = data.select(men, ages=(20, 89), years=(1961, 2005))
    peer, fit = peers.pystmomo_tasks(cells, 20), leecarter.fit(cells)
    fits = medians(partial(leecarter.fit, cells), *(peer or ())[:1], each=10, clock=process_time)
    runs = medians(partial(fit.bootstrap, 50, 1000, seed=1), *(peer or ())[1:], clock=process_time)
    rows = [
        row("Lee-Carter fit, against pystmomo", fits[0], fits[1] if peer else None, 25),
        row(
            "a bootstrap replicate in a run of 1,000, against pystmomo",
            runs[0] / 1000,
            runs[1] / 20 if peer else None,
            75,
        ),
    ]
    cells = data.select(men, ages=(55, 89))
    for model, formula in apc.FORMULAS.items():
        ours, theirs = medians(partial(apc.fit, cells, model), peers.dense_glm(cells, formula), rounds=5, each=2)
        rows.append(row(f"{model}, against a dense statsmodels GLM", ours, theirs, 5))
    # The grid of Scale MP-2014.
    cells, recipe = simulated(60, range(15, 98)), {"order": 3, "penalties": (400, 100)}
    banded = partial(psplines.whittaker_henderson, cells, form="classical", weight_by="exposure", horizon=0, **recipe)
    ours, theirs = medians(banded, peers.dense_whittaker(cells, **recipe), rounds=5)
    rows.append(row(f"Whittaker-Henderson on {cells.deaths.size:,} cells, against a dense solve", ours, theirs, 5))
    table(["work", "mortlab", "peer", "times faster", "target", "met"], rows)
