"""A figure for each experiment, drawn from the experiments' tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from feedersense.paper import networks, published
from feedersense.pictures.column import add_legend, column_figure, label_axes, series_style
from feedersense.pictures.layout import COLOURS

Frames = Mapping[str, pd.DataFrame]

_PANEL_HEIGHT = 2.5  # inches, with the title and the legend
_SECOND_PANEL_HEIGHT = 1.6


def _panels(count: int = 1) -> tuple[Figure, Any]:
    figure = column_figure(_PANEL_HEIGHT + _SECOND_PANEL_HEIGHT * (count - 1))
    return figure, figure.subplots(count, 1, sharey=True)


def _style(index: int, label: str) -> dict[str, Any]:
    return series_style(index) | {"label": label}


def _greedy(frames: Frames) -> pd.DataFrame:
    return frames["sweep"].query("method == 'greedy'")


def line_and_tree(frames: Frames) -> Figure:
    figure, panels = _panels(2)
    for axes, (network, rows) in zip(panels, _greedy(frames).groupby("network"), strict=True):
        for index, (kappa, curve) in enumerate(rows.groupby("kappa")):
            axes.plot(curve.groupby("target")["density"].mean(), **_style(index, f"κ = {kappa}%"))
        label_axes(
            axes,
            "target",
            "sensors per device",
            f"100-node {network}s, greedy",
        )
    panels[0].set_ylim(bottom=0)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    add_legend(figure, *panels[0].get_legend_handles_labels())
    return figure


def mean_vs_max(frames: Frames) -> Figure:
    figure, axes = _panels()
    trees = _greedy(frames).query("network == 'tree'").groupby("target")
    for index, column in enumerate(("max_error", "mean_error")):
        low, high = trees[column].min(), trees[column].max()
        axes.fill_between(low.index, low, high, color=COLOURS[index], alpha=0.2, linewidth=0)
        axes.plot(trees[column].mean(), **_style(index, column.replace("_", " ")))
    axes.plot([0, 0.4], [0, 0.1], ":", color="black", label="25% of the target (the paper)")
    label_axes(axes, "target", "error", "100-node trees, greedy: mean and range")
    add_legend(figure, columns=2)
    return figure


def greedy_vs_optimal(frames: Frames) -> Figure:
    figure, panels = _panels(2)
    extra = extra_sensors(frames["sweep"])
    for axes, (network, rows) in zip(panels, extra.groupby(level="network"), strict=True):
        shares = rows.value_counts(normalize=True).sort_index()
        axes.bar(shares.index, shares, color=COLOURS[0])
        axes.set_xlim(-0.7, extra.max() + 0.7)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        label_axes(
            axes,
            "sensors that greedy uses beyond the fewest",
            "share of cases",
            f"100-node {network}s",
        )
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def extra_sensors(sweep: pd.DataFrame) -> "pd.Series[int]":
    case = ["network", "seed", "kappa", "target"]
    counts = sweep.pivot(index=case, columns="method", values="sensors")
    return counts["greedy"] - counts["optimal"]


def histogram(frames: Frames) -> Figure:
    figure, axes = _panels()
    errors = frames["histogram"]["hypothesis_error"]
    weights = np.full(len(errors), 1 / len(errors))
    axes.hist(errors, np.linspace(0, 0.2, 21), weights=weights, color=COLOURS[0], edgecolor="white")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    title = "100-node trees, greedy, target 0.2, κ = 30%"
    label_axes(axes, "error of a hypothesis", "share of hypotheses", title)
    return figure


def objectives(frames: Frames) -> Figure:
    figure, axes = _panels()
    axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    for index, (kappa, rows) in enumerate(frames["objectives"].groupby("kappa")):
        style = _style(index, f"κ = {kappa}%")
        axes.plot(rows["best_feeder_error"], rows["feeder_error"], linestyle="", **style)
    x, y = "lowest whole-feeder error (OPT-1)", "whole-feeder error (OPT-2)"
    label_axes(axes, x, y, "15-node trees, 5 sensors")
    add_legend(figure)
    return figure


def variance_shift(frames: Frames) -> Figure:
    figure, axes = _panels()
    for index, (sensor, rows) in enumerate(frames["variance_shift"].groupby("sensor")):
        axes.plot(
            rows["shift"], rows["max_error"], markevery=10, **_style(index, f"sensor on {sensor}")
        )
    added = (networks.counterexample().zones[0].sigma_kw or 0.0) ** 2
    axes.axhline(networks.COUNTEREXAMPLE_TARGET, color="black", linestyle=":", label="target")
    axes.axvline(added, color="0.5", linestyle="--", linewidth=0.9, label="variance of v1")
    title = "The counterexample to greedy"
    label_axes(axes, "variance added to every hypothesis", "max error", title)
    add_legend(figure, columns=2)
    return figure


def sensitivity(frames: Frames) -> Figure:
    figure, axes = _panels()
    table = frames["sensitivity"].set_index("load_scale")
    for index, column in enumerate(table.columns):
        axes.plot(table[column], **_style(index, column.replace("_", " ")))
    axes.axhline(published.DENSITY, color="black", linestyle=":", label="the paper")
    axes.set(xscale="log", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    title = "Five feeders, greedy, 10% mean error"
    label_axes(axes, "load scale", "sensor density", title)
    add_legend(figure, columns=2)
    return figure
