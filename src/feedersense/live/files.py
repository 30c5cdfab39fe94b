"""Run one feeder's monitor over a whole table of readings."""

import math
from collections.abc import Callable
from contextlib import closing
from datetime import datetime

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.files.text import FilePath
from feedersense.files.times import seconds_of
from feedersense.live.events import Event, FeederNews
from feedersense.live.feeder_monitor import FeederMonitor, stray_warning
from feedersense.live.messages.queue import MessageQueue
from feedersense.live.results import Monitoring, Traces
from feedersense.live.run import Run
from feedersense.live.settings import Request
from feedersense.live.state.store import open_monitor
from feedersense.model.forecast import flows
from feedersense.series.messages.table import MessageSource
from feedersense.series.readings import Readings, ReadingsSource, as_series, measured
from feedersense.series.series import Series
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import is_stray

_READINGS_PER_PROGRESS_REPORT = 500


def monitor_file(
    feeder: Feeder,
    readings: ReadingsSource | None,
    messages: MessageSource | None,
    request: Request,
    state: FilePath | None,
    progress: Callable[[float], None] | None,
) -> Monitoring:
    if messages is None and isinstance(readings, Readings):
        messages = readings.messages
    if readings is None and messages is None:
        raise InputError("the monitor needs readings, or --messages, or both")
    monitor, store = open_monitor(feeder, request, state, lambda _: None)
    with closing(store):
        queue = MessageQueue(() if messages is None else monitor.read_messages(messages))
        table = None
        if readings is not None:
            declared = monitor.settings.series_options.readings
            table = _TableRun(monitor, as_series(readings, declared, allows_stagger=True))
        monitor.run_for_messages().events_kept = math.inf
        news: list[FeederNews] = [*store.unannounced_events({feeder.name: monitor})]
        news += table.take_all(queue, progress) if table else []
        news += monitor.receive(queue.up_to(None))
        # With a state, the next file may bring the readings that would settle a doubt.
        news += monitor.settle(expects_readings=state is not None)
        events = (each for each in news if isinstance(each, Event))
        store.save([monitor], events, are_announced=True)
        store.flush()
    training = monitor.run_for_messages().training
    return Monitoring(
        feeder=training.feeder,
        events=monitor.events,
        readings=table.readings_taken if table else 0,
        false_alarms_per_year=monitor.settings.alarms_per_year,
        assumptions=training.assumptions,
        warnings=tuple(dict.fromkeys([*(table.warnings if table else ()), *monitor.warnings()])),
        _traces=table.traces() if table else None,
        news=tuple(news),
        blind=monitor.blind,
    )


class _TableRun:
    def __init__(self, monitor: FeederMonitor, series: Series) -> None:
        self._monitor = monitor
        self._series = series
        self._snapshots, stray_warnings = _without_strays(series)
        self._times: list[datetime] = [series.times[snapshot] for snapshot in self._snapshots]
        self.readings_taken = 0

        run = monitor.run
        if run is None or not monitor.has_read:
            run = monitor.run_at(self._times[0], series.tags)
        # A table that reaches the state's readings is a replay, however early it starts.
        if seconds_of(self._times[-1]) >= run.cadence.first_seconds:
            run.cadence.replay_margin_s = math.inf
        options = monitor.settings.series_options
        per_phase = monitor.settings.assumptions.per_phase
        self._measured = measured(run.tree, series, per_phase, options.readings, options.name_table)
        self._sensor_names = [run.tree.names[edge] for edge in self._measured.edges]
        self.warnings = [*self._measured.warnings, *stray_warnings]
        self._adopt(run)

    def _adopt(self, run: Run) -> None:
        """A new history gives a new run, in whose tree some devices may be idle."""
        self.run = run
        run.events_kept = math.inf
        if self._series.staggered:
            run.stagger()
        index = run.tree.index
        names = self._sensor_names
        self._sensors = np.array([sensor for sensor, name in enumerate(names) if name in index])
        self._edges = np.array([index[name] for name in names if name in index])
        self._flows = np.full(run.tracker.model.loads.shape, np.nan)
        self._expected_kw = np.full((len(run.tree), len(self._times)), np.nan, np.float32)

    def take_all(
        self, messages: MessageQueue, progress: Callable[[float], None] | None
    ) -> list[FeederNews]:
        news: list[FeederNews] = []
        for position, time in enumerate(self._times):
            if messages:
                news += self._monitor.receive(messages.up_to(time))
            if not self._monitor.has_seen(time):
                news += self._take(position, time)
            if progress and position % _READINGS_PER_PROGRESS_REPORT == 0:
                progress(position / len(self._times))
        return news

    def _take(self, position: int, time: datetime) -> list[FeederNews]:
        run = self._monitor.run_at(time, self._series.tags)
        if run is not self.run:
            self._adopt(run)
        snapshot = self._snapshots[position]
        self._flows[self._edges] = self._measured.flow[self._sensors, snapshot]
        try:
            news = run.step(time, self._flows)
        except InputError as error:
            raise self._series.error(error.cause, snapshot=snapshot) from None
        self._expected_kw[:, position] = run.tracker.latest_zones["expected_kw"].sum(axis=1)
        self.readings_taken += 1
        return news

    def traces(self) -> Traces:
        run = self.run
        totals = self._measured.flow.sum(axis=2, dtype=np.float32)
        measured_kw = totals[self._sensors][:, self._snapshots]
        measured_kw *= run.unit_guess.factor if run.unit_guess else 1.0
        expected_kw = flows(run.tree, self._expected_kw)[self._edges]  # type: ignore[arg-type]
        return Traces(run.tree, self._times, self._edges.tolist(), measured_kw, expected_kw)


def _without_strays(series: Series) -> tuple[list[int], list[str]]:
    """Return the snapshots in time order, less a first or last one that is far from the rest."""
    snapshots = series.order.tolist()
    warnings = []
    for end, neighbour in ((0, 1), (-1, -2)):
        if len(snapshots) > 2:
            time = series.times[snapshots[end]]
            gap_s = seconds_of(time) - seconds_of(series.times[snapshots[neighbour]])
            if gap_s and is_stray(gap_s, series.step_hours * HOUR_S):
                warnings.append(stray_warning(time))
                snapshots.pop(end)
    return snapshots, warnings
