"""The Guide's two naming conventions (section 4), used only where they are true."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..core.arrays import Ints
from ..core.datasets import InitialRatesConventions, sex_of
from ..core.datasets.initial_rates import IN_LOG_M
from ..core.parsing import percent
from .later_defaults import shipped_as
from .parameters import CONVERGENCE, core_values

GROUPS = ("initial", "long_term", "convergence")


def describe(
    initial: xr.Dataset,
    values: Mapping[str, xr.Variable],
    ages: Ints,
    constant: float,
    initial_addition: float,
    labels: Mapping[str, str],
) -> dict[str, str]:
    """A projection's `name`, and its `level`: "Core" or "Advanced"."""
    conventions = InitialRatesConventions.of(initial)
    core = core_values(ages, conventions.convergence)

    def is_core(name: str, scale: float = 1.0) -> bool:
        return bool(np.abs(values[name].transpose(..., "age").values - scale * core[name]).max() < 1e-12)

    rate = float(values["long_term_rate"].isel(age=0).values.flat[0])
    single_rate = is_core("long_term_rate", rate) and is_core("long_term_cohort")
    usual_convergence = all(is_core(name) for name in CONVERGENCE)
    version, smoothing = shipped_as(initial)
    extended = [f"S={smoothing:g}"] if smoothing else []
    extended += [f"A={percent(initial_addition)}"] if initial_addition else []

    stem = (version or "mortlab") + {"male": "_M", "female": "_F"}.get(sex_of(initial) or "", "")
    ending = f" {'+' if constant > 0 else '-'} {percent(abs(constant))}" if constant else ""
    is_of_a_version = bool(version) or "recipe" in initial.attrs or conventions.convergence == IN_LOG_M
    if version == "CMI_2009":
        ending += " (rebuilt)"
    # With an overlay it is mortlab's own model, and no copy of the CMI's.
    elif is_of_a_version and "overlay" not in initial.coords:
        ending += " (reconstruction)"
    if version and single_rate and usual_convergence:
        name = f"{stem} [{'; '.join([percent(rate), *extended])}]{ending}"
        return {"name": name, "level": "Advanced" if extended else "Core"}
    of_user = initial.attrs.get("population", "user") + (
        f", {initial.attrs['recipe']} recipe" if "recipe" in initial.attrs else ""
    )
    groups = [
        f"IR({'default' if version else labels.get('initial') or of_user})",
        f"LTR({percent(rate) if single_rate else labels.get('long_term', 'user')})",
        f"Conv({'default' if usual_convergence else labels.get('convergence', 'user')})",
        f"Timing = {conventions.timing_date:%d/%m/%Y}",
        *extended,
    ]
    return {"name": f"{stem} [Advanced: {'; '.join(groups)}]{ending}", "level": "Advanced"}
