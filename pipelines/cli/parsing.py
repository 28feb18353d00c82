"""The text of a flag as numbers."""

import re
from typing import Any


def refuse(message: str) -> Exception:
    from ...core.errors import InputError

    return InputError(message)


def flag_of(name: str) -> str:
    """open_age as --open-age."""
    return f"--{name.replace('_', '-')}"


def whole(text: str, flag: str) -> int:
    """65."""
    try:
        return int(text)
    except ValueError:
        raise refuse(f"{flag} must be a whole number; got {text!r}.") from None


def span(text: str | None, flag: str) -> tuple[int, int] | None:
    """20-89."""
    if text is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,9})\s*[-:\u2013]\s*(\d{1,9})\s*", text, re.ASCII)
    if not found:
        raise refuse(f"{flag} must be a range such as {'1961-2005' if 'year' in flag else '20-89'}; got {text!r}.")
    return int(found[1]), int(found[2])


def wholes(text: str, flag: str) -> list[int]:
    """60,65 or 60-70 or 60-90:5, in any mixture."""
    values: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,4})(?::([1-9]\d{0,3}))?)?\s*", part, re.ASCII)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise refuse(f"{flag} must be whole numbers such as 60,65 or 60-70, or 60-90:5 for steps; got {text!r}.")
        values += range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
    return values


def points(text: str, flag: str) -> list[tuple[int, int]]:
    """50:15,65: ages, each with any deferment."""
    found = [re.fullmatch(r"\s*(\d{1,3})(?::(\d{1,3}))?\s*", part, re.ASCII) for part in text.split(",")]
    if not all(found):
        raise refuse(f"{flag} must be whole ages, each with any deferment in years, as 50:15,65; got {text!r}.")
    return [(int(point[1]), int(point[2] or 0)) for point in found if point]


def numbers(text: str | None, flag: str, *counts: int) -> Any:
    """Comma-separated numbers: one as itself, several as a tuple."""
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts:
        wanted = " or ".join(map(str, counts))
        raise refuse(f"{flag} takes {wanted} numbers, separated by commas; got {text!r}.")
    return values[0] if len(values) == 1 else tuple(values)


def periods(text: str | None, flag: str) -> tuple[int | None, int | None]:
    """10,20, in which "core" leaves a period as it is."""
    parts = ("core,core" if text is None else text).lower().replace(" ", "").split(",")
    if len(parts) != 2:
        raise refuse(f"{flag} must be like 10,20 or core,20; got {text!r}.")
    first, second = (None if part == "core" else whole(part, flag) for part in parts)
    return first, second


def share(text: str, flag: str) -> float:
    """90% or 0.9."""
    return float(numbers(text.removesuffix("%"), flag, 1)) / (100 if text.endswith("%") else 1)


def weights(entries: list[str] | None, flag: str) -> dict[Any, float]:
    """2020=0 or 2020-2021=0 or 2020,2021=0 or 2020=0,2021=0.5; for a cell, 84:1970=0."""
    found: dict[Any, float] = {}
    for entry in entries or []:
        terms = re.findall(r"([^=]+)=([^,]*)(?:,|$)", entry)
        try:
            if ",".join(f"{labels}={weight}" for labels, weight in terms) != entry or not terms:
                raise ValueError
            for labels, weight in terms:
                if "cell" in flag:
                    age, year = map(int, labels.split(":"))
                    found[age, year] = float(weight)
                else:
                    found |= dict.fromkeys(wholes(labels, flag), float(weight))
        except ValueError:
            raise refuse(f"{flag} must be like {'84:1970=0' if 'cell' in flag else '2020=0'}; got {entry!r}.") from None
    return found
