"""The options that say which projection is meant."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

from .. import ledger, parsing, terminal
from .common import DataOption, Running, Seed, Sex, flag, text
from .data_options import Reading

if TYPE_CHECKING:
    import xarray as xr

    from ...names.grammar import Node

NAME_HELP = "A projection's name (see `mortlab list`), a file to import, a pymort id, or a refresh's folder."
Name = Annotated[str | None, Argument(metavar="[NAME]", help=NAME_HELP, show_default=False)]
Defaults = Annotated[
    Path | None, text("FILE", "Initial rates: a refresh's defaults.nc. By default, CMI_2009's, rebuilt.")
]
# A version of the model with no long-term rate, which --long-term then gives.
_BARE_VERSION = re.compile(r"((?:CMI|mortlab)_\d{4})(?:_([MF]))?", re.IGNORECASE)
_BARE_MP = re.compile(r"(scale[ _]?)?MP[-_ ]?\d{4}([ _](male|female|M|F))?", re.IGNORECASE)
# Reads the experience when first called, so that data which nothing needs is left alone.
Datasets: TypeAlias = Callable[[], Sequence["xr.Dataset"]]


@dataclass(frozen=True)
class Choice(ledger.OptionGroup):
    defaults: Defaults = None
    sex: Sex = None
    long_term: Annotated[
        str | None, text("RATE", "The long-term rate, as 1.5%. For an MP scale, also by age, as 62:1.35%,115:0.")
    ] = None
    constant: Annotated[str | None, text("RATE", "The constant addition.")] = None
    addition: Annotated[str | None, text("RATE", "The later models' initial addition A, on any initial rates.")] = None
    smoothing: Annotated[float | None, text("S", "A later version's smoothing: 6.5, 7, 7.5 or 8.")] = None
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
    scale: Annotated[Path | None, text("FILE", "MP-2021: your copy of the scale.")] = None
    periods: Annotated[
        str | None, text("AGE,COHORT", "The years of convergence along ages and cohorts, as 10,20 or core,20.")
    ] = None
    cohort_share: Annotated[str | None, text("SHARE", "An MP scale: the weight on cohorts. Default 50%.")] = None
    jump_off_year: Annotated[int | None, text("YEAR", "An MP scale: the last year of history that it uses.")] = None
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
        from ...names import by_name as names

        return any(map(names.takes_data, self._trees(chosen)))

    def may_take_data(self, *chosen: str | None) -> bool:
        """Whether any of them is an interim cohort or an MP scale, which takes data that nothing else needs."""
        from ...names import by_name as names

        return any(names.has_cohort(tree) or names.has_mp_scale(tree) for tree in self._trees(chosen))

    def but(self, **changes: Any) -> "Choice":
        """The same choice with some flags changed. Unlike `dataclasses.replace`, it counts no flag as used."""
        return Choice(**vars(self) | changes)

    def among(self, name: str, names: Sequence[str]) -> "Choice":
        """The choice for one of several names. Convergence options are for those that take them, if any do."""

        def converges(own: str) -> bool:
            return _is_folder(own) or bool(_BARE_VERSION.fullmatch(own))

        if converges(name) or not any(map(converges, names)):
            return self
        return self.but(long_term=None, constant=None, addition=None, parameters=None, to_year=None)

    def _trees(self, chosen: Sequence[str | None]) -> list["Node"]:
        from ...names.grammar import parse

        given = filter(None, [*chosen, vars(self)["then"]])
        return [
            parse(name)
            for name in given
            if not (_is_imported(name) or _is_folder(name) or _BARE_VERSION.fullmatch(name))
        ]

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
        something else in the command, an interim cohort or an MP scale is the shipped or published one.
        """
        from .... import projector
        from ...names.by_name import NOT_A_COHORT, NOT_A_COPY, NOT_BOOTSTRAPPED

        ledger.explain("only a P-spline or Lee-Carter name has these to change", "fit_ages", "knot_spacing")
        ledger.explain("the projection is not fitted to data", "data")
        ledger.explain(NOT_A_COHORT, "cohort_profile")
        ledger.explain(NOT_A_COPY, "scale")
        ledger.explain("it is for a bare MP name, such as MP-2020", "cohort_share", "jump_off_year")
        ledger.explain("it is for --long-term, --parameters, or a bare MP name such as MP-2020", "periods")
        ledger.explain("it is for a bare version with --long-term, such as CMI_2022", "smoothing")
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
        elif _is_folder(name):
            if self.defaults:
                raise parsing.refuse(f"{name} is a refresh's folder, so --defaults cannot be given with it.")
            projection = self.but(defaults=Path(name))._converged(reading, self.sex, timed)
        else:
            is_mp = _BARE_MP.fullmatch(name)
            name = self._with_assumptions(name) if is_mp else name
            own = {
                "--defaults": self.defaults,
                "--long-term": not is_mp and self.long_term,
                "--constant": self.constant,
            }
            own |= {"--addition": self.addition, "--parameters": self.parameters, "--to-year": str(self.to_year or "")}
            clashing = [flag for flag, value in own.items() if value]
            if clashing:
                raise parsing.refuse(
                    f"{name} is a whole projection, so {' and '.join(clashing)} cannot be given with it."
                )
            projection = named(name)
        projection = self._of_sex(projection)
        if self.then is not None and self.after is not None:
            first, then = self._held([projection, self._of_sex(named(self.then))], needed_to)
            projection = projector.splice(first, then, after=self.after)
        else:
            [projection] = self._held([projection], needed_to)
        if self.percentage is not None:
            projection = projector.percentage(projection, parsing.share(self.percentage, "--percentage"))
        return projection if self.minimum is None else projector.minimum(projection, self.minimum)

    def _of_sex(self, projection: "xr.Dataset") -> "xr.Dataset":
        from ....data.experience.selection import pick_sex

        return projection if self.sex is None else pick_sex(projection, self.sex, projection.attrs["name"])

    def _with_assumptions(self, name: str) -> str:
        """An MP scale's name, with what the flags change in it."""
        share = self.cohort_share and f"{100 * parsing.share(self.cohort_share, '--cohort-share'):.10g}%"
        given = {"long-term": self.long_term, "periods": self.periods, "cohort": share, "jump-off": self.jump_off_year}
        settings = "; ".join(f"{key} {value}" for key, value in given.items() if value is not None)
        return f"{name} [{settings}]" if settings else name

    def _held(self, projections: list["xr.Dataset"], needed_to: int) -> list["xr.Dataset"]:
        from ....core.datasets import LAST_YEAR
        from ....data.projections.last_year_held import HELD_AFTER, held, held_on_request

        to_year = max(LAST_YEAR, needed_to)
        projections = [held(own, to_year) if HELD_AFTER in own.attrs else own for own in projections]
        if not vars(self)["hold_last_year"]:
            return projections
        # Of two parts, one that needs no holding is no cause for a warning.
        is_short = [int(own.year[-1]) < to_year for own in projections]
        with ledger.passing():
            ledger.use("hold_last_year")
            return [
                held_on_request(own, to_year) if short or not any(is_short) else own
                for own, short in zip(projections, is_short, strict=True)
            ]

    def _converged(self, reading: Reading, sex: str | None, timed: bool, version: str | None = None) -> "xr.Dataset":
        from .... import projector
        from ....data.projections.redating import redated
        from ...annual.recipes import recipe_named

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
                rates = projector.default_rates(recipe_named(version).name, sex, smoothing=self.smoothing)
                arguments["initial"] = redated(rates, date)
            elif self.defaults or not self.parameters:
                arguments["initial"] = initial_rates(self.defaults, sex, date, reading)
            else:
                arguments["initial"] = redated(arguments["initial"], date)
        flags: dict[str, Any] = {"long_term_rate": self.long_term, "constant": self.constant, "to_year": self.to_year}
        flags["initial_addition"] = self.addition
        flags["period_age_period"], flags["period_cohort"] = parsing.periods(self.periods, "--periods")
        return projector.converge(**arguments | {key: value for key, value in flags.items() if value is not None})

    def _named(
        self, datasets: Datasets, reading: Reading, running: Running, timed: bool, data_is_taken: bool, name: str
    ) -> "xr.Dataset":
        from ....core.dates import parse_date
        from ....data.projections.redating import redated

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
        from .... import projector
        from ....core.datasets import kind_of
        from ....data.projections.imported_projections import projection_or_forecast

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
        from ...names import by_name as names
        from ...names import grammar

        tree = grammar.parse(name)
        options: dict[str, Any] = {}
        if names.needs_data(tree):
            ages = parsing.span(self.fit_ages, "--fit-ages")
            options |= {"experience": datasets(), "ages": ages, "knot_spacing": self.knot_spacing}
        elif names.takes_data(tree) and self.data:
            options["experience"] = datasets()
        data_is_free = bool(vars(self)["data"]) and not data_is_taken
        if names.has_cohort(tree):
            options["cohort_profile"] = self.cohort_profile or (names.FROM_DATA if data_is_free else names.SHIPPED)
            if options["cohort_profile"] == names.FROM_DATA:
                options["experience"] = datasets()
        if names.has_mp_scale(tree) and data_is_free:
            options["experience"] = datasets()
        elif names.needs_own_copy(tree):
            options["scale"] = self.scale
        if names.needs_bootstrap(tree):
            options |= {"replicates": self.replicates, "seed": self.seed, "executor": running.executor}
        with terminal.progress("Fitting") as progress:
            return names.project(name, sex=self.sex, progress=progress, **options)


def _is_folder(name: str) -> bool:
    """Whether a name is that of a refresh's folder."""
    from ....data.reading.sheets import is_file

    return is_file(Path(name) / "defaults.nc")


def _is_imported(name: str) -> bool:
    from ....data.projections.imported_projections import is_scale_id
    from ....data.reading.sheets import is_file

    suffixes = (".nc", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".xml")
    return is_file(name) or is_scale_id(name) or name.lower().endswith(suffixes)


def initial_rates(path: Path | None, sex: str | None, date: str | None, reading: Reading) -> "xr.Dataset":
    """The rates in a file or a refresh's folder; with none, the shipped ones."""
    from .... import data, projector
    from ....data.experience.selection import pick_sex
    from ....data.projections.redating import redated
    from ...annual.folder import checked_defaults

    if path is None:
        return redated(projector.cmi_2009_defaults(sex), date)
    file = checked_defaults(path)
    rates = data.read_initial_rates(file, date=date, decimal=reading.decimal_in(path))
    return rates if sex is None else pick_sex(rates, sex, path.name)
