"""Annuities, expectations of life and survival, from a projection and a base table."""

from .samples import grid, library_points, model_points
from .schemes import liabilities
from .values import annuity, expectation, mortality, survival

__all__ = ["annuity", "expectation", "grid", "liabilities", "library_points", "model_points", "mortality", "survival"]
