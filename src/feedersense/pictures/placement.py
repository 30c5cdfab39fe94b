"""The picture of one placement, as a tree or a map, with its title and key."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from feedersense.errors import InputError
from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.feeder import tree_of
from feedersense.files.text import FilePath
from feedersense.model.evaluation import Evaluation
from feedersense.pictures.geography import geography
from feedersense.pictures.layout import ALONE, COLOURS, area_colours, lay_out
from feedersense.pictures.maps import map_figure
from feedersense.pictures.style import save_figure
from feedersense.pictures.tree import LARGEST_DISC, tree_figure
from feedersense.wording import counted


def draw(plan: Evaluation, path: FilePath | None, layout: str | None) -> Figure:
    if layout not in (None, "tree", "map"):
        raise InputError(f"the layout is tree or map, not {layout!r}")
    tree = tree_of(plan.feeder, plan.sensors)
    where = None if layout == "tree" else geography(plan.feeder, tree)
    if where is None and layout == "map":
        raise InputError(f"{plan.feeder.name} has no coordinates to draw a map from")
    sensors = sorted(tree.index[name] for name in plan.sensors)
    colours = [ALONE if c < 0 else COLOURS[c] for c in area_colours(tree, sensors)]
    figure = (
        map_figure(where, tree, sensors, colours) if where else tree_figure(tree, sensors, colours)
    )
    notes = [f"names begin {prefix}" for prefix in [lay_out(tree).prefix] if prefix]
    notes += ["* is an assumed device"] * any(map(is_assumed, plan.feeder.zones))
    title = (
        f"{plan.feeder.name}: {counted(len(plan.sensors), 'sensor')}\n"
        f"max error {plan.max_error:.3f}, mean error {plan.mean_error:.3f}, "
        f"false alarm {plan.false_alarm:.3f}, density {plan.density:.0%}"
    )
    figure.axes[0].set_title("; ".join([title, *notes]), loc="left", fontsize=10, parse_math=False)
    keys = list(figure.axes[0].lines)
    if where is None:
        label = f"zone load ({max(tree.load_kw):,.0f} kW)"
        keys.append(
            Line2D(
                [], [], linestyle="", color=ALONE, marker="o", markersize=LARGEST_DISC, label=label
            )
        )
    keys.append(Line2D([], [], color=COLOURS[0], label="zones that share an area"))
    keys.append(Line2D([], [], color=ALONE, label="a zone alone in its area"))
    figure.legend(handles=keys, loc="lower left", ncols=len(keys), frameon=False, fontsize=8)
    if path is not None:
        save_figure(figure, path)
    return figure
