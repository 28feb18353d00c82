"""Size limits, far above real use and checked before anything is allocated, and limits on waiting."""

from numbers import Real

from .errors import InputError, LimitError

FILE_BYTES = 100 * 2**20
UNPACKED_BYTES = 500 * 2**20
AGES = (0, 150)
YEARS = (1500, 3000)
GRID_CELLS = 5_000_000
FILE_CELLS = 20_000_000
R_OBJECTS = 100_000
HORIZON = 500
BASIS = 20_000
REPLICATES = 100_000
STUDY_CELLS = 100_000
JOBS = 256
# Python cannot wait on more processes than this on Windows.
WINDOWS_JOBS = 61
# How long a write waits for another that is putting the same files in place.
WRITER_SECONDS = 10
# How long a Dask scheduler has to accept a connection, and how long work waits on one that is silent or has no workers.
CONNECT_SECONDS = 10
CLUSTER_SECONDS = 30


def whole(what: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, which must lie from `low` to `high`."""
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{what} must be a whole number; got {value!r}.")
    if value < low or not value <= high:
        raise LimitError(f"{what} must be from {low} to {high}; got {value}.")
    if float(value) != int(float(value)):
        raise InputError(f"{what} must be a whole number; got {value}.")
    return int(float(value))


# A screen, set by judgement: under a third of any population's rate at 80, and over a twelfth of a usual one.
LIGHTEST_AT_80 = 0.006
