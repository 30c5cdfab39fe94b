"""Keep the events that messages raise and end in step with the tracker's outages.

The tracker's window has only readings. So an outage that messages raise between two readings is
*waiting* until a reading with a later time has come, and only then is it opened in the tracker. An
outage is *hidden* if it is open in the tracker but has no open event. That is either declared work,
or an outage that messages have ended since the last reading.
"""

import math
from datetime import datetime
from typing import TYPE_CHECKING

from feedersense.files.times import seconds_of
from feedersense.live.events import Event
from feedersense.live.messages.clock import MessageClock
from feedersense.live.messages.devices import DeviceLog
from feedersense.live.messages.meters import MeterLog
from feedersense.monitoring.decision.choice import Choice
from feedersense.monitoring.decision.thresholds import load_threshold
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.decision.witness import readings_since
from feedersense.monitoring.evidence.messages import PROMPT_S
from feedersense.monitoring.evidence.terms import TERMS
from feedersense.series.messages.kinds import CALL, OUT

if TYPE_CHECKING:
    from feedersense.live.run import Run


class OutageLedger:
    def __init__(
        self, run: "Run", clock: MessageClock, meters: MeterLog, devices: DeviceLog
    ) -> None:
        self._run = run
        self._clock = clock
        self._meters = meters
        self._devices = devices
        # Each waiting outage has the time of its start.
        self.waiting: dict[Outage, float] = {}
        # Each hidden outage has the time of its end, which is infinite for declared work.
        self.hidden: dict[Outage, float] = {}
        self._news: list[Event] = []

    def take_news(self) -> list[Event]:
        """Return the events that have been raised or ended since the last call."""
        news = self._news
        self._news = []
        return news

    def declared_work(self) -> list[Outage]:
        return [outage for outage, end_s in self.hidden.items() if end_s == math.inf]

    def starts(self) -> dict[Outage, float]:
        """Return every outage that is out, as far as is known, with the time of its start."""
        run = self._run
        starts = dict.fromkeys(self.declared_work(), -math.inf)
        for outage, event_id in run.open_ids.items():
            starts[outage] = seconds_of(datetime.fromisoformat(run.events[event_id].start))
        return starts

    def event_of(self, outage: Outage) -> Event | None:
        event_id = self._run.open_ids.get(outage)
        return None if event_id is None else self._run.events[event_id]

    def is_dark(self, outage: Outage) -> bool:
        return outage not in self.waiting and self._run.tracker.darkens_a_sensor(outage)

    def rests_on_messages(self, outage: Outage) -> bool:
        """Return whether an outage's event was raised with no evidence from the flows."""
        event = self.event_of(outage)
        return event is not None and set(event.evidence).isdisjoint(TERMS)

    def evidence_for(self, outage: Outage, start_s: float) -> tuple[str, ...]:
        """Return the kinds of message that show a new outage."""
        earliest_s = start_s - self._clock.step_s - PROMPT_S
        words = self._meters.words_of({outage: start_s})[outage]
        kinds = {word.kind for word in words if word.seconds >= earliest_s}
        is_given = {
            "meters": OUT in kinds,
            "calls": CALL in kinds,
            "status": self._devices.open_device(outage.edge) is not None,
        }
        return tuple(name for name in is_given if is_given[name])

    # ---- Changes that come from messages

    def raise_event(self, choice: Choice, start_s: float, raised_s: float) -> None:
        run = self._run
        if any(outage.candidate == choice.candidate for outage in run.open_ids):
            return
        # The tracker may still have this outage open, as a hidden one.
        outage = next((each for each in self.hidden if each.candidate == choice.candidate), None)
        if outage is None:
            change = choice.change
            readings = run.tracker.readings
            outage = Outage(choice.candidate, change.edge, change.phases, readings, readings)
            self.waiting[outage] = start_s
        outage.choice = choice
        outage.load_kw = run.lit_load_kw(outage)
        self.hidden.pop(outage, None)
        if not self.hides(outage, start_s):
            label = self._clock.label
            self._news.append(run.open_event(outage, label(start_s), label(raised_s)))

    def end_event(self, outage: Outage, seconds: float, ended_by: str) -> None:
        if outage in self._run.open_ids:
            self._news.append(self._run.end_event(outage, self._clock.label(seconds), ended_by))
        self._meters.note_end(outage.edge, seconds)
        self.hidden[outage] = seconds

    def withdraw_event(self, outage: Outage, hidden_until_s: float) -> None:
        """End an event that a late declaration shows to be no fault."""
        now = self._clock.label(self._clock.now_s)
        self._news.append(self._run.end_event(outage, now, "declared"))
        self.hidden[outage] = hidden_until_s

    def update_tracker(self) -> None:
        """Open and close in the tracker the outages that its readings now cover."""
        tracker = self._run.tracker
        times_s = self._clock.reading_times_s
        for outage, end_s in list(self.hidden.items()):
            if end_s < math.inf and outage in self.waiting:
                del self.waiting[outage]
                del self.hidden[outage]
            elif readings := readings_since(times_s, end_s):
                tracker.close_as_told(outage, readings - 1)
                del self.hidden[outage]
        for outage, start_s in list(self.waiting.items()):
            if readings := readings_since(times_s, start_s):
                tracker.open_as_told(outage, readings - 1)
                del self.waiting[outage]
        self.hold_outages()

    def hold_outages(self) -> None:
        """Tell each outage whether messages keep it from expiring, and how hard it is to end."""
        starts = self.starts()
        words = self._meters.words_of(starts)
        for outage in (*starts, *self.hidden):
            is_certain = outage in starts and self._devices.open_device(outage.edge) is not None
            outage.is_held = is_certain or any(word.kind == OUT for word in words[outage])
            outage.least_end_nats = math.inf if is_certain and outage in self._run.open_ids else 0.0
            # If the flows did not show it begin, then a small rise in load does not show it end.
            if not is_certain and self.rests_on_messages(outage):
                outage.least_end_nats = load_threshold(self._run.tracker.least_threshold, -math.inf)

    # ---- Changes that come from the flows

    def hides(self, outage: Outage, start_s: float) -> bool:
        """Return whether a new outage is declared work, and if so keep it from being an event."""
        if outage.edge not in self._devices.declared_edges(start_s, self._clock.step_s):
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
        if self._clock.last_time is not None:
            self._meters.note_end(outage.edge, seconds)
