"""Counting what an R data file holds from its lengths, so that one past the limits is refused before it is loaded.

R writes each object as its flags, then any values of its own, and then the objects within it. So one pass, which skips
the values and need not know what is within what, meets every length.
"""

import re
import struct
from collections import Counter

from ...core import limits
from ...core.errors import LimitError
from .size import Tally

# R's codes for its kinds of object, and the bytes in each value of a vector of numbers.
_NUMBERS = {10: 4, 13: 4, 14: 8, 15: 16}
_TEXT, _TEXTS, _RAW, _ENVIRONMENT, _BYTECODE, _REFERENCE = 9, 16, 24, 4, 21, 255
_LISTS, _PRIMITIVES, _NAMED_PLACES = (19, 20), (7, 8), (247, 249, 250)
_HEAD = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")
_LABEL_COLUMNS = 2


class _Stream:
    """Whole numbers in R's portable binary form, its native one, or its text."""

    def __init__(self, content: bytes) -> None:
        head = _HEAD.match(content)
        assert head is not None
        self.content, self.at, self._form = content, head.end(), head[1]
        self._whole = struct.Struct("<i" if self._form == b"B" else ">i")

    def whole(self) -> int:
        if self._form != b"A":
            self.at += 4
            return int(self._whole.unpack_from(self.content, self.at - 4)[0])
        start, self.at = self.at, self.content.index(b"\n", self.at) + 1
        return int(self.content[start : self.at])

    def length(self) -> int:
        length = self.whole()
        return (self.whole() << 32) + self.whole() % 2**32 if length == -1 else length

    def skip(self, count: int, size: int) -> None:
        """In text, each value has a line."""
        if self._form != b"A":
            self.at += max(count, 0) * size
            return
        for _ in range(count):
            self.at = self.content.index(b"\n", self.at) + 1

    def skip_text(self) -> None:
        if (length := self.whole()) >= 0:
            self.skip(1, length)


def check_r(content: bytes, file: str) -> None:
    """Refuse R data with too many figures, pieces of text or objects. Damage is left for the parser to report."""
    stream = _Stream(content)
    try:
        version, _, _ = stream.whole(), stream.whole(), stream.whole()
        if version > 2:
            stream.skip_text()
        _count(stream, file)
    except (struct.error, ValueError) as error:
        if isinstance(error, LimitError):
            raise


def _count(stream: _Stream, file: str) -> None:
    tally, vectors = Tally(file), Counter[int]()
    objects = listed = texts = 0
    while stream.at < len(stream.content):
        flags = stream.whole()
        kind = flags & 0xFF
        if kind == _TEXT and texts:
            texts -= 1
            stream.skip_text()
            continue
        objects += 1
        if kind in _NUMBERS:
            length = stream.length()
            vectors[length] += 1
            tally.add_cells(length)
            # As in any table, two columns are taken for labels.
            tally.add_figures(0 if 1 < vectors[length] <= 1 + _LABEL_COLUMNS else length, rows=0)
            stream.skip(length * (1 + (kind == 15)), min(_NUMBERS[kind], 8))
        elif kind == _TEXTS:
            texts = stream.length()
            tally.add_texts(texts)
        elif kind in _LISTS:
            listed += stream.length()
        elif kind == _RAW:
            stream.skip(stream.length(), 1)
        elif kind in (_TEXT, *_PRIMITIVES):
            stream.skip_text()
        elif kind == _ENVIRONMENT or (kind == _REFERENCE and not flags >> 8):
            stream.whole()
        elif kind in _NAMED_PLACES:
            stream.skip(2, 4)
        elif kind == _BYTECODE:
            # A compiled function has a grammar of its own, so what follows is judged by its size.
            objects += (len(stream.content) - stream.at) // 100
            stream.at = len(stream.content)
        if max(objects, listed) > limits.R_OBJECTS:
            raise LimitError(
                f"{file} holds more than the limit of {limits.R_OBJECTS:,} R objects, such as a list's items."
            )
