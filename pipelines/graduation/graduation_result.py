"""The result of a graduation."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd
import xarray as xr

from ...core.errors import spans
from ...core.notebook import html_summary
from ...data.writing.atomic import write_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Graduation:
    """The result of `graduate`.

    Attributes
    ----------
    table : xarray.Dataset
        The base table: `q` (age) to 120, with `extended` true at the ages outside the data. `data.save` writes it.
    model : str
        The one that was fitted or chosen, such as "GM(1,3)", "ps" or "94.2% S1PMA".
    parameters : dict
        A law's `a0`, ... and `b0`, ...; a smoother's `penalty`; or the `percentage` of a standard table, as a
        fraction, with the `lower` and `upper` bounds of its 95% interval.
    deviance : float
        The Poisson deviance, with no allowance for overdispersion.
    dispersion : float
        The variance of deaths over their mean, as the tests and the intervals take it.
    rates : xarray.Dataset
        By age: `deaths`, central `exposure`, and the `crude` and `graduated` forces of mortality, each with its 95%
        bounds `_lower` and `_upper`; and that of any `standard` table.
    deviations : pandas.DataFrame
        By group of ages, from `first` to `last`: `actual` and `expected` deaths, and the standardised `deviation`.
    tests : pandas.DataFrame
        A row for each `test`, with its `statistic`, what that `measures`, and `p`. A small `p` rejects the graduation.
    candidates : pandas.DataFrame
        A row for each `model` tried: `deviance`, `parameters`, `BIC`, the period expectation of life `e65` (or at the
        first age, if that is older), whether it was `chosen`, and any `flag` against it.
    notes : tuple of str
        Why the model was chosen, what was assumed, and any warnings.
    """

    table: xr.Dataset
    model: str
    parameters: Mapping[str, float]
    deviance: float
    dispersion: float
    rates: xr.Dataset
    deviations: pd.DataFrame
    tests: pd.DataFrame
    candidates: pd.DataFrame
    notes: tuple[str, ...]

    _FORMATS: ClassVar[dict[str, str]] = {
        "deviance": ",.2f",
        "parameters": ".1f",
        "BIC": ",.2f",
        "statistic": ".2f",
        "*": ".3f",
    }

    def report(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the tests and the charts as one HTML file that needs no network.

        Parameters
        ----------
        path : path
            The file to write.
        force : bool, default False
            Replace a file that exists.

        Raises
        ------
        OutputError
            If the file exists, or cannot be written.
        """
        from ..report.graduation_report import graduation_report

        write_files({Path(path): graduation_report(self)}, force)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the crude and graduated rates, with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The chart.

        Raises
        ------
        KeyError
            If a variable has been taken out of `rates`.
        """
        from ...plots.graduated import crude_and_graduated

        return crude_and_graduated(self.rates, ax=ax)

    def _facts(self) -> dict[str, str]:
        fitted = self.parameters
        if "percentage" in fitted:
            found = {
                "percentage": "{percentage:.1%}, with a 95% interval of {lower:.1%} to {upper:.1%}".format(**fitted)
            }
        else:
            found = {"parameters": ", ".join(f"{name} = {value:.6g}" for name, value in fitted.items())}
        if "standard" in self.rates:
            standard = self.rates["standard"]
            ratio = float(self.rates["deaths"].sum() / (self.rates["exposure"] * standard).sum())
            found["actual / expected"] = f"{ratio:.1%} on {standard.attrs['name']}"
        return {
            "data": f"{float(self.rates['deaths'].sum()):,.0f} deaths at ages {spans(self.rates['age'].values)}",
            "date of the table": str(self.table.attrs["date"]),
            **found,
            "deviance": f"{self.deviance:,.2f}",
            "dispersion": f"{self.dispersion:.2f}",
        }

    def _candidates(self) -> pd.DataFrame:
        return self.candidates.assign(chosen=self.candidates["chosen"].map({True: "yes", False: ""}))

    def __repr__(self) -> str:
        return f"<Graduation: {self.table.attrs['name']}; deviance {self.deviance:.2f}>"

    def _repr_html_(self) -> str:
        tables = {"Models": self._candidates(), "Tests": self.tests}
        return html_summary(self.table.attrs["name"], self._facts(), tables, self.notes, self._FORMATS)
