"""How a sensor is marked, in every picture of a placement."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.zones import Point

_STYLES: dict[str, dict[str, Any]] = {
    "sensor": {"marker": "s", "color": "black", "markeredgewidth": 0},
    "on an assumed device": {"marker": "s", "color": "black", "markerfacecolor": "white"},
    "on a line": {"marker": "D", "color": "black", "markerfacecolor": "white"},
}


def sensor_marks(axes: Axes, tree: EdgeTree, places: Mapping[int, Point]) -> None:
    kinds = {edge: is_assumed(tree.site(edge)) if tree.opens[edge] else 2 for edge in places}
    for kind, (label, style) in enumerate(_STYLES.items()):
        if some := [point for edge, point in places.items() if kinds[edge] == kind]:
            x, y = zip(*some, strict=True)
            axes.add_line(
                Line2D(
                    x, y, linestyle="", markersize=5, label=label, clip_on=False, zorder=3, **style
                )
            )
