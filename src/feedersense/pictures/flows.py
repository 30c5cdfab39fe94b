"""A picture of a monitor's run: flows against what was expected, with the events."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from feedersense.feeder.edges import EdgeTree
from feedersense.files.text import FilePath
from feedersense.live.results import Monitoring, Traces
from feedersense.model.areas import areas_of, child_sensors
from feedersense.model.forecast import Flags
from feedersense.pictures.layout import COLOURS
from feedersense.pictures.style import save_figure, tidy
from feedersense.wording import counted

_MOST_CLOSE_UPS = 6
_MEASURED, _EXPECTED, _EVENT = COLOURS[0], "0.45", COLOURS[5]
_MARGIN = timedelta(hours=5)


def draw(result: Monitoring, traces: Traces, path: FilePath | None) -> Figure:
    """The head over the whole run; then, around each of the largest events, what shows it."""
    tree = traces.tree
    largest = sorted(result.events, key=lambda event: -abs(event.load_kw))[:_MOST_CLOSE_UPS]
    shown = sorted(largest, key=lambda event: event.start)
    columns = min(3, max(1, len(shown)))
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(10, 3.4 + 2.4 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.25] + [1] * rows)
    times = np.array([time.replace(tzinfo=None) for time in traces.times])

    def span(start: str, end: str | None) -> tuple[datetime, datetime]:
        first, last = (
            datetime.fromisoformat(t).replace(tzinfo=None) if t else times[-1] for t in (start, end)
        )
        return first, last

    top = figure.add_subplot(grid[0, :])
    title = f"{result.feeder.name}: {counted(len(result.events), 'event')}; flow at the head"
    _flows(top, traces, times, {0: 1}, np.ones(len(times), bool), title)
    for event in result.events:
        _shade(top, *span(event.start, event.end))
    for number, event in enumerate(shown):
        start, end = span(event.start, event.end)
        axes = figure.add_subplot(grid[1 + number // columns, number % columns])
        near = (times >= start - _MARGIN) & (times <= end + _MARGIN)
        weights, what = _witness(tree, traces.sensors, tree.index[event.device])
        title = f"{number + 1}. {event.device}, {event.load_kw:,.0f} kW\n{what}"
        _flows(axes, traces, times, weights, near, title)
        axes.title.set_fontsize(9)
        _shade(axes, start, end)
        at = dates.date2num(start), 1  # type: ignore[no-untyped-call]
        coordinates = ("data", "axes fraction"), "offset points"
        top.annotate(str(number + 1), at, (2, -10), *coordinates, color=_EVENT)
    keys = [*top.get_lines()[:2], Patch(color=_EVENT, alpha=0.35, label="event")]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _witness(tree: EdgeTree, sensors: list[int], edge: int) -> tuple[dict[int, int], str]:
    """The sum of sensors that shows an edge's outage best, by their positions; and its name."""
    area = next(members for members in areas_of(tree, sensors) if edge in members)
    top = area[0]
    others = [] if top == edge else child_sensors(tree, area)
    less = {sensors.index(other): -1 for other in others if not edge < other < tree.end[edge]}
    name = f"load in the area of {tree.names[top]}" if less else f"flow at {tree.names[top]}"
    return {sensors.index(top): 1, **less}, name


def _flows(
    axes: Axes, traces: Traces, times: Any, weights: dict[int, int], rows: Flags, title: str
) -> None:
    expected, measured = (
        sum(weight * flows[sensor, rows] for sensor, weight in weights.items())
        for flows in (traces.expected, traces.measured)
    )
    label = "expected, with nothing out"
    axes.plot(times[rows], expected, "--", color=_EXPECTED, linewidth=1, label=label)
    axes.plot(times[rows], measured, color=_MEASURED, linewidth=1.1, label="measured")
    tidy(axes, "", "kW", title)
    ticks = dates.AutoDateLocator(minticks=2, maxticks=8 if rows.all() else 4)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]


def _shade(axes: Axes, start: datetime, end: datetime) -> None:
    axes.axvspan(*dates.date2num([start, end]), color=_EVENT, alpha=0.35, linewidth=0.8)  # type: ignore[no-untyped-call]
