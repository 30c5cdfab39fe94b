"""`Monitor` and `monitor`: follow readings in time order, and report outages as events."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from typing import Self, Unpack

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.files.text import FilePath
from feedersense.live.events import BlindDevice, Event, FeederNews
from feedersense.live.files import monitor_file
from feedersense.live.results import Monitoring
from feedersense.live.settings import Request, silence_override
from feedersense.live.state.store import open_monitor
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices
from feedersense.series.history.history import time_given
from feedersense.series.history.meters import HistorySource
from feedersense.series.messages.table import MessageSource
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords
from feedersense.series.readings import ReadingsSource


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
        request = Request(
            history=history,
            placement=placement,
            false_alarms_per_year=false_alarms_per_year,
            assumptions=assumptions,
            overrides=silence_override(silence),
            longest_outage=longest_outage,
            series_options=SeriesOptions(**series_keywords),
        )
        self._state_warnings: list[str] = []
        self._monitor, self._store = open_monitor(
            feeder, request, state, self._state_warnings.append
        )
        self._closed = False

    def update(
        self, time: str | datetime, flows: Mapping[str, float | Sequence[float] | None]
    ) -> tuple[Event, ...]:
        """Take the next snapshot: each sensor's kW, or its three phases'. None or NaN is missing.

        Returns the events that it raised, whose `end` is None, and those that have ended. A time
        that is not after the one before is an `InputError`, and changes nothing. But readings that
        the `state` has seen are skipped, and a clock that was over 12 hours ahead may go back.
        """
        monitor = self._monitor
        if self._closed:
            raise InputError("the monitor has been closed")
        when = time_given("the time", time, monitor.settings.series_options.readings.calendar)
        if monitor.has_seen(when):
            return ()
        run = monitor.run_at(when, map(str, flows))
        # A time that is out of order must be refused before the reader has remembered anything.
        run.cadence.place(when)
        step_hours = run.cadence.step_hours if run.tracker.readings > 1 else None
        flows_by_edge = run.reader.read(when, flows, step_hours)
        unannounced = self._store.unannounced_events({monitor.feeder.name: monitor})
        return self._saved([*unannounced, *run.step(when, flows_by_edge)])

    def receive(
        self, messages: MessageSource, time: str | datetime | None = None
    ) -> tuple[Event, ...]:
        """Take a batch of messages, and return the events that have been raised or ended.

        `messages` is a file, a DataFrame, or rows of time, name and message. The batch is weighed
        as a whole, so collect an outage's last gasps for a minute or so before you give them. If
        they leave the device in doubt, the event waits for the next readings. Give the present
        `time`, with an empty batch if need be, so that it does not wait once those are overdue.
        """
        monitor = self._monitor
        if self._closed:
            raise InputError("the monitor has been closed")
        calendar = monitor.settings.series_options.readings.calendar
        now = None if time is None else time_given("the time", time, calendar)
        batch = monitor.read_messages(messages)
        unannounced = self._store.unannounced_events({monitor.feeder.name: monitor})
        news = [*unannounced, *monitor.receive(batch)]
        return self._saved(news + monitor.settle(expects_readings=True, now=now))

    def _saved(self, news: list[FeederNews]) -> tuple[Event, ...]:
        events = tuple(each for each in news if isinstance(each, Event))
        self._store.save([self._monitor], events, are_announced=True)
        return events

    @property
    def events(self) -> tuple[Event, ...]:
        """The events, in the order in which they were raised."""
        return self._monitor.events

    @property
    def health(self) -> dict[str, str]:
        """The sensors that are now left out: each is "missing", "stuck" or "disbelieved"."""
        return self._monitor.run.health.failed() if self._monitor.run else {}

    @property
    def blind(self) -> tuple[BlindDevice, ...]:
        """The devices whose outage would probably not be raised now, each with a reason."""
        return self._monitor.blind

    @property
    def learning(self) -> bool:
        """Whether some of the feeder's load is still too new for its outages to be looked for."""
        return self._monitor.is_learning

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self._monitor.warnings(), *dict.fromkeys(self._state_warnings)

    def close(self) -> None:
        """It is an `InputError` if the state cannot be brought up to date."""
        self._closed = True
        with closing(self._store):
            self._store.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@lists_series_keywords
def monitor(
    feeder: Feeder,
    readings: ReadingsSource | None = None,
    history: HistorySource | None = None,
    *,
    messages: MessageSource | None = None,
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

    `messages` has the meters' last gasps, customers' calls, devices' statuses and declared work. It
    is a file, a DataFrame, or rows of time, name and message. With messages, the readings may be
    left out. By default the messages are those that `simulate_days` made with the readings.

    The other keywords say how the time series are written. They are `names`, `day_first`,
    `timezone`, `encoding`, `good_quality`, `columns`, `unit`, `kv`, `power_factor`, `time_format`,
    `quality_scheme` and `sampling`, and each is the flag of that name: see docs/series.md.
    """
    request = Request(
        history=history,
        placement=placement,
        false_alarms_per_year=false_alarms_per_year,
        assumptions=assumptions,
        overrides=silence_override(silence),
        longest_outage=longest_outage,
        series_options=SeriesOptions(**series_keywords),
    )
    return monitor_file(feeder, readings, messages, request, state, progress)
