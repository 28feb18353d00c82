"""The objects in an R data file, as plain values. Nothing in the file is run."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import InputError, MortlabError
from .r_size import check_r
from .size import Tally

# What save() writes, and what saveRDS() does: each in binary or in text, of format 2 or 3.
_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_SINGLE = re.compile(rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
_LATIN_1 = 4


@dataclass(frozen=True, eq=False)
class RValue:
    """An R vector. Its items are numbers or text, with "" for NA; or in a list, further values."""

    items: list[Any] = field(default_factory=list)
    attributes: dict[str, "RValue"] = field(default_factory=dict)
    is_list: bool = False

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].items if name in self.attributes else []

    @property
    def members(self) -> dict[str, "RValue"]:
        """A list's values by name, or by number where they have no name of their own."""
        names = self.attribute("names")
        members: dict[str, RValue] = {}
        for k, item in enumerate(self.items if self.is_list else []):
            name = str(names[k]) if k < len(names) else ""
            members[name if name and name not in members else f"{name}[[{k + 1}]]"] = item
        return members


def is_r_data(content: bytes) -> bool:
    """Whether some unpacked content is R's."""
    return bool(_WORKSPACE.match(content) or _SINGLE.match(content))


def r_value(content: bytes, file: str) -> RValue:
    """The object of an .rds file, or a list of the objects of an .rda file."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    check_r(content, file)
    sequences = Tally(file)

    def counted(name: bytes) -> Any:
        def expand(state: Any) -> Any:
            # R keeps 1:n as three numbers, however large n is.
            sequences.add_figures(abs(int(state.value[0])), rows=0)
            return DEFAULT_ALTREP_MAP[name](state)

        return expand if name.startswith(b"compact_") else DEFAULT_ALTREP_MAP[name]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns that it was not told the file's extension.
            parsed = parse_data(content, altrep_constructor_dict={name: counted(name) for name in DEFAULT_ALTREP_MAP})
        return _value(parsed.object)
    except MortlabError:
        raise
    except Exception as error:  # The parser fails on damage in many ways.
        raise InputError(
            f"{file} cannot be read as R data ({type(error).__name__}): it is damaged, or holds a kind of object that "
            "is not supported. In R, save the deaths and exposure alone."
        ) from None


def _value(node: Any) -> RValue:
    kind = node.info.type.name
    if kind == "LIST":
        pairs = _pairs(node)
        return RValue(list(pairs.values()), {"names": RValue(list(pairs))}, is_list=True)
    if kind not in ("VEC", "STR", "LGL", "INT", "REAL"):
        return RValue()  # NULL, a function, an environment or the like.
    attributes = _pairs(node.attributes)
    if kind == "VEC":
        return RValue([_value(item) for item in node.value], attributes, is_list=True)
    if kind == "STR":
        return RValue([_text(item) for item in node.value], attributes)
    numbers = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan).tolist()
    return RValue(_as_printed(numbers, kind, RValue([], attributes)), attributes)


def _as_printed(numbers: list[float], kind: str, described: RValue) -> list[Any]:
    """Factors, dates and logical values are stored as numbers, which must not pass for ages or years."""
    classes, levels = described.attribute("class"), dict(enumerate(described.attribute("levels"), 1))
    if "factor" in classes:
        return ["" if number != number else levels[int(number)] for number in numbers]
    if "Date" in classes:
        return [str(np.datetime64(int(number), "D")) if np.isfinite(number) else "" for number in numbers]
    if kind == "LGL":
        return ["" if number != number else str(bool(number)).upper() for number in numbers]
    if "integer64" in classes:
        whole = np.array(numbers).view(np.int64)
        return ["" if number == np.iinfo(np.int64).min else float(number) for number in whole.tolist()]
    return ["" if number != number else number for number in numbers]


def _pairs(node: Any) -> dict[str, RValue]:
    """A chain of named values, as attributes and workspaces are stored."""
    pairs: dict[str, RValue] = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        head, node = node.value
        pairs[_text(symbol.value) if symbol else f"[[{len(pairs) + 1}]]"] = _value(head)
    return pairs


def _text(node: Any) -> str:
    encoding = "latin-1" if node.info.gp & _LATIN_1 else "utf-8"
    return str((node.value or b"").decode(encoding, errors="replace").strip())
