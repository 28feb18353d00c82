"""Groups of options that several commands share, and what each group does."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import Argument, Option

from ....core import parsing
from ....core.errors import InputError
from ....core.unused import taking, warn_unused
from .. import terminal

if TYPE_CHECKING:
    import xarray as xr


def text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def flag(name: str, help: str) -> Any:
    return Option(name, help=help)


_DATA = "A workbook, a long CSV, a deaths file and an exposure file, or a folder that holds such a pair."
DataArgument = Annotated[list[Path] | None, Argument(metavar="[DATA]...", help=_DATA, show_default=False)]
DataOption = Annotated[list[Path] | None, text("DATA", f"{_DATA} May repeat.", "--data")]
Sex = Annotated[str | None, text("SEX", "male or female.")]
Ages = Annotated[str | None, text("FROM-TO", "The ages to fit.")]
Csv = Annotated[bool, flag("--csv", "Print the table alone, unrounded.")]
Verbose = Annotated[bool, flag("--verbose", "Also print the notes that say where the figures came from.")]
Force = Annotated[bool, flag("--force", "Replace files that exist.")]
Seed = Annotated[int | None, text("N", "Fixes the random draws. Default 0.")]
Chart = Annotated[Path | None, text("FILE.png", "Also draw a chart.")]
Report = Annotated[Path | None, text("FILE.html", "Also write a report with the charts.")]
JumpOff = Annotated[
    str | None, text("fitted|observed|smoothed", "The rates that an index model's forecast starts from.")
]
CohortOrder = Annotated[str | None, text("P,D,Q", "The ARIMA of a cohort index. Default 1,1,0.")]
FORMULAS = "A formula is run as Python code, so give only one that you trust."


@dataclass(frozen=True)
class Weighting:
    year_weight: Annotated[list[str] | None, text("YEAR=W", "Weight calendar years, as 2020=0 or 2020-2021=0.")] = None
    cohort_weight: Annotated[list[str] | None, text("BORN=W", "Weight years of birth, as 1919=0.")] = None
    cell_weight: Annotated[list[str] | None, text("AGE:YEAR=W", "Weight one cell, as 84:1970=0.")] = None

    def apply(self, experience: "xr.Dataset") -> "xr.Dataset":
        from .... import data

        weights = self.parsed()
        return data.weighted(experience, years=weights["year"], cohorts=weights["cohort"], cells=weights["cell"])

    def parsed(self) -> dict[str, dict[Any, float]]:
        return {
            "year": parsing.weights(self.year_weight, "--year-weight"),
            "cohort": parsing.weights(self.cohort_weight, "--cohort-weight"),
            "cell": parsing.weights(self.cell_weight, "--cell-weight", of_cells=True),
        }

    def check_reach(self, used: Sequence["xr.Dataset"]) -> None:
        """A flag has no effect if all its weights fall outside the ages and years that were used."""
        cells = {(age, year) for part in used for age in part.age.values for year in part.year.values}
        reached = {"year": {year for _, year in cells}, "cohort": {year - age for age, year in cells}, "cell": cells}
        for by, weights in self.parsed().items():
            if weights and reached[by].isdisjoint(weights):
                warn_unused("it lies outside the ages and years that are used", **{f"{by}_weight": True})


@dataclass(frozen=True)
class Modelling:
    knot_spacing: Annotated[str | None, text("YEARS", "P-splines: years between knots, or AGE,TIME. Default 4.")] = None
    penalties: Annotated[str | None, text("AGE,TIME", "Smoothers: fixed penalties.")] = None
    criterion: Annotated[str | None, text("bic|aic|reml", "Smoothers: what chooses the penalties. Default bic.")] = None
    search: Annotated[str | None, text("local|global", "Smoothers: which minimum, if there are several.")] = None
    overdispersion: Annotated[bool, flag("--overdispersion", "Smoothers: allow for more noise than Poisson.")] = False
    order: Annotated[
        str | None, text("ORDER", "A smoother's order of penalty, or the ARIMA of a time index, as 1,1,0.")
    ] = None
    smoothing: Annotated[
        str | None, text("S", "APCI: the period smoothing, or all four as A,B,K,G. Default 7,9,7,7.")
    ] = None
    form: Annotated[
        str | None, text("poisson|classical", "Whittaker-Henderson: the likelihood, or least squares on log rates.")
    ] = None
    weight_by: Annotated[str | None, text("deaths|exposure", "Whittaker-Henderson: the classical form's weights.")] = (
        None
    )
    jump_off: JumpOff = None
    cohort_order: CohortOrder = None

    def options(self, name: str) -> dict[str, Any]:
        from ...models import model_of

        model = model_of(name)
        given = {
            "knot_spacing": parsing.numbers(self.knot_spacing, "--knot-spacing", 1, 2),
            "penalties": parsing.numbers(
                self.penalties, "--penalties", *((1, 2) if model.smooths_one_dimension else (2,))
            ),
            "criterion": self.criterion and self.criterion.lower(),
            "search": self.search,
            "overdispersion": self.overdispersion or None,
            "order": parsing.numbers(self.order, "--order", 1, 2, 3),
            "smoothing": parsing.numbers(self.smoothing, "--smoothing", 1, 4),
            "form": self.form,
            "weight_by": self.weight_by,
            "jump_off": self.jump_off,
            "cohort_order": parsing.numbers(self.cohort_order, "--cohort-order", 3),
        }
        given = {name: value for name, value in given.items() if value is not None}
        foreign = [f"--{name.replace('_', '-')}" for name in given if name not in model.options]
        if foreign:
            raise InputError(f"{', '.join(foreign)} does not apply to {model.name}.")
        if "penalties" in given:
            warn_unused("--penalties fixes the penalties", criterion=self.criterion, search=self.search)
            return {name: value for name, value in given.items() if name not in ("criterion", "search")}
        return given


class _Either(Executor):
    """Stands for both flags. It is refused only if there turns out to be work to spread."""

    def submit(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("Give --jobs or --scheduler, not both.")


@dataclass(frozen=True)
class Running:
    jobs: Annotated[int | None, text("N", "Run in this many local processes.")] = None
    scheduler: Annotated[str | None, text("ADDRESS", "Run on this Dask cluster (needs mortlab[dask]).")] = None

    @property
    def executor(self) -> int | str | Executor | None:
        return _Either() if self.jobs is not None and self.scheduler else self.scheduler or self.jobs

    @contextmanager
    def job(self, what: str) -> Iterator[dict[str, Any]]:
        """The `executor` and `progress` of one call."""
        with terminal.progress(what) as progress, taking(executor="scheduler" if self.scheduler else "jobs"):
            yield {"executor": self.executor, "progress": progress}
        if self.scheduler:
            warn_unused("no work is spread", jobs=self.jobs)


def check_outputs(force: bool, *paths: Path | None) -> None:
    """Before any work: these files can be written, or there is nothing to force."""
    if any(paths):
        from ....data.writing.atomic import check_free

        check_free([path for path in paths if path], force)
    else:
        warn_unused("no file is written", force=force)
