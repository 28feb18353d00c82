"""The cells of a study: each is planned as its refresh would be, and work that cells share is done once."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ...core import parallel
from ...core.datasets import Note, labels_of, notes_of, notes_on, population_of, sex_of, table_name
from ...core.datasets.dimensions import label, members
from ...core.datasets.notes import WARNING
from ...core.errors import InputError, MortlabError, collected_warnings, diverted_warnings, issue
from ...core.fitting.shock_warning import Shocks
from ...core.unused import UnusedOption, warn_unused
from ...valuation.assumptions import other_sex
from ..annual.basis_words import described
from ..annual.movement import as_couple
from ..annual.one_population import basis_for, do_without_values, warn_if_thin
from ..annual.planning import Plan, RefreshRequest, defaults_of, planned
from ..annual.recipes import CMI_2009
from ..annual.sample_basis import SampleBasis
from ..annual.settings import Settings
from ..annual.shocks import shocks_of
from ..annual.users_basis import sample_basis_of
from ..models import model_of

T = TypeVar("T")
# The arguments of `refresh` that make its request, and those that make its basis, by their names there.
OF_THE_REQUEST = tuple(row.name for row in fields(RefreshRequest) if row.name != "options")
OF_THE_BASIS = {"base": "base", "long_term_rate": "long_term", "interest": "interest", "date": "date"}
RATES, VALUES = ("aggregate", "age_period", "cohort"), ("annuity", "expectation")


@dataclass(frozen=True, eq=False)
class Run:
    """One call of `refresh`. `check` is shown the data that it would fit, and may warn."""

    experience: xr.Dataset
    arguments: Mapping[str, Any]
    check: Callable[[Sequence[xr.Dataset]], None] | None = None


@dataclass(frozen=True, eq=False)
class Planned:
    """A refresh that is ready to be fitted."""

    plan: Plan
    basis: SampleBasis
    warnings: list[Warning]
    # Runs with the same `data` fit the same cells with the same weights.
    data: Hashable
    surface: Hashable


@dataclass(eq=False)
class Outcome:
    """What one cell gives for one sex of one population. Each figure is a pair of ages and values."""

    figures: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    foundation_year: int | None = None
    base_table: str = ""
    # Two tables of one name can differ.
    base_rates: bytes = b""
    basis: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[Warning] = field(default_factory=list)
    failure: MortlabError | None = None


class Once:
    """Does each piece of work once. Whoever asks again gets the same result or error, and the same warnings."""

    def __init__(self) -> None:
        self._done: dict[Hashable, tuple[Any, list[Warning], object]] = {}

    def __call__(self, inputs: object, work: Callable[[], T]) -> T:
        if (key := key_of(inputs)) not in self._done:
            with collected_warnings() as held:
                try:
                    result: Any = work()
                except MortlabError as error:
                    result = error
            # The inputs are kept, since some are known by their identity alone.
            self._done[key] = result, held, inputs
        result, held, _ = self._done[key]
        for warning in held:
            issue(warning)
        if isinstance(result, MortlabError):
            raise result.with_traceback(None)
        return result


def key_of(value: object) -> Hashable:
    """Equal for equal plain values. Anything else, such as a dataset or a function, equals only itself."""
    if value is None or isinstance(value, bool | np.bool_):
        return repr(value)
    if isinstance(value, str | bytes | int | float | np.number):
        return "plain", value
    if isinstance(value, dict):
        return frozenset((key_of(name), key_of(item)) for name, item in value.items())
    if isinstance(value, tuple | list):
        return tuple(map(key_of, value))
    return value if isinstance(value, frozenset) else id(value)


def plan_of(run: Run, once: Once) -> Planned:
    given = {name: value for name, value in run.arguments.items() if value is not None}
    basis = given.pop("basis", None)
    overrides = {name: given.pop(argument, None) for argument, name in OF_THE_BASIS.items()}
    with collected_warnings() as held:
        plan, data, surface = once(("plan", run.experience, given), partial(_planned, run.experience, given))
        if run.check:
            run.check([plan.experience])
    # An option of reading may yet be used for the data, so is no cell's concern.
    with diverted_warnings(lambda warning: warning if isinstance(warning, UnusedOption) else held.append(warning)):
        inputs, last = (basis, overrides, run.experience), int(labels_of(plan.experience, "year")[-1])
        asked = once(("basis", *inputs), partial(sample_basis_of, *inputs))
    return Planned(plan, once(("dated", asked, last), partial(asked.after, last)), held, data, surface)


def _planned(experience: xr.Dataset, given: Mapping[str, Any]) -> tuple[Plan, Hashable, Hashable]:
    options = {name: value for name, value in given.items() if name not in OF_THE_REQUEST}
    request = RefreshRequest(**{name: given[name] for name in given.keys() - options.keys()}, options=options)
    plan = planned(experience, request)
    used, settings = plan.experience, plan.settings
    settings.warn_of_unused()
    if given.get("correct_exposure") is False and settings.correct_exposure:
        warn_unused(f"{settings.recipe}'s recipe always corrects exposure", correct_exposure=True)

    years = labels_of(used, "year")
    weights = hashlib.sha256(used.variables["weight"].values.tobytes()).digest() if "weight" in used else None
    data = (id(experience), labels_of(used, "age").tobytes(), years.tobytes(), weights)
    method = settings.method if isinstance(settings.method, str) else request.method
    first = max(settings.first_year_to(int(years[-1])), int(years[0]))
    usual = defaults_of(model_of(settings.method).function)
    how = (method, first, settings.correct_exposure, settings.adjust_exposure, usual | dict(settings.options))
    return plan, data, (data, key_of(how))


def members_of(experience: xr.Dataset) -> list[dict[str, Any]]:
    return [selection for selection, _ in members(experience)]


def name_of_member(experience: xr.Dataset, selection: Mapping[str, Any], is_one_of_several: bool) -> dict[str, Any]:
    """A member's labels in a study, which may hold several datasets."""
    if not is_one_of_several:
        return dict(selection)
    others = {dim: value for dim, value in selection.items() if dim != "sex"}
    sex = selection.get("sex") or sex_of(experience) or ""
    return {"population": label(others) or population_of(experience), "sex": sex}


@dataclass(frozen=True, eq=False)
class _Member:
    """One sex of one cell, with all but its rates. `basis` is the reason, if it has no base table."""

    part: int
    spouse: int | None
    settings: Settings
    asked: SampleBasis
    basis: SampleBasis | InputError
    shocks: Shocks
    warnings: list[Warning]


def outcomes_of(
    cells: Sequence[Planned], once: Once, executor: parallel.Executor, progress: parallel.Progress
) -> tuple[list[list[Outcome]], int]:
    """For each cell, an outcome for each of its members; and the number of surfaces fitted."""
    # A task has one surface, with the other sex's if a spouse needs it, and every cell that rests on it.
    with_spouses = {cell.surface for cell in cells if cell.basis.takes_spouses_rates}
    tasks: dict[Hashable, tuple[dict[int, xr.Dataset], list[_Member], list[tuple[int, int]]]] = {}
    outcomes = []
    for k, cell in enumerate(cells):
        parts = once(("members", cell.data), lambda cell=cell: list(members(cell.plan.experience)))  # type: ignore[misc]
        outcomes.append([Outcome() for _ in parts])
        for m, (selection, part) in enumerate(parts):
            together = {**selection, "sex": None} if cell.surface in with_spouses else selection
            fitted, waiting, places = tasks.setdefault((cell.surface, *together.values()), ({}, [], []))
            try:
                waiting.append(_member(cell, parts, m, once))
            except MortlabError as error:
                outcomes[k][m].failure = error
            else:
                places.append((k, m))
            fitted[m] = part

    work = [partial(_from_one_surface, fitted, waiting) for fitted, waiting, _ in tasks.values()]
    for (_, _, places), results in zip(tasks.values(), parallel.run(work, executor, progress), strict=True):
        for n, (k, m) in enumerate(places):
            outcome = outcomes[k][m] = Outcome(failure=results) if isinstance(results, MortlabError) else results[n]
            outcome.warnings[:0] = cells[k].warnings
            outcome.notes = _notes(cells[k].plan, outcome)
    return outcomes, sum(len(fitted) for fitted, _, _ in tasks.values())


def _member(cell: Planned, parts: Sequence[tuple[dict[str, Any], xr.Dataset]], m: int, once: Once) -> _Member:
    plan, (selection, part) = cell.plan, parts[m]
    settings, allowance = plan.settings, plan.allowance
    weights = settings.options.get("weights")
    judge = partial(shocks_of, plan.experience, selection, weights, allowance)
    shocks = once(("shocks", cell.data, m, weights, allowance.weighted, allowance.has_overlay), judge)
    foundation = int(labels_of(part, "year")[-1]) - settings.split["step_back"]
    basis: SampleBasis | InputError
    with collected_warnings() as held:
        once(("thin", cell.data, m), partial(warn_if_thin, part))
        try:
            basis = once(
                ("table", cell.data, m, cell.basis, foundation), partial(basis_for, cell.basis, part, foundation)
            )
        except InputError as error:
            basis = error
    partner = {**selection, "sex": other_sex(selection.get("sex"))}
    spouses = [n for n, (other, _) in enumerate(parts) if other == partner and cell.basis.takes_spouses_rates]
    return _Member(m, spouses[0] if spouses else None, settings, cell.basis, basis, shocks, held)


def _from_one_surface(parts: Mapping[int, xr.Dataset], waiting: Sequence[_Member]) -> list[Outcome]:
    once = Once()

    def initial_rates(part: int, settings: Settings) -> xr.Dataset:
        fit = once(("fit", part), partial(settings.fit, parts[part]))
        return once(("split", part, dict(settings.split), settings.recipe), partial(settings.initial_rates, fit))

    outcomes = []
    for member in waiting:
        with collected_warnings() as held:
            try:
                outcome = _outcome(member, initial_rates)
            except MortlabError as error:
                outcome = Outcome(failure=error)
        outcomes.append(replace(outcome, warnings=[*held, *member.warnings]))
    return outcomes


def _outcome(member: _Member, initial_rates: Callable[[int, Settings], xr.Dataset]) -> Outcome:
    initial = initial_rates(member.part, member.settings)
    outcome = Outcome(dict(_rates(initial)), initial.attrs["foundation_year"], notes=notes_of(initial.attrs))
    member.shocks.warn()
    basis = member.basis
    try:
        if isinstance(basis, InputError):
            raise basis
        values = basis.own_values(as_couple(initial, _spouses_rates(member, initial_rates)))
    except InputError as error:
        do_without_values(error, member.asked, has_table=isinstance(basis, SampleBasis))
        return outcome
    table = basis.table()
    assert table is not None
    outcome.figures |= {name: (labels_of(values, "age"), values.variables[name].values) for name in VALUES}
    outcome.base_table = table_name(table)
    outcome.base_rates = table.variables["q"].values.tobytes()
    kind = "Period" if basis.request.period else "Cohort"
    outcome.basis = f"{kind} values are {described(basis, values.attrs['terms'])}."
    outcome.notes += [note for note in notes_on(table) if Note.parse(note).kind == "Warning"]
    return outcome


def _rates(initial: xr.Dataset) -> Iterator[tuple[str, tuple[np.ndarray, np.ndarray]]]:
    """The foundation year's, by age. They are as they were built, so need none of the checks of `rates_by_age`."""
    ages, variables = labels_of(initial, "age"), initial.variables
    yield "aggregate", (ages, variables["aggregate"].values[:, -1].copy())
    yield "age_period", (ages, variables["age_period"].values)
    yield "cohort", (initial.attrs["foundation_year"] - labels_of(initial, "birth_year"), variables["cohort"].values)


def _spouses_rates(member: _Member, initial_rates: Callable[[int, Settings], xr.Dataset]) -> xr.Dataset | None:
    """Their warnings, and any failure, are that sex's own."""
    if member.spouse is None:
        return None
    with collected_warnings():
        try:
            return initial_rates(member.spouse, member.settings)
        except MortlabError:
            return None


def _notes(plan: Plan, outcome: Outcome) -> list[str]:
    return list(dict.fromkeys([*plan.notes, *outcome.notes, *(f"{WARNING}{warning}" for warning in outcome.warnings)]))


def label_of_recipe(cell: Planned) -> list[str]:
    """The note that a recipe is a reconstruction, or mortlab's own."""
    return [] if cell.plan.settings.recipe == CMI_2009.name else cell.plan.notes[:1]
