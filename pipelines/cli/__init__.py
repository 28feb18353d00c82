"""The mortlab command. Numerical libraries are imported inside the commands, so that help is instant."""

from .launch import main

__all__ = ["main"]
