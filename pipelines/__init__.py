"""Whole jobs: the annual refresh, the CMI library by name, backtests, sensitivities and diagnostics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .annual.assembly import Assembly, assemble
    from .annual.refreshing import Refresh, refresh
    from .library.names import project
    from .library.reproduction import reproduce
    from .models import fit
    from .research.backtesting import Backtest, backtest
    from .research.calibration import calibrate
    from .research.diagnostics import actual_over_expected, compare_improvements, crude_improvements, residuals_by
    from .research.forecast_intervals import FORECAST_ERRORS, ForecastError, forecast_paths, value_intervals
    from .research.intervals import improvement_intervals, initial_rate_intervals, value_percentiles
    from .research.sensitivities import sensitivity

__all__ = [
    "FORECAST_ERRORS",
    "Assembly",
    "Backtest",
    "ForecastError",
    "Refresh",
    "actual_over_expected",
    "assemble",
    "backtest",
    "calibrate",
    "compare_improvements",
    "crude_improvements",
    "fit",
    "forecast_paths",
    "improvement_intervals",
    "initial_rate_intervals",
    "project",
    "refresh",
    "reproduce",
    "residuals_by",
    "sensitivity",
    "value_intervals",
    "value_percentiles",
]

_MODULES = (
    *("models", "library.names", "research.intervals", "research.diagnostics"),
    *("annual.refreshing", "library.reproduction", "research.backtesting", "research.sensitivities"),
    *("annual.assembly", "research.forecast_intervals", "research.calibration"),
)


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `mortlab --help` loads no numerical library.
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f".{module}", __name__), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
