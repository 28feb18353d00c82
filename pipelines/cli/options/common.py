"""Groups of options that several commands share, and what each group does."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .. import ledger, parsing

if TYPE_CHECKING:
    import xarray as xr

    from .data_options import Reading


def text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def flag(name: str, help: str) -> Any:
    return Option(name, help=help)


_DATA = "A workbook, a long CSV, a deaths file and an exposure file, or a folder that holds such a pair."
DataArgument = Annotated[list[Path] | None, Argument(metavar="[DATA]...", help=_DATA, show_default=False)]
DataOption = Annotated[list[Path] | None, text("DATA", f"{_DATA} May repeat.", "--data")]
Sex = Annotated[str | None, text("SEX", "male or female.")]
Ages = Annotated[str | None, text("FROM-TO", "The ages to fit.")]
Date = Annotated[str | None, text("DATE", "The calculation date, as 2009-07-01 or 01/07/2009.")]
Csv = Annotated[bool, flag("--csv", "Print the table alone, unrounded.")]
Verbose = Annotated[bool, flag("--verbose", "Also print the notes that say where the figures came from.")]
Force = Annotated[bool, flag("--force", "Replace files that exist.")]
Seed = Annotated[int, Option(metavar="N", help="Fixes the random draws.")]
Interest = Annotated[str, Option(metavar="RATE", help="The annuities' rate of interest, as 5% or 0.05.")]
Report = Annotated[Path | None, text("FILE.html", "Also write a report with the charts.")]
JumpOff = Annotated[
    str | None, text("fitted|observed|smoothed", "The rates that an index model's forecast starts from.")
]
CohortOrder = Annotated[str | None, text("P,D,Q", "The ARIMA of a cohort index. Default 1,1,0.")]
NO_FILE = "no file is written"
FORMULAS = "A formula is run as Python code, so give only one that you trust."


@dataclass(frozen=True)
class Weighting(ledger.OptionGroup):
    year_weight: Annotated[list[str] | None, text("YEAR=W", "Weight calendar years, as 2020=0 or 2020-2021=0.")] = None
    cohort_weight: Annotated[list[str] | None, text("BORN=W", "Weight years of birth, as 1919=0.")] = None
    cell_weight: Annotated[list[str] | None, text("AGE:YEAR=W", "Weight one cell, as 84:1970=0.")] = None

    def apply(self, experience: "xr.Dataset") -> "xr.Dataset":
        from .... import data

        return data.weighted(
            experience,
            years=parsing.weights(self.year_weight, "--year-weight"),
            cohorts=parsing.weights(self.cohort_weight, "--cohort-weight"),
            cells=parsing.weights(self.cell_weight, "--cell-weight"),
        )

    def check_reach(self, used: Sequence["xr.Dataset"]) -> None:
        """A flag has no effect if all its weights fall outside the ages and years that were used."""
        cells = {(age, year) for part in used for age in part.age.values for year in part.year.values}
        reached = {
            "year_weight": {year for _, year in cells},
            "cohort_weight": {year - age for age, year in cells},
            "cell_weight": cells,
        }
        for name, labels in reached.items():
            if labels.isdisjoint(parsing.weights(getattr(self, name), parsing.flag_of(name))):
                ledger.unused("it lies outside the ages and years that are used", name)


@dataclass(frozen=True)
class Modelling(ledger.OptionGroup):
    knot_spacing: Annotated[str | None, text("YEARS", "P-splines: years between knots, or AGE,TIME. Default 4.")] = None
    penalties: Annotated[str | None, text("AGE,TIME", "P-splines and wh: fixed penalties.")] = None
    criterion: Annotated[
        str | None, text("bic|aic|reml", "P-splines and wh: what chooses the penalties. Default bic.")
    ] = None
    search: Annotated[str | None, text("local|global", "P-splines and wh: which minimum, if there are several.")] = None
    overdispersion: Annotated[
        bool, flag("--overdispersion", "P-splines and wh: allow for more noise than Poisson.")
    ] = False
    order: Annotated[
        str | None, text("ORDER", "P-splines and wh: the penalty's order. lc and rh: the ARIMA's, as 1,1,0.")
    ] = None
    smoothing: Annotated[
        str | None, text("S", "apci: the period smoothing, or all four as A,B,K,G. Default 7,9,7,7.")
    ] = None
    form: Annotated[str | None, text("poisson|classical", "wh: the likelihood, or least squares on log rates.")] = None
    weight_by: Annotated[str | None, text("deaths|exposure", "wh: the classical form's weights.")] = None
    jump_off: JumpOff = None
    cohort_order: CohortOrder = None

    def options(self, model: str) -> dict[str, Any]:
        from ...models import model_name, options_of

        given = {
            "knot_spacing": parsing.numbers(self.knot_spacing, "--knot-spacing", 1, 2),
            "penalties": parsing.numbers(
                self.penalties, "--penalties", *((1, 2) if model_name(model) == "wh" else (2,))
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
        foreign = [parsing.flag_of(name) for name in given if name not in options_of(model)]
        if foreign:
            raise parsing.refuse(f"{', '.join(foreign)} does not apply to {model_name(model)}.")
        if "penalties" in given:
            ledger.unused("--penalties fixes the penalties", "criterion", "search")
            return {name: value for name, value in given.items() if name not in ("criterion", "search")}
        return given


@dataclass(frozen=True)
class Running(ledger.OptionGroup):
    jobs: Annotated[int | None, text("N", "Run in this many local processes.")] = None
    scheduler: Annotated[str | None, text("ADDRESS", "Run on this Dask cluster (needs mortlab[dask]).")] = None

    @property
    def executor(self) -> int | str | None:
        if self.jobs is not None and self.scheduler is not None:
            raise parsing.refuse("Give --jobs or --scheduler, not both.")
        return self.scheduler or self.jobs


@dataclass(frozen=True)
class BaseTable(ledger.OptionGroup):
    base: Annotated[str | None, text("TABLE", "A base table: a name (S1PMA), a pymort id or a file.")] = None
    base_date: Annotated[str | None, text("DATE", "The base table's date, if it has none or to override it.")] = None
    base_period: Annotated[str | None, text("YEARS", "Which life table of a file, as 2005-2007 or 2016.")] = None
    base_sheet: Annotated[str | None, text("NAME", "Which sheet of a workbook holds the base table.")] = None
    base_column: Annotated[str | None, text("NAME", "Which table of several: its header or title.")] = None
    extend_base: Annotated[bool, flag("--extend-base", "Close a table that ends below q = 1.")] = False

    @property
    def needs_experience(self) -> bool:
        """Whether the table is computed from deaths and exposure."""
        from ....data.base_tables.loading import needs_experience

        return needs_experience(self.base)

    def table(
        self, reading: "Reading", sex: str | None = None, datasets: Sequence["xr.Dataset"] = ()
    ) -> "xr.Dataset | None":
        from .... import data
        from ...library.sheet_recipes import matching

        if self.base is None:
            if any(vars(self).values()):
                raise parsing.refuse("The options for a base table need --base TABLE.")
            return None
        experience = None
        if datasets and self.needs_experience:
            experience = matching(datasets, "ONS_EW") or datasets[0]
        with ledger.passing(period="base_period", extend="extend_base", sheet="base_sheet", column="base_column"):
            return data.base_table(
                self.base,
                sex=sex,
                date=self.base_date,
                period=self.base_period,
                extend=self.extend_base,
                experience=experience,
                sheet=self.base_sheet,
                column=self.base_column,
                decimal=reading.decimal_in(self.base),
            )
