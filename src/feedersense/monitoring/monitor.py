"""`Monitor` and `monitor`: follow readings in time order, and report outages as events."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import flows
from feedersense.model.sensors import Devices
from feedersense.monitoring.events import Event, Monitoring, Traces
from feedersense.monitoring.setup import Setup
from feedersense.series.history import HistorySource, time_given
from feedersense.series.readings import ReadingsSource, as_series, measured
from feedersense.series.tags import Conventions, Names

_READINGS_PER_REPORT = 500  # of progress


class Monitor:
    """Takes one snapshot at a time. See `monitor` for the arguments.

    Its memory does not grow: `events` has the last 10,000.
    """

    def __init__(
        self,
        feeder: Feeder,
        history: HistorySource | None = None,
        *,
        placement: Devices | Evaluation | None = None,
        false_alarms_per_year: float | None = None,
        assumptions: Assumptions | None = None,
        names: Names | None = None,
        day_first: bool | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        silence: str | None = None,
        longest_outage: float | None = None,
    ) -> None:
        conventions = Conventions(names, day_first, timezone, encoding)
        self._setup = Setup(
            feeder,
            history,
            placement,
            false_alarms_per_year,
            assumptions,
            conventions,
            silence,
            longest_outage,
        )

    def update(
        self, time: str | datetime, flows: Mapping[str, float | Sequence[float] | None]
    ) -> tuple[Event, ...]:
        """Take the next snapshot: each sensor's kW, or its three phases'. None or NaN is missing.

        Returns the events that it raised, whose `end` is None, and those that it ended. A time that
        is not after the one before is an `InputError`, and changes nothing.
        """
        when = time_given("the time", time, self._setup.conventions)
        run = self._setup.run or self._setup.start(when, map(str, flows))
        return run.step(when, run.reader.read(flows))

    @property
    def events(self) -> tuple[Event, ...]:
        """In the order in which they were raised."""
        return self._setup.events()

    @property
    def learning(self) -> bool:
        """Whether some of the feeder's load is still too new for its outages to be looked for."""
        return self._setup.is_learning()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._setup.warnings()


def monitor(
    feeder: Feeder,
    readings: ReadingsSource,
    history: HistorySource | None = None,
    *,
    placement: Devices | Evaluation | None = None,
    false_alarms_per_year: float | None = None,
    assumptions: Assumptions | None = None,
    names: Names | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    progress: Callable[[float], None] | None = None,
    silence: str | None = None,
    longest_outage: float | None = None,
) -> Monitoring:
    """Follow `readings` in time order, and report each outage once, with its start and end.

    `history` has the customers' or zones' loads before the readings; with none, the first days of
    readings are learnt from. Each is a file or a DataFrame. `placement` supplies the sensors to
    expect, and the assumptions and `false_alarms_per_year` (6) unless they are given. `names` maps
    tags to the feeder's names. `day_first` settles dates such as 03/11/2024, and `timezone` is that
    of the feeder's own clocks, for times that are in UTC. `silence` replaces that of the
    assumptions. An event that darkens no sensor expires after `longest_outage` hours (72).
    """
    conventions = Conventions(names, day_first, timezone, encoding)
    setup = Setup(
        feeder,
        history,
        placement,
        false_alarms_per_year,
        assumptions,
        conventions,
        silence,
        longest_outage,
    )
    series = as_series(readings, conventions, staggered=True)
    order = series.order
    times = [series.times[row] for row in order.tolist()]
    run = setup.start(times[0], series.tags)
    tree, run.kept = run.tree, math.inf
    if series.staggered:
        run.stagger()
    read = measured(tree, series, setup.assumptions.per_phase, conventions)
    flow = np.full((len(tree), read.flow.shape[2]), np.nan)
    expected = np.empty((len(tree), len(times)), np.float32)
    edges, ring = np.array(read.edges), run.tracker.window.zones.expected
    for count, (row, time) in enumerate(zip(order.tolist(), times, strict=True)):
        flow[edges] = read.flow[:, row]
        try:
            run.step(time, flow)
        except InputError as error:
            raise series.error(error.cause, snapshot=row) from None
        expected[:, count] = run.tracker.latest(ring).sum(axis=1)
        if progress and not count % _READINGS_PER_REPORT:
            progress(count / len(times))
    measured_kw = read.flow.sum(axis=2, dtype=np.float32)[:, order] * (run.factor or 1.0)
    traces = Traces(tree, times, read.edges, measured_kw, flows(tree, expected)[edges])  # type: ignore[arg-type]
    warnings = tuple(dict.fromkeys([*read.warnings, *setup.warnings()]))
    summary = len(times), setup.rate, run.training.assumptions, warnings
    return Monitoring(run.training.feeder, setup.events(), *summary, traces)
