"""Act on the messages of devices: their statuses, and the work that is declared on them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from feedersense.live.messages.clock import MessageClock
from feedersense.live.messages.devices import LONG_ABNORMAL_DAYS, DeviceLog
from feedersense.live.messages.ledger import OutageLedger
from feedersense.monitoring.decision.choice import MOST_PROBABILITY, Choice
from feedersense.monitoring.decision.witness import readings_since
from feedersense.monitoring.model.window import ALL_PHASES, Change
from feedersense.series.messages.kinds import ABNORMAL, CLOSED, NORMAL, OPEN

if TYPE_CHECKING:
    from feedersense.live.run import Run

# Declared work that the flows still show this many readings after `normal` is an outage.
_READINGS_AFTER_NORMAL = 3


class Switching:
    def __init__(
        self, run: "Run", clock: MessageClock, devices: DeviceLog, ledger: OutageLedger
    ) -> None:
        self._run = run
        self._clock = clock
        self._devices = devices
        self._ledger = ledger

    def act_on(self, device: str, seconds: float, kind: str, was_open: bool) -> None:
        """The message is in the log already. Before it, the device's edge `was_open` or not."""
        edge = self._run.tree.index[device]
        if kind == CLOSED:
            self._end_by_status(device, seconds)
        elif kind == ABNORMAL:
            self._withdraw_declared(edge, seconds)
        # A device that is still open when it is declared normal is an outage from then on.
        elif kind == NORMAL or (kind == OPEN and not was_open):
            self._raise_by_status(edge, seconds)
        self.mark_abnormal(self._clock.now_s)
        self._ledger.update_tracker()
        self._run.is_coverage_stale = True

    def _is_declared(self, edge: int, seconds: float) -> bool:
        return edge in self._devices.declared_edges(seconds, self._clock.step_s)

    def _raise_by_status(self, edge: int, seconds: float) -> None:
        if self._is_declared(edge, seconds) or self._devices.open_device(edge) is None:
            return
        candidate = self._run.training.candidates.of_edge(edge)[-1]
        choice = Choice(candidate, Change(edge, ALL_PHASES, True, 0), 1.0, True, [])
        self._ledger.raise_event(choice, seconds, seconds)

    def _end_by_status(self, device: str, seconds: float) -> None:
        edge = self._run.tree.index[device]
        if self._devices.open_device(edge):
            return
        for outage, start_s in self._ledger.starts().items():
            event = self._ledger.event_of(outage)
            is_named = event is None or device in (event.device, *event.equivalent)
            if outage.edge == edge and is_named and self._devices.is_closed(device, start_s):
                self._ledger.end_event(outage, max(seconds, start_s), "restored")
                self._devices.note_repair(device)

    def _withdraw_declared(self, edge: int, seconds: float) -> None:
        """A declaration that comes late ends the events that it would have prevented."""
        run = self._run
        areas = run.tracker.window.edges.area
        disturbed_areas = set(areas[edge : run.tree.end[edge]].tolist())
        for outage, start_s in self._ledger.starts().items():
            event = self._ledger.event_of(outage)
            if event is None or start_s < seconds - self._clock.step_s:
                continue
            if outage.edge == edge and self._is_declared(edge, start_s):
                self._ledger.withdraw_event(outage, hidden_until_s=math.inf)
            elif event.evidence == ("load",) and areas[outage.edge] in disturbed_areas:
                self._ledger.withdraw_event(outage, hidden_until_s=start_s)

    def mark_abnormal(self, next_reading_s: float) -> None:
        """Tell the tracker which edges are abnormal at each reading, and at the next one."""
        step_s = self._clock.step_s
        newest_first = self._clock.reading_times_s[::-1]
        in_window = [self._devices.abnormal_edges(seconds, step_s) for seconds in newest_first]
        by_age = np.array(in_window, np.bool_).reshape(-1, len(self._run.tree))
        at_next_reading = self._devices.abnormal_edges(next_reading_s, step_s)
        if self._run.tracker.mark_abnormal(by_age, at_next_reading):
            self._run.is_coverage_stale = True

    def raise_unfinished_work(self) -> None:
        """Declared work that goes on after `normal` becomes an event."""
        ledger = self._ledger
        for outage in ledger.declared_work():
            times_s = self._clock.reading_times_s
            normal_s = self._devices.normal_since(outage.edge)
            is_overdue = readings_since(times_s, normal_s) >= _READINGS_AFTER_NORMAL
            if outage in ledger.waiting or not is_overdue:
                continue
            if outage.is_held or ledger.is_dark(outage):
                change = Change(outage.edge, outage.phases, True, 0)
                evidence = ("dead_line",) if ledger.is_dark(outage) else ()
                choice = Choice(outage.candidate, change, MOST_PROBABILITY, True, [], evidence)
                ledger.raise_event(choice, max(normal_s, times_s[0]), self._clock.now_s)
            else:
                ledger.end_event(outage, times_s[0], "restored")

    def warn_of_long_work(self) -> None:
        for period in self._devices.long_abnormal(self._clock.sure_now_s):
            self._run.note_once(
                f"{period.device} has been abnormal for {LONG_ABNORMAL_DAYS} days, since "
                f"{self._clock.label(period.first_s)}, and the load around it is not watched; send "
                "`normal`, or change the model if the change is permanent"
            )

    def reasons_for_blindness(self) -> dict[int, str]:
        """Return the edges whose outage the devices' messages would keep from being an event."""
        tree = self._run.tree
        now_s = self._clock.now_s
        closed = self._devices.closed_fuses(now_s)
        reasons = dict.fromkeys(closed, "a message says that it is closed")
        declared = self._devices.declared_edges(now_s, self._clock.step_s)
        reasons |= dict.fromkeys(declared, "its opening now would be taken for declared work")
        for outage in self._ledger.declared_work():
            below = (edge for edge in range(outage.edge, tree.end[outage.edge]) if tree.opens[edge])
            reasons |= dict.fromkeys(below, "it is switched out for declared work")
        return reasons
