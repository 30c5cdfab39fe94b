"""The paper's figure: sensor density against the error target and the mean error."""

from collections.abc import Collection
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from feedersense.pictures.layout import COLOURS
from feedersense.pictures.style import tidy

_MOST_PANELS = 3
_TARGET: dict[str, Any] = {
    "marker": "s",
    "linestyle": "--",
    "linewidth": 0.9,
    "markerfacecolor": "white",
}
_MEAN: dict[str, Any] = {"marker": "o", "linewidth": 1.5}
_PAPER: dict[str, Any] = {"marker": "*", "linestyle": "", "color": "black", "markersize": 12}


def density_against_error(
    densities: pd.DataFrame, favoured: Collection[str], headline: tuple[float, float]
) -> Figure:
    """A panel for each of the scenarios with the most placements.

    If all the `favoured` feeders are there, only they are drawn. `headline` is the paper's mean
    error and density.
    """
    names = list(dict.fromkeys(densities["feeder"]))
    shown = [name for name in favoured if name in names]
    shown = shown if len(shown) == len(favoured) else names
    rows = densities[densities["feeder"].isin(shown)]
    counts = rows.groupby("scenario", sort=False).size().sort_values(ascending=False, kind="stable")
    scenarios = list(counts.index[:_MOST_PANELS])
    if len(shown) > len(COLOURS):
        label = f"median of {len(shown):,} feeders"
        goals = rows.groupby(["scenario", "target", "budget"], dropna=False, as_index=False)
        rows, shown = goals[["density", "mean_error"]].median().assign(feeder=label), [label]

    figure = Figure(figsize=(max(7.5, 3.7 * len(scenarios)), 4.5), layout="constrained")
    panels = figure.subplots(1, max(1, len(scenarios)), sharex=True, sharey=True, squeeze=False)[0]
    for axes, scenario in zip(panels, scenarios, strict=False):
        for name, colour in zip(shown, COLOURS, strict=False):
            curve = rows[(rows["scenario"] == scenario) & (rows["feeder"] == name)]
            axes.plot(curve["target"], curve["density"], color=colour, markersize=4, **_TARGET)
            axes.plot(curve["mean_error"], curve["density"], color=colour, markersize=4, **_MEAN)
        axes.plot(*headline, **_PAPER)
        tidy(
            axes, "probability of error", "sensors per device" * (axes is panels[0]), str(scenario)
        )
    panels[0].set(xlim=(-0.01, None), ylim=(0, None))
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    keys = [Line2D([], [], color=colour, linewidth=3) for colour in COLOURS[: len(shown)]]
    keys += [
        Line2D([], [], color="0.3", **_TARGET),
        Line2D([], [], color="0.3", **_MEAN),
        Line2D([], [], **_PAPER),
    ]
    labels = [*shown, "target", "mean error", "the paper's headline"]
    legend = figure.legend(keys, labels, loc="outside lower center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
