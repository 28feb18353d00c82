"""Sheets that are told apart by the letters M and F alone."""

from dataclasses import replace

from . import vocabulary
from .sheets import Sheet

_SEXES = {"m": "male", "f": "female"}


def with_lettered_sexes(sheets: list[Sheet]) -> list[Sheet]:
    """Only as a pair do the letters give a sex: alone, m may be a rate or mujeres, and among others, F is the sixth."""
    names = [vocabulary.words(sheet.name).split() for sheet in sheets]

    def letters_in_place(name: list[str], at: int) -> set[str]:
        alike = (other for other in names if len(other) == len(name) and _without(other, at) == _without(name, at))
        return {other[at] for other in alike}

    def sex_of(name: list[str]) -> str | None:
        for at, word in enumerate(name):
            if word in _SEXES and letters_in_place(name, at) & set("efglmn") == set(_SEXES):
                return _SEXES[word]
        return None

    return [
        replace(sheet, stated={"sex": sex, **sheet.stated}) if (sex := sex_of(name)) else sheet
        for sheet, name in zip(sheets, names, strict=True)
    ]


def _without(words: list[str], at: int) -> list[str]:
    return words[:at] + words[at + 1 :]
