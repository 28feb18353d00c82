"""The version that every file which mortlab writes carries."""

from importlib.metadata import version

from ..core.errors import InputError

# 2: conventions are coordinates as well as attributes, and a refresh's folder has a manifest.
# 3: a projection or a forecast records its changes of level, and a base table the years that it pools.
FORMAT_VERSION = 3


def stamp() -> dict[str, int | str]:
    """What every file that mortlab writes says of itself."""
    return {"format_version": FORMAT_VERSION, "mortlab_version": version("mortlab")}


def check_version(found: object, file: str) -> None:
    """Refuse a file from a later format."""
    try:
        number = float(str(found))
    except ValueError:
        raise InputError(f"{file}: the format version {found!r} is not a number.") from None
    if not number <= FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {number:g}, and this mortlab reads up to {FORMAT_VERSION}. Upgrade mortlab."
        )
