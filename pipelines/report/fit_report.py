"""The report of one model's fit."""

import numpy as np
import xarray as xr

from ... import plots
from ...core.charts.style import basis_of
from ...core.datasets import described
from ...core.fitting.fits import Fit
from ...core.fitting.simulation import Simulation
from ...leecarter import Bootstrap
from ...psplines import PSplineFit, WhittakerFit
from ..research.diagnostics import fit_measures
from .page import NOTES, Chart, Notes, Section, chart, render
from .plain_words import in_plain_words
from .text_tables import Table, pairs


def diagnostics(caption: str, fit: Fit) -> Table:
    names = {"dispersion": f"dispersion{fit._cells.estimated.beside_dispersion()}"}
    rows = [
        [names.get(name, name), f"{size:,}" if isinstance(size, int) else f"{size:,.2f}"]
        for name, size in fit_measures(fit).items()
    ]
    return Table(caption, [], rows, [False, True])


def fit_report(fit: Fit, experience: xr.Dataset, paths: Simulation) -> bytes:
    surface, attrs = fit.forecast(paths.horizon), fit.surface.attrs
    ages = np.unique(np.quantile(surface.age, [0.3, 0.6, 0.9], method="nearest")).tolist()
    of_model: list[Chart] = []
    if isinstance(fit, PSplineFit):
        of_model.append(chart(plots.bic_surface, fit.bic_surface(points=5 if isinstance(fit, WhittakerFit) else 13)))
    elif (parameters := getattr(fit, "parameters", None)) is not None:
        bands = paths.intervals(0.95) if isinstance(paths, Bootstrap) else None
        names = [name for name in parameters if parameters[name].ndim]
        of_model += [chart(plots.parameter, parameters, name, intervals=bands) for name in names[:12]]
    source = "the coefficients" if isinstance(fit, PSplineFit) else "the indexes' future paths"
    source += " and of the parameters" * isinstance(paths, Bootstrap)
    fan = chart(plots.fan, paths.percentiles([2.5, 25, 50, 75, 97.5]), ages, experience=experience)
    residuals = [chart(plots.residuals_by, fit.residuals, by) for by in ("age", "year", "cohort")]
    sections = [
        Section(
            "Result",
            [Notes.saved(fit.notes, "Warning"), [diagnostics("Diagnostics", fit)], Notes.saved(fit.notes, "Note")],
        ),
        Section(
            "Fit and forecast",
            [
                f"The fan ranks {paths.paths:,} paths (seed {paths.seed}) and shows the uncertainty of {source}. "
                "Dots are crude rates.",
                Notes.saved(fit._cells.estimated.warn_of_intervals(), "Warning"),
                [chart(plots.fit_heatmap, surface, horizon=paths.horizon), fan],
            ],
        ),
        Section("Penalties" if isinstance(fit, PSplineFit) else "Parameters", [of_model]),
        Section("Residuals", [[chart(plots.residual_heatmap, fit.residuals), *residuals]]),
        Section("Settings and checksums", [[pairs("The fit", in_plain_words(described(attrs)))]]),
        Section(NOTES, [Notes.saved(fit.notes)]),
    ]
    return render(basis_of(surface), f"Source: {attrs.get('source', 'not stated')}.", sections)
