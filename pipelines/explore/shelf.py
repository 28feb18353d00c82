"""What the user has brought to the page: projections, base tables and bases' files."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ... import data, pipelines
from .script import File, Script


@dataclass(frozen=True)
class Source:
    """A projection or initial rates of the user's own: in a file, or from the refresh in `script`."""

    label: str
    converges: bool
    file: File | None = None
    script: Script = field(default_factory=Script)


@dataclass(frozen=True)
class Opened:
    """A basis's file, which `script` has read as `file_<side>`. `sex` is the one to show, if it has both."""

    file: File
    script: Script
    basis: pipelines.Basis
    sex: str | None

    def setting(self, name: str) -> Any:
        """What the file says for this flag: at its top, in [projection] or in [pension]."""
        parts = (self.basis, self.basis.projection, self.basis.pension)
        value = next((getattr(part, name) for part in parts if hasattr(part, name)), None)
        return None if value is False else value


@dataclass(frozen=True)
class Shelf:
    """Sources and tables by the keys that the browser knows them by, and the file that each side opens on."""

    sources: dict[str, Source] = field(default_factory=dict)
    tables: dict[str, File] = field(default_factory=dict)
    opened: dict[str, Opened] = field(default_factory=dict)


def key_of(file: File) -> str:
    """One name means one file, as it does in the commands that the page shows."""
    return f"file {file.shown}"


def source_in(file: File) -> Source:
    """A netCDF file says whether it holds initial rates. Any other file is taken as a projection."""
    has_rates = file.path.suffix.lower() == ".nc" and "age_period" in data.load(file.path)
    return Source(file.shown, has_rates, file)


def opened_from(file: File, side: str) -> Opened:
    """It is read once, so that the controls and the figures cannot come from two versions of it."""
    script = Script()
    basis = script.run(f"file_{side}", "pipelines.Basis.load", file)
    return Opened(file, script, basis, basis.projection.sex or _sex_to_show(Script(script), f"file_{side}"))


def _sex_to_show(script: Script, basis: str) -> str | None:
    """None if the projection and the table leave no choice; and otherwise one that both have."""
    methods = ("project", "base_table") if script[basis].base else ("project",)
    parts: list[xr.Dataset] = [script.run(method, f"{basis}.{method}") for method in methods]
    if script[basis].base and not any("sex" in part.dims for part in parts):
        return None
    return next((str(part["sex"].item()) for part in parts if "sex" in part.coords and part["sex"].size == 1), "male")
