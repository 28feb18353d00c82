"""Imported projections, and tables of parameters."""
