"""The projector's parameters as a TOML file with tables beside it."""

import datetime as dt
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import data
from ..core import datasets
from ..core.datasets.dimensions import extra_dims
from ..core.datasets.initial_rates import IN_LOG_M, LEVELS
from ..core.dates import parse_date
from ..core.errors import InputError, MortlabError, did_you_mean
from ..core.parsing import percent
from ..core.unused import known_as, warn_unused
from ..data.experience.selection import pick_sex
from ..data.format_version import FORMAT_VERSION, check_version
from ..data.projections.parameter_tables import read_improvements
from ..data.reading.sheets import read_toml, shown
from ..data.writing import netcdf
from ..data.writing.atomic import write_files
from ..data.writing.spreadsheets import csv_text
from .convergence import converge
from .defaults import are_cmi_2009, cmi_2009_defaults
from .log_m import convergence_of
from .parameters import CONVERGENCE, LONG_TERM, core_values

_TABLES = (*LONG_TERM, *CONVERGENCE)
_KEYS = ("format_version", "sex", "constant", "initial_addition", "to_year", "labels", "initial", *_TABLES)
_INITIAL_KEYS = ("file", "aggregate", "age_period", "cohort", "timing_date", "population")


def load_parameters(path: str | PathLike[str], *, sex: str | None = None) -> dict[str, Any]:
    """The arguments of `converge`, from a TOML file. Without an [initial] section they take CMI_2009's rates.

    Use as `converge(**load_parameters("basis.toml"))`. The format is in docs/files.md.

    Parameters
    ----------
    path : path
        The TOML file.
    sex : {"male", "female"}, optional
        Keep this sex alone.

    Returns
    -------
    dict
        Arguments by name, with `initial` among them.

    Raises
    ------
    InputError
        If the file, or a table that it names, cannot be read.
    """
    file, folder, document = shown(path), Path(path).parent, read_toml(path)
    check_version(document.get("format_version", 1), file)
    try:
        _known(document, _KEYS, "setting")
        arguments: dict[str, Any] = {
            key: document[key] for key in ("constant", "initial_addition", "to_year", "labels") if key in document
        }
        if not isinstance(arguments.get("labels", {}), dict):
            raise InputError("labels must be a section, [labels].")
        for name in _TABLES:
            if name in document:
                arguments[name] = _value(document[name], folder, rate=name in LONG_TERM)
        initial = _initial(document["initial"], folder) if "initial" in document else cmi_2009_defaults()
        for chosen in (document.get("sex"), sex):
            initial = initial if chosen is None else pick_sex(initial, str(chosen), "The basis")
    except MortlabError as error:
        raise type(error)(f"{file}: {error}") from None
    return {"initial": initial, "long_term_rate": None, **arguments}


def files_named_in(path: Path) -> list[Path]:
    """The tables that a file of parameters rests on."""
    document = read_toml(path)
    entries = [*(document.get(name) for name in _TABLES), *map(document.get("initial", {}).get, _INITIAL_KEYS[:4])]
    return [_file(entry, path.parent)[0] for entry in entries if _is_a_table(entry)]


def _is_a_table(entry: Any) -> bool:
    return isinstance(entry, dict) or (isinstance(entry, str) and Path(entry).suffix[1:2].isalpha())


def _known(section: Any, keys: tuple[str, ...], what: str) -> None:
    if not isinstance(section, dict):
        raise InputError(f"expected a section of {what}s; got {section!r}.")
    for key in section:
        if key not in keys:
            raise InputError(f"{key!r} is not a {what}.{did_you_mean(key, keys)}")


def _file(entry: Any, folder: Path) -> tuple[Path, dict[str, Any]]:
    """A table is named as "file.csv", or as { file = "book.xlsx", sheet = "name" }."""
    entry = {"file": entry} if isinstance(entry, str) else entry
    _known(entry, ("file", "sheet", "decimal"), "table option")
    if "file" not in entry:
        raise InputError(f"the table {entry} names no file.")
    return folder / str(entry["file"]).replace("\\", "/"), {k: str(v) for k, v in entry.items() if k != "file"}


def _value(entry: Any, folder: Path, rate: bool) -> Any:
    if _is_a_table(entry):
        path, options = _file(entry, folder)
        return data.read_parameter(path, rate=rate, **options)
    return entry


def _initial(section: Any, folder: Path) -> xr.Dataset:
    _known(section, _INITIAL_KEYS, "setting of [initial]")
    if "file" in section:
        path, options = _file(section["file"], folder)
        tables = {name: section.get(name) for name in _INITIAL_KEYS[1:4]}
        warn_unused("[initial] takes all its rates from the whole of its file", **tables, sheet=options.get("sheet"))
        with known_as(date="timing_date"):
            rates = data.read_initial_rates(path, date=section.get("timing_date"), decimal=options.get("decimal"))
        return rates.assign_attrs(population=str(section["population"])) if "population" in section else rates
    lacking = [key for key in _INITIAL_KEYS[1:5] if key not in section]
    if lacking:
        raise InputError(f"[initial] needs a file, or else {', '.join(lacking)} too.")
    path, options = _file(section["aggregate"], folder)
    parts = [_file(section[name], folder) for name in ("age_period", "cohort")]
    age_period, cohort = (data.read_parameter(part, **how) for part, how in parts)
    return datasets.build_initial_rates(
        read_improvements(path, **options),
        age_period,
        cohort,
        timing=parse_date(section["timing_date"], "timing_date"),
        attrs={"population": str(section.get("population", "user")), "source": "the tables of [initial]"},
    )


def save_parameters(projection: xr.Dataset, path: str | PathLike[str], *, force: bool = False) -> None:
    """Write the parameters of a `converge` projection as a TOML file, with a CSV file for each Advanced table.

    Parameters
    ----------
    projection : xarray.Dataset
        What `converge` gave.
    path : path
        The TOML file. The tables go beside it.
    force : bool, default False
        Replace a file that exists.

    Raises
    ------
    InputError
        If the projection has no such parameters.
    OutputError
        If a file exists, or cannot be written.
    """
    write_files(parameter_files(projection, Path(path)), force)


def parameter_files(projection: xr.Dataset, path: Path) -> dict[Path, bytes]:
    name = datasets.name_of(datasets.check_projection(projection))
    whole = "initial_cohort" in projection and {"parameters", "foundation_year"} <= set(projection.attrs)
    if not whole or set(extra_dims(projection)) - {"sex"}:
        raise InputError(f"{name} is not a single convergence projection, so has no parameters.")
    timing = datasets.ProjectionConventions.of(projection).timing_date
    initial = _initial_rates_of(projection, timing)
    convergence = datasets.InitialRatesConventions.of(initial).convergence
    recorded = json.loads(projection.attrs["parameters"])
    files = {}

    def table(name: str, values: xr.DataArray) -> str:
        frame = values.reset_coords(drop=True).to_dataframe("aggregate" if "year" in values.dims else "value")
        frame = frame.reset_index().assign(format_version=FORMAT_VERSION)
        target = path.with_name(f"{path.stem}_{name}.csv")
        files[target] = csv_text(frame).encode()
        return _toml(target.name)

    lines = [f"format_version = {FORMAT_VERSION}"]
    if sex := datasets.sex_of(projection):
        lines.append(f"sex = {_toml(sex)}")
    lines += [f"constant = {_toml(percent(recorded['constant']))}", f"to_year = {recorded['to_year']}"]
    if "initial_addition" in recorded:
        lines.append(f"initial_addition = {_toml(percent(recorded['initial_addition']))}")
    for name, core in core_values(projection.age.values, convergence).items():
        values = projection[name].transpose(..., "age")
        scale = float(values.values.flat[0]) if name == "long_term_rate" else 1
        if not np.allclose(values, scale * core, rtol=0, atol=1e-15):
            lines.append(f"{name} = {table(name, values)}")
        elif name == "long_term_rate":
            lines.append(f"{name} = {_toml(percent(scale))}")
    if recorded["labels"]:
        lines += ["", "[labels]", *(f"{group} = {_toml(label)}" for group, label in recorded["labels"].items())]

    if convergence == IN_LOG_M:
        rates_file = path.with_name(f"{path.stem}_initial.nc")
        files[rates_file] = netcdf.to_bytes(initial)
        lines += ["", "[initial]", f"file = {_toml(rates_file.name)}"]
    elif not are_cmi_2009(initial):
        lines += ["", "[initial]", f"timing_date = {timing}"]
        lines.append(f"population = {_toml(projection.attrs.get('population', 'user'))}")
        parts = {
            "aggregate": initial.aggregate,
            "age_period": initial.age_period,
            "cohort": datasets.cohort_by_age(initial),
        }
        lines += [f"{name} = {table(name, values)}" for name, values in parts.items()]
    return {path: "\n".join([*lines, ""]).encode(), **files}


def _initial_rates_of(projection: xr.Dataset, timing: dt.date) -> xr.Dataset:
    """The initial rates behind a projection. Attributes outlive edits, so see that they still give these figures."""
    recorded, ages = json.loads(projection.attrs["parameters"]), projection.age.values
    changed = f"{datasets.name_of(projection)} has been changed since it was converged, so has no parameters."
    if not {"constant", "to_year"} <= set(recorded) or ages[-1] != datasets.OLDEST:
        raise InputError(changed)
    convergence, addition = convergence_of(projection), recorded.get("initial_addition", 0.0)
    added = xr.DataArray(addition * core_values(ages, convergence)["long_term_rate"], {"age": ages})
    history = projection["fall_in_log_m" if convergence == IN_LOG_M else "improvement"].sel(
        year=slice(None, timing.year)
    )
    initial = datasets.build_initial_rates(
        history - added,
        projection.initial_age_period - added,
        projection.initial_cohort,
        timing,
        datasets.provenance(projection.attrs),
    )
    levels = {name: projection.variables[f"initial_{name}"] for name in LEVELS if f"initial_{name}" in projection}
    initial = datasets.InitialRatesConventions(timing.year, timing, convergence).onto(initial.assign_coords(levels))

    settings: dict[str, Any] = {name: projection[name].reset_coords(drop=True) for name in _TABLES}
    again = converge(
        initial, constant=recorded["constant"], initial_addition=addition, to_year=recorded["to_year"], **settings
    )
    if not float(abs(again.improvement - projection.improvement).max()) < 1e-6:
        raise InputError(changed)
    return initial


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
