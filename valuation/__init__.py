"""Annuities, expectations of life and survival, from a projection and a base table."""

from typing import TYPE_CHECKING

from ..core.lazy import on_first_use

if TYPE_CHECKING:
    from .samples import grid, library_points, model_points
    from .schemes import liabilities
    from .values import annuity, expectation, mortality, survival

__all__ = ["annuity", "expectation", "grid", "liabilities", "library_points", "model_points", "mortality", "survival"]

__getattr__ = on_first_use(
    __name__,
    {
        "samples": "grid library_points model_points",
        "schemes": "liabilities",
        "values": "annuity expectation mortality survival",
    },
)


def __dir__() -> list[str]:
    return __all__
