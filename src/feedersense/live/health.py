"""Report how the sensors behave: each change as it happens, and the whole run as warnings."""

import numpy as np

from feedersense.model.forecast import Flags
from feedersense.model.jit import records
from feedersense.monitoring.decision.tracker import Outage, Tracker
from feedersense.monitoring.model.samples import CONTRADICTED, MISSING, STATUSES, STUCK, TRUSTED
from feedersense.wording import listed

STATE_NAMES = {MISSING: "missing", TRUSTED: "ok", STUCK: "stuck", CONTRADICTED: "disbelieved"}
_REASONS_LEFT_OUT = {
    MISSING: "had no reading",
    STUCK: "repeated the reading before to the last digit",
    CONTRADICTED: "disagreed with the sensors around, or with the feeder's size",
}

# A failure or a recovery is reported after this many readings, since a few are always lost.
_READINGS_TO_REPORT = 3
# A sensor that soon fails again needs this many times as many good readings to recover.
_RELAPSE_FACTOR = 4
# So a sensor that keeps failing is reported about once in this many readings, which is two days.
_MOST_READINGS_TO_RECOVER = 192
# `--silence unchanged` is suggested once this many reports have ended a silence, if at most this
# share of them had hardly moved.
_RESUMED_REPORTS = 300
_MOST_UNMOVED_SHARE = 0.002

_SENSOR = [
    ("has_reported", bool),
    ("has_frozen", bool),  # it has repeated a reading twice; once may be chance
    ("fell_silent_in_outage", bool),
    ("readings_left_out", int, len(STATUSES)),  # by status
    ("reported_status", int),
    ("contrary_readings", int),  # in a row, that disagree with `reported_status`
    ("readings_to_recover", int),
    ("reported_at", int),  # the number of the reading
]


class SensorHealth:
    def __init__(self, tracker: Tracker, silence: str) -> None:
        self._tracker = tracker
        self._names = tracker.tree.names
        self._silence = silence
        self.sensors = np.asarray(records(_SENSOR, len(self._names)))
        self.sensors["reported_status"] = TRUSTED
        # While the statuses are these, there is nothing to count.
        self._quiet_statuses = b""

    def count(self, changed: list[Outage]) -> list[tuple[str, str]]:
        """Count the latest reading, which raised or ended some outages.

        Return each sensor whose state has changed, with the name of its new state.
        """
        tracker = self._tracker
        statuses = tracker.latest(tracker.window.statuses)
        if statuses.tobytes() == self._quiet_statuses and not changed:
            return []
        for outage in changed:
            if outage.end is None:
                self._note_silence(outage)
        is_left_out = tracker.has_sensor & (statuses != TRUSTED)
        if tracker.open and self._silence == "dead":
            is_left_out &= ~tracker.latest_zones["is_dead"].all(axis=1)
        if STUCK in statuses:
            self.sensors["has_frozen"] |= tracker.latest_samples["repeats"].max(axis=1) > 1

        is_unsettled = ~self.is_working | (self.sensors["contrary_readings"] > 0)
        edges = np.flatnonzero(is_left_out | is_unsettled).tolist()
        self._quiet_statuses = b"" if edges or tracker.open else statuses.tobytes()
        changes = []
        for edge in edges:
            status = int(statuses[edge]) if is_left_out[edge] else TRUSTED
            if self._count_status(self.sensors[edge], status):
                changes.append((self._names[edge], STATE_NAMES[status]))
        return changes

    def _note_silence(self, outage: Outage) -> None:
        """Note whether the sensors below an outage have been blank for just as long as it."""
        tracker = self._tracker
        below = slice(outage.edge, tracker.tree.end[outage.edge])
        blanks = tracker.latest_samples["blanks"][below, 0][tracker.has_sensor[below]]
        if len(blanks) and (blanks == tracker.readings - outage.start).all():
            self.sensors["fell_silent_in_outage"][below] = True

    def _count_status(self, sensor: np.void, status: int) -> bool:
        """Count one reading of a sensor, and return whether its state is to be reported."""
        sensor["readings_left_out"][status] += 1
        was_working = sensor["reported_status"] == TRUSTED
        if was_working == (status == TRUSTED):
            sensor["contrary_readings"] = 0
            return False
        sensor["contrary_readings"] += 1
        needed = _READINGS_TO_REPORT if was_working else sensor["readings_to_recover"]
        if sensor["contrary_readings"] < needed:
            return False
        if was_working:
            sensor["readings_to_recover"] = self._readings_to_recover(sensor)
        sensor["reported_status"] = status
        sensor["contrary_readings"] = 0
        sensor["reported_at"] = self._tracker.readings
        return True

    def _readings_to_recover(self, sensor: np.void) -> int:
        working_readings = self._tracker.readings - sensor["reported_at"]
        if sensor["readings_to_recover"] and working_readings < _MOST_READINGS_TO_RECOVER:
            longer = _RELAPSE_FACTOR * sensor["readings_to_recover"]
            return int(min(longer, _MOST_READINGS_TO_RECOVER))
        return _READINGS_TO_REPORT

    def note_new_sensors(self) -> None:
        self._quiet_statuses = b""

    @property
    def is_working(self) -> Flags:
        """For each edge, whether it has no sensor that has been reported as failed."""
        return np.asarray(self.sensors["reported_status"] == TRUSTED)

    def failed(self) -> dict[str, str]:
        """Return the state of each sensor that has been reported as failed."""
        statuses = self.sensors["reported_status"]
        edges = np.flatnonzero(~self.is_working)
        return {self._names[edge]: STATE_NAMES[statuses[edge]] for edge in edges}

    def notices(self) -> list[str]:
        """Return the warnings that need the user's attention now."""
        notices = []
        is_unread = self._tracker.has_sensor & ~self.sensors["has_reported"]
        if is_unread[0]:
            head = self._names[0]
            notices.append(f"the head, {head}, has had no reading, so its area is not watched")
        if unread := [self._names[edge] for edge in np.flatnonzero(is_unread) if edge]:
            notices.append(
                "these sensors have never had a reading, so their areas are merged into the "
                f"areas above: {listed(unread)}"
            )
        if self._silence == "missing":
            notices += self._silence_advice()
        return notices

    def _silence_advice(self) -> list[str]:
        habits = self._tracker.window.habits
        resumed = habits["resumed_reports"].sum()
        unmoved = habits["resumed_unmoved"].sum()
        if resumed >= _RESUMED_REPORTS and unmoved <= _MOST_UNMOVED_SHARE * resumed:
            return [
                "after a blank, readings have always moved, as if sensors report by exception; "
                "if they do, give --silence unchanged"
            ]
        if self.sensors["fell_silent_in_outage"].any():
            return [
                "sensors fell silent just as their lines went out; "
                "if they send nothing on a dead line, give --silence dead"
            ]
        return []

    def warnings(self) -> list[str]:
        """Return the notices, and how often each sensor was left out."""
        warnings = self.notices()
        for status, reason in _REASONS_LEFT_OUT.items():
            is_notable = self.sensors["has_frozen" if status == STUCK else "has_reported"]
            counts = self.sensors["readings_left_out"][:, status] * is_notable
            edges = [edge for edge in np.argsort(-counts, kind="stable") if counts[edge]]
            if edges:
                worst = listed(f"{self._names[edge]} ({counts[edge]:,})" for edge in edges)
                warnings.append(
                    f"a sensor was left out of some snapshots, because it {reason}: {worst}"
                )
        return warnings
