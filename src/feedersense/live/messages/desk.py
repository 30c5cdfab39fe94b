"""Take one feeder's messages, and decide when the reports of meters and callers are weighed."""

import math
from collections import Counter
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from feedersense.files.times import seconds_of
from feedersense.live.events import Event
from feedersense.live.messages.clock import MessageClock
from feedersense.live.messages.devices import DeviceLog
from feedersense.live.messages.ledger import OutageLedger
from feedersense.live.messages.meters import MeterLog
from feedersense.live.messages.switching import Switching
from feedersense.monitoring.decision.witness import READINGS_TO_BE_SURE, Testimony, Witness
from feedersense.monitoring.evidence.messages import (
    FEWEST_REPORTS,
    PROMPT_S,
    chances_of_enough_gasps,
)
from feedersense.series.messages.kinds import CALL, CLOSED, FROM_METERS, ON, OPEN, OUT
from feedersense.series.messages.senders import Senders
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.live.run import Run

# A meter waits up to 45 seconds before it sends. So reports are weighed once none has come for this
# long, or at the latest `PROMPT_S` after the first.
_QUIET_S = 60.0
# A device is not blind if the gasps alone would raise its outage with this probability.
_PROBABLE = 0.5
_TOO_OLD = "they are hours older than what the monitor has seen, as in a replay"


class MessageDesk:
    def __init__(self, run: "Run") -> None:
        self._run = run
        training = run.training
        self.clock = MessageClock(run)
        self.meters = MeterLog(run.tree, training.candidates.split)
        self.devices = DeviceLog(run.tree)
        self.ledger = OutageLedger(run, self.clock, self.meters, self.devices)
        self._switching = Switching(run, self.clock, self.devices, self.ledger)
        self._witness = Witness(
            run.tracker, training.assumptions.gasp_rate, training.alarms_per_year
        )
        self.unsettled_since_s: float | None = None  # reports have come, and are not yet weighed
        self.awaits_readings = False  # the reports show an outage, but leave its device in doubt
        self._skipped = Counter[str]()  # by cause

    @cached_property
    def _senders(self) -> Senders:
        run = self._run
        return Senders(run.training.feeder, run.tree, run.series_options.name_table)

    @property
    def is_in_use(self) -> bool:
        return self.clock.last_time is not None

    def warnings(self) -> list[str]:
        return [
            f"{counted(count, 'message')} skipped, because {cause}"
            for cause, count in self._skipped.items()
        ]

    # ---- Taking messages

    def receive(self, time: datetime, name: str, kind: str) -> list[Event]:
        """Take one message, and return the events that it, or the time before it, has changed."""
        time = self.clock.in_readings_zone(time)
        self._pass_time(seconds_of(time))
        take = self._from_meter if kind in FROM_METERS else self._from_device
        take(time, name, kind)
        return self.ledger.take_news()

    def _from_meter(self, time: datetime, name: str, kind: str) -> None:
        edge = self._senders.edge_of_meter(name)
        if edge is None:
            self._note_unknown("meter", name)
            return
        seconds = seconds_of(time)
        starts = self.ledger.starts()
        is_old = seconds < self.clock.oldest_remembered_s
        if is_old and not self.meters.belongs_to_an_outage(edge, seconds, starts):
            self._skipped[_TOO_OLD] += 1
            return
        # Each call that names only a zone is from another customer.
        is_anonymous = kind == CALL and self._senders.is_zone(name)
        meter = f"{name.casefold()} {seconds}" if is_anonymous else name.casefold()
        if self.meters.add(meter, edge, seconds, kind, starts):
            self._note_news(time)
            if self.unsettled_since_s is None:
                self.unsettled_since_s = seconds

    def _from_device(self, time: datetime, name: str, kind: str) -> None:
        device = self._senders.device(name)
        if device is None:
            self._note_unknown("device", name)
            return
        seconds = seconds_of(time)
        was_open = self.devices.open_device(self._run.tree.index[device]) is not None
        record = self.devices.set_status if kind in (OPEN, CLOSED) else self.devices.declare
        if record(device, seconds, kind):
            self._note_news(time)
            self._switching.act_on(device, seconds, kind, was_open)

    def _note_unknown(self, sender: str, name: str) -> None:
        cause = f"the feeder supplies no such {sender}"
        if not self._skipped[cause]:
            self._run.note_once(
                f"a message from {name[:60]!r} is skipped, because {cause}; --names can map it. "
                "Any more will be counted"
            )
        self._skipped[cause] += 1

    def _note_news(self, time: datetime) -> None:
        if not self.is_in_use:
            self._note_earlier_ends()
        self.clock.note_message(time)

    def _note_earlier_ends(self) -> None:
        """The first messages may be late gasps of an outage that the flows have seen end."""
        index = self._run.tree.index
        for event in self._run.events.values():
            if event.end is not None and event.device in index:
                end_s = seconds_of(datetime.fromisoformat(event.end))
                self.meters.note_end(index[event.device], end_s)

    # ---- Weighing reports

    def _pass_time(self, now_s: float) -> None:
        """Decide what has waited long enough by the time of the next message or reading."""
        clock = self.clock
        if self.unsettled_since_s is not None:
            is_quiet = now_s - clock.recent_times_s[-1] > _QUIET_S
            if is_quiet or now_s - self.unsettled_since_s > PROMPT_S:
                self._settle(clock.expects_readings(clock.now_s))
        if self.awaits_readings and not clock.expects_readings(now_s):
            self._settle(expects_readings=False)

    def settle(self, expects_readings: bool = True, now: datetime | None = None) -> list[Event]:
        """Weigh the reports without waiting for more, and return the events that have changed."""
        clock = self.clock
        now_s = clock.now_s if now is None else seconds_of(clock.in_readings_zone(now))
        if self.unsettled_since_s is not None or self.awaits_readings:
            self._settle(expects_readings and clock.expects_readings(now_s))
        return self.ledger.take_news()

    def _settle(self, expects_readings: bool) -> None:
        self.unsettled_since_s = None
        self.awaits_readings = False
        self._age()
        self._end_by_meters(expects_readings)
        for finding in self._witness.findings(self._testimony()):
            if finding.is_sure or not expects_readings:
                self.ledger.raise_event(finding.choice, finding.start_s, self.clock.now_s)
            else:
                self.awaits_readings = True
        self.ledger.update_tracker()

    def _age(self) -> None:
        """Forget old messages, and end the old events that nothing upholds any longer."""
        ledger = self.ledger
        now_s = self.clock.sure_now_s
        oldest_s = self.clock.oldest_remembered_s
        self.meters.forget_before(oldest_s, ledger.starts())
        self.devices.forget_before(oldest_s)
        for outage, start_s in ledger.starts().items():
            is_too_long = now_s - start_s >= self._run.longest_outage_hours * HOUR_S
            is_out = outage.is_held or ledger.is_dark(outage)
            if is_too_long and ledger.rests_on_messages(outage) and not is_out:
                ledger.end_event(outage, now_s, "expired")
        self._switching.warn_of_long_work()

    def _end_by_meters(self, expects_readings: bool) -> None:
        """A meter that is on shows that every device above it is closed."""
        ledger = self.ledger
        for outage, start_s in ledger.starts().items():
            # A dark sensor will show the end at its next reading, and more surely.
            will_flows_show = expects_readings and ledger.is_dark(outage)
            if will_flows_show or self.devices.open_device(outage.edge):
                continue
            words = self.meters.words_of({outage: start_s})[outage]
            back_s = [word.seconds for word in words if word.kind == ON and word.seconds > start_s]
            is_anyone_out = any(word.kind == OUT for word in words)
            is_one_enough = not is_anyone_out and ledger.rests_on_messages(outage)
            if len(back_s) >= (1 if is_one_enough else FEWEST_REPORTS):
                ledger.end_event(outage, min(back_s), "restored")

    def _testimony(self) -> Testimony:
        clock = self.clock
        # An outage that the flows have only just raised has no event yet.
        starts = dict.fromkeys(self._run.tracker.open.values(), -math.inf) | self.ledger.starts()
        for outage, end_s in self.ledger.hidden.items():
            if end_s < math.inf:
                starts.pop(outage, None)
        return Testimony(
            reports=self.meters.unexplained_reports(starts),
            open_outages=starts,
            closed_edges=self.devices.closed_edges(clock.now_s),
            declared_edges=self.devices.declared_edges(clock.now_s, clock.step_s),
            lone_rate_per_s=self.meters.lone_rate_per_s(clock.sure_now_s),
            is_in_doubt=self.awaits_readings,
            reading_times_s=clock.reading_times_s,
        )

    # ---- What a run calls around each reading

    def before_reading(self, time: datetime) -> None:
        seconds = seconds_of(time)
        self._pass_time(seconds)
        if self.devices.periods:
            self._switching.mark_abnormal(seconds)
        if self.meters.heard or self.meters.ends or self.devices.periods:
            self._age()

    @property
    def has_work_at_reading(self) -> bool:
        has_reports = len(self.meters.heard) >= FEWEST_REPORTS
        return bool(has_reports or self.ledger.waiting or self.ledger.hidden)

    def weigh_with_reading(self) -> None:
        self._choose_phases()
        self.ledger.update_tracker()
        self._switching.raise_unfinished_work()
        if self.unsettled_since_s is None:
            self._settle(expects_readings=True)

    def _choose_phases(self) -> None:
        """Reports seldom show which phases are out, so the first whole reading is asked."""
        run = self._run
        ledger = self.ledger
        for outage, event_id in run.open_ids.items():
            event = run.events[event_id]
            is_due = run.tracker.readings - outage.start == READINGS_TO_BE_SURE
            is_unknown = event.phases is None and "status" not in event.evidence
            is_in_tracker = outage not in ledger.waiting
            if is_due and is_unknown and is_in_tracker and ledger.rests_on_messages(outage):
                run.tracker.choose_phases(outage)

    def adjust_standings(self) -> None:
        self._witness.adjust_standings(self._testimony(), self.clock.step_s)

    def amend_blindness(self, reasons: dict[int, str]) -> dict[int, str]:
        """Take the reasons for which the flows are blind, by edge, and allow for the messages."""
        if not self.is_in_use:
            return reasons
        run = self._run
        by_gasps = chances_of_enough_gasps(run.tree, run.training.assumptions.gasp_rate)
        reasons = {edge: reason for edge, reason in reasons.items() if by_gasps[edge] < _PROBABLE}
        reasons |= self._switching.reasons_for_blindness()
        return dict(sorted(reasons.items()))
