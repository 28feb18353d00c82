"""The options that say which projection is meant."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

from . import ledger, parsing, terminal
from .data_options import Reading
from .options import DataOption, Running, Seed, Sex, flag, text

if TYPE_CHECKING:
    import xarray as xr

    from ..library.grammar import Node

NAME_HELP = "A projection's name (see `mortlab list`), a file to import, or the pymort id of a scale."
Name = Annotated[str | None, Argument(metavar="[NAME]", help=NAME_HELP, show_default=False)]
Defaults = Annotated[
    Path | None, text("FILE", "Initial rates: a refresh's defaults.nc. By default, CMI_2009's, rebuilt.")
]
# A version of the model with no long-term rate, which --long-term then gives.
_BARE_VERSION = re.compile(r"((?:CMI|mortlab)_\d{4})(?:_([MF]))?", re.IGNORECASE)
# Reads the experience when first called, so that data which nothing needs is left alone.
Datasets: TypeAlias = Callable[[], Sequence["xr.Dataset"]]


@dataclass(frozen=True)
class Choice(ledger.OptionGroup):
    defaults: Defaults = None
    sex: Sex = None
    long_term: Annotated[str | None, text("RATE", "The long-term rate, as 1.5% or 0.015. There is no default.")] = None
    constant: Annotated[str | None, text("RATE", "The constant addition.")] = None
    addition: Annotated[str | None, text("RATE", "The later models' initial addition A, on any initial rates.")] = None
    parameters: Annotated[Path | None, text("FILE.toml", "Advanced parameters.")] = None
    to_year: Annotated[int | None, text("YEAR", "Where a convergence projection ends. Default 2130.")] = None
    data: DataOption = None
    fit_ages: Annotated[str | None, text("FROM-TO", "Depart from a library recipe's ages.")] = None
    knot_spacing: Annotated[float | None, text("YEARS", "Depart from a library recipe's knots.")] = None
    replicates: Annotated[int, Option(metavar="N", help="Of the bootstrap behind a Lee-Carter percentile.")] = 1000
    seed: Seed = 0
    sheet: Annotated[str | None, text("NAME", "Which sheet of an imported workbook.")] = None
    projection_column: Annotated[str | None, text("NAME", "Which column or table of an imported sheet.")] = None
    kind: Annotated[str | None, text("reduction_factor|improvement", "What an imported table holds.")] = None
    timing_date: Annotated[str | None, text("DATE", "The timing date of the projection, or of its initial rates.")] = (
        None
    )
    hold_last_year: Annotated[
        bool, flag("--hold-last-year", "Carry a projection that ends early on at its last year's improvements.")
    ] = False
    cohort_profile: Annotated[
        str | None, text("shipped|calibrated|data", "An interim cohort's profile. With --data alone, that data's.")
    ] = None
    then: Annotated[
        str | None, text("NAME", "A second projection, by name or file, which takes over --after a year.")
    ] = None
    after: Annotated[int | None, text("YEAR", "The last year of the first projection's improvements.")] = None
    percentage: Annotated[str | None, text("SHARE", "Scale the improvements, as 90%.")] = None
    minimum: Annotated[str | None, text("RATE", "Then raise them to at least this.")] = None

    def datasets(self, reading: Reading) -> Datasets:
        return cache(lambda: reading.several(self.data))

    def takes_data(self, *chosen: str | None) -> bool:
        """Whether these projections, or that of --then, are fitted to deaths and exposure if they are given some."""
        from ..library import names

        return any(map(names.takes_data, self._trees(chosen)))

    def has_cohort(self, *chosen: str | None) -> bool:
        """Whether any of them is an interim cohort projection, which may take its profile from data."""
        from ..library import names

        return any(map(names.has_cohort, self._trees(chosen)))

    def _trees(self, chosen: Sequence[str | None]) -> list["Node"]:
        from ..library.grammar import parse

        given = filter(None, [*chosen, vars(self)["then"]])
        return [parse(name) for name in given if not _is_imported(name) and not _BARE_VERSION.fullmatch(name)]

    def projection(
        self,
        name: str | None,
        datasets: Datasets,
        reading: Reading,
        running: Running,
        *,
        timed: bool = True,
        needed_to: int = 0,
        data_is_taken: bool = False,
    ) -> "xr.Dataset":
        """The projection that a name and these flags mean. It is not `timed` if its dates will play no part.

        A last year that holds is carried on to 2130, or to `needed_to` if that is later. If `data_is_taken` by
        something else in the command, an interim cohort keeps its shipped profile.
        """
        from ... import projector
        from ..library.names import NOT_A_COHORT, NOT_BOOTSTRAPPED

        ledger.explain("only a P-spline or Lee-Carter name has these to change", "fit_ages", "knot_spacing")
        ledger.explain("the projection is not fitted to data", "data")
        ledger.explain(NOT_A_COHORT, "cohort_profile")
        ledger.explain(NOT_BOOTSTRAPPED, "replicates", "seed", "jobs", "scheduler")
        ledger.explain("no projection is imported from a table", "sheet", "projection_column", "kind")
        ledger.explain("the library's timing gives a projection the base table's day and month", "timing_date")
        if (self.then is None) != (self.after is None):
            raise parsing.refuse("A splice needs both --then NAME and --after YEAR.")
        named = partial(self._named, datasets, reading, running, timed, data_is_taken or self.takes_data(name))
        bare = _BARE_VERSION.fullmatch(name or "")
        if bare and self.long_term:
            if self.defaults or self.parameters:
                raise parsing.refuse(f"{name} has its own initial rates. Leave the name out to use yours.")
            projection = self._converged(reading, bare[2] or self.sex, timed, version=bare[1])
        elif name is None:
            projection = self._converged(reading, self.sex, timed)
        else:
            own = {"--defaults": self.defaults, "--long-term": self.long_term, "--constant": self.constant}
            own |= {"--addition": self.addition, "--parameters": self.parameters, "--to-year": str(self.to_year or "")}
            if clashing := [flag for flag, value in own.items() if value]:
                raise parsing.refuse(
                    f"{name} is a whole projection, so {' and '.join(clashing)} cannot be given with it."
                )
            projection = named(name)
        projection = self._of_sex(projection)
        if self.then is not None and self.after is not None:
            projection = projector.splice(projection, self._of_sex(named(self.then)), after=self.after)
        projection = self._held(projection, needed_to)
        if self.percentage is not None:
            share = parsing.numbers(self.percentage.removesuffix("%"), "--percentage", 1)
            projection = projector.percentage(projection, share / 100 if self.percentage.endswith("%") else share)
        return projection if self.minimum is None else projector.minimum(projection, self.minimum)

    def _of_sex(self, projection: "xr.Dataset") -> "xr.Dataset":
        from ...data.selection import pick_sex

        return projection if self.sex is None else pick_sex(projection, self.sex, projection.attrs["name"])

    def _held(self, projection: "xr.Dataset", needed_to: int) -> "xr.Dataset":
        from ...core.datasets import LAST_YEAR
        from ...data.holding import HELD_AFTER, held, held_on_request

        to_year = max(LAST_YEAR, needed_to)
        if HELD_AFTER in projection.attrs:
            projection = held(projection, to_year)
        with ledger.passing():
            return held_on_request(projection, to_year) if self.hold_last_year else projection

    def _converged(self, reading: Reading, sex: str | None, timed: bool, version: str | None = None) -> "xr.Dataset":
        from ... import projector
        from ...data.redating import redated
        from ..annual.recipes import recipe_named

        if not (self.parameters or self.defaults or self.long_term):
            raise parsing.refuse(
                "Name a projection, or give --long-term RATE (there is no default) or --parameters FILE."
            )
        arguments: dict[str, Any] = {"long_term_rate": None}
        if self.parameters:
            arguments = projector.load_parameters(self.parameters, sex=sex)
        with ledger.passing(date="timing_date"):
            # A table of initial rates takes its foundation year from the date, whatever the timing.
            date = self.timing_date if timed or self.defaults else None
            if version:
                arguments["initial"] = redated(projector.default_rates(recipe_named(version).name, sex), date)
            elif self.defaults or not self.parameters:
                arguments["initial"] = initial_rates(self.defaults, sex, date, reading)
            else:
                arguments["initial"] = redated(arguments["initial"], date)
        flags: dict[str, Any] = {"long_term_rate": self.long_term, "constant": self.constant, "to_year": self.to_year}
        flags["initial_addition"] = self.addition
        return projector.converge(**arguments | {key: value for key, value in flags.items() if value is not None})

    def _named(
        self, datasets: Datasets, reading: Reading, running: Running, timed: bool, data_is_taken: bool, name: str
    ) -> "xr.Dataset":
        from ...core.dates import parse_date
        from ...data.redating import redated

        date = self.timing_date if timed else None
        if _is_imported(name):
            return redated(self._imported(name, reading), date)
        projection = self._rebuilt(name, datasets, running, data_is_taken)
        if date is None:
            return projection
        # It is no longer the projection that the bare name stands for.
        renamed = f"{projection.attrs['name']} [Timing = {parse_date(date, 'The timing date'):%d/%m/%Y}]"
        level = {"level": "Advanced"} if "level" in projection.attrs else {}
        return redated(projection, date).assign_attrs(level, name=renamed)

    def _imported(self, name: str, reading: Reading) -> "xr.Dataset":
        from ... import projector
        from ...core.datasets import kind_of
        from ...data.imported_projections import projection_or_forecast

        with ledger.passing(column="projection_column"):
            found = projection_or_forecast(
                name, sheet=self.sheet, column=self.projection_column, kind=self.kind, decimal=reading.decimal_in(name)
            )
        if kind_of(found) != "surface":
            return found
        # The usual name gives the last year of data, which a CSV file of format 1 does not record.
        own_name = None if "last_data_year" in found.attrs else f"{Path(name).name} (imported)"
        return projector.from_surface(found, name=own_name)

    def _rebuilt(self, name: str, datasets: Datasets, running: Running, data_is_taken: bool) -> "xr.Dataset":
        from ..library import grammar, names

        tree = grammar.parse(name)
        options: dict[str, Any] = {}
        if names.needs_data(tree):
            ages = parsing.span(self.fit_ages, "--fit-ages")
            options |= {"experience": datasets(), "ages": ages, "knot_spacing": self.knot_spacing}
        elif names.takes_data(tree) and self.data:
            options["experience"] = datasets()
        if names.has_cohort(tree):
            is_for_it = vars(self)["data"] and not data_is_taken
            options["cohort_profile"] = self.cohort_profile or (names.FROM_DATA if is_for_it else names.SHIPPED)
            if options["cohort_profile"] == names.FROM_DATA:
                options["experience"] = datasets()
        if names.needs_bootstrap(tree):
            options |= {"replicates": self.replicates, "seed": self.seed, "executor": running.executor}
        with terminal.progress("Fitting") as progress:
            return names.project(name, sex=self.sex, progress=progress, **options)


def _is_imported(name: str) -> bool:
    from ...data.imported_projections import is_scale_id
    from ...data.reading.sheets import is_file

    suffixes = (".nc", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".xml")
    return is_file(name) or is_scale_id(name) or name.lower().endswith(suffixes)


def initial_rates(path: Path | None, sex: str | None, date: str | None, reading: Reading) -> "xr.Dataset":
    """The rates in a file or a refresh's folder; with none, the shipped ones."""
    from ... import data, projector
    from ...data.redating import redated
    from ...data.selection import pick_sex
    from ..annual.folder import checked_defaults

    if path is None:
        return redated(projector.cmi_2009_defaults(sex), date)
    file = checked_defaults(path)
    rates = data.read_initial_rates(file, date=date, decimal=reading.decimal_in(path))
    return rates if sex is None else pick_sex(rates, sex, path.name)
