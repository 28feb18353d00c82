"""Projection names as the CMI writes them, parsed into a tree."""

import re
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from ...core.errors import InputError, did_you_mean
from ...projector.national import GROUPS, VARIANTS
from ...projector.us_scales import PUBLISHED
from ..annual.recipes import RECIPES
from ..library.sheet_recipes import library_names

_LONGEST = 300
_RATE = r"[-+]?(?:\d+\.?\d*|\.\d+) ?%"
_GAP = r"[ _]*"
_END = r"(?![a-z0-9])"
# Tried in this order, so that LC_Male_... is Lee-Carter and a bare LC is the Long Cohort.
_BASES = {
    "library": r"(PSAP|PSAC|LC)[ _]((?:fe)?male)s?[ _](Ass|ONS)(?:(?<=ONS)[ _]EW)?[ _](\d+)[ _]"
    r"(central|\d+(?:\.\d+)?)(?![\d.]* ?%)",
    "cmi": rf"((?:CMI|mortlab)[ _]?\d{{4}})(?:_([MF]))?(?: ?\[ ?([^\]]*?) ?\](?: ?([-+]) ?({_RATE})(?!{_GAP}min))?)?",
    "ons": r"ONS[ _](\d+)[ _]((?:fe)?male)s?(?:[ _](EWNI|S|UK))?[ _]+(principal|[HL]LE|(?:high|low) life expectancy)",
    "scale": r"(?:scale[ _]?)?(MP[-_ ]?\d{4}|AA|BB|G2|CPM[-_ ]?B)"
    r"(?:[ _](male|female|M|F)(?![a-z]))?(?: ?\[([^\]]*)\])?",
    "none": r"no[ _]projection",
    "flat": rf"({_RATE}) ?p\.? ?a\.?(?: improvement)?",
    "92": r"""(?:original )?["']?92["']?[ _]series""",
    "cohort": r"(?:(short|medium|long)[ _]cohort|([SML])C)(?: ?\[(calibrated)\])?",
}
_QUOTES = str.maketrans({"\u201c": '"', "\u201d": '"', "\u201e": '"', "\u2018": "'", "\u2019": "'", "\u2212": "-"})


@dataclass(frozen=True)
class Base:
    kind: str
    fields: tuple[str | None, ...]


@dataclass(frozen=True)
class Mixture:
    """One part with a share is a percentage of it; several are a blend."""

    parts: tuple["Node", ...]
    shares: tuple[float, ...]


@dataclass(frozen=True)
class Minimum:
    of: "Node"
    rate: str


@dataclass(frozen=True)
class Splice:
    first: "Node"
    then: "Node"
    after: int


Node: TypeAlias = Base | Mixture | Minimum | Splice


def known_names() -> dict[str, list[str]]:
    """Examples of every family of name."""
    return {
        "CMI_2009, rebuilt": ["CMI_2009_M [1.5%]", "CMI_2009_F [1.5%]", "CMI_2009 [1%] + 0.5%"],
        "CMI_2016 on (reconstructions), and mortlab's own": [
            *(f"{recipe.name}_M [1.5%]" for recipe in RECIPES.values() if recipe.is_later),
            "CMI_2023_F [1%; S=7.5; A=0.5%]",
        ],
        "US and Canadian scales": [*PUBLISHED, "MP-2021", "MP-2020 [long-term 1%; periods 10,15; cohort 25%]"],
        "Flat rates": ["2% p.a. improvement", "No projection"],
        "Earlier bases (cohorts are reconstructions)": ['"92" Series', "Short Cohort", "Medium Cohort", "Long Cohort"],
        "Adjusted": [
            "Medium Cohort_1% minimum",
            "90% Medium Cohort",
            "Average(MC_LC)_1.5% minimum",
            "(120% Long Cohort)_2.5% minimum",
            "CMI_2009_M [1.5%] to 2005 then Medium Cohort",
        ],
        "ONS (reconstructions)": [f"ONS_{y}_{g}_{v}" for y in (2004, 2006) for g in GROUPS for v in VARIANTS],
        "P-spline and Lee-Carter (need data)": library_names(),
    }


def parse(name: str) -> Node:
    """The tree of a name. Percentages and blends bind more tightly than a minimum, and that than a splice."""
    if not isinstance(name, str) or len(name) > _LONGEST:
        raise InputError(f"A projection's name must be text of at most {_LONGEST} characters.")
    text = re.sub(r" \((reconstruction|rebuilt)\)", "", " ".join(name.translate(_QUOTES).split()))
    # The CMI's slides write Medium_1%, and Medium Cohort, 1% Underpin.
    text = re.sub(rf"(?i)\b(short|medium|long)_({_RATE})(?=$|\))", r"\1 Cohort_\2 minimum", text)
    text = re.sub(rf"(?i),? ({_RATE}) underpin", r"_\1 minimum", text)
    reader = _Reader(name, text)
    node = reader.expression()
    if reader.at < len(text):
        reader.fail()
    return node


class _Reader:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.at = name, text, 0

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(rf"{_GAP}(?:{pattern})", re.IGNORECASE | re.ASCII).match(self.text, self.at)

    def take(self, pattern: str) -> re.Match[str] | None:
        if found := self.peek(pattern):
            self.at = found.end()
        return found

    def fail(self) -> NoReturn:
        known = [name for names in known_names().values() for name in names]
        rest = self.text[self.at :].strip(" _")
        where = f": cannot read {rest!r}" if rest and self.at else ""
        hint = did_you_mean(self.text, known) or did_you_mean(rest, known)
        raise InputError(f"{self.name!r} is not a known projection{where}.{hint} `mortlab list` shows the names.")

    def expression(self) -> Node:
        node = self.floored()
        while found := self.take(r"to (\d{4}),? then "):
            node = Splice(node, self.floored(), int(found[1]))
        return node

    def floored(self) -> Node:
        node = self.term()
        while found := self.take(rf"({_RATE}){_GAP}(?:p\.a\. )?min(?:imum)?{_END}"):
            node = Minimum(node, found[1])
        return node

    def term(self) -> Node:
        parts, shares = [], []
        while not self.peek(_BASES["flat"]) and (found := self.take(rf"({_RATE})(?!{_GAP}(?:p\.a\. )?min)")):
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
        for kind, pattern in _BASES.items():
            if found := self.take(f"(?:{pattern}){_END}"):
                if kind == "cohort" and found[2] and self.peek("(fe)?male"):
                    self.at = found.start()
                    break
                return Base(kind, found.groups())
        self.fail()
