"""What every part of mortlab shares: errors, warnings and the shape of a fit."""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from .datasets.notes import Note
    from .errors import ConvergenceError, DataWarning, InputError, LimitError, MortlabError, MortlabWarning, OutputError
    from .fitting.fits import Fit, FitSet
    from .fitting.simulation import Simulation

__all__ = [
    "ConvergenceError",
    "DataWarning",
    "Fit",
    "FitSet",
    "InputError",
    "LimitError",
    "MortlabError",
    "MortlabWarning",
    "Note",
    "OutputError",
    "Simulation",
]

__getattr__ = on_first_use(
    __name__,
    {
        "datasets.notes": "Note",
        "errors": "ConvergenceError DataWarning InputError LimitError MortlabError MortlabWarning OutputError",
        "fitting.fits": "Fit FitSet",
        "fitting.simulation": "Simulation",
    },
)


def __dir__() -> list[str]:
    return __all__
