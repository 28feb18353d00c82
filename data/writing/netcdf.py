"""mortlab's own file format: any of its datasets as netCDF, with a format version."""

import io
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import limits
from ...core.datasets import conventions_of, kind_of, require, with_weights
from ...core.datasets.estimates import with_tidy_marks
from ...core.errors import InputError, LimitError, OutputError
from ..format_version import check_version, stamp
from ..migrations import from_version_2
from ..reading.sheets import NETCDF_MARKS, read_bytes, shown


def to_bytes(dataset: xr.Dataset) -> bytes:
    """A dataset as the content of a netCDF file."""
    if kind_of(dataset) == "experience":
        dataset = with_tidy_marks(dataset)
    try:
        return bytes(dataset.drop_encoding().assign_attrs(stamp()).to_netcdf(engine="h5netcdf"))
    except (TypeError, ValueError) as error:
        raise OutputError(f"This dataset cannot be stored as netCDF: {error}") from None


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Reopen a netCDF file that mortlab wrote, as the dataset that was saved.

    Parameters
    ----------
    path : path
        A .nc file, of this format version or an earlier one.

    Returns
    -------
    xarray.Dataset
        With its variables, dimensions and attributes as they were.

    Raises
    ------
    InputError
        If the file is damaged, is not mortlab's, or is of a later format.
    """
    content, file = read_bytes(path), shown(Path(path))
    if not content.startswith(NETCDF_MARKS):
        raise InputError(f"{file} is not a netCDF file.")
    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    try:
        with xr.open_dataset(
            io.BytesIO(content), engine=engine, decode_times=False, decode_timedelta=False, create_default_indexes=False
        ) as stored:
            if "format_version" not in stored.attrs:
                raise InputError(f"{file} has no format version, so mortlab did not write it. Open it with xarray.")
            check_version(stored.attrs["format_version"], file)
            if stored.nbytes > limits.UNPACKED_BYTES:
                raise LimitError(f"{file} unpacks to more than the limit of {limits.UNPACKED_BYTES >> 20} MiB.")
            variables = {name: _with_dates(variable.load()) for name, variable in stored.variables.items()}
            coords = {name: variables.pop(name) for name in stored.coords}
            stamped = stamp()
            attrs = {
                k: v.item() if isinstance(v, np.generic) else v for k, v in stored.attrs.items() if k not in stamped
            }
            dataset = xr.Dataset(variables, coords, attrs).drop_encoding()
            version = float(stored.attrs["format_version"])
            dataset = _from_version_1(dataset) if version < 2 else dataset
            return from_version_2(dataset) if version < 3 else dataset
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through many exception types.
        raise InputError(f"{file} is damaged or cut short: {error}") from None


def _from_version_1(dataset: xr.Dataset) -> xr.Dataset:
    """Version 1 held conventions as attributes alone. A dataset whose own are unusable opens as it was saved."""
    try:
        conventions = conventions_of(dataset)
    except InputError:
        return dataset
    if conventions is None or conventions.unstated:
        return dataset
    dataset = conventions.onto(dataset)
    if kind_of(dataset) == "experience" and "weight" in dataset.data_vars:
        return with_weights(dataset, dataset["weight"])
    return dataset


def load_as(path: Any, kind: str, *others: str) -> xr.Dataset:
    """`load`, for a file that must hold this kind of dataset, or one of the `others`."""
    dataset = load(path)
    try:
        return dataset if kind_of(dataset) in others else require(dataset, kind)
    except InputError as error:
        raise InputError(f"{shown(path)}: {error}") from None


def _with_dates(variable: xr.Variable) -> xr.Variable:
    """Dates, which xarray saves as numbers with a calendar. Other numbers stay so, whatever their units say."""
    return xr.coders.CFDatetimeCoder().decode(variable).load() if "calendar" in variable.attrs else variable
