"""Figures at the size at which a journal prints them: one column wide, and legible in greyscale."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedersense.pictures.layout import COLOURS
from feedersense.pictures.style import tidy

WIDTH = 3.5  # inches, which is one column of an IEEE journal
TEXT_SIZE = 8  # points
SMALL_TEXT_SIZE = 7

_DOTS_PER_INCH = 220
_MARKERS = "os^DvP"


def column_figure(height: float, columns: int = 1) -> Figure:
    """`height` is in inches."""
    return Figure(figsize=(WIDTH * columns, height), dpi=_DOTS_PER_INCH, layout="constrained")


def series_style(index: int) -> dict[str, Any]:
    """Each series has its own marker, so that no curve is told by its colour alone."""
    return {"color": COLOURS[index], "marker": _MARKERS[index], "markersize": 3, "linewidth": 1}


def label_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    tidy(axes, x, y)
    axes.set_title(title, loc="left", fontsize=TEXT_SIZE, parse_math=False)
    axes.xaxis.label.set_fontsize(TEXT_SIZE)
    axes.yaxis.label.set_fontsize(TEXT_SIZE)
    axes.tick_params(labelsize=SMALL_TEXT_SIZE)


def add_legend(figure: Figure, *entries: Any, columns: int = 3, title: str = "") -> None:
    """Put a legend below the figure. `entries` are its handles and its labels."""
    legend = figure.legend(
        *entries,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=SMALL_TEXT_SIZE,
        columnspacing=1.2,
        title=title or None,
        title_fontsize=SMALL_TEXT_SIZE,
    )
    # A user's name is never read as a formula.
    for text in [*legend.get_texts(), legend.get_title()]:
        text.set_parse_math(False)
