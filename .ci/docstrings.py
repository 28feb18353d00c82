"""Hold every public docstring to numpydoc's validation, with each default stated and errors listed."""

import importlib
import inspect
import re
import sys
from collections.abc import Iterator

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

PACKAGES = ("core", "data", "projector", "valuation", "psplines", "leecarter", "apc", "plots", "pipelines")
# The summary starts on the first line, may be a noun phrase, and needs no more prose, "See Also" or example.
NOT_ASKED = {"GL01", "GL02", "SS05", "ES01", "SA01", "EX01"}
# These raise no error of mortlab's own.
RAISE_NOTHING = {"denmark", "summary", "chunks", "surfaces", "coverage", "ranking", "bic_surface", "convergence_path"}
RAISE_NOTHING |= {"parse", "repeats", "projection_names"}
MAIN = {
    "data": "read base_table life_table read_projection read_members save select weighted",
    "projector": "converge default_rates from_surface minimum mp_scale splice",
    "valuation": "annuity expectation survival mortality liabilities grid",
    "psplines": "fit whittaker_henderson",
    "leecarter": "fit",
    "apc": "fit fit_apci initial_rates",
    "pipelines": "project refresh assemble fit backtest calibrate value_intervals forecast_paths sensitivity",
}


def public() -> Iterator[tuple[str, object]]:
    """Each function, class, method and property, with its full name."""
    for package in PACKAGES:
        module = importlib.import_module(f"mortlab.{package}")
        for name in (name for name in module.__all__ if not name.isupper()):
            found = getattr(module, name)
            yield f"{module.__name__}.{name}", found
            for member, own in inspect.getmembers(found) if inspect.isclass(found) else ():
                if not member.startswith("_") and (inspect.isfunction(own) or isinstance(own, property)):
                    yield f"{module.__name__}.{name}.{member}", own


def faults(name: str, found: object) -> Iterator[str]:
    sections = NumpyDocString(inspect.getdoc(found) or "")
    # A result is built by mortlab, so lists its attributes and not its constructor's arguments.
    is_result = inspect.isclass(found) and not sections["Parameters"]
    allowed = NOT_ASKED | ({"PR01"} if is_result else set()) | ({"RT01"} if isinstance(found, property) else set())
    yield from (f"{code} {message}" for code, message in validate(name)["errors"] if code not in allowed)
    if not inspect.isfunction(found):
        return
    kinds = {own.strip("* "): entry.type for entry in sections["Parameters"] for own in entry.name.split(",")}
    for parameter in inspect.signature(found).parameters.values():
        if parameter.default is not parameter.empty and not _states(kinds.get(parameter.name, ""), parameter.default):
            yield f"The type of {parameter.name} does not state its default, {parameter.default!r}"
    _, package, *_, last = name.split(".")
    if not sections["Raises"] and last not in RAISE_NOTHING:
        yield "No Raises section"
    if not sections["Examples"] and name.count(".") == 2 and last in MAIN.get(package, "").split():
        yield "No example"


def _states(kind: str, default: object) -> bool:
    if default is None or default in ((), ""):
        return kind.endswith("optional")
    if isinstance(default, str) and len(default) > 40:
        return kind.endswith("optional")
    stated = re.search(r"default (.*)$", kind)
    spelt = {repr(default).replace("'", '"'), f"{default:g}" if isinstance(default, float) else ""}
    return stated is not None and stated[1] in spelt


if __name__ == "__main__":
    found = [f"{name}: {fault}" for name, own in public() for fault in faults(name, own)]
    print("\n".join(found) or "Every public docstring is complete.")
    sys.exit(bool(found))
