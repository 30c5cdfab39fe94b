"""How a sensor is marked, in every picture of a placement."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.zones import Point

_STYLES: dict[str, dict[str, Any]] = {
    "sensor": {"marker": "s", "color": "black", "markeredgewidth": 0},
    "on a line": {"marker": "D", "color": "black", "markerfacecolor": "white"},
}


def sensor_marks(axes: Axes, tree: EdgeTree, places: Mapping[int, Point]) -> None:
    for opens, (label, style) in zip((True, False), _STYLES.items(), strict=True):
        if some := [point for edge, point in places.items() if tree.opens[edge] == opens]:
            x, y = zip(*some, strict=True)
            axes.add_line(
                Line2D(
                    x, y, linestyle="", markersize=5, label=label, clip_on=False, zorder=3, **style
                )
            )
