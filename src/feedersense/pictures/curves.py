"""The paper's figure: sensor density against the error target and the mean error."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from feedersense.pictures import column
from feedersense.pictures.layout import COLOURS
from feedersense.wording import counted, listed

MOST_PANELS = 24

_PANELS_PER_COLUMN = 2
_PANEL_HEIGHT = 1.0  # inches, without the title
_LONE_PANEL_HEIGHT = 2.2
_LINE_HEIGHT = 0.14  # inches for a line of text
_TITLE_CHARACTERS = 22  # in one line of a panel's title
_NOTE_CHARACTERS = 58  # in one line across a column

_TARGET: dict[str, Any] = {"linestyle": "--", "linewidth": 0.6, "markerfacecolor": "white"}
_NEUTRAL: dict[str, Any] = {"color": "0.25", "marker": "h", "markersize": 3, "linewidth": 1}
# The star is hollow, so that it hides no placement.
_PAPER: dict[str, Any] = {
    "marker": "*",
    "linestyle": "",
    "color": "black",
    "markersize": 9,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
}


def density_against_error(
    densities: pd.DataFrame,
    titles: Mapping[str, str],
    favoured: Collection[str],
    papers_point: tuple[float, float],
    *,
    is_wide: bool = False,
) -> Figure:
    """Draw a panel for each scenario in `titles`, and name any scenario that has none.

    If all the `favoured` feeders are there, only they are drawn. `papers_point` is the paper's mean
    error and density. With `is_wide`, many panels are spread over two columns, for a screen.
    """
    feeders = _shown_feeders(densities, favoured)
    rows_by_scenario = {str(name): rows for name, rows in densities.groupby("scenario")}
    placed = [scenario for scenario in titles if scenario in rows_by_scenario]
    drawn = placed[:MOST_PANELS]
    columns = 2 if is_wide and len(drawn) > _PANELS_PER_COLUMN else 1
    across = max(1, min(len(drawn), _PANELS_PER_COLUMN * columns))
    down = max(1, math.ceil(len(drawn) / across))
    note = _note([name for name in titles if name not in rows_by_scenario], placed[MOST_PANELS:])
    note = textwrap.fill(note, _NOTE_CHARACTERS * columns)

    figure = column.column_figure(height=1, columns=columns)
    panels = list(figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).flat)
    title_lines = 1
    for axes, scenario in zip(panels, drawn, strict=False):
        subject = _draw_panel(axes, rows_by_scenario[scenario], feeders)
        axes.plot(*papers_point, **_PAPER)
        lines = _wrapped(f"{titles[scenario]}\n{subject}", _TITLE_CHARACTERS * (1 + (across == 1)))
        column.label_axes(axes, "", "", "\n".join(lines))
        title_lines = max(title_lines, len(lines))
    _label_panels(figure, panels, max(1, len(drawn)), across)
    legend_lines = _add_legend(figure, feeders, columns, note)

    panel_height = _LONE_PANEL_HEIGHT if across == 1 else _PANEL_HEIGHT
    text_lines = down * title_lines + legend_lines + len(note.splitlines()) + 3
    figure.set_figheight(down * panel_height + text_lines * _LINE_HEIGHT)
    return figure


def _shown_feeders(densities: pd.DataFrame, favoured: Collection[str]) -> list[str]:
    names = dict.fromkeys(densities["feeder"])
    return list(favoured) if all(name in names for name in favoured) else list(names)


def _has_curve_for_each(feeders: Collection[str]) -> bool:
    return len(feeders) <= len(COLOURS)


def _draw_panel(axes: Axes, rows: pd.DataFrame, feeders: Sequence[str]) -> str:
    """Draw one scenario. Return what the panel shows, unless the legend already says that."""
    shown = rows[rows["feeder"].isin(feeders)]
    if _has_curve_for_each(feeders) and not shown.empty:
        for index, name in enumerate(feeders):
            _draw_curve(axes, shown[shown["feeder"] == name], column.series_style(index))
        return ""
    shown = rows if shown.empty else shown
    goals = shown.groupby(["target", "budget"], dropna=False, as_index=False)
    _draw_curve(axes, goals[["density", "mean_error"]].median(), _NEUTRAL)
    names = shown["feeder"].unique()
    return f"({names[0]})" if len(names) == 1 else f"(median of {len(names):,} feeders)"


def _draw_curve(axes: Axes, curve: pd.DataFrame, style: dict[str, Any]) -> None:
    axes.plot(curve["target"], curve["density"], **style | _TARGET, markeredgewidth=0.6)
    axes.plot(curve["mean_error"], curve["density"], **style)


def _wrapped(text: str, width: int) -> list[str]:
    return [part for line in text.splitlines() for part in textwrap.wrap(line, width)]


def _label_panels(figure: Figure, panels: Sequence[Axes], used: int, across: int) -> None:
    first = panels[0]
    first.set(xlim=(-0.02, None), ylim=(0, None))
    first.xaxis.set_major_locator(MaxNLocator(4))
    first.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in panels[used:]:
        axes.remove()
    # The lowest panel of each column has the axis, even if the last row is not full.
    for axes in panels[max(0, used - across) : used]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel("probability of error", fontsize=column.TEXT_SIZE)
    if len(panels) == across:
        first.set_ylabel("sensors per device", fontsize=column.TEXT_SIZE)
    else:
        figure.supylabel("sensors per device", fontsize=column.TEXT_SIZE)


def _add_legend(figure: Figure, feeders: Sequence[str], columns: int, note: str) -> int:
    """Return the number of lines that the legend's entries take."""
    names = list(feeders) if _has_curve_for_each(feeders) else []
    handles = [Line2D([], [], **column.series_style(index)) for index in range(len(names))]
    handles += [Line2D([], [], **style) for style in (_NEUTRAL | _TARGET, _NEUTRAL, _PAPER)]
    labels = [textwrap.fill(name, _TITLE_CHARACTERS) for name in names]
    labels += ["error target", "mean error", "the paper"]
    # Three entries fit across a column only if they are as short as the taxonomy's names.
    across = columns * (3 if max(map(len, labels)) <= len("error target") else 2)
    column.add_legend(figure, handles, labels, columns=across, title=note)
    return math.ceil(sum(1 + label.count("\n") for label in labels) / across)


def _note(without_placements: Sequence[str], beyond_limit: Sequence[str]) -> str:
    sentences = []
    if without_placements:
        sentences.append(f"Left out, having no placement: {listed(without_placements)}.")
    if beyond_limit:
        last = f"the last {counted(len(beyond_limit), 'scenario')} of the config"
        sentences.append(f"Left out, beyond {MOST_PANELS} panels, {last}: {listed(beyond_limit)}.")
    return " ".join(sentences)
