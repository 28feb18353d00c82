"""Fit the interim cohort projections' "calibrated" profile: python benchmarks/calibrate_cohort.py"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mortlab import projector, valuation
from mortlab.core.arrays import Floats
from mortlab.pipelines.validation.published import MEASURES, library
from mortlab.projector.earlier import COHORT_ENDS, bell

# Medium Cohort factors from 2000, by age and year (user guide to the CMI library v1.1, section 2).
FACTORS = {(65, 2001): 66.4489 / 69.1763, (66, 2001): 65.6255 / 68.4657, (67, 2002): 62.2531 / 67.7614}


def gaps(shape: Floats) -> Floats:
    """Relative errors in the 36 published annuities on the three bases, then in the three published factors."""
    profile = pd.Series(bell(*shape), range(1910, 1943))
    published = library().set_index(["projection", "sex"])[list(MEASURES[:6])]
    errors = []
    for length in COHORT_ENDS:
        ours = valuation.library_points(projector.interim_cohort(length, profile=profile)).annuity.sel(basis="cohort")
        errors.append(ours.values / published.loc[f"{length.capitalize()} Cohort"].loc[ours.sex.values].to_numpy() - 1)
    factors = projector.interim_cohort("medium", profile=profile).reduction_factor
    cells = [float(factors.sel(age=x, year=t) / factors.sel(age=x, year=2000)) / f - 1 for (x, t), f in FACTORS.items()]
    return np.concatenate([np.ravel(errors), cells])


if __name__ == "__main__":
    best = least_squares(gaps, [0.042, 1928, 15, 15], x_scale=[0.01, 5, 5, 5], diff_step=1e-4)
    print(f"peak, centre, width before, width after: {best.x.round(4).tolist()}")
    print(
        f"largest gap in an annuity: {np.abs(best.fun[:-3]).max():.3%}; in a factor: {np.abs(best.fun[-3:]).max():.3%}"
    )
