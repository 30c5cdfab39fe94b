"""A picture of one placement."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import tree_of
from feedersense.files.text import FilePath
from feedersense.model.evaluation import Evaluation
from feedersense.pictures.layout import ALONE, COLOURS, Layout, area_colours, lay_out
from feedersense.pictures.style import save_figure
from feedersense.wording import counted

_ROW_INCHES = 0.25
_LARGEST_INCHES = 40.0
_ON_DEVICE: dict[str, Any] = {"s": 22, "c": "black", "marker": "s", "linewidths": 0}
_ON_SPAN: dict[str, Any] = {"s": 26, "c": "white", "marker": "D", "edgecolors": "black"}
_LARGEST_DISC = 15.0  # points across


def draw(plan: Evaluation, path: FilePath | None) -> Figure:
    tree = tree_of(plan.feeder, plan.sensors)
    layout = lay_out(tree)
    sensors = sorted(tree.index[name] for name in plan.sensors)
    colours = [ALONE if c < 0 else COLOURS[c] for c in area_colours(tree, sensors)]
    columns, rows = max(layout.column) + 1, max(layout.row) + 1
    wanted = (columns * (0.5 + 0.052 * max(map(len, layout.labels))), rows * _ROW_INCHES + 0.2)
    width, height = min(max(wanted[0], 8.5), _LARGEST_INCHES), min(wanted[1], _LARGEST_INCHES)
    figure = Figure(figsize=(width + 0.2, height + 1.1))
    axes = figure.add_axes(
        (0.1 / (width + 0.2), 0.4 / (height + 1.1), width / (width + 0.2), height / (height + 1.1))
    )
    axes.set(xlim=(-0.8, columns - 0.8), ylim=(rows - 0.4, -0.8))
    axes.set_axis_off()
    _tree(axes, layout, tree, colours, [0, *sensors])
    if max(wanted) <= _LARGEST_INCHES:  # beyond that the names would overlap
        for x, y, label in zip(layout.column, layout.row, layout.labels, strict=True):
            axes.text(x - 0.76, y - 0.12, label, fontsize=6.5, va="bottom", parse_math=False)
    title = (
        f"{plan.feeder.name}: {counted(len(plan.sensors), 'sensor')}\n"
        f"max error {plan.max_error:.3f}, mean error {plan.mean_error:.3f}, "
        f"false alarm {plan.false_alarm:.3f}, density {plan.density:.0%}"
    )
    title += f"; names begin {layout.prefix}" if layout.prefix else ""
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    _legend(figure, max(tree.load_kw), bool(plan.spans))
    if path is not None:
        save_figure(figure, path)
    return figure


def _tree(
    axes: Axes, layout: Layout, tree: EdgeTree, colours: list[str], sensed: list[int]
) -> None:
    x, y, parent = layout.column, layout.row, tree.parent
    edges = range(1, len(x))
    # The drop from a junction belongs to the area above; the run to the zone, to the zone's own.
    drops = [[(x[e] - 1, y[parent[e]]), (x[e] - 1, y[e]), (x[e] - 0.82, y[e])] for e in edges]
    runs = [[(column - 0.82, row), (column, row)] for column, row in zip(x, y, strict=True)]
    shades = [colours[parent[e]] for e in edges] + colours
    axes.add_collection(LineCollection(drops + runs, colors=shades, linewidths=1.4, zorder=1))
    sizes = [(_LARGEST_DISC * radius) ** 2 + 2 for radius in layout.radius]
    axes.scatter(x, y, sizes, colours, edgecolors="white", linewidths=0.4, zorder=2, clip_on=False)
    for opens, style in ((True, _ON_DEVICE), (False, _ON_SPAN)):
        if some := [edge for edge in sensed if tree.opens[edge] == opens]:
            places = [x[e] - 0.82 for e in some], [y[e] for e in some]
            axes.scatter(*places, zorder=3, clip_on=False, **style)


def _legend(figure: Figure, heaviest_kw: float, spans: bool) -> None:
    def mark(label: str, colour: str, **style: Any) -> Line2D:
        return Line2D([], [], label=label, color=colour, **style)

    marks = [
        mark("sensor", "black", marker="s", markersize=5, linestyle=""),
        mark(
            f"zone load ({heaviest_kw:,.0f} kW)",
            ALONE,
            marker="o",
            markersize=_LARGEST_DISC,
            linestyle="",
        ),
        mark("zones that share an area", COLOURS[0]),
        mark("a zone alone in its area", ALONE),
    ]
    if spans:
        marks.insert(
            1, mark("on a line", "black", marker="D", markersize=5, linestyle="", mfc="white")
        )
    figure.legend(handles=marks, loc="lower left", ncols=5, frameon=False, fontsize=8)
