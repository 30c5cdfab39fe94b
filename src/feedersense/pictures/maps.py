"""A picture of one placement, on the feeder's own map."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from feedersense.feeder.edges import EdgeTree
from feedersense.pictures.geography import Geography
from feedersense.pictures.layout import GIVEN_UP, lay_out
from feedersense.pictures.marks import marks

_INCHES = 10.0
_MOST_LABELS = 60


def map_figure(
    where: Geography, tree: EdgeTree, sensors: list[int], given_up: list[int], colours: list[str]
) -> Figure:
    width, height = (max(side, 0.3) for side in where.size)
    figure = Figure(figsize=(max(_INCHES * width, 8.5), _INCHES * height + 1.3))
    bottom, top = (inches / figure.get_figheight() for inches in (0.6, 0.7))
    axes = figure.add_axes((0.02, bottom, 0.96, 1 - bottom - top), aspect="equal", anchor="NW")
    axes.set(xlim=(-0.03, width + 0.08), ylim=(-0.03, height + 0.03))
    axes.set_axis_off()
    shades = [colours[edge] for *_, edge in where.lines]
    axes.add_collection(
        LineCollection([line[:2] for line in where.lines], colors=shades, linewidths=1.4)
    )
    placed = {edge: site for edge in (0, *sensors) if (site := where.sites[edge])}
    lost = {edge: site for edge in given_up if (site := where.sites[edge])}
    marks(axes, tree, placed, lost)
    labels, written = lay_out(tree).labels, list[tuple[float, float]]()
    for edge, (x, y) in (placed | lost).items():
        crowded = any(abs(x - a) < 0.09 and abs(y - b) < 0.014 for a, b in written)
        if not crowded and (not edge or len(placed) + len(lost) * (edge in lost) <= _MOST_LABELS):
            label, colour = (
                labels[edge] if edge else "substation",
                GIVEN_UP if edge in lost else "k",
            )
            axes.text(x + 0.008, y + 0.005, label, fontsize=6.5, color=colour, parse_math=False)
            written.append((x, y))
    return figure
