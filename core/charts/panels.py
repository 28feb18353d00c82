"""One figure for the members of a result, with a chart for each."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from matplotlib.axes import Axes

from .style import OWN, SIZE

T = TypeVar("T")


def panels(parts: Sequence[T], draw: Callable[[T, Axes], Axes]) -> list[Axes]:
    """Two to a row, each the size of a chart on its own."""
    import matplotlib.pyplot as plt

    columns = min(len(parts), 2)
    rows = math.ceil(len(parts) / columns)
    figure = plt.figure(figsize=(SIZE[0] * columns, SIZE[1] * rows), layout="constrained", gid=OWN)
    grid = figure.add_gridspec(rows, columns)
    try:
        return [draw(part, figure.add_subplot(grid[k])) for k, part in enumerate(parts)]
    except Exception:
        # A notebook would show the empty figure beside the error.
        plt.close(figure)
        raise
