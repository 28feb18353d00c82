"""The options that ask for forecast intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from .. import ledger, parsing
from .common import text

if TYPE_CHECKING:
    import xarray as xr

    from ....core.fitting.forecast_error import ForecastError

Error = Annotated[str | None, text("LEVEL,TREND", "The forecast error's constants, as 0.022,0.008.")]


def forecast_error(typed: str | None) -> "ForecastError | None":
    from ....core.fitting.forecast_error import ForecastError

    return None if typed is None else ForecastError(*parsing.numbers(typed, "--error", 2))


@dataclass(frozen=True)
class Bounds(ledger.OptionGroup):
    level: Annotated[str | None, text("SHARE", "Add the bounds of forecast intervals at this level, as 90%.")] = None
    error: Error = None
    last_data_year: Annotated[int | None, text("YEAR", "After which the error starts, if the projection has none.")] = (
        None
    )

    def around(self, measure: Callable[["xr.Dataset"], "xr.Dataset"], projection: "xr.Dataset") -> "xr.Dataset":
        """`measure(projection)`, with bounds if they are asked for."""
        ledger.explain("it is for the intervals of --level", "error", "last_data_year")
        if self.level is None:
            return measure(projection)
        from ...research.forecast_intervals import with_bounds

        level, error = parsing.share(self.level, "--level"), forecast_error(self.error)
        return with_bounds(measure, projection, level, error, self.last_data_year)
