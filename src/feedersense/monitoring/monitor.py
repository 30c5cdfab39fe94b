"""`Monitor` and `monitor`: follow readings in time order, and report outages as events."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from typing import Self, Unpack

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, check_type
from feedersense.files.text import FilePath
from feedersense.files.times import seconds_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import flows
from feedersense.model.sensors import Devices
from feedersense.monitoring.events import Event, Monitoring, SensorChange, Traces
from feedersense.monitoring.keeper import Keeper
from feedersense.monitoring.setup import Options, Setup, overrides_of, stray_warning
from feedersense.series.history.history import time_given
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords
from feedersense.series.readings import ReadingsSource, as_series, measured
from feedersense.series.series import Series
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.series.time.timeline import is_stray

_READINGS_PER_REPORT = 500  # of progress


class Monitor:
    """Takes one snapshot at a time. See `monitor` for the arguments.

    Its memory does not grow: `events` has the last 10,000. With `state`, it saves after each
    snapshot, and has the file to itself until `close`, or the end of a `with` block.
    """

    @lists_series_keywords
    def __init__(
        self,
        feeder: Feeder,
        history: HistorySource | None = None,
        *,
        placement: Devices | Evaluation | None = None,
        false_alarms_per_year: float | None = None,
        assumptions: Assumptions | None = None,
        silence: str | None = None,
        longest_outage: float | None = None,
        state: FilePath | None = None,
        **series_keywords: Unpack[SeriesKeywords],
    ) -> None:
        series_options = SeriesOptions(**series_keywords)
        settings = false_alarms_per_year, assumptions, series_options, overrides_of(silence)
        self._notes: list[str] = []
        self._setup, self._keeper = opened(
            feeder,
            Options(history, placement, *settings, longest_outage),
            state,
            self._notes.append,
        )
        self._closed = False

    def update(
        self, time: str | datetime, flows: Mapping[str, float | Sequence[float] | None]
    ) -> tuple[Event, ...]:
        """Take the next snapshot: each sensor's kW, or its three phases'. None or NaN is missing.

        Returns the events that it raised, whose `end` is None, and those that have ended. A time
        that is not after the one before is an `InputError`, and changes nothing. But readings that
        the `state` has seen are skipped, and a leap of over 12 hours may be taken back.
        """
        setup, keeper = self._setup, self._keeper
        if self._closed:
            raise InputError("the monitor has been closed")
        when = time_given("the time", time, setup.series_options.readings.calendar)
        if setup.has_seen(when):
            return ()
        run = setup.run_at(when, map(str, flows))
        run.clock.check(when)
        flow = run.reader.read(when, flows, run.clock.step if run.tracker.count > 1 else None)
        news = *keeper.untold({setup.feeder.name: setup}), *run.step(when, flow)
        events = tuple(each for each in news if isinstance(each, Event))
        keeper.save([setup], events, told=True)
        return events

    @property
    def events(self) -> tuple[Event, ...]:
        """In the order in which they were raised."""
        return self._setup.events()

    @property
    def health(self) -> dict[str, str]:
        """The sensors that are now left out: each is "missing", "stuck" or "disbelieved"."""
        return self._setup.run.tally.unwell() if self._setup.run else {}

    @property
    def learning(self) -> bool:
        """Whether some of the feeder's load is still too new for its outages to be looked for."""
        return self._setup.is_learning()

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self._setup.warnings(), *dict.fromkeys(self._notes)

    def close(self) -> None:
        """It is an `InputError` if the state cannot be brought up to date."""
        self._closed = True
        with closing(self._keeper):
            self._keeper.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def opened(
    feeder: Feeder, options: Options, state: FilePath | None, warn: Callable[[str], None]
) -> tuple[Setup, Keeper]:
    check_type(feeder)
    keeper = Keeper(state, [feeder.name], warn)
    try:
        return Setup(feeder, options, keeper.state), keeper
    except BaseException:
        keeper.close()
        raise


@lists_series_keywords
def monitor(
    feeder: Feeder,
    readings: ReadingsSource,
    history: HistorySource | None = None,
    *,
    placement: Devices | Evaluation | None = None,
    false_alarms_per_year: float | None = None,
    assumptions: Assumptions | None = None,
    progress: Callable[[float], None] | None = None,
    silence: str | None = None,
    longest_outage: float | None = None,
    state: FilePath | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Monitoring:
    """Follow `readings` in time order, and report each outage once, with its start and end.

    `history` has the customers' or zones' loads before the readings; with none, the first days of
    readings are learnt from. Each is a file or a DataFrame. `placement` supplies the sensors to
    expect, and the assumptions and `false_alarms_per_year` (6) unless they are given. `silence`
    replaces that of the assumptions. An event that darkens no sensor expires after `longest_outage`
    hours (72). `state` is a file to save the monitor in. If it exists, the monitor goes on from
    there.

    The other keywords say how the time series are written. They are `names`, `day_first`,
    `timezone`, `encoding`, `good_quality`, `columns`, `unit`, `kv`, `power_factor`, `time_format`,
    `quality_scheme` and `sampling`, and each is the flag of that name: see docs/series.md.
    """
    series_options = SeriesOptions(**series_keywords)
    settings = false_alarms_per_year, assumptions, series_options, overrides_of(silence)
    options = Options(history, placement, *settings, longest_outage)
    return monitor_file(feeder, readings, options, state, progress)


def monitor_file(
    feeder: Feeder,
    readings: ReadingsSource,
    options: Options,
    state: FilePath | None,
    progress: Callable[[float], None] | None,
) -> Monitoring:
    setup, keeper = opened(feeder, options, state, lambda _: None)
    declared = options.series_options.readings
    with closing(keeper):
        series = as_series(readings, declared, allows_stagger=True)
        order, strays = _without_strays(series)
        times = [series.times[row] for row in order]
        run = setup.run or setup.run_at(times[0], series.tags)
        tree, run.kept, taken = run.tree, math.inf, 0
        if series.staggered:
            run.stagger()
        read = measured(
            tree, series, setup.assumptions.per_phase, declared, options.series_options.name_table
        )
        news: list[Event | SensorChange] = [*keeper.untold({feeder.name: setup})]
        flow = np.full((len(tree), read.flow.shape[2]), np.nan)
        expected = np.full((len(tree), len(times)), np.nan, np.float32)
        edges, ring = np.array(read.edges), run.tracker.window.zones.expected
        for count, (row, time) in enumerate(zip(order, times, strict=True)):
            if setup.has_seen(time):
                continue
            flow[edges], taken = read.flow[:, row], taken + 1
            try:
                news += run.step(time, flow)
            except InputError as error:
                raise series.error(error.cause, snapshot=row) from None
            expected[:, count] = run.tracker.latest(ring).sum(axis=1)
            if progress and not count % _READINGS_PER_REPORT:
                progress(count / len(times))
        keeper.save([setup], (each for each in news if isinstance(each, Event)), told=True)
        keeper.flush()
    measured_kw = read.flow.sum(axis=2, dtype=np.float32)[:, order] * (run.factor or 1.0)
    traces = Traces(tree, times, read.edges, measured_kw, flows(tree, expected)[edges])  # type: ignore[arg-type]
    warnings = tuple(dict.fromkeys([*read.warnings, *strays, *setup.warnings()]))
    summary = taken, setup.rate, run.training.assumptions, warnings
    return Monitoring(run.training.feeder, setup.events(), *summary, traces, tuple(news))


def _without_strays(series: Series) -> tuple[list[int], list[str]]:
    """The snapshots in time order, less a first or last one that is far from the rest."""
    order, strays = series.order.tolist(), []
    for end, inner in ((0, 1), (-1, -2)):
        if len(order) > 2:
            lone, nearest = series.times[order[end]], series.times[order[inner]]
            gap = seconds_of(lone) - seconds_of(nearest)
            if gap and is_stray(gap, series.step_hours * HOUR_S):
                strays.append(stray_warning(lone))
                order.pop(end)
    return order, strays
