"""What every chart shares: colours, titles, axes and legends. No global setting of matplotlib is touched."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ..datasets import check_projection, require, settled, sex_of, table_name, trimmed
from ..datasets.dimensions import extra_dims
from ..errors import InputError

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
DIVERGING = "RdBu"
SEQUENTIAL = "cividis"
PERCENT = "percent"
_DASHES = ("-", "--", ":")
SIZE = (6.4, 4.0)
_LETTERS_AN_INCH = 12.5
# Letters' worth of a chart's width that its y axis takes, and that a legend's line takes beside its name.
_MARGIN, _HANDLE = 8, 6
# SIZE allows for this many lines of a title and of a legend. Each further one needs its own height, in inches.
_USUAL_LINES, _LINE = 2, 0.17
# The `gid` of a figure that mortlab made, and so may resize.
OWN = "mortlab"


def one(dataset: xr.Dataset, kind: str | None = None) -> xr.Dataset:
    """A dataset of one member."""
    dataset = require(dataset, kind) if kind else dataset
    dataset = dataset.squeeze([dim for dim in extra_dims(dataset) if dataset.sizes[dim] == 1])
    if kind and (dims := extra_dims(dataset)):
        raise InputError(f"A chart is of one {' and '.join(dims)}: select it first, with .sel().")
    if kind == "projection":
        check_projection(trimmed(dataset))
    return settled(dataset if kind == "experience" else trimmed(dataset)) if kind else dataset


def basis_of(*datasets: xr.Dataset | xr.DataArray) -> str:
    """The names of a chart's inputs, for its subtitle."""
    names = []
    for dataset in datasets:
        attrs, sex = dataset.attrs, sex_of(dataset.coords.to_dataset())
        if "name" in attrs:
            unsexed = sex and "convention" in attrs and not any(s in attrs["name"] for s in ("_M", "_F"))
            name = table_name(dataset) if isinstance(dataset, xr.Dataset) and "q" in dataset else attrs["name"]
            names.append(f"{name}, {sex}" if unsexed else name)
        else:
            to = f"data to {attrs['last_data_year']}" if "last_data_year" in attrs else None
            names.append(", ".join(str(p) for p in (attrs.get("model"), attrs.get("population"), sex, to) if p))
    return "; ".join(filter(None, names))


def start(ax: Axes | None, title: str, basis: str, x: str, y: str, size: tuple[float, float] = SIZE) -> Axes:
    """Titled axes, new if none are given."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained", gid=OWN)[1]
    heading = f"{title}\n{textwrap.fill(basis, _letters_across(ax) - _MARGIN)}".strip()
    _make_room(ax, len(heading.splitlines()))
    ax.set_title(heading, loc="left", y=1, fontsize=9.5, parse_math=False)
    ax.set_xlabel(x, fontsize=9, parse_math=False)
    ax.set_ylabel(y, fontsize=9, parse_math=False)
    ax.tick_params(labelsize=8.5)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return ax


def _columns(ax: Axes) -> float:
    """How many charts of this width fit across its figure."""
    place = ax.get_subplotspec()
    return 1 if place is None else place.get_geometry()[1] / len(place.colspan)


def _letters_across(ax: Axes) -> int:
    return max(round(_LETTERS_AN_INCH * ax.figure.bbox.width / ax.figure.dpi / _columns(ax)), 30)


def _make_room(ax: Axes, lines_of_text: int) -> None:
    """Long names make the figure taller, and not the plot smaller. A caller's figure keeps its size."""
    figure = ax.figure
    if lines_of_text > _USUAL_LINES and isinstance(figure, Figure) and figure.get_gid() == OWN:
        figure.set_figheight(figure.get_figheight() + _LINE * (lines_of_text - _USUAL_LINES) / _columns(ax))


def percent_format() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value * 100, 6) + 0.0:g}%".replace("-", "\u2212"))


def finish(ax: Axes, scale: str | None = None, zero: bool = False) -> Axes:
    """Grid, y scale (PERCENT or "log") and, if there is more than one series, a legend beside the plot."""
    ax.grid(color="#E4E4E4", linewidth=0.7)
    ax.set_axisbelow(True)
    if scale == PERCENT:
        ax.yaxis.set_major_formatter(percent_format())
    elif scale == "log":
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    if zero:
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    _legend(ax)
    return ax


def _legend(ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if len(labels) < 2:
        return
    letters = _letters_across(ax) - 2
    columns = max(1, min(len(labels), letters // (max(map(len, labels)) + _HANDLE)))
    rows = math.ceil(len(labels) / columns)
    labels = [textwrap.fill(label, letters - _HANDLE - _MARGIN // 2, break_on_hyphens=False) for label in labels]
    _make_room(ax, rows + sum(label.count("\n") for label in labels))
    legend = ax.legend(
        handles, labels, loc="upper center", ncols=math.ceil(len(labels) / rows), frameon=False, fontsize=8.5
    )
    legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + ScaledTranslation(0, -0.4, ax.figure.dpi_scale_trans))
    for text in legend.get_texts():
        text.set_parse_math(False)


def lines(ax: Axes, series: Mapping[str, xr.DataArray], **style: Any) -> None:
    """Each one-dimensional array against its own coordinate."""
    looks = cycle([(colour, dash) for dash in _DASHES for colour in COLOURS])
    for (name, values), (colour, dash) in zip(series.items(), looks, strict=False):
        ax.plot(
            values[values.dims[0]],
            values,
            **{"color": colour, "linestyle": dash, "linewidth": 1.6, **style},
            label=name,
        )


def within(wanted: Iterable[int], held: xr.DataArray, what: str) -> list[int]:
    """Those of the ages or years asked for that a dataset has."""
    wanted = list(wanted)
    found = [int(value) for value in wanted if value in held.values]
    if not found:
        raise InputError(f"None of the {what} {wanted} is within {int(held.min())}-{int(held.max())}.")
    return found


def end_of_history(dataset: xr.Dataset) -> int | None:
    """Where history ends, if the dataset runs past it."""
    year = dataset.attrs.get("foundation_year") or dataset.attrs.get("last_data_year")
    return int(year) if year is not None and dataset.year[0] <= year < dataset.year[-1] else None


def window(projection: xr.Dataset, to_year: int | None, to_age: int) -> xr.Dataset:
    """The part of one projection that a chart shows: by default, to 50 years after its history."""
    projection = one(projection, "projection")
    end = to_year or (end_of_history(projection) or int(projection.year[0])) + 50
    return projection.sel(year=slice(None, end), age=slice(None, to_age))


def mark_projection(ax: Axes, dataset: xr.Dataset, offset: float = 0.0) -> None:
    """A line between history and projection."""
    if (year := end_of_history(dataset)) is None:
        return
    ax.axvline(year + offset, color="black", linewidth=0.9, linestyle="--")
    low, high = ax.get_xlim()
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
    for text, side, shift, room in (("history", "right", -4, year - low), ("projection", "left", 4, high - year)):
        if room > 0.11 * (high - low):
            place = {"xycoords": ("data", "axes fraction"), "xytext": (shift, -4), "textcoords": "offset points"}
            ax.annotate(text, (year + offset, 1), ha=side, va="top", fontsize=8, bbox=box, **place)  # type: ignore[arg-type]


def spaced_years(projection: xr.Dataset, step: int = 10, count: int = 5) -> list[int]:
    """Years from the start of the projection proper."""
    first = end_of_history(projection) or int(projection.year[1])
    return [year for year in (first + step * np.arange(count)).tolist() if year < projection.year[-1]] or [first]
