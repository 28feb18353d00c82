"""The public face of a basis."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from ...core import parallel
from ...core.datasets.dimensions import members as members_in
from ...core.errors import InputError
from ...core.requests import a_file
from ...core.unused import warn_unused
from ...data.reading.sheets import Source
from ...data.writing.atomic import write_files
from ...valuation import samples
from ...valuation.assumptions import Assumptions
from ...valuation.values import values_on
from .basis_file import basis_text, read_basis
from .basis_request import BasisRequest, with_settings
from .basis_summary import basis_html
from .resolving import assumptions_of, members_of, one_job, projection_of, table_of
from .valuing import Level, measured, valued_members

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Basis(BasisRequest):
    """Everything that a value rests on: a date, the interest, a projection, base tables and a pension's terms.

    It is frozen, and names its files without reading them, so each valuation reads them afresh.

    Parameters
    ----------
    **settings
        The keys and sections of a basis's file. `projection` and `spouse_projection` are each a name, a file, a pymort
        id, a refresh's folder or a dataset, or a mapping with that as `name`. `base`, `spouse_base` and `deferred_base`
        are likewise, with `table`. `pension` and `reading` are mappings. Any flag of `mortlab value` that describes the
        basis may also stand alone, with underscores, as in `long_term="1.5%"` or `base_date="2013-01-01"`.

    Raises
    ------
    InputError
        If a key is unknown, or a value cannot be read.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> basis = pipelines.Basis(date="2023-01-01", projection="CMI_2022_M", long_term="1.5%", base="S1PMA")
    >>> round(float(basis.value(ages=65).annuity), 3)
    12.939
    """

    def __init__(self, **settings: Any) -> None:
        vars(self).update(vars(with_settings(BasisRequest(), settings)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a basis's file, and warn of any input that has changed since it was saved.

        Parameters
        ----------
        path : path
            A TOML file. The files that it names are relative to it.

        Returns
        -------
        Basis
            The basis.

        Raises
        ------
        InputError
            If the file cannot be read, or has an unknown key.
        """
        return read_basis(cls(), path)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the basis as a TOML file, with its format version and its inputs' checksums.

        Parameters
        ----------
        path : path
            Where to write it.
        force : bool, default False
            Replace a file that exists.

        Raises
        ------
        OutputError
            If the file exists or cannot be written, or the basis holds a dataset that is only in memory.
        """
        if Path(path).suffix.lower() != ".toml":
            raise InputError(f"{path}: a basis's file must end in .toml.")
        write_files({Path(path): basis_text(self, a_file(path, Path()).parent).encode()}, force)

    def replace(self, **settings: Any) -> Self:
        """The same basis with some settings changed.

        A mapping changes only its own keys of a section, and None takes a setting away. A flag's name acts as that flag
        does: `minimum="1%"` is for the spouse's projection too.

        Parameters
        ----------
        **settings
            As for `Basis`.

        Returns
        -------
        Basis
            The new basis.

        Raises
        ------
        InputError
            If a key is unknown, or a value cannot be read.
        """
        return with_settings(self, settings)

    def project(self, *, executor: parallel.Executor = None, progress: parallel.Progress = None) -> xr.Dataset:
        """The member's projection.

        Parameters
        ----------
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        xarray.Dataset
            `improvement` and `reduction_factor` (age, year).

        Raises
        ------
        InputError
            If the projection cannot be made.
        """
        with one_job(self, executor=executor, progress=progress) as inputs:
            return projection_of(self, inputs)

    def base_table(self) -> xr.Dataset:
        """The member's base table, with its percentage and age rating.

        Returns
        -------
        xarray.Dataset
            `q` (age).

        Raises
        ------
        InputError
            If the basis has none, or it cannot be read.
        """
        with one_job(self) as inputs:
            table = table_of(self, "base", inputs)
        if table is None:
            raise InputError("The basis has no base table.")
        return table

    def value(
        self,
        ages: int | Sequence[int] = 65,
        *,
        level: Level = None,
        years: int | Sequence[int] | None = None,
        curtate: bool = False,
        survival_to: int | None = None,
        executor: parallel.Executor = None,
        progress: parallel.Progress = None,
    ) -> xr.Dataset:
        """Annuities and expectations of life.

        Parameters
        ----------
        ages : int or sequence of int, default 65
            Exact ages on the basis's date.
        level : float or str, optional
            Add the bounds of forecast intervals at this level, such as 0.9 or "90%".
        years : int or sequence of int, optional
            Value on the date's day and month in each of these years.
        curtate : bool, default False
            Give curtate expectations, instead of complete ones.
        survival_to : int, optional
            Add the probability of reaching this age.
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        xarray.Dataset
            `annuity`, `expectation` and any `survival`, by `age`; with a level, the `_lower` and `_upper` of each.

        Raises
        ------
        InputError
            If the basis lacks a date or a base table, or cannot value an age.
        """
        measure = partial(values_on, ages=ages, years=years, curtate=curtate, survival_to=survival_to)
        return self._measured(measure, level, executor, progress)

    def model_points(
        self,
        points: Sequence[tuple[int, int]] | None = None,
        *,
        level: Level = None,
        executor: parallel.Executor = None,
        progress: parallel.Progress = None,
    ) -> xr.Dataset:
        """Values for some model points, on both the cohort and the period basis, as `valuation.model_points` has them.

        Parameters
        ----------
        points : sequence of (int, int), optional
            Each point's age and deferment. By default the Guide's six.
        level : float or str, optional
            Add the bounds of forecast intervals at this level.
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        xarray.Dataset
            `annuity` and `expectation` (basis, point).

        Raises
        ------
        InputError
            If the basis lacks a date or a base table, or cannot value a point.
        """
        warn_unused("model points are valued on both bases", period=self.period)
        return self._measured(partial(samples.points_on, points=points or samples.POINTS), level, executor, progress)

    def grid(
        self,
        ages: Sequence[int] | None = None,
        years: Sequence[int] | None = None,
        *,
        level: Level = None,
        executor: parallel.Executor = None,
        progress: parallel.Progress = None,
    ) -> xr.Dataset:
        """The Guide's grid of values, on both the cohort and the period basis, as `valuation.grid` has it.

        Parameters
        ----------
        ages : sequence of int, optional
            By default every fifth from 20 to 100.
        years : sequence of int, optional
            By default every fifth for thirty years from the basis's date.
        level : float or str, optional
            Add the bounds of forecast intervals at this level.
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        xarray.Dataset
            `annuity` and `expectation` (basis, age, year).

        Raises
        ------
        InputError
            If the basis lacks a date or a base table, or cannot value an age.
        """
        warn_unused("a grid is valued on both bases", period=self.period)
        return self._measured(
            partial(samples.grid_on, ages=ages or samples.AGES, years=years), level, executor, progress
        )

    def liabilities(
        self,
        members: Source,
        *,
        level: Level = None,
        member_columns: Mapping[str, str | int] | str | None = None,
        date_order: str | None = None,
        executor: parallel.Executor = None,
        progress: parallel.Progress = None,
    ) -> pd.DataFrame:
        """Value each member of a scheme.

        Parameters
        ----------
        members : path or pandas.DataFrame
            A table of members, or what `data.read_members` gave.
        level : float or str, optional
            Add the bounds of the total's forecast interval at this level.
        member_columns : dict or str, optional
            The table's columns, as for `data.read_members`.
        date_order : {"day", "month"}, optional
            What comes first in its dates, if they do not tell.
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        pandas.DataFrame
            As `valuation.liabilities` gives it. Its `attrs` have the `total`, and with a level `total_lower` and
            `total_upper`.

        Raises
        ------
        InputError
            If the table cannot be read, or a member cannot be valued.
        """
        with one_job(self, executor=executor, progress=progress) as inputs:
            table = members_of(self, members, member_columns, date_order)
            return valued_members(self, assumptions_of(self, inputs), table, level)

    def plot(self, *, executor: parallel.Executor = None, progress: parallel.Progress = None) -> "list[Axes]":
        """A heat map of the yearly improvements in the member's projection, for each sex that it has.

        Parameters
        ----------
        executor : int, str, dask Client or concurrent.futures.Executor, optional
            What runs any bootstrap, as for `pipelines.project`.
        progress : callable, optional
            Called with the tasks done, and the tasks in all.

        Returns
        -------
        list of matplotlib.axes.Axes
            The charts, which share one figure.

        Raises
        ------
        InputError
            If the projection cannot be made.
        """
        from ... import plots
        from ...core.charts.panels import panels

        parts = members_in(self.project(executor=executor, progress=progress))
        return panels(parts, lambda part, ax: plots.improvement_heatmap(part, ax=ax))

    def _repr_html_(self) -> str:
        return basis_html(self)

    def _measured(
        self,
        measure: Callable[[Assumptions], xr.Dataset],
        level: Level,
        executor: parallel.Executor,
        progress: parallel.Progress,
    ) -> xr.Dataset:
        with one_job(self, executor=executor, progress=progress) as inputs:
            return measured(self, assumptions_of(self, inputs), measure, level)
