"""Projection names as the CMI writes them, parsed into a tree."""

import re
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from ...core.errors import InputError, did_you_mean
from .earlier_names import FlatRate
from .families import FAMILIES, projection_names
from .family import GAP, RATE, Family

_LONGEST = 300
_END = r"(?![a-z0-9])"
_QUOTES = str.maketrans({"\u201c": '"', "\u201d": '"', "\u201e": '"', "\u2018": "'", "\u2019": "'", "\u2212": "-"})


@dataclass(frozen=True)
class Mixture:
    """One part with a share is a percentage of it; several are a blend."""

    parts: tuple["Node", ...]
    shares: tuple[float, ...]


@dataclass(frozen=True)
class Minimum:
    parts: tuple["Node"]
    rate: str


@dataclass(frozen=True)
class Splice:
    parts: tuple["Node", "Node"]
    after: int


Node: TypeAlias = Family | Mixture | Minimum | Splice


def parse(name: str) -> Node:
    """The tree of a name. Percentages and blends bind more tightly than a minimum, and that than a splice."""
    if not isinstance(name, str) or len(name) > _LONGEST:
        raise InputError(f"A projection's name must be text of at most {_LONGEST} characters.")
    text = re.sub(r" \((reconstruction|rebuilt)\)", "", " ".join(name.translate(_QUOTES).split()))
    # The CMI's slides write Medium_1%, and Medium Cohort, 1% Underpin.
    text = re.sub(rf"(?i)\b(short|medium|long)_({RATE})(?=$|\))", r"\1 Cohort_\2 minimum", text)
    text = re.sub(rf"(?i),? ({RATE}) underpin", r"_\1 minimum", text)
    reader = _Reader(name, text)
    node = reader.expression()
    if reader.at < len(text):
        reader.fail()
    return node


class _Reader:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.at = name, text, 0

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(rf"{GAP}(?:{pattern})", re.IGNORECASE | re.ASCII).match(self.text, self.at)

    def take(self, pattern: str) -> re.Match[str] | None:
        if found := self.peek(pattern):
            self.at = found.end()
        return found

    def fail(self) -> NoReturn:
        known = [name for names in projection_names().values() for name in names]
        rest = self.text[self.at :].strip(" _")
        where = f": cannot read {rest!r}" if rest and self.at else ""
        hint = did_you_mean(self.text, known) or did_you_mean(rest, known)
        raise InputError(f"{self.name!r} is not a known projection{where}.{hint} `mortlab list` shows the names.")

    def expression(self) -> Node:
        node = self.floored()
        while found := self.take(r"to (\d{4}),? then "):
            node = Splice((node, self.floored()), int(found[1]))
        return node

    def floored(self) -> Node:
        node = self.term()
        while found := self.take(rf"({RATE}){GAP}(?:p\.a\. )?min(?:imum)?{_END}"):
            node = Minimum((node,), found[1])
        return node

    def term(self) -> Node:
        parts, shares = [], []
        while not self.peek(FlatRate.pattern) and (found := self.take(rf"({RATE})(?!{GAP}(?:p\.a\. )?min)")):
            shares.append(float(found[1][:-1]) / 100)
            self.take("of ")
            parts.append(self.operand())
        return Mixture(tuple(parts), tuple(shares)) if parts else self.operand()

    def operand(self) -> Node:
        if self.take(r"\("):
            node = self.expression()
            return node if self.take(r"\)") else self.fail()
        if self.take(r"average ?\("):
            parts = [self.operand()]
            while not self.take(r"\)"):
                self.take(",")
                parts.append(self.operand())
            return Mixture(tuple(parts), (1 / len(parts),) * len(parts))
        for family in (family for family in FAMILIES if family.pattern):
            if found := self.take(f"(?:{family.pattern}){_END}"):
                return family(*found.groups(default=""), spelt=found[0].strip(" _"))
        self.fail()
