"""A chart's margins, from what its labels say. Measuring them all, as matplotlib does, is half of drawing it."""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# In inches, at the font sizes of mortlab.plots.
_EDGE, _LINE, _DIGIT, _TICK, _UNDER_AXES = 0.06, 0.17, 0.085, 0.15, 0.46
_LONGEST_TICK = 7


def fit_margins(figure: Figure, ax: Axes) -> None:
    """Charts with words along an axis are left to matplotlib."""
    across, up = _tick_labels(ax.xaxis), _tick_labels(ax.yaxis)
    if max(map(len, [*across, *up]), default=0) > _LONGEST_TICK:
        figure.set_layout_engine("tight")
        return
    width, height = figure.get_size_inches()
    beside_axes = _TICK + _DIGIT * max(map(len, up), default=0)
    left, top = _EDGE + _LINE + beside_axes, 2 * _EDGE + _LINE * len(ax.get_title("left").splitlines())
    has_colour_bar, legend = len(figure.axes) > 1, ax.get_legend()
    bottom = _EDGE + _UNDER_AXES + (legend.get_window_extent().height / figure.dpi if legend else 0)
    right = 0.1 if has_colour_bar else 0.22
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)

    # Labels with a place of their own are not measured when they are drawn.
    inches = figure.dpi_scale_trans
    ax.xaxis.set_label_coords(0.5, -0.28 / (height - top - bottom))
    ax.yaxis.set_label_coords(_EDGE + _LINE - 0.03, (bottom + height - top) / 2, inches)


def _tick_labels(axis: Axis) -> list[str]:
    low, high = sorted(axis.get_view_interval())
    shown = [place for place in axis.get_majorticklocs().tolist() if low <= place <= high]
    return axis.get_major_formatter().format_ticks(shown)
