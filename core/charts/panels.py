"""One figure for the members of a result, with a chart for each."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from matplotlib.axes import Axes

from .style import OWN, SIZE

T = TypeVar("T")


def panels(members: Iterable[tuple[Mapping[str, Any], T]], draw: Callable[[T, Axes], Axes]) -> list[Axes]:
    """Two to a row, each the size of a chart on its own."""
    import matplotlib.pyplot as plt

    parts = list(members)
    columns = min(len(parts), 2)
    rows = math.ceil(len(parts) / columns)
    figure = plt.figure(figsize=(SIZE[0] * columns, SIZE[1] * rows), layout="constrained", gid=OWN)
    grid = figure.add_gridspec(rows, columns)
    try:
        return [_named(draw(part, figure.add_subplot(grid[k])), labels) for k, (labels, part) in enumerate(parts)]
    except Exception:
        # A notebook would show the empty figure beside the error.
        plt.close(figure)
        raise


def _named(ax: Axes, labels: Mapping[str, Any]) -> Axes:
    """A chart names its own sex, but no other label of a stack."""
    if others := ", ".join(f"{dim} {value}" for dim, value in labels.items() if dim != "sex"):
        title, _, basis = ax.get_title("left").partition("\n")
        ax.set_title(f"{title}: {others}\n{basis}", loc="left", y=1, fontsize=9.5, parse_math=False)
    return ax
