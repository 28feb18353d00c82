"""The result of a study: its dataset, its table, and the ranking of its settings."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core import limits
from ...core.datasets import SEXES, noted, population_of, provenance, sex_of
from ...core.errors import InputError, LimitError, MortlabWarning, one_of, spans, warn
from ...core.notebook import html_summary
from .study_cells import RATES, VALUES, Outcome
from .study_settings import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEXTS = ("status", "failure", "notes", "base_table", "valued_on")
RESERVED = ("age", "cell", "foundation_year", *RATES, *VALUES, *_TEXTS)
_TABLE_AGES = range(20, 101, 5)
_RANKED_AGE = 65


@dataclass(frozen=True, eq=False)
class Row:
    """One cell, for one sex of one population. `place` is its index on each axis."""

    member: dict[str, Any]
    place: tuple[int, ...]
    date: dt.date | None
    outcome: Outcome


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `study`.

    Attributes
    ----------
    fits : int
        How many surfaces were fitted.
    notes : tuple of str
        The notes that hold for every cell, and each warning with the cells that it is about.
    """

    _axes: tuple[Axis, ...]
    _rows: tuple[Row, ...]
    _baseline: tuple[int, ...] | None
    fits: int
    notes: tuple[str, ...]
    _experience: tuple[xr.Dataset, ...]

    @property
    def settings(self) -> dict[str, list[Any]]:
        """Each setting that was varied, with the labels of its values."""
        return {axis.name: axis.coordinate().tolist() for axis in self._axes}

    @property
    def baseline(self) -> dict[str, Any] | None:
        """If the settings were varied one at a time, the labels of the cell in which none is."""
        if self._baseline is None:
            return None
        return {name: labels[k] for (name, labels), k in zip(self.settings.items(), self._baseline, strict=True)}

    @cached_property
    def cells(self) -> xr.Dataset:
        """The variables of `dataset` along one dimension, `cell`, with a coordinate for each setting."""
        rows, outcomes = self._rows, [row.outcome for row in self._rows]
        ages = np.unique(np.concatenate([o.figures["aggregate"][0] for o in outcomes if not o.failure]))
        figures = {name: np.full((len(rows), ages.size), np.nan) for name in (*RATES, *VALUES)}
        for k, outcome in enumerate(outcomes):
            for name, (at, values) in outcome.figures.items():
                figures[name][k, at - ages[0]] = values
        texts = {
            "status": ["failed" if outcome.failure else "done" for outcome in outcomes],
            "failure": [str(outcome.failure or "") for outcome in outcomes],
            "notes": ["\n".join(outcome.notes) for outcome in outcomes],
            "base_table": [outcome.base_table for outcome in outcomes],
            "valued_on": [str(row.date) if row.outcome.base_table else "" for row in rows],
        }
        variables: dict[str, Any] = {name: (("cell", "age"), values) for name, values in figures.items()}
        variables["foundation_year"] = ("cell", [outcome.foundation_year or math.nan for outcome in outcomes])
        variables |= {name: ("cell", np.array(values, dtype=object)) for name, values in texts.items()}
        coords: dict[str, Any] = {dim: ("cell", [row.member[dim] for row in rows]) for dim in self._member_dims}
        for a, axis in enumerate(self._axes):
            coords[axis.name] = ("cell", axis.coordinate()[[row.place[a] for row in rows]])
        if "sex" not in coords and (sex := sex_of(self._experience[0])) in SEXES:
            coords["sex"] = sex
        return xr.Dataset(variables, {**coords, "age": ages}, self._attrs())

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The results, with a dimension for each setting, after any for population and sex.

        `aggregate`, `age_period` and `cohort` are the initial rates in the `foundation_year`, by `age`. `annuity` and
        `expectation` are at every fifth age, on the `base_table` and the date `valued_on`. `status` is "done",
        "failed" or "not run", `failure` is the reason, and `notes` has the cell's own notes and warnings.
        """
        cells = self.cells
        labels = {dim: list(dict.fromkeys(row.member[dim] for row in self._rows)) for dim in self._member_dims}
        places = [(*(found.index(row.member[dim]) for dim, found in labels.items()), *row.place) for row in self._rows]
        labels |= self.settings
        shape = tuple(map(len, labels.values()))
        if math.prod(shape) * cells.sizes["age"] > limits.FILE_CELLS:
            raise LimitError(
                f"A dimension for each setting would make {math.prod(shape):,} cells, which is too many to hold. "
                "The study's `cells` and its table have just those that were run."
            )
        variables = {}
        for name, variable in cells.data_vars.items():
            is_text = name in _TEXTS
            blank = "not run" if name == "status" else "" if is_text else np.nan
            values = np.full((*shape, *variable.shape[1:]), blank, dtype=object if is_text else float)
            values[tuple(np.transpose(places))] = variable.values
            variables[name] = ((*labels, *variable.dims[1:]), values)
        return xr.Dataset(variables, {**labels, **cells.drop_dims("cell").coords}, cells.attrs)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each cell that failed, with its `failure`."""
        failed = self.cells.failure.values != ""
        return self._labels()[failed].assign(failure=self.cells.failure.values[failed]).reset_index(drop=True)

    @property
    def table(self) -> pd.DataFrame:
        """The cells that were done, at every fifth age to 100.

        Its columns are any `population`, `sex`, each setting, `age`, `aggregate`, `annuity` and `expectation`.
        """
        cells = self.cells.sel(age=self.cells.age.isin(_TABLE_AGES))
        cell, age = np.nonzero(cells.aggregate.notnull().values)
        figures = {name: cells[name].values[cell, age] for name in ("aggregate", *VALUES)}
        return self._labels().iloc[cell].assign(age=cells.age.values[age], **figures).reset_index(drop=True)

    def ranking(self, age: int | None = None, measure: str = "expectation") -> pd.DataFrame:
        """The settings in order of their effect, for each sex or population.

        A setting's effect is the range of the measure across its values, with the other settings held still. On a
        grid, that is averaged over the other settings' combinations.

        Parameters
        ----------
        age : int, optional
            By default 65, or the nearest age at which every cell has the measure.
        measure : {"expectation", "annuity", "aggregate", "age_period", "cohort"}, default "expectation"
            What the effect is on.

        Returns
        -------
        pandas.DataFrame
            `setting`; its `effect`, which is `high` less `low`; and the choices that give those, `lowest` and
            `highest`. They are blank if under two cells can be compared. Its `attrs` have the `age` and `measure`.

        Raises
        ------
        InputError
            If no cell has the measure at this age.
        """
        figures = self.cells[one_of("measure", measure, (*VALUES, *RATES))]
        held = figures.age.values[figures.notnull().any("cell").values]
        if not held.size:
            raise InputError(f'No cell has an {measure}. The notes say why. Rank by measure="aggregate" instead.')
        has_any = figures.notnull().any("age")
        shared = figures.age.values[(figures.notnull() | ~has_any).all("cell").values]
        usual = shared if shared.size else held
        age = int(usual[np.abs(usual - _RANKED_AGE).argmin()]) if age is None else age
        if age not in held:
            raise InputError(f"No cell has an {measure} at age {age}. The ages are {spans(held, most=20)}.")
        if lacking := int((has_any & figures.sel(age=age).isnull()).sum()):
            warn(f"The ranking leaves out {_counted(lacking, 'cell')} with no {measure} at {age}.", MortlabWarning)
        values, places = figures.sel(age=age).values, np.array([row.place for row in self._rows])
        members = self._labels().drop(columns=list(self.settings))
        rows = []
        for member, at in members.groupby(list(members), sort=False):
            known = at.index[~np.isnan(values[at.index])]
            effects = [_effect(axis, a, places[known], values[known]) for a, axis in enumerate(self._axes)]
            effects.sort(key=lambda effect: -np.nan_to_num(effect["effect"], nan=-1))
            rows += [dict(zip(members, member, strict=True)) | effect for effect in effects]
        ranking = pd.DataFrame(rows)
        ranking.attrs = {"age": age, "measure": measure}
        return ranking

    def plot(self, **member: Any) -> "list[Axes]":
        """Draw the ranking of the settings, and beside it the band of initial rates, for each sex or population.

        Parameters
        ----------
        **member
            Only this one, as in `sex="male"`.

        Returns
        -------
        list of matplotlib.axes.Axes
            The charts, two for each.

        Raises
        ------
        InputError
            If the study has no such member.
        """
        from ... import plots
        from ...core.charts.panels import panels

        charts = [
            partial(draw, shown, basis=name)
            for name, ranking, cells in self._parts(member)
            for draw, shown in ((plots.study_effects, ranking), (plots.study_band, cells))
        ]
        return panels((({}, chart) for chart in charts), lambda chart, ax: chart(ax=ax))

    def _parts(self, wanted: Mapping[str, Any]) -> list[tuple[str, pd.DataFrame, xr.Dataset]]:
        """The name, the ranking and the cells of each member that has some result."""
        ranking, parts = self._usual_ranking(), []
        members = self._labels().drop(columns=list(self.settings))
        is_baseline = np.array([row.place == self._baseline for row in self._rows])
        for labels, at in members.groupby(list(members), sort=False):
            member, cells = dict(zip(members, labels, strict=True)), self.cells.isel(cell=at.index)
            if wanted.items() <= member.items() and (cells.status == "done").any():
                own = ranking[(ranking[list(member)] == pd.Series(member)).all(axis=1)]
                named = [*([] if "population" in member else [cells.attrs.get("population")]), *labels]
                cells = cells.assign_coords(is_baseline=("cell", is_baseline[at.index]))
                parts.append((", ".join(str(part) for part in named if part), own, cells))
        if not parts:
            raise InputError(f"The study has no results for {', '.join(f'{k}={v!r}' for k, v in wanted.items())}.")
        return parts

    def _usual_ranking(self) -> pd.DataFrame:
        return self.ranking(measure="expectation" if self.cells.expectation.notnull().any() else "aggregate")

    def _scope(self) -> str:
        """What was run, in a sentence."""
        cells, failed = len({row.place for row in self._rows}), len(self.failures)
        how = "" if len(self._axes) == 1 else " one at a time" if self._baseline else " in every combination"
        names = " and ".join(dict.fromkeys(map(population_of, self._experience)))
        members = len(self._rows) // cells
        each = f" for each of {members} sexes or populations" * (members > 1)
        lost = f" In all, {failed} failed." * bool(failed)
        varied = f"{_counted(len(self._axes), 'setting')} varied{how}"
        return f"{names}: {varied}. {_counted(cells, 'cell')}{each}, from {_counted(self.fits, 'fit')}.{lost}"

    def _bases(self) -> list[str]:
        """The basis of each member's values, in words: the baseline's, or else that of its first cell."""
        found: dict[str, list[str]] = {}
        for row in (row for row in self._rows if row.outcome.basis):
            found.setdefault(", ".join(filter(None, map(str, row.member.values()))), []).append(row.outcome.basis)
        first = {name: bases[0] for name, bases in found.items()}
        is_one = all(len(set(bases)) == 1 for bases in found.values())
        has_baseline = all(row.outcome.basis for row in self._rows if row.place == self._baseline)
        where = "" if is_one else "at the baseline" if self._baseline and has_baseline else "in the first cell"
        if len(set(first.values())) == 1:
            first = {"": next(iter(first.values()))}
        openings = {name: " ".join(filter(None, (name, where))) for name in first}
        return [f"{o[:1].upper()}{o[1:]}: {first[name]}" if o else first[name] for name, o in openings.items()]

    @property
    def _member_dims(self) -> list[str]:
        return sorted(self._rows[0].member, key=lambda dim: dim == "sex")

    def _labels(self) -> pd.DataFrame:
        """A row a cell, with a column `sex` in any case."""
        cells = self.cells
        names = dict.fromkeys([*self._member_dims, "sex", *self.settings])
        blank = xr.DataArray("")
        return pd.DataFrame(
            {name: np.broadcast_to(cells.coords.get(name, blank), cells.sizes["cell"]) for name in names}
        )

    def _attrs(self) -> dict[str, Any]:
        attrs = provenance(self._experience[0].attrs) if len(self._experience) == 1 else {}
        attrs |= {"basis": " ".join(self._bases())}
        if baseline := self.baseline:
            attrs["baseline"] = ", ".join(f"{name}={label}" for name, label in baseline.items())
        return noted(attrs | {"notes": ""}, self.notes)

    def __repr__(self) -> str:
        cells, (*others, last) = len({row.place for row in self._rows}), self.settings
        by = f"{', '.join(others)} and {last}" if others else last
        return f"<study: {_counted(cells, 'cell')} from {_counted(self.fits, 'fit')}, by {by}>"

    def _repr_html_(self) -> str:
        ranking = self._usual_ranking()
        facts = {axis.name: "; ".join(axis.labels) for axis in self._axes} | {
            "basis": " ".join(self._bases()) or "none"
        }
        tables = {caption_of(ranking): ranking, "Cells that failed": self.failures}
        return html_summary(f"Study of {self._scope()}", facts, tables, self.notes, formats_of(ranking))


def _effect(axis: Axis, a: int, places: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    """Cells that differ in this setting alone make a line. Only the fullest lines count, so that all compare alike."""
    lines: dict[bytes, dict[int, float]] = {}
    for others, k, value in zip(np.delete(places, a, axis=1), places[:, a], values, strict=True):
        lines.setdefault(others.tobytes(), {})[k] = value
    most = max(map(len, lines.values()), default=0)
    if most < 2:
        return {"setting": axis.name, "effect": np.nan, "low": np.nan, "lowest": "", "high": np.nan, "highest": ""}
    full = pd.DataFrame([line for line in lines.values() if len(line) == most])
    low, high = full.min(axis=1).mean(), full.max(axis=1).mean()
    by_choice = full.sub(full.mean(axis=1), axis=0).mean()
    lowest, highest = (axis.labels[int(k)] if high > low else "" for k in (by_choice.idxmin(), by_choice.idxmax()))
    return {"setting": axis.name, "effect": high - low, "low": low, "lowest": lowest, "high": high, "highest": highest}


def caption_of(ranking: pd.DataFrame) -> str:
    age, measure = ranking.attrs["age"], ranking.attrs["measure"]
    what = f"e{age}, in years" if measure == "expectation" else f"the {measure} rate at {age}"
    return f"The effect of each choice on {what}, largest first"


def formats_of(ranking: pd.DataFrame) -> dict[str, str]:
    return dict.fromkeys(("effect", "low", "high"), ".3f" if ranking.attrs["measure"] in VALUES else ".2%")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
