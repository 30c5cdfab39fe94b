"""A picture of one placement, on the feeder's own map."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from feedersense.feeder.edges import EdgeTree
from feedersense.pictures.geography import Geography
from feedersense.pictures.layout import lay_out
from feedersense.pictures.marks import sensor_marks

_INCHES = 10.0
_MOST_LABELS = 60


def map_figure(where: Geography, tree: EdgeTree, sensors: list[int], colours: list[str]) -> Figure:
    width, height = (max(side, 0.3) for side in where.size)
    figure = Figure(figsize=(max(_INCHES * width, 8.5), _INCHES * height + 1.1))
    bottom, top = (inches / figure.get_figheight() for inches in (0.4, 0.7))
    axes = figure.add_axes((0.02, bottom, 0.96, 1 - bottom - top), aspect="equal", anchor="NW")
    axes.set(xlim=(-0.03, width + 0.08), ylim=(-0.03, height + 0.03))
    axes.set_axis_off()
    shades = [colours[edge] for *_, edge in where.lines]
    axes.add_collection(
        LineCollection([line[:2] for line in where.lines], colors=shades, linewidths=1.4)
    )
    placed = {edge: site for edge in (0, *sensors) if (site := where.sites[edge])}
    sensor_marks(axes, tree, placed)
    labels, written = lay_out(tree).labels, list[tuple[float, float]]()
    for edge, (x, y) in placed.items():
        crowded = any(abs(x - a) < 0.09 and abs(y - b) < 0.014 for a, b in written)
        if not crowded and (not edge or len(placed) <= _MOST_LABELS):
            axes.text(x + 0.006, y + 0.004, labels[edge], fontsize=6.5, parse_math=False)
            written.append((x, y))
    return figure
