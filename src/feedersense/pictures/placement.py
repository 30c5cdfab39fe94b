"""The picture of one placement, as a tree or a map, with its title and key."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from feedersense.errors import InputError
from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.feeder import tree_of
from feedersense.files.text import FilePath
from feedersense.pictures.geography import geography
from feedersense.pictures.layout import ALONE, COLOURS, area_colours, lay_out
from feedersense.pictures.maps import map_figure
from feedersense.pictures.style import save_figure, text_scale
from feedersense.pictures.tree import LARGEST_DISC, tree_figure
from feedersense.placement.result import Placement
from feedersense.wording import counted


def draw(plan: Placement, path: FilePath | None, layout: str | None) -> Figure:
    if layout not in (None, "tree", "map"):
        raise InputError(f"the layout is tree or map, not {layout!r}")
    tree = tree_of(plan.feeder, plan.sensors)
    where = None if layout == "tree" else geography(plan.feeder, tree)
    if where is None and layout == "map":
        raise InputError(f"{plan.feeder.name} has no coordinates to draw a map from")
    sensors = sorted(tree.index[name] for name in plan.sensors)
    colours = [ALONE if c < 0 else COLOURS[c] for c in area_colours(tree, sensors)]
    marked = sensors, [tree.index[row.device] for row in plan.given_up if row.device], colours
    figure = map_figure(where, tree, *marked) if where else tree_figure(tree, *marked)
    axes, box = figure.axes[0], figure.axes[0].get_position(original=True)
    scale = text_scale(*figure.get_size_inches() * box.size)
    notes = [f"names begin {prefix}" for prefix in [lay_out(tree).prefix] if prefix and axes.texts]
    notes += ["* is an assumed device"] * any(map(is_assumed, plan.feeder.zones))
    title = f"{plan.feeder.name}: {counted(len(plan.sensors), 'sensor')}\n{_figures(plan)}"
    axes.set_title("; ".join([title, *notes]), loc="left", fontsize=10 * scale, parse_math=False)
    keys: dict[str, Any] = {str(line.get_label()): line for line in axes.lines}
    for line in axes.lines:
        line.set_markersize(line.get_markersize() * scale**0.6)
    if where is None:
        disc = Line2D(
            [], [], linestyle="", color=ALONE, marker="o", markersize=LARGEST_DISC / scale**0.4
        )
        keys[f"zone load ({max(tree.load_kw):,.0f} kW)"] = disc
    if used := [colour for colour in COLOURS if colour in colours]:
        keys["zones that share an area, in one colour"] = tuple(Patch(color=c) for c in used)
    if ALONE in colours:
        keys["a zone alone in its area"] = Line2D([], [], color=ALONE, linewidth=1.5 * scale)
    style: dict[str, Any] = {"fontsize": 8 * scale, "markerscale": scale**0.4, "handlelength": 3}
    style |= {"handler_map": {tuple: HandlerTuple(None, 0)}, "frameon": False, "ncols": 4}
    figure.legend(list(keys.values()), list(keys), loc="lower left", **style)
    if path is not None:
        save_figure(figure, path)
    return figure


def _figures(plan: Placement) -> str:
    if plan.weighted:
        faults = f"{plan.weighted.faults_per_year:,.2f} faults a year"
        return (
            f"{1 - plan.weighted.error:.1%} named correctly, weighted by "
            f"{plan.weighted.asked.weight}; {faults}"
        )
    errors = f"max error {plan.max_error:.3f}, mean error {plan.mean_error:.3f}"
    return f"{errors}, false alarm {plan.false_alarm:.3f}, density {plan.density:.0%}"
