"""Whole jobs: the annual refresh, the CMI library by name, backtests, sensitivities and diagnostics."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .annual.assembly import Assembly, assemble
    from .annual.recipes import RECIPES
    from .annual.refreshing import Refresh, refresh
    from .basis.basis import Basis
    from .basis.comparison import Comparison, compare
    from .graduation.graduating import graduate
    from .graduation.graduation_result import Graduation
    from .library.whole_library import library_workbook
    from .models import MODELS, fit
    from .names.by_name import project
    from .names.families import projection_names
    from .research.backtesting import Backtest, backtest
    from .research.calibration import calibrate
    from .research.diagnostics import actual_over_expected, compare_improvements, crude_improvements, residuals_by
    from .research.differences import difference
    from .research.forecast_intervals import FORECAST_ERRORS, ForecastError, forecast_paths, value_intervals
    from .research.intervals import improvement_intervals, initial_rate_intervals, value_percentiles
    from .research.method_study import study
    from .research.sensitivities import sensitivity
    from .research.study_result import Study
    from .research.version_values import by_version
    from .validation.reproduction import reproduce

__all__ = [
    "FORECAST_ERRORS",
    "MODELS",
    "RECIPES",
    "Assembly",
    "Backtest",
    "Basis",
    "Comparison",
    "ForecastError",
    "Graduation",
    "Refresh",
    "Study",
    "actual_over_expected",
    "assemble",
    "backtest",
    "by_version",
    "calibrate",
    "compare",
    "compare_improvements",
    "crude_improvements",
    "difference",
    "fit",
    "forecast_paths",
    "graduate",
    "improvement_intervals",
    "initial_rate_intervals",
    "library_workbook",
    "project",
    "projection_names",
    "refresh",
    "reproduce",
    "residuals_by",
    "sensitivity",
    "study",
    "value_intervals",
    "value_percentiles",
]

__getattr__ = on_first_use(
    __name__,
    {
        "annual.assembly": "Assembly assemble",
        "annual.recipes": "RECIPES",
        "annual.refreshing": "Refresh refresh",
        "library.whole_library": "library_workbook",
        "names.by_name": "project",
        "validation.reproduction": "reproduce",
        "basis.basis": "Basis",
        "basis.comparison": "Comparison compare",
        "names.families": "projection_names",
        "models": "MODELS fit",
        "graduation.graduating": "graduate",
        "graduation.graduation_result": "Graduation",
        "research.backtesting": "Backtest backtest",
        "research.calibration": "calibrate",
        "research.diagnostics": "actual_over_expected compare_improvements crude_improvements residuals_by",
        "research.differences": "difference",
        "research.forecast_intervals": "FORECAST_ERRORS ForecastError forecast_paths value_intervals",
        "research.intervals": "improvement_intervals initial_rate_intervals value_percentiles",
        "research.method_study": "study",
        "research.sensitivities": "sensitivity",
        "research.study_result": "Study",
        "research.version_values": "by_version",
    },
)


def __dir__() -> list[str]:
    return __all__
