"""What a person types, in a flag, a file or an argument, as numbers. `what` opens the message if it cannot be read."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from .errors import InputError

T = TypeVar("T")
# A bare number this large is far likelier to be a percentage without its sign than a fraction.
_LARGEST_BARE_RATE, _LARGEST_BARE_SHARE = 0.25, 10


def parse_rate(value: object, what: str) -> float:
    """A yearly rate given as a fraction or as text.

    >>> parse_rate("1.5%", "rate"), parse_rate(0.015, "rate")
    (0.015, 0.015)
    """
    rate = _fraction(value, what, "a rate such as 1.5% or 0.015", lambda bare: abs(bare) >= _LARGEST_BARE_RATE)
    if abs(rate) >= 1:
        raise InputError(f"{what} must lie between -100% and 100%; got {str(value).strip()}.")
    return rate


def parse_share(value: object, what: str, most: float = 10) -> float:
    """A share given as a fraction or as text, from 0 to `most`.

    >>> parse_share("90%", "share"), parse_share(0.9, "share")
    (0.9, 0.9)
    """
    share = _fraction(value, what, "a share such as 90% or 0.9", lambda bare: bare > _LARGEST_BARE_SHARE)
    if not 0 <= share <= most:
        raise InputError(f"{what} must be from 0% to {most:.0%}, written as 50% or 0.5; got {value!r}.")
    return share


def _fraction(value: object, what: str, kind: str, is_ambiguous: Callable[[float], bool]) -> float:
    text = str(value).strip()
    try:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise ValueError
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be {kind}; got {value!r}.")
    if text.endswith("%"):
        return float(f"{number / 100:.15g}")
    if is_ambiguous(number):
        raise InputError(f"{what} of {text} is ambiguous: write {text}% or {number / 100:g}.")
    return number


def percent(rate: float) -> str:
    """A rate as it stands in a projection's name.

    >>> percent(0.015)
    '1.5%'
    """
    return f"{rate * 100 + 0.0:.10g}%"


def whole(value: object, what: str) -> int:
    """65."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not isinstance(value, bool) and (is_whole or re.fullmatch(r"\s*[-+]?\d{1,30}\s*", str(value), re.ASCII)):
        return int(value)  # type: ignore[call-overload]
    raise InputError(f"{what} must be a whole number; got {value!r}.")


def number(value: object, what: str) -> float:
    """7.5."""
    return float(numbers(value, what, 1))


def numbers(value: object, what: str, *counts: int) -> Any:
    """Comma-separated numbers: one as itself, several as a tuple."""
    if value is None:
        return None
    try:
        values = [float(part) for part in _listed(value, ",").split(",")]
    except ValueError:
        values = []
    if len(values) not in counts:
        wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers, separated by commas"
        raise InputError(f"{what} takes {wanted}; got {value!r}.")
    return values[0] if len(values) == 1 else tuple(values)


def span(value: object, what: str, example: str = "20-89") -> tuple[int, int] | None:
    """20-89."""
    if value is None:
        return None
    found = re.fullmatch(r"\s*(\d{1,9})\s*[-:\u2013]\s*(\d{1,9})\s*", _listed(value, "-"), re.ASCII)
    if not found:
        raise InputError(f"{what} must be a range such as {example}; got {value!r}.")
    return int(found[1]), int(found[2])


def year_span(value: object, what: str) -> tuple[int, int] | None:
    """1961-2005, or one year."""
    value = f"{value}-{value}" if isinstance(value, str) and re.fullmatch(r"\d{4}", value) else value
    return span(value, what, "1961-2005")


def wholes(text: str, what: str) -> list[int]:
    """60,65 or 60-70 or 60-90:5, in any mixture."""
    values: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,4})(?::([1-9]\d{0,3}))?)?\s*", part, re.ASCII)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(
                f"{what} must be whole numbers such as 60,65 or 60-70, or 60-90:5 for steps; got {text!r}."
            )
        values += range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
    return values


def points(text: str, what: str) -> list[tuple[int, int]]:
    """50:15,65: ages, each with any deferment."""
    found = [re.fullmatch(r"\s*(\d{1,3})(?::(\d{1,3}))?\s*", part, re.ASCII) for part in text.split(",")]
    if not all(found):
        raise InputError(f"{what} must be whole ages, each with any deferment in years, as 50:15,65; got {text!r}.")
    return [(int(point[1]), int(point[2] or 0)) for point in found if point]


def periods(value: object, what: str) -> tuple[int | None, int | None]:
    """10,20, in which "core" leaves a period as it is."""
    parts = _listed(value, ",").lower().replace(" ", "").split(",")
    if len(parts) != 2:
        raise InputError(f"{what} must be like 10,20 or core,20; got {value!r}.")
    first, second = (None if part in ("core", "none") else whole(part, what) for part in parts)
    return first, second


def by_sex(value: object, what: str, parse: Callable[[Any, str], T]) -> T | dict[str, T]:
    """One figure; or one for each sex, as male=3,female=-3 or as a mapping."""
    if isinstance(value, str) and "=" in value:
        pairs = [part.strip().partition("=")[::2] for part in value.split(",")]
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        return parse(value, what)
    figures = {str(sex).strip().lower(): figure for sex, figure in pairs}
    if not figures or len(figures) < len(pairs) or figures.keys() - {"male", "female"}:
        raise InputError(f"{what} must be one figure, or one for each sex, as male=...,female=...; got {value!r}.")
    return {sex: parse(figure, what) for sex, figure in figures.items()}


def weights(entries: list[str] | None, what: str, *, of_cells: bool = False) -> dict[Any, float]:
    """2020=0 or 2020-2021=0 or 2020,2021=0 or 2020=0,2021=0.5; for a cell, 84:1970=0."""
    found: dict[Any, float] = {}
    for entry in entries or []:
        terms = re.findall(r"([^=]+)=([^,]*)(?:,|$)", entry)
        try:
            if ",".join(f"{labels}={weight}" for labels, weight in terms) != entry or not terms:
                raise ValueError
            for labels, weight in terms:
                if of_cells:
                    age, year = map(int, labels.split(":"))
                    found[age, year] = float(weight)
                else:
                    found |= dict.fromkeys(wholes(labels, what), float(weight))
        except ValueError:
            raise InputError(f"{what} must be like {'84:1970=0' if of_cells else '2020=0'}; got {entry!r}.") from None
    return found


def _listed(value: object, separator: str) -> str:
    """Text as it is, and a list as it would be typed."""
    return separator.join(map(str, value)) if isinstance(value, Sequence) and not isinstance(value, str) else str(value)
