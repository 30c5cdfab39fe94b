"""How sensors and often missed outages are marked in every picture of a placement."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.zones import Point
from feedersense.pictures.layout import GIVEN_UP

_SQUARE = {"marker": "s", "color": "black", "markersize": 5}
_HOLLOW = _SQUARE | {"markerfacecolor": "white"}
_STYLES: dict[str, dict[str, Any]] = {
    "substation, with its sensor": _SQUARE | {"marker": "^", "markersize": 10},
    "sensor": _SQUARE | {"markeredgewidth": 0},
    "on an assumed device": _HOLLOW,
    "on a line": _HOLLOW | {"marker": "D"},
    "often missed": {
        "marker": "x",
        "color": GIVEN_UP,
        "markersize": 6,
        "markeredgewidth": 1.6,
    },
}


def marks(
    axes: Axes, tree: EdgeTree, sensors: Mapping[int, Point], given_up: Mapping[int, Point]
) -> None:
    """The `sensors` include the head's."""
    groups: list[list[Point]] = [[], [], [], [], list(given_up.values())]
    for edge, point in sensors.items():
        own = 1 + is_assumed(tree.site(edge)) if tree.opens[edge] else 3
        groups[own if edge else 0].append(point)
    for points, (label, style) in zip(groups, _STYLES.items(), strict=True):
        if points:
            x, y = zip(*points, strict=True)
            axes.add_line(Line2D(x, y, linestyle="", label=label, clip_on=False, zorder=3, **style))
