"""Names of the library's P-spline and Lee-Carter sheets, such as PSAC_Male_ONS_EW_2005_50."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from ..library import sheet_recipes
from .cached_data import cached_to
from .family import DataUse, Family, Inputs
from .projection_request import ProjectionRequest

REPLICATES = 1000


@dataclass(frozen=True)
class LibrarySheet(Family):
    title = "P-spline and Lee-Carter (need data)"
    pattern = (
        r"(PSAP|PSAC|LC)[ _]((?:fe)?male)s?[ _](Ass|ONS)(?:(?<=ONS)[ _]EW)?[ _](\d+)[ _]"
        r"(central|\d+(?:\.\d+)?)(?![\d.]* ?%)"
    )
    model: str
    sex: str
    dataset: str
    year: str
    level: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        return sheet_recipes.library_names()

    @property
    def data_use(self) -> DataUse:
        return "needed"

    @property
    def percentile(self) -> float | None:
        return None if self.level.lower() == "central" else float(self.level)

    @property
    def surface(self) -> tuple[sheet_recipes.SheetRecipe, int]:
        """The recipe and the last year of data, which all the percentiles of one fit share."""
        stem, year = f"{self.model}_{self.sex}_{self.dataset.upper().replace('ONS', 'ONS_EW')}", int(self.year)
        return sheet_recipes.find(stem, year), year

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        is_bootstrapped = self.model.upper() == "LC" and self.percentile is not None
        return ("data", "fit_ages", "knot_spacing", *(("replicates", "seed", "executor") if is_bootstrapped else ()))

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        (recipe, year), datasets = self.surface, inputs.experience(request.data)
        sheet_recipes.check_sheet(recipe, year, self.percentile)
        if not datasets and recipe.dataset == "ONS_EW":
            datasets = [cached_to(year, self.spelt)]
        return sheet_recipes.rebuild_sheet(
            recipe,
            year,
            self.percentile,
            datasets,
            ages=request.fit_ages,
            knot_spacing=request.knot_spacing,
            replicates=REPLICATES if request.replicates is None else request.replicates,
            seed=0 if request.seed is None else request.seed,
            executor=inputs.executor,
            progress=inputs.progress,
        )
