"""The loop of a live monitor: one stream of rows, for one feeder or for many."""

import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from numbers import Real

from feedersense.errors import FeedersenseError, InputError
from feedersense.monitoring.events import Event, Heartbeat, News, SensorChange
from feedersense.monitoring.feed import Complaints, Feed
from feedersense.monitoring.keeper import Keeper
from feedersense.monitoring.setup import Setup
from feedersense.series.parse.lines import Inbox
from feedersense.series.parse.stream import Stream
from feedersense.series.time.gathering import WAIT_S, Snapshot
from feedersense.wording import Spellings, counted, listed, quoted

_ROUND_S = 0.2  # between looks at the time, at the state file, and for a signal
_UNSAVED = 16  # readings of one feeder, and seconds, that may go unsaved while rows are queueing
_HEARTBEAT_S = 1.0, 60.0  # it comes as often as the wait, within these
_FEEDERS_PER_BATCH = 10  # that is read ahead: several readings of one feeder in a row are quicker
_MOST_STRANGERS = 100  # feeders that are not in the fleet, and get a warning
_Take = Callable[[Feed], list[Snapshot]]


def checked_wait(wait: object) -> float:
    seconds = WAIT_S if wait is None else wait
    if isinstance(seconds, bool) or not (isinstance(seconds, Real) and 0 <= float(seconds) < 1e9):
        raise InputError(f"--wait must be a number of seconds, 0 or more, not {wait!r}")
    return float(seconds)


class Live:
    """`setups` are by their names in the stream. A single one, named "", takes every row.

    In a fleet, a feeder that fails is left out, and joins those that had `failed` before.
    """

    def __init__(
        self,
        setups: Mapping[str, Setup],
        keeper: Keeper,
        make_stream: Callable[[Callable[[str, str], None]], Stream],
        wait_s: float,
        warn: Callable[[str], None],
        failed: Iterable[str] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._keeper, self._warn, self._clock, self._failed = keeper, warn, clock, list(failed)
        self._stream, self._complaints = make_stream(self._complain), Complaints(warn, clock)
        self._setups = {setup.feeder.name: setup for setup in setups.values()}
        self._feeds = {
            key: Feed(setup, self._stream, wait_s, partial(self._warn_of, key), clock)
            for key, setup in setups.items()
        }
        self._spellings, self._strangers = Spellings([*setups, *self._failed]), set[str]()
        self._waiting: dict[Feed, None] = {}  # those with a snapshot that is not complete
        self._unsaved: dict[Feed, None] = {}
        self._beat_s = min(max(wait_s, _HEARTBEAT_S[0]), _HEARTBEAT_S[1])
        self._looked, self._beaten, self._saved = -math.inf, -math.inf, clock()
        self._stop: Callable[[], bool] = bool

    def _warn_of(self, key: str, message: str) -> None:
        self._warn(f"{key}: {message}" if key else message)

    def _complain(self, key: str, message: str) -> None:
        if key not in self._failed:
            feed = self._feeds.get(key)
            (feed.complaints if feed else self._complaints).add(message)

    def follow(
        self, source: Iterator[list[str]], stop: Callable[[], bool]
    ) -> Generator[News, None, None]:
        """Until the input ends, or it is told to `stop`. An event is saved before it is given."""
        self._stop, inbox = stop, Inbox(source, 1 + len(self._feeds) // _FEEDERS_PER_BATCH)
        try:
            while not inbox.ended and not stop():
                yield from self._round(self._next_lines(inbox), inbox)
            yield from self._finish(stop())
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
        yield from self._announced(self._keeper.untold(self._setups))
        now, feeds, touched = self._clock(), self._feeds, dict[Feed, None]()
        for row in self._stream.read(lines):
            if feed := feeds.get(row.feeder) or self._feed_for(row.feeder):
                feed.gatherer.add(row, now)
                touched[feed] = None
        # Rows that are queueing have arrived, so no snapshot has waited in vain for them.
        idle, looks = inbox.is_empty(), now - self._looked >= _ROUND_S
        waited = self._clock() if idle and not inbox.ended else None
        due = touched | self._waiting if looks else touched
        yield from self._advance(due, lambda feed: feed.gatherer.due(waited), idle)
        for key, warning in self._stream.news():
            self._warn_of(key, warning)
        if not lines:
            self._keeper.rest()
        if looks:
            self._looked = now
            yield from self._pulse(idle)

    def _feed_for(self, name: str) -> Feed | None:
        known = self._spellings.get(name)
        if known is None and name not in self._strangers and len(self._strangers) < _MOST_STRANGERS:
            self._strangers.add(name)
            self._warn(f"the feeder {quoted(name)} is not in the fleet, so its rows are skipped")
        return self._feeds.get(known or "")

    def _advance(self, feeds: Iterable[Feed], take: _Take, saves_all: bool) -> Iterator[News]:
        news: list[Event | SensorChange] = []
        saved: dict[Feed, None] = {}
        for feed in feeds:
            if self._stop() and feed.setup.run is None:  # to start each would take too long
                continue
            own = self._guarded(feed, take)
            if own is None:
                continue
            news += own
            self._waiting.pop(feed, None)
            self._waiting |= {feed: None} if feed.gatherer.pending else {}
            self._unsaved |= {feed: None} if feed.unsaved else {}
            if own or feed.unsaved >= _UNSAVED:
                saved[feed] = None
        if saves_all or self._clock() - self._saved > _UNSAVED:
            saved, self._saved = saved | self._unsaved, self._clock()
        for feed in saved:
            feed.unsaved = 0
            self._unsaved.pop(feed, None)
        events = [each for each in news if isinstance(each, Event)]
        self._keeper.save([feed.setup for feed in saved], events)
        yield from self._announced(news)

    def _guarded(self, feed: Feed, take: _Take) -> list[Event | SensorChange] | None:
        """Whatever goes wrong with one feeder of a fleet, the others are still watched."""
        try:
            return feed.take(take(feed))
        except Exception as error:
            if "" in self._feeds:
                raise
            name = feed.setup.feeder.name
            feed.warn(failure(error))
            self._failed.append(name)
            del self._feeds[name], self._setups[name]
            self._waiting.pop(feed, None)
            self._unsaved.pop(feed, None)
            if not self._feeds:
                raise InputError("no feeder of the fleet can be watched") from None
            return None

    def _announced(self, news: Iterable[Event | SensorChange]) -> Iterator[News]:
        for each in news:
            yield each
            if isinstance(each, Event):
                self._keeper.note_told(each)

    def _pulse(self, idle: bool) -> Iterator[Heartbeat]:
        """Say which feeds have stopped or started, and from time to time that all is well."""
        changed: dict[bool, list[Feed]] = {True: [], False: []}
        for feed in self._feeds.values():
            if (idle or feed.stopped) and feed.has_stopped() != feed.stopped:
                feed.stopped = not feed.stopped
                changed[feed.stopped].append(feed)
        if feeds := changed[True]:
            latest = _latest(feeds)
            since = f"no reading since {latest}" if latest else "no reading yet"
            self._warn(f"the feed has stopped, with {since}, so nothing is seen of {_named(feeds)}")
        if feeds := changed[False]:
            self._warn(f"the feed has started again for {_named(feeds)}")
        if any(changed.values()) or self._clock() - self._beaten >= self._beat_s:
            yield self._heartbeat()

    def _heartbeat(self) -> Heartbeat:
        self._beaten, feeds = self._clock(), self._feeds.values()
        runs = [feed.setup.run for feed in feeds if feed.setup.run]
        return Heartbeat(
            datetime.now(UTC).isoformat(timespec="seconds"),
            _latest(feeds),
            sum(feed.readings for feed in feeds),
            sum(len(run.open) for run in runs),
            tuple(feed.setup.feeder.name for feed in feeds if feed.stopped),
            tuple(self._failed),
        )

    def _finish(self, stopped: bool) -> Iterator[News]:
        """If it was `stopped`, the rows that snapshots lack may yet come, after a restart."""
        stream, keeps = self._stream, self._keeper.state is not None
        if not (stopped or stream.rows or (stream.has_header and not stream.skipped)):
            cause = "no row could be read" if stream.skipped else stream.why_no_header()
            raise InputError(cause, stream.path, max(stream.line, 1))
        if not (stopped and keeps):
            feeds = list(self._feeds.values())
            yield from self._advance(feeds, lambda feed: feed.gatherer.rest(keeps), True)
        yield self._heartbeat()
        for feed in self._feeds.values():
            feed.finish()
        self._complaints.sum_up()
        if unread := [feed for feed in self._feeds.values() if not feed.setup.has_read()]:
            self._warn(f"there was no reading for {_named(unread)}")
        if stream.missing:
            self._warn(f"{counted(stream.missing, 'reading')} marked as bad, and taken as missing")

    def _save_all(self) -> None:
        """With the rows that are still waiting."""
        feeds = self._feeds.values()
        self._keeper.save([f.setup for f in feeds if f.unsaved or f.gatherer.is_holding()], ())
        self._keeper.flush()


def failure(error: Exception) -> str:
    cause = str(error) if isinstance(error, FeedersenseError) else repr(error)
    return f"it is not watched: {cause}"


def _named(feeds: list[Feed]) -> str:
    return listed(feed.setup.feeder.name for feed in feeds)


def _latest(feeds: Iterable[Feed]) -> str | None:
    runs = [feed.setup.run for feed in feeds if feed.setup.run and feed.setup.run.times]
    return max(runs, key=lambda run: run.clock.seconds).times[-1].isoformat() if runs else None
