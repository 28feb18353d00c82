"""A study: the refresh under each of several choices of method."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import xarray as xr

from ...core import limits, parallel
from ...core.datasets import Note, require
from ...core.datasets.dimensions import label
from ...core.datasets.notes import WARNING
from ...core.errors import (
    ConvergenceError,
    InputError,
    LimitError,
    MortlabError,
    MortlabWarning,
    collected_warnings,
    issue,
)
from ...core.many_fits import issue_by_fit
from ...core.unused import UnusedOption, warn_unused
from ...core.wording import Option, either
from .study_cells import Once, Outcome, Planned, Run, label_of_recipe, members_of, name_of_member, outcomes_of, plan_of
from .study_result import RESERVED, Row, Study
from .study_settings import DEFAULT, Axis, argument_of, authors_choices, check_names, in_force, label_of, with_values

# A cell's place on each axis. None leaves that setting as it is.
Place: TypeAlias = tuple[int | None, ...]
# Each population's plan, or the reason why it has none.
Plans: TypeAlias = list[Planned | MortlabError]
# The refresh of the population at this index, with these values of the settings that are varied.
Runs: TypeAlias = Callable[[int, Mapping[str, Any]], Run]


def study(
    experience: xr.Dataset | Sequence[xr.Dataset],
    vary: Mapping[str, Any] | None = None,
    *,
    one_at_a_time: bool = False,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    **settings: Any,
) -> Study:
    """Run the refresh under each choice of some of its settings, to see how much of its result is the method.

    Each cell has the initial rates and the values that `refresh` gives with those settings. A surface that several
    cells share is fitted once.

    Parameters
    ----------
    experience : xarray.Dataset or sequence of them
        One or more populations, with any extra dimensions.
    vary : dict, optional
        For each setting, a list of its values, or a dict of them by label. A setting is any argument of `refresh` or
        option of the model, or `cohort_zero_to_age` or `cohort_zero_oldest`. A value of None leaves it to the recipe.
        By default, the choices that the recipe's authors had to make are varied one at a time.
    one_at_a_time : bool, default False
        Vary each setting with the others left as they are, instead of running every combination.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the fits. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    **settings
        Settings that every cell shares, such as `recipe`, `method`, `basis`, `long_term_rate`, `interest` and `date`.

    Returns
    -------
    Study
        Its `dataset` has a dimension for each setting. A cell that fails is recorded there, with a warning.

    Raises
    ------
    InputError
        If a setting is unknown, or no cell can be run.
    ConvergenceError
        If no cell's fit converges.

    Examples
    --------
    >>> from mortlab import data, pipelines
    >>> men = data.denmark().sel(sex="male", age=slice(50, 89))
    >>> result = pipelines.study(men, vary={"step_back": [1, 2, 3], "method": ["psac", "psap"]})
    >>> result
    <study: 6 cells from 2 fits, by step_back and method>
    >>> result.dataset.expectation.dims
    ('step_back', 'method', 'age')
    """
    datasets = (
        [experience] if isinstance(experience, xr.Dataset) or not isinstance(experience, Sequence) else experience
    )
    datasets = [require(dataset, "experience") for dataset in datasets]
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must give each setting's values, as in {{'step_back': [1, 2]}}; got {vary!r}.")
    check_names([*settings, *(vary or ())], [settings.get("method")])
    for names in (settings, vary or {}):
        for name in (name for name in names if name != argument_of(name) and argument_of(name) in names):
            raise InputError(f"{name} and {argument_of(name)} are one setting. Give only one.")
    once = Once()
    shared = [with_values(Run(dataset, {}), settings, once) for dataset in datasets]
    by_argument = {argument_of(name): value for name, value in settings.items()}
    fixed = {name: by_argument.get(argument_of(name)) for name in vary or ()}

    def runs(k: int, values: Mapping[str, Any]) -> Run:
        return with_values(shared[k], values, once)

    return study_of(datasets, runs, vary or {}, fixed, one_at_a_time, executor, progress)


def study_of(
    datasets: Sequence[xr.Dataset],
    runs: Runs,
    vary: Mapping[str, Any],
    fixed: Mapping[str, Any],
    one_at_a_time: bool,
    executor: parallel.Executor,
    progress: parallel.Progress,
) -> Study:
    """`fixed` holds any value that a setting has where it is not varied."""
    once, selections = Once(), [members_of(dataset) for dataset in datasets]
    members = _members(datasets, selections)
    if not vary:
        warn_unused(f"with no {Option('vary')}, the choices are always varied so", one_at_a_time=one_at_a_time)
        usual = [runs(k, {}) for k in range(len(datasets))]
        given = {name for name, value in usual[0].arguments.items() if value is not None}
        given |= set(usual[0].arguments.get("split") or ())
        vary = authors_choices([_plan(lambda run=run: run, once) for run in usual], given)  # type: ignore[misc]
        if not vary:
            raise InputError(f"Every usual choice is fixed, so say what to vary with {Option('vary')}.")
        one_at_a_time, runs = True, lambda k, values: with_values(usual[k], values, once)

    axes = [Axis.of(name, values) for name, values in vary.items()]
    for axis in axes:
        if axis.name in {*members[0][0], *RESERVED}:
            raise InputError(f"{axis.name} cannot be varied here: the result has another dimension of that name.")
        if fixed.get(axis.name) is not None and not one_at_a_time:
            warn_unused("it is varied", Option(axis.name))

    def plans_at(place: Place) -> Plans:
        values = {axis.name: axis.values[k] for axis, k in zip(axes, place, strict=True) if k is not None}
        return [_plan(lambda k=k: runs(k, values), once) for k in range(len(datasets))]  # type: ignore[misc]

    cells = {place: plans_at(place) for place in _places(axes, one_at_a_time)}
    baseline = None
    if one_at_a_time:
        axes, cells, baseline = _with_baseline(axes, cells, fixed)

    planned = [plan for plans in cells.values() for plan in plans if isinstance(plan, Planned)]
    outcomes, fits = outcomes_of(planned, once, executor, progress)
    found, rows = iter(outcomes), []
    for place, plans in cells.items():
        at = tuple(k or 0 for k in place)
        for plan, labels in zip(plans, members, strict=True):
            made = next(found) if isinstance(plan, Planned) else [Outcome(failure=plan) for _ in labels]
            date = plan.basis.date if isinstance(plan, Planned) else None
            rows += [Row(member, at, date, outcome) for member, outcome in zip(labels, made, strict=True)]

    names = [_name(row, axes, baseline) for row in rows]
    if (first := rows[0].outcome.failure) and all(row.outcome.failure for row in rows):
        kind = ConvergenceError if isinstance(first, ConvergenceError) else InputError
        raise kind(f"No cell could be run. {names[0]}: {first}")
    notes = [note for plan in planned for note in label_of_recipe(plan)]
    notes += [*_shared_notes(rows), *_moving_basis(rows, axes), *_warn(rows, names)]
    return Study(tuple(axes), tuple(rows), baseline, fits, tuple(dict.fromkeys(notes)), tuple(datasets))


def _members(datasets: Sequence[xr.Dataset], selections: Sequence[list[dict[str, Any]]]) -> list[list[dict[str, Any]]]:
    members = [
        [name_of_member(dataset, selection, len(datasets) > 1) for selection in own]
        for dataset, own in zip(datasets, selections, strict=True)
    ]
    names = [label(member) for own in members for member in own]
    if not names:
        raise InputError("A study needs at least one population.")
    for repeated in (name for k, name in enumerate(names) if name in names[:k]):
        raise InputError(f"Two of the datasets are of {repeated}. Name them apart with {Option('population')}.")
    return members


def _plan(run: Callable[[], Run], once: Once) -> Planned | MortlabError:
    try:
        return plan_of(run(), once)
    except MortlabError as error:
        return error


def _places(axes: Sequence[Axis], one_at_a_time: bool) -> list[Place]:
    if one_at_a_time:
        left: Place = (None,) * len(axes)
        return [left, *((*left[:a], k, *left[a + 1 :]) for a, axis in enumerate(axes) for k in range(len(axis.values)))]
    if (count := math.prod(len(axis.values) for axis in axes)) > limits.STUDY_CELLS:
        raise LimitError(
            f"The study would have {count:,} cells, and the limit is {limits.STUDY_CELLS:,}. Vary fewer settings, or "
            f"give {Option('one_at_a_time')}."
        )
    return list(itertools.product(*(range(len(axis.values)) for axis in axes)))


def _with_baseline(
    axes: Sequence[Axis], cells: dict[Place, Plans], fixed: Mapping[str, Any]
) -> tuple[list[Axis], dict[Place, Plans], tuple[int, ...]]:
    """Give each setting that is left alone a place on its axis: that of an equal value, or else a new one."""
    labelled, baseline, repeats, orders = [], [], [], []
    for a, axis in enumerate(axes):
        left = [plans for place, plans in cells.items() if place[a] is None]
        usual = _value_in(axis.name, [plan for plans in left for plan in plans])
        own = label_of(axis.name, usual if usual is not None else _labellable(fixed.get(axis.name)))
        listed = {place[a] or 0: place for place in cells if place[a] is not None}
        same = [
            k
            for k, place in listed.items()
            if (axis.values[k] is None and fixed.get(axis.name) is None)
            or (usual is None and own != DEFAULT and axis.labels[k] == own)
            or (usual is not None and _is_as_left(axis.name, cells[place], left[0], usual))
        ]
        order = list(range(len(axis.values)))
        if same:
            repeats.append(listed[same[0]])
        else:
            own = own if own not in axis.labels else "as given"
            axis = replace(axis, values=(*axis.values, usual), labels=(*axis.labels, own))
            is_numeric = axis.coordinate().dtype.kind != "U"
            order = axis.coordinate().argsort().tolist() if is_numeric else [len(order), *order]
        labelled.append(Axis(axis.name, tuple(axis.values[k] for k in order), tuple(axis.labels[k] for k in order)))
        baseline.append(order.index(same[0] if same else len(order) - 1))
        orders.append(order)

    def placed(place: Place) -> Place:
        return tuple(at if k is None else order.index(k) for k, order, at in zip(place, orders, baseline, strict=True))

    return labelled, {placed(place): plans for place, plans in cells.items() if place not in repeats}, tuple(baseline)


def _labellable(value: Any) -> Any:
    try:
        label_of("", value)
    except InputError:
        return "as given"
    return value


def _value_in(name: str, plans: Plans) -> Any:
    """The value that a setting has in all of these, if there is one."""
    values = {in_force(name, plan) for plan in plans if isinstance(plan, Planned)}
    return values.pop() if len(values) == 1 else None


def _is_as_left(name: str, listed: Plans, left: Plans, usual: Any) -> bool:
    """A value that has no effect also leaves the setting as it was, but keeps a cell in which to say so."""

    def said(plans: Plans) -> list[Any]:
        return [list(map(str, plan.warnings)) if isinstance(plan, Planned) else str(plan) for plan in plans]

    def models(plans: Plans) -> list[Any]:
        return [plan.plan.settings.method for plan in plans if isinstance(plan, Planned)]

    return _value_in(name, listed) == usual and said(listed) == said(left) and models(listed) == models(left)


def _name(row: Row, axes: Sequence[Axis], baseline: tuple[int, ...] | None) -> str:
    moved = [
        (axis, k) for a, (axis, k) in enumerate(zip(axes, row.place, strict=True)) if not baseline or k != baseline[a]
    ]
    choices = [f"{axis.name}={axis.labels[k]}" for axis, k in moved] or ["baseline"]
    return ", ".join([*filter(None, map(str, row.member.values())), *choices])


def _shared_notes(rows: Sequence[Row]) -> list[str]:
    """The notes that every cell of some member has. Those that were issued as warnings come by another way."""
    by_member: dict[str, list[Outcome]] = {}
    for row in (row for row in rows if not row.outcome.failure):
        by_member.setdefault(label(row.member), []).append(row.outcome)
    issued = {f"{WARNING}{warning}" for row in rows for warning in row.outcome.warnings}
    kept = {}
    for name, outcomes in by_member.items():
        common = set.intersection(*(set(outcome.notes) for outcome in outcomes))
        every = dict.fromkeys(note for outcome in outcomes for note in outcome.notes if note not in issued)
        kept[name] = [note for note in every if note in common or Note.parse(note).kind == "Warning"]
    universal = set.intersection(*map(set, kept.values()))
    return [note if note in universal else f"{name}: {note}" for name, notes in kept.items() for note in notes]


def _moving_basis(rows: Sequence[Row], axes: Sequence[Axis]) -> list[str]:
    """A refresh's default date and base table follow its data, so a difference in value is not all from the rates."""
    varied = {axis.name for axis in axes}
    valued = [row for row in rows if row.outcome.base_table]
    members = len({label(row.member) for row in valued})
    parts = (
        ("date", "calculation date", {(label(row.member), row.date) for row in valued}),
        ("base", "base table", {(label(row.member), row.outcome.base_rates) for row in valued}),
    )
    return [
        f"The default {what} follows the data that is fitted, so differs between cells, and that is part of each "
        f"effect on the values. To hold it still, give {either(str(Option(name)), name + '=')}."
        for name, what, found in parts
        if len(found) > members and not any(other.startswith((name, "basis")) for other in varied)
    ]


def _warn(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """Issue each warning once, with the cells that it is about unless it is about them all. Return them as notes."""
    done = [(name, row.outcome.warnings) for name, row in zip(names, rows, strict=True) if not row.outcome.failure]
    everywhere = set.intersection(*({str(warning) for warning in warnings} for _, warnings in done))

    def of_its_cell(warning: Warning) -> Warning:
        is_partly_used = isinstance(warning, UnusedOption) and str(warning) not in everywhere
        return MortlabWarning(str(warning)) if is_partly_used else warning

    failures = [
        (name, [MortlabWarning(f"The cell failed: {row.outcome.failure}")] if row.outcome.failure else [])
        for name, row in zip(names, rows, strict=True)
    ]
    with collected_warnings() as held:
        issue_by_fit([(name, list(map(of_its_cell, warnings))) for name, warnings in done], "cells")
        issue_by_fit(failures, "cells")
    for warning in held:
        issue(warning)
    # An option that no cell uses is said once by the front, and changes no figure.
    return [f"{WARNING}{warning}" for warning in held if not isinstance(warning, UnusedOption)]
