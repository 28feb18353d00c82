"""Names of the interim cohort projections, such as Medium Cohort."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ... import projector
from ...core.errors import one_of
from ...projector.earlier import CALIBRATED, COHORT_ENDS
from ..library.cohort_recipe import cohort_from
from .earlier_names import EARLIER_BASES
from .family import GAP, Family, Inputs
from .projection_request import ProjectionRequest

SHIPPED, FROM_DATA = "shipped", "data"


@dataclass(frozen=True)
class InterimCohort(Family):
    title = EARLIER_BASES
    # LC before a sex is a misspelt Lee-Carter name.
    pattern = rf"(?:(short|medium|long)[ _]cohort|([SML])C(?!{GAP}(?:fe)?male))(?: ?\[(calibrated)\])?"
    word: str
    letter: str
    calibrated: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        return [f"{length.capitalize()} Cohort" for length in COHORT_ENDS]

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        if self.calibrated:
            return ()
        return ("cohort_profile", "data") if self._profile(request, inputs) == FROM_DATA else ("cohort_profile",)

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        length = next(length for length in COHORT_ENDS if length[0] == (self.word or self.letter)[0].lower())
        profile = CALIBRATED if self.calibrated else self._profile(request, inputs)
        if profile == FROM_DATA:
            return cohort_from(length, inputs.experience(request.data), request.sex)
        return projector.interim_cohort(length, profile=CALIBRATED if profile == CALIBRATED else None)

    def _profile(self, request: ProjectionRequest, inputs: Inputs) -> str:
        if request.cohort_profile is None:
            return FROM_DATA if inputs.has_spare(request) else SHIPPED
        return one_of("cohort_profile", request.cohort_profile, (SHIPPED, CALIBRATED, FROM_DATA))
