"""What a family of names is, and what it is given to build a projection with."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import xarray as xr

from ...core import parallel
from ...data.reading.read_options import Readings
from .projection_request import ProjectionRequest

RATE = r"[-+]?(?:\d+\.?\d*|\.\d+) ?%"
GAP = r"[ _]*"
# A name must have deaths and exposure, or uses any that are given. Some others use only those that nothing else does.
DataUse = Literal["needed", "taken", "none"]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What one job brings to all of its requests. It reads each set of files once.

    A projection is not `timed` if its own dates will play no part. `taken` is the data that other parts of the job use.
    """

    readings: Readings = field(default_factory=Readings)
    executor: parallel.Executor = None
    progress: parallel.Progress = None
    timed: bool = True
    taken: tuple[Path | xr.Dataset, ...] = ()
    projected: frozenset[str] = frozenset()  # The files that are read as projected death probabilities.
    _read: dict[tuple[Path, ...], list[xr.Dataset]] = field(default_factory=dict)

    def experience(self, sources: Sequence[Path | xr.Dataset] | None) -> list[xr.Dataset]:
        files = tuple(source for source in sources or () if isinstance(source, Path))
        if files and files not in self._read:
            from ...data.experience.populations_read import read_several

            self._read[files] = read_several(files, self.readings)
        return [*(source for source in sources or () if not isinstance(source, Path)), *self._read.get(files, [])]

    def has_spare(self, request: ProjectionRequest) -> bool:
        """Whether the request has data that nothing else uses."""
        is_taken = any(_same(source, other) for source in request.data or () for other in self.taken)
        return bool(request.data) and not is_taken


def _same(one: Path | xr.Dataset, other: Path | xr.Dataset) -> bool:
    return one is other or (isinstance(one, Path) and isinstance(other, Path) and one == other)


@dataclass(frozen=True)
class Family(ABC):
    """One projection of a family, as a name gives it. The groups of `pattern` are a subclass's fields, in order.

    It `is_alone` if it is all that the request names, and not a part of a blend, a minimum or a splice.
    """

    title: ClassVar[str] = ""
    pattern: ClassVar[str] = ""
    spelt: str = field(default="", kw_only=True, compare=False)
    is_alone: bool = field(default=False, kw_only=True)

    @classmethod
    def examples(cls) -> Sequence[str]:
        """For `mortlab list`, the page, and guesses at a misspelt name."""
        return ()

    @classmethod
    def claim(cls, source: object) -> Self | None:
        """The projection that a source stands for, if it is of this family and is not for the grammar to read."""
        return None

    @property
    def data_use(self) -> DataUse:
        return "none"

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        """The request's fields that it uses. It is given no others."""
        return ()

    def apart_from_rates(self) -> dict[str, Any] | None:
        """If it converges from initial rates, what else its name says, as fields of a request."""
        return None

    @abstractmethod
    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        """The projection; for both sexes, if it has both and the request names none."""
