"""Raise and end one feeder's events from its messages.

The tracker's window has only readings. So an outage that messages raise between two readings is
*waiting* until a reading with a later time has come, and only then is it opened in the tracker. An
outage is *hidden* if it is open in the tracker but has no open event. That is either declared work,
or an outage that messages have ended since the last reading.
"""

import math
from collections import Counter, deque
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from feedersense.files.times import seconds_of, time_at
from feedersense.live.events import Event
from feedersense.live.messages.devices import LONG_ABNORMAL_DAYS, DeviceLog
from feedersense.live.messages.latest import Latest
from feedersense.live.messages.meters import MeterLog
from feedersense.monitoring.decision.choice import MOST_PROBABILITY, Choice
from feedersense.monitoring.decision.thresholds import load_threshold
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.decision.witness import (
    READINGS_TO_BE_SURE,
    Testimony,
    Witness,
    readings_since,
)
from feedersense.monitoring.evidence.messages import (
    FEWEST_REPORTS,
    LATE_S,
    PROMPT_S,
    chances_of_enough_gasps,
)
from feedersense.monitoring.evidence.terms import TERMS
from feedersense.monitoring.model.window import ALL_PHASES, WINDOW, Change
from feedersense.series.messages.kinds import ABNORMAL, CALL, CLOSED, FROM_METERS, ON, OPEN, OUT
from feedersense.series.messages.senders import Senders
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.live.run import Run

# A meter waits up to 45 seconds before it sends. So reports are weighed once none has come for this
# long, or at the latest `PROMPT_S` after the first.
_QUIET_S = 60.0
# Readings are no longer waited for once the last one is this many intervals old.
_OVERDUE_INTERVALS = 2.5
# The clock follows the earliest of this many messages, so that one wrong time cannot move it.
_MESSAGES_FOR_CLOCK = 3
# Declared work that the flows still show this many readings after `normal` is an outage.
_READINGS_AFTER_NORMAL = 3
# A device is not blind if the gasps alone would raise its outage with this probability.
_PROBABLE = 0.5


class MessageDesk:
    def __init__(self, run: "Run") -> None:
        self._run = run
        training = run.training
        self.meters = MeterLog(run.tree, training.candidates.split)
        self.devices = DeviceLog(run.tree)
        self._witness = Witness(
            run.tracker, training.assumptions.gasp_rate, training.alarms_per_year
        )
        self.waiting: dict[Outage, float] = {}  # with the time of its start
        self.hidden: dict[
            Outage, float
        ] = {}  # with the time of its end; infinite for declared work
        self.last_time: datetime | None = None  # of the latest message that was news
        self.clock_s = -math.inf
        self.recent_times_s: deque[float] = deque(maxlen=_MESSAGES_FOR_CLOCK)
        self.unsettled_since_s: float | None = None  # reports have come, and are not yet weighed
        self.awaits_readings = False  # the reports show an outage, but leave its device in doubt
        self._skipped = Counter[str]()
        self._news: list[Event] = []

    @cached_property
    def _senders(self) -> Senders:
        run = self._run
        return Senders(run.training.feeder, run.tree, run.series_options.name_table)

    # ---- Time

    @property
    def _step_s(self) -> float:
        return self._run.cadence.step_hours * HOUR_S

    @property
    def _memory_s(self) -> float:
        """Messages are remembered for as long as they can bear on a reading in the window."""
        return max(LATE_S, (WINDOW + 1) * self._step_s)

    @property
    def _reading_times_s(self) -> list[float]:
        times = list(self._run.times)
        return list(map(seconds_of, times[len(times) - self._run.tracker.readings_in_window :]))

    @property
    def now_s(self) -> float:
        """The time of the latest reading or message."""
        times = [self.last_time, *list(self._run.times)[-1:]]
        return max((seconds_of(time) for time in times if time), default=-math.inf)

    @property
    def _sure_now_s(self) -> float:
        times = self._run.times
        return max(self.clock_s, seconds_of(times[-1]) if times else -math.inf)

    def label(self, seconds: float) -> str:
        like = self._run.times[-1] if self._run.times else self.last_time
        return time_at(seconds, like.tzinfo if like else None).isoformat()

    def _expects_readings(self, now_s: float) -> bool:
        times = self._run.times
        return bool(times) and now_s - seconds_of(times[-1]) <= _OVERDUE_INTERVALS * self._step_s

    def _in_readings_zone(self, time: datetime) -> datetime:
        like = self._run.times[-1] if self._run.times else self.last_time
        if like is None or (time.tzinfo is None) == (like.tzinfo is None):
            return time
        self._run.note_once(
            "only some times of the messages and the readings have an offset, so all are taken at "
            "their own clock time; if some are in UTC, give --timezone"
        )
        return time.replace(tzinfo=like.tzinfo)

    def _starts(self) -> dict[Outage, float]:
        """Return every outage that is out, as far as is known, with the time of its start."""
        run = self._run
        starts = {outage: -math.inf for outage, end_s in self.hidden.items() if end_s == math.inf}
        for outage, event_id in run.open_ids.items():
            starts[outage] = seconds_of(datetime.fromisoformat(run.events[event_id].start))
        return starts

    # ---- Messages

    def receive(self, time: datetime, name: str, kind: str) -> list[Event]:
        """Take one message, and return the events that it, or the time before it, has changed."""
        time = self._in_readings_zone(time)
        seconds = seconds_of(time)
        self._pass_time(seconds)
        take = self._from_meter if kind in FROM_METERS else self._from_device
        take(time, name, kind)
        return self.take_news()

    def _note_time(self, time: datetime) -> None:
        if not self.is_in_use:
            self._note_earlier_ends()
        self.recent_times_s.append(seconds_of(time))
        self.last_time = time_at(max(self.recent_times_s), time.tzinfo)
        if len(self.recent_times_s) == _MESSAGES_FOR_CLOCK:
            self.clock_s = max(self.clock_s, min(self.recent_times_s))

    def _note_earlier_ends(self) -> None:
        """The first messages may be late gasps of an outage that the flows have seen end."""
        index = self._run.tree.index
        for event in self._run.events.values():
            if event.end is not None and event.device in index:
                self.meters.note_end(
                    index[event.device], seconds_of(datetime.fromisoformat(event.end))
                )

    def _from_meter(self, time: datetime, name: str, kind: str) -> None:
        seconds = seconds_of(time)
        edge = self._senders.edge_of_meter(name)
        if edge is None:
            self._note_unknown("meter", name)
            return
        starts = self._starts()
        is_old = seconds < self._sure_now_s - self._memory_s
        if is_old and not self.meters.belongs_to_an_outage(edge, seconds, starts):
            self._skipped[
                "they are hours older than what the monitor has seen, as in a replay"
            ] += 1
            return
        # Each call that names only a zone is from another customer.
        is_anonymous = kind == CALL and self._senders.is_zone(name)
        meter = f"{name.casefold()} {seconds}" if is_anonymous else name.casefold()
        if self.meters.add(meter, edge, seconds, kind, starts):
            self._note_time(time)
            if self.unsettled_since_s is None:
                self.unsettled_since_s = seconds

    def _from_device(self, time: datetime, name: str, kind: str) -> None:
        device = self._senders.device(name)
        if device is None:
            self._note_unknown("device", name)
            return
        seconds = seconds_of(time)
        is_status = kind in (OPEN, CLOSED)
        edge = self._run.tree.index[device]
        was_open = self.devices.open_device(edge) is not None
        record = self.devices.set_status if is_status else self.devices.declare
        if not record(device, seconds, kind):
            return
        self._note_time(time)
        if kind == CLOSED:
            self._end_by_status(device, seconds)
        elif kind == ABNORMAL:
            self._withdraw_declared(edge, seconds)
        elif kind != OPEN or not was_open:
            self._raise_by_status(edge, seconds)
        self._mark_abnormal(self.now_s)
        self._update_outages()
        self._run.is_coverage_stale = True

    def _note_unknown(self, sender: str, name: str) -> None:
        cause = f"the feeder supplies no such {sender}"
        if not self._skipped[cause]:
            self._run.note_once(
                f"a message from {name[:60]!r} is skipped, because {cause}; --names can map it. "
                "Any more will be counted"
            )
        self._skipped[cause] += 1

    def _raise_by_status(self, edge: int, seconds: float) -> None:
        """A device that is still open when it is declared normal is an outage from then on."""
        is_declared = edge in self.devices.declared_edges(seconds, self._step_s)
        if is_declared or self.devices.open_device(edge) is None:
            return
        candidate = self._run.training.candidates.of_edge(edge)[-1]
        choice = Choice(candidate, Change(edge, ALL_PHASES, True, 0), 1.0, True, [])
        self._raise(choice, seconds, seconds)

    def _end_by_status(self, device: str, seconds: float) -> None:
        edge = self._run.tree.index[device]
        if self.devices.open_device(edge):
            return
        for outage, start_s in self._starts().items():
            event_id = self._run.open_ids.get(outage)
            event = event_id and self._run.events[event_id]
            is_named = outage.edge == edge and (
                not event or device in (event.device, *event.equivalent)
            )
            if is_named and self.devices.is_closed(device, start_s):
                self._end(outage, max(seconds, start_s), "restored")
                self.devices.note_repair(device)

    def _withdraw_declared(self, edge: int, seconds: float) -> None:
        """A declaration that comes late ends the events that it would have prevented."""
        run = self._run
        areas = run.tracker.window.edges.area
        disturbed_areas = set(areas[edge : run.tree.end[edge]].tolist())
        for outage, start_s in self._starts().items():
            if outage not in run.open_ids or start_s < seconds - self._step_s:
                continue
            evidence = run.events[run.open_ids[outage]].evidence
            if outage.edge == edge and edge in self.devices.declared_edges(start_s, self._step_s):
                self._news.append(run.end_event(outage, self.label(self.now_s), "declared"))
                self.hidden[outage] = math.inf
            elif evidence == ("load",) and areas[outage.edge] in disturbed_areas:
                self._news.append(run.end_event(outage, self.label(self.now_s), "declared"))
                self.hidden[outage] = start_s

    # ---- Deciding

    def _pass_time(self, now_s: float) -> None:
        """Decide what has waited long enough by the time of the next message or reading."""
        if self.unsettled_since_s is not None:
            is_quiet = now_s - self.recent_times_s[-1] > _QUIET_S
            if is_quiet or now_s - self.unsettled_since_s > PROMPT_S:
                self._settle(self._expects_readings(self.now_s))
        if self.awaits_readings and not self._expects_readings(now_s):
            self._settle(expects_readings=False)

    def settle(self, expects_readings: bool = True, now: datetime | None = None) -> list[Event]:
        """Weigh the reports without waiting for more, and return the events that have changed."""
        now_s = self.now_s if now is None else seconds_of(self._in_readings_zone(now))
        if self.unsettled_since_s is not None or self.awaits_readings:
            self._settle(expects_readings and self._expects_readings(now_s))
        return self.take_news()

    def _settle(self, expects_readings: bool) -> None:
        self.unsettled_since_s = None
        self.awaits_readings = False
        self._forget()
        self._end_by_meters(expects_readings)
        testimony = self._testimony()
        for finding in self._witness.findings(testimony):
            if finding.is_sure or not expects_readings:
                self._raise(finding.choice, finding.start_s, self.now_s)
            else:
                self.awaits_readings = True
        self._update_outages()

    def _forget(self) -> None:
        oldest_s = self._sure_now_s - self._memory_s
        self.meters.forget_before(oldest_s, self._starts())
        self.devices.forget_before(oldest_s)
        for outage, start_s in self._starts().items():
            is_too_long = self._sure_now_s - start_s >= self._run.longest_outage_hours * HOUR_S
            is_out = outage.is_held or self._is_dark(outage)
            if is_too_long and self._rests_on_messages(outage) and not is_out:
                self._end(outage, self._sure_now_s, "expired")
        for period in self.devices.long_abnormal(self._sure_now_s):
            self._run.note_once(
                f"{period.device} has been abnormal for {LONG_ABNORMAL_DAYS} days, since "
                f"{self.label(period.first_s)}, and the load around it is not watched; send "
                "`normal`, or change the model if the change is permanent"
            )

    def _testimony(self) -> Testimony:
        # An outage that the flows have only just raised has no event yet.
        starts = dict.fromkeys(self._run.tracker.open.values(), -math.inf) | self._starts()
        starts = {o: s for o, s in starts.items() if self.hidden.get(o, math.inf) == math.inf}
        now_s = self.now_s
        return Testimony(
            reports=self.meters.sort_out(starts)[0],
            open_outages=starts,
            closed_edges=self.devices.closed_edges(now_s),
            declared_edges=self.devices.declared_edges(now_s, self._step_s),
            lone_rate_per_s=self.meters.lone_rate_per_s(self._sure_now_s),
            reading_times_s=self._reading_times_s,
        )

    def _end_by_meters(self, expects_readings: bool) -> None:
        """A meter that is on shows that every device above it is closed."""
        for outage, start_s in self._starts().items():
            # A dark sensor will show the end at its next reading, and more surely.
            if self.devices.open_device(outage.edge) or (
                expects_readings and self._is_dark(outage)
            ):
                continue
            words = self.meters.sort_out({outage: start_s})[1][outage]
            back_s = sorted(
                word.seconds for word in words if word.kind == ON and word.seconds > start_s
            )
            is_anyone_out = any(word.kind == OUT for word in words)
            is_enough = len(back_s) >= FEWEST_REPORTS
            if is_enough or (back_s and not is_anyone_out and self._rests_on_messages(outage)):
                self._end(outage, back_s[0], "restored")

    def _is_dark(self, outage: Outage) -> bool:
        return outage not in self.waiting and self._run.tracker.darkens_a_sensor(outage)

    def _rests_on_messages(self, outage: Outage) -> bool:
        event_id = self._run.open_ids.get(outage)
        return event_id is not None and set(self._run.events[event_id].evidence).isdisjoint(TERMS)

    def _raise(self, choice: Choice, start_s: float, raised_s: float) -> None:
        run = self._run
        change = choice.change
        if any(outage.candidate == choice.candidate for outage in run.open_ids):
            return
        readings = run.tracker.readings
        outage = Outage(choice.candidate, change.edge, change.phases, readings, readings)
        # The tracker may still have it open, as a hidden outage.
        outage = next((each for each in self.hidden if each.candidate == choice.candidate), outage)
        if outage not in self.hidden:
            self.waiting[outage] = start_s
        outage.choice = choice
        outage.load_kw = run.lit_load_kw(outage)
        self.hidden.pop(outage, None)
        if not self.hides(outage, start_s):
            self._news.append(run.open_event(outage, self.label(start_s), self.label(raised_s)))

    def _end(self, outage: Outage, seconds: float, ended_by: str) -> None:
        if outage in self._run.open_ids:
            self._news.append(self._run.end_event(outage, self.label(seconds), ended_by))
        self.meters.note_end(outage.edge, seconds)
        self.hidden[outage] = seconds

    def _update_outages(self) -> None:
        """Pass on to the tracker what its readings now cover, and what holds each outage open."""
        tracker = self._run.tracker
        times_s = self._reading_times_s
        for outage, end_s in list(self.hidden.items()):
            if end_s < math.inf and outage in self.waiting:
                del self.waiting[outage], self.hidden[outage]
            elif readings := readings_since(times_s, end_s):
                tracker.close_as_told(outage, readings - 1)
                del self.hidden[outage]
        for outage, start_s in list(self.waiting.items()):
            if readings := readings_since(times_s, start_s):
                tracker.open_as_told(outage, readings - 1)
                del self.waiting[outage]
        self.hold_outages()

    def hold_outages(self) -> None:
        starts = self._starts()
        words = self.meters.sort_out(starts)[1]
        for outage in (*starts, *self.hidden):
            is_certain = outage in starts and self.devices.open_device(outage.edge) is not None
            outage.is_held = is_certain or any(word.kind == OUT for word in words[outage])
            outage.least_end_nats = math.inf if is_certain and outage in self._run.open_ids else 0.0
            # If the flows did not show it begin, then a small rise in load does not show it end.
            if not is_certain and self._rests_on_messages(outage):
                outage.least_end_nats = load_threshold(self._run.tracker.least_threshold, -math.inf)

    def _mark_abnormal(self, next_reading_s: float) -> None:
        step_s = self._step_s
        in_window = [self.devices.abnormal_edges(each, step_s) for each in self._reading_times_s]
        by_age = np.array(in_window[::-1], np.bool_).reshape(-1, len(self._run.tree))
        at_next_reading = self.devices.abnormal_edges(next_reading_s, step_s)
        if self._run.tracker.mark_abnormal(by_age, at_next_reading):
            self._run.is_coverage_stale = True

    # ---- What a run calls around each reading

    @property
    def is_in_use(self) -> bool:
        return self.last_time is not None

    def before_reading(self, time: datetime) -> None:
        seconds = seconds_of(time)
        self._pass_time(seconds)
        if self.devices.periods:
            self._mark_abnormal(seconds)
        if self.meters.heard or self.meters.ends or self.devices.periods:
            self._forget()

    @property
    def has_work_at_reading(self) -> bool:
        return bool(self.waiting or self.hidden or len(self.meters.heard) >= FEWEST_REPORTS)

    def weigh_with_reading(self) -> None:
        self._choose_phases()
        self._update_outages()
        self._raise_unfinished_work()
        if self.unsettled_since_s is None:
            self._settle(expects_readings=True)

    def _choose_phases(self) -> None:
        """Reports seldom show which phases are out, so the first whole reading is asked."""
        run = self._run
        for outage, event_id in run.open_ids.items():
            event = run.events[event_id]
            is_due = run.tracker.readings - outage.start == READINGS_TO_BE_SURE
            is_unknown = event.phases is None and "status" not in event.evidence
            if (
                is_due
                and is_unknown
                and outage not in self.waiting
                and self._rests_on_messages(outage)
            ):
                run.tracker.choose_phases(outage)

    def _raise_unfinished_work(self) -> None:
        for outage, end_s in list(self.hidden.items()):
            normal_s = self.devices.normal_since(outage.edge)
            is_overdue = readings_since(self._reading_times_s, normal_s) >= _READINGS_AFTER_NORMAL
            if end_s < math.inf or outage in self.waiting or not is_overdue:
                continue
            if outage.is_held or self._is_dark(outage):
                change = Change(outage.edge, outage.phases, True, 0)
                dark = ("dead_line",) if self._is_dark(outage) else ()
                choice = Choice(outage.candidate, change, MOST_PROBABILITY, True, [], dark)
                self._raise(choice, max(normal_s, self._reading_times_s[0]), self.now_s)
            else:
                self._end(outage, self._reading_times_s[0], "restored")

    def adjust_standings(self) -> None:
        self._witness.adjust_standings(self._testimony(), self._step_s)

    def hides(self, outage: Outage, start_s: float) -> bool:
        """Return whether a new outage is declared work, and if so keep it from being an event."""
        if outage.edge not in self.devices.declared_edges(start_s, self._step_s):
            return False
        self.hidden[outage] = math.inf
        return True

    def adopts(self, outage: Outage) -> bool:
        """Return whether messages had raised an outage that an earlier reading now shows."""
        twin = next((each for each in self.waiting if each.edge == outage.edge), None)
        if twin is None:
            return False
        del self.waiting[twin]
        if twin in self.hidden:
            self.hidden[outage] = self.hidden.pop(twin)
        else:
            self._run.open_ids[outage] = self._run.open_ids.pop(twin)
        return True

    def note_end(self, outage: Outage, seconds: float) -> None:
        """Note an outage that the flows, its age or the user have ended."""
        self.hidden.pop(outage, None)
        self.waiting.pop(outage, None)
        if self.is_in_use:
            self.meters.note_end(outage.edge, seconds)

    def evidence_for(self, outage: Outage, start_s: float) -> tuple[str, ...]:
        words: list[Latest] = self.meters.sort_out({outage: start_s})[1][outage]
        kinds = {word.kind for word in words if word.seconds >= start_s - self._step_s - PROMPT_S}
        is_given = {
            "meters": OUT in kinds,
            "calls": CALL in kinds,
            "status": self.devices.open_device(outage.edge) is not None,
        }
        return tuple(name for name in is_given if is_given[name])

    def amend_blindness(self, reasons: dict[int, str]) -> dict[int, str]:
        """Take the reasons for which the flows are blind, by edge, and allow for the messages."""
        if not self.is_in_use:
            return reasons
        tree = self._run.tree
        by_gasps = chances_of_enough_gasps(tree, self._run.training.assumptions.gasp_rate)
        reasons = {edge: reason for edge, reason in reasons.items() if by_gasps[edge] < _PROBABLE}
        closed = self.devices.closed_fuses(self.now_s)
        reasons |= dict.fromkeys(closed, "a message says that it is closed")
        declared = self.devices.declared_edges(self.now_s, self._step_s)
        reasons |= dict.fromkeys(declared, "its opening now would be taken for declared work")
        for outage in (outage for outage, end_s in self.hidden.items() if end_s == math.inf):
            below = (edge for edge in range(outage.edge, tree.end[outage.edge]) if tree.opens[edge])
            reasons |= dict.fromkeys(below, "it is switched out for declared work")
        return dict(sorted(reasons.items()))

    def take_news(self) -> list[Event]:
        news = self._news
        self._news = []
        return news

    def warnings(self) -> list[str]:
        return [
            f"{counted(count, 'message')} skipped, because {cause}"
            for cause, count in self._skipped.items()
            if count
        ]
