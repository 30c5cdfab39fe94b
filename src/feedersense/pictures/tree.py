"""A picture of one placement, as a tree."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from feedersense.feeder.edges import EdgeTree
from feedersense.pictures.layout import Layout, lay_out
from feedersense.pictures.marks import marks
from feedersense.pictures.style import text_scale

_ROW_INCHES = 0.25
_LARGEST_INCHES = 40.0
LARGEST_DISC = 15.0  # points across


def tree_figure(
    tree: EdgeTree, sensors: list[int], given_up: list[int], colours: list[str]
) -> Figure:
    layout = lay_out(tree)
    columns, rows = max(layout.column) + 1, max(layout.row) + 1
    wanted = (columns * (0.5 + 0.052 * max(map(len, layout.labels))), rows * _ROW_INCHES + 0.2)
    width, height = min(max(wanted[0], 8.5), _LARGEST_INCHES), min(wanted[1], _LARGEST_INCHES)
    if max(wanted) > _LARGEST_INCHES:  # with no names to fit in, it need not be a strip
        width, height = max(width, height * 0.7), max(height, width * 0.4)
    below, above = (inches * text_scale(width, height) for inches in (0.6, 0.7))
    figure = Figure(figsize=(width + 0.2, whole := height + below + above))
    axes = figure.add_axes(
        (0.1 / (width + 0.2), below / whole, width / (width + 0.2), height / whole)
    )
    axes.set(xlim=(-0.9, columns - 0.8), ylim=(rows - 0.4, -0.8))
    axes.set_axis_off()
    _tree(axes, layout, tree, colours)
    at = [(x - 0.82, y) for x, y in zip(layout.column, layout.row, strict=True)]
    marks(axes, tree, *({edge: at[edge] for edge in edges} for edges in ([0, *sensors], given_up)))
    if max(wanted) <= _LARGEST_INCHES:  # beyond that the names would overlap
        for x, y, label in zip(layout.column, layout.row, layout.labels, strict=True):
            axes.text(x - 0.76, y - 0.12, label, fontsize=6.5, va="bottom", parse_math=False)
    return figure


def _tree(axes: Axes, layout: Layout, tree: EdgeTree, colours: list[str]) -> None:
    x, y, parent = layout.column, layout.row, tree.parent
    edges = range(1, len(x))
    # The drop from a junction belongs to the area above; the run to the zone, to the zone's own.
    drops = [[(x[e] - 1, y[parent[e]]), (x[e] - 1, y[e]), (x[e] - 0.82, y[e])] for e in edges]
    runs = [[(column - 0.82, row), (column, row)] for column, row in zip(x, y, strict=True)]
    shades = [colours[parent[e]] for e in edges] + colours
    axes.add_collection(LineCollection(drops + runs, colors=shades, linewidths=1.4, zorder=1))
    sizes = [(LARGEST_DISC * radius) ** 2 + 2 for radius in layout.radius]
    axes.scatter(x, y, sizes, colours, edgecolors="white", linewidths=0.4, zorder=2, clip_on=False)
