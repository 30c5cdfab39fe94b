"""The loop of a live monitor: one stream of rows, for one feeder or for many."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from numbers import Real

from feedersense.errors import FeedersenseError, InputError
from feedersense.live.events import Event, FeederNews, Heartbeat, News
from feedersense.live.feed import Complaints, Feed
from feedersense.live.feeder_monitor import FeederMonitor
from feedersense.live.state.store import StateStore
from feedersense.series.messages.table import MessageTable, unknown_kind_warnings
from feedersense.series.parse.lines import Inbox
from feedersense.series.parse.stream import Stream
from feedersense.series.time.gathering import WAIT_S
from feedersense.wording import Spellings, counted, listed, quoted

# The key of a monitor that takes every row, because the stream is of one feeder alone.
ONLY_FEEDER = ""

# The loop looks at the time, at the state file and for a signal at this interval.
_ROUND_S = 0.2
# While rows are queueing, one feeder is saved after this many readings, and all after this time.
# A restart is given a day of rows again, and that is 24 hourly readings.
_MOST_UNSAVED_READINGS = 24
_MOST_UNSAVED_S = 16.0
# A heartbeat comes as often as the wait, within these limits.
_SHORTEST_HEARTBEAT_S = 1.0
_LONGEST_HEARTBEAT_S = 60.0
# One more batch of lines is read ahead for this many feeders, since several readings of one feeder
# in a row are quicker.
_FEEDERS_PER_BATCH = 10
# At most this many feeders that are not in the fleet get a warning.
_MOST_UNKNOWN_FEEDERS = 100
_LONGEST_WAIT_S = 1e9


def checked_wait(wait: object) -> float:
    seconds = WAIT_S if wait is None else wait
    is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
    if not (is_number and 0 <= float(seconds) < _LONGEST_WAIT_S):  # type: ignore[arg-type]
        raise InputError(f"--wait must be a number of seconds, 0 or more, not {wait!r}")
    return float(seconds)  # type: ignore[arg-type]


class Loop:
    """`monitors` are by their names in the stream.

    In a fleet, a feeder that fails is left out, and joins those that had `failed` before.
    """

    def __init__(
        self,
        monitors: Mapping[str, FeederMonitor],
        store: StateStore,
        make_stream: Callable[[Callable[[str, str], None]], Stream],
        wait_s: float,
        warn: Callable[[str], None],
        failed: Iterable[str] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._store = store
        self._warn = warn
        self._clock = clock
        self._failed = list(failed)
        self._stream = make_stream(self._complain)
        self._complaints = Complaints(warn, clock)
        self._monitors = {monitor.feeder.name: monitor for monitor in monitors.values()}
        self._feeds = {
            key: Feed(monitor, self._stream, wait_s, partial(self._warn_about, key), clock)
            for key, monitor in monitors.items()
        }
        self._spellings = Spellings([*monitors, *self._failed])
        self._unknown_feeders: set[str] = set()
        # These two are ordered sets. The first has the feeds whose snapshots or messages wait.
        self._waiting_feeds: dict[Feed, None] = {}
        self._unsaved_feeds: dict[Feed, None] = {}
        self._waiting_feeds |= {
            feed: None for feed in self._feeds.values() if feed.has_messages_to_weigh
        }
        self._heartbeat_s = min(max(wait_s, _SHORTEST_HEARTBEAT_S), _LONGEST_HEARTBEAT_S)
        self._checked_at = -math.inf
        self._heartbeat_at = -math.inf
        self._saved_at = clock()
        self._should_stop: Callable[[], bool] = bool
        self._has_filed_messages = False

    def add_filed_messages(self, feeder: str, messages: MessageTable) -> None:
        """Each of these is taken just before the first reading that is not earlier."""
        if feed := self._feeds.get(feeder) or self._feed_spelt(feeder):
            calendar = feed.monitor.settings.series_options.readings.calendar
            for message in messages.in_time_order(calendar):
                feed.filed_messages.add(message)
            self._waiting_feeds[feed] = None
            self._has_filed_messages = True

    def _warn_about(self, key: str, message: str) -> None:
        self._warn(message if key == ONLY_FEEDER else f"{key}: {message}")

    def _complain(self, key: str, message: str) -> None:
        if key not in self._failed:
            feed = self._feeds.get(key)
            complaints = feed.complaints if feed else self._complaints
            complaints.add(message)

    def follow(
        self, source: Iterator[list[str]], should_stop: Callable[[], bool]
    ) -> Generator[News, None, None]:
        """Go on until the input ends, or it should stop. An event is saved before it is given."""
        self._should_stop = should_stop
        inbox = Inbox(source, 1 + len(self._feeds) // _FEEDERS_PER_BATCH)
        try:
            for feed in self._feeds.values():
                if feed.monitor.has_read and feed.monitor.blind:
                    yield feed.coverage()
            while not inbox.ended and not should_stop():
                yield from self._round(self._next_lines(inbox), inbox)
            yield from self._finish(was_stopped=should_stop())
        except GeneratorExit:
            self._save_all()
            raise
        finally:
            inbox.close()
        self._save_all()

    def _next_lines(self, inbox: Inbox) -> list[str]:
        try:
            return inbox.take(_ROUND_S)
        except InputError:
            self._save_all()
            raise

    def _round(self, lines: list[str], inbox: Inbox) -> Iterator[News]:
        yield from self._announce(self._store.unannounced_events(self._monitors))
        now = self._clock()
        feeds: dict[Feed, None] = {}
        for row in self._stream.read(lines):
            if feed := self._feeds.get(row.feeder) or self._feed_spelt(row.feeder):
                feed.gatherer.add(row, now)
                feeds[feed] = None
        for name, message in self._stream.messages.drain():
            if feed := self._feeds.get(name) or self._feed_spelt(name):
                feed.add_message(message)
                feeds[feed] = None

        is_idle = inbox.is_empty()
        is_check_due = now - self._checked_at >= _ROUND_S
        if is_check_due:
            feeds |= self._waiting_feeds
        # Rows that are queueing have arrived, so until it is idle no snapshot has waited in vain.
        waited_until = self._clock() if is_idle and not inbox.ended else None

        def take(feed: Feed) -> list[FeederNews]:
            news = feed.take(feed.gatherer.due(waited_until))
            if feed.has_messages_to_weigh:
                news += feed.take_messages(is_idle=waited_until is not None)
            return news

        yield from self._advance(feeds, take, is_idle)
        for key, warning in self._stream.news():
            self._warn_about(key, warning)
        if not lines:
            self._store.checkpoint()
        if is_check_due:
            self._checked_at = now
            yield from self._check_feeds(is_idle)

    def _feed_spelt(self, name: str) -> Feed | None:
        known_name = self._spellings.get(name)
        if known_name is not None:
            return self._feeds.get(known_name)
        unknown = self._unknown_feeders
        if name not in unknown and len(unknown) < _MOST_UNKNOWN_FEEDERS:
            unknown.add(name)
            self._warn(f"the feeder {quoted(name)} is not in the fleet, so its rows are skipped")
        return None

    def _advance(
        self, feeds: Iterable[Feed], take: Callable[[Feed], list[FeederNews]], saves_all: bool
    ) -> Iterator[News]:
        """Have some feeds `take` what is ready, then save, and then announce their news."""
        news: list[FeederNews] = []
        feeds_to_save: dict[Feed, None] = {}
        for feed in feeds:
            # To start every feeder of a fleet would delay the stop by minutes.
            if self._should_stop() and feed.monitor.run is None:
                continue
            try:
                feed_news = take(feed)
            except Exception as error:
                if ONLY_FEEDER in self._feeds:
                    raise
                news.append(self._drop_failed(feed, error))
                continue
            news += feed_news
            self._waiting_feeds.pop(feed, None)
            if feed.gatherer.pending or feed.has_messages_to_weigh:
                self._waiting_feeds[feed] = None
            if feed.unsaved_readings or feed.has_unsaved_messages:
                self._unsaved_feeds[feed] = None
            # An event in the log must never be ahead of the run that raised it.
            if feed_news or feed.unsaved_readings >= _MOST_UNSAVED_READINGS:
                feeds_to_save[feed] = None

        if saves_all or self._clock() - self._saved_at > _MOST_UNSAVED_S:
            feeds_to_save |= self._unsaved_feeds
            self._saved_at = self._clock()
        for feed in feeds_to_save:
            feed.unsaved_readings = 0
            feed.has_unsaved_messages = False
            self._unsaved_feeds.pop(feed, None)
        events = [each for each in news if isinstance(each, Event)]
        self._store.save([feed.monitor for feed in feeds_to_save], events)
        yield from self._announce(news)

    def _drop_failed(self, feed: Feed, error: Exception) -> FeederNews:
        """Whatever goes wrong with one feeder of a fleet, the others are still watched."""
        feed.warn(describe_failure(error))
        self._failed.append(feed.name)
        del self._feeds[feed.name]
        del self._monitors[feed.name]
        self._waiting_feeds.pop(feed, None)
        self._unsaved_feeds.pop(feed, None)
        if not self._feeds:
            raise InputError("no feeder of the fleet can be watched") from None
        return feed.coverage(describe_failure(error))

    def _announce(self, news: Iterable[FeederNews]) -> Iterator[News]:
        for each in news:
            yield each
            if isinstance(each, Event):
                self._store.note_announced(each)

    def _check_feeds(self, is_idle: bool) -> Iterator[News]:
        """Say which feeds have stopped or started again, and give a heartbeat if one is due."""
        changed = [
            feed
            for feed in self._feeds.values()
            if (is_idle or feed.is_stopped) and feed.is_overdue() != feed.is_stopped
        ]
        for feed in changed:
            feed.is_stopped = not feed.is_stopped
        if stopped := [feed for feed in changed if feed.is_stopped]:
            latest = _latest_time(stopped)
            since = f"no reading since {latest}" if latest else "no reading yet"
            self._warn(
                f"the feed has stopped, with {since}, so nothing is seen of {_names(stopped)}"
            )
        if started := [feed for feed in changed if not feed.is_stopped]:
            self._warn(f"the feed has started again for {_names(started)}")
        for feed in changed:
            yield feed.coverage()
        if changed or self._clock() - self._heartbeat_at >= self._heartbeat_s:
            yield self._heartbeat()

    def _heartbeat(self) -> Heartbeat:
        self._heartbeat_at = self._clock()
        feeds = self._feeds.values()
        return Heartbeat(
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            last_reading=_latest_time(feeds),
            readings=sum(feed.readings for feed in feeds),
            open=sum(len(feed.monitor.run.open_ids) for feed in feeds if feed.monitor.run),
            stopped=tuple(feed.name for feed in feeds if feed.is_stopped),
            failed=tuple(self._failed),
        )

    def _finish(self, was_stopped: bool) -> Iterator[News]:
        """If it `was_stopped`, the rows that snapshots lack may yet come, after a restart."""
        stream = self._stream
        has_state = self._store.database is not None
        has_input = stream.rows or stream.messages.count or self._has_filed_messages
        if not (was_stopped or has_input or (stream.has_header and not stream.skipped)):
            cause = "no row could be read" if stream.skipped else stream.why_no_header()
            raise InputError(cause, stream.path, max(stream.line, 1))
        if not (was_stopped and has_state):
            feeds = list(self._feeds.values())

            def take_rest(feed: Feed) -> list[FeederNews]:
                news = feed.take(feed.gatherer.rest(has_state))
                return news + feed.take_last_messages(expects_readings=has_state)

            yield from self._advance(feeds, take_rest, True)
        # A feed may have started again since it was last checked.
        yield from self._check_feeds(is_idle=False)
        unread = [feed for feed in self._feeds.values() if not feed.monitor.has_read]
        for feed in unread:
            yield feed.coverage()
        yield self._heartbeat()
        for feed in self._feeds.values():
            feed.finish()
        self._complaints.report_hidden()
        if unread and (stream.rows or not has_input):
            self._warn(f"there was no reading for {_names(unread)}")
        for warning in unknown_kind_warnings(stream.messages.unknown_kinds):
            self._warn(warning)
        if stream.missing:
            self._warn(f"{counted(stream.missing, 'reading')} marked as bad, and taken as missing")

    def _save_all(self) -> None:
        """Save every feed, with the rows that are still waiting."""
        feeds = self._feeds.values()
        unsaved = (
            feed
            for feed in feeds
            if feed.unsaved_readings or feed.has_unsaved_messages or feed.gatherer.is_holding()
        )
        self._store.save([feed.monitor for feed in unsaved], ())
        self._store.flush()


def describe_failure(error: Exception) -> str:
    cause = str(error) if isinstance(error, FeedersenseError) else repr(error)
    return f"it is not watched: {cause}"


def _names(feeds: list[Feed]) -> str:
    return listed(feed.name for feed in feeds)


def _latest_time(feeds: Iterable[Feed]) -> str | None:
    runs = [feed.monitor.run for feed in feeds if feed.monitor.run and feed.monitor.has_read]
    if not runs:
        return None
    return max(runs, key=lambda run: run.cadence.last_seconds).times[-1].isoformat()
