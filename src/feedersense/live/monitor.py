"""`Monitor` and `monitor`: follow readings in time order, and report outages as events."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from typing import Self, Unpack

from feedersense.docstrings import with_common_entries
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


@with_common_entries
class Monitor:
    """A monitor that takes one snapshot, or one batch of messages, at a time.

    With a `state`, the monitor saves after each call. It has that file to itself until `close` is
    called, or its `with` block ends.

    Parameters
    ----------
    {feeder}
    history : path, list of paths or DataFrame, optional
        The metered loads of the customers or zones, before the readings. Without a history, the
        monitor learns from the first three days of readings.
    {placement}
    {false_alarms_per_year}
    {assumptions}
    {silence}
    {longest_outage}
    {state}
    {series}

    Attributes
    ----------
    events : tuple of Event
        The last 10,000 events, in the order in which they were raised. A state keeps them all.
    health : dict
        The sensors that are not being used. Each has the `state` of its last `SensorChange`.
    blind : tuple of BlindDevice
        The devices whose outage would probably not be raised now.
    learning : bool
        Whether some of the feeder's load is still too new for its outages to be looked for.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> watcher = feedersense.Monitor(village, history)
    >>> watcher.update("2024-01-15 00:00", {"head": 1040, "fuse_school": 133})
    ()
    >>> (event,) = watcher.update("2024-01-15 00:15", {"head": 900, "fuse_school": 0})
    >>> event.device, event.end
    ('fuse_school', None)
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
        """Take the next snapshot.

        Parameters
        ----------
        time : str or datetime
            The time of the snapshot. A time that the state has already seen is skipped.
        flows : mapping
            Each sensor's flow in kW, or the flows of its three phases. None or NaN is a missing
            reading.

        Returns
        -------
        tuple of Event
            The events that have just been raised, whose `end` is None, and those that have just
            ended.

        Raises
        ------
        InputError
            If the time is not after the one before. Nothing is then changed. Only a clock that was
            over 12 hours ahead may go back.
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
        """Take a batch of messages.

        The batch is weighed as a whole, so collect an outage's last gasps for about a minute before
        you give them. If they leave the device in doubt, the event waits for the next readings.

        Parameters
        ----------
        messages : path, DataFrame or list of tuples
            Rows of time, name and message. The batch may be empty.
        time : str or datetime, optional
            The present time. Give it so that an event does not wait for readings that are overdue.

        Returns
        -------
        tuple of Event
            The events that have just been raised, whose `end` is None, and those that have just
            ended.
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
        return self._monitor.events

    @property
    def health(self) -> dict[str, str]:
        return self._monitor.run.health.failed() if self._monitor.run else {}

    @property
    def blind(self) -> tuple[BlindDevice, ...]:
        return self._monitor.blind

    @property
    def learning(self) -> bool:
        return self._monitor.is_learning

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self._monitor.warnings(), *dict.fromkeys(self._state_warnings)

    def close(self) -> None:
        """Save and release the state. If it cannot be saved, raise an `InputError`."""
        self._closed = True
        with closing(self._store):
            self._store.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@with_common_entries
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
    """Follow a feeder's readings in time order, and report each outage once, as an event.

    Parameters
    ----------
    {feeder}
    readings : path, DataFrame or Readings, optional
        The sensors' flows over time. They may be left out if there are messages.
    history : path, list of paths or DataFrame, optional
        The metered loads of the customers or zones, before the readings. Without a history, the
        monitor learns from the first three days of readings.
    {messages}
    {placement}
    {false_alarms_per_year}
    {assumptions}
    {progress}
    {silence}
    {longest_outage}
    {state}
    {series}

    Returns
    -------
    Monitoring
        The events, and the devices that the monitor could not see at the end.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> result = feedersense.monitor(village, days.readings, days.history)
    >>> [(event.device, event.start, event.end) for event in result.events]
    [('fuse_school', '2024-01-18T12:00:00', '2024-01-18T13:00:00')]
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
