"""How the sensors behave: each change as it happens, and the whole run as warnings."""

import numpy as np

from feedersense.model.jit import records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.sensor_health import FAULTY, FINE, MISSING, STATES, STUCK
from feedersense.monitoring.tracker import Track, Tracker
from feedersense.wording import listed

WORDS = {MISSING: "missing", FINE: "ok", STUCK: "stuck", FAULTY: "disbelieved"}
_DOUBTS = {
    MISSING: "had no reading",
    STUCK: "repeated the reading before to the last digit",
    FAULTY: "disagreed with the sensors around",
}
_SENSOR = [
    ("seen", bool),  # it has had a reading
    ("frozen", bool),  # it has repeated one twice; once may be chance
    ("silenced", bool),  # it has been blank for just as long as its line was out
    ("readings", int, len(STATES)),  # at which it was left out, by the reason
    ("told", int),  # the state that was last reported
    ("run", int),  # readings in a row that were otherwise: well if it was not, or the reverse
    ("patience", int),  # how many of those it takes to recover
    ("since", int),  # the reading at which it last did
]


class Tally:
    def __init__(
        self, names: list[str], planned: frozenset[int], tracker: Tracker, silence: str
    ) -> None:
        self._names, self._planned, self._tracker, self._silence = names, planned, tracker, silence
        self.sensors = records(_SENSOR, len(names))
        self.sensors.told = FINE
        self._calm = b""  # the states at which there is nothing to count

    def count(self, changed: list[Track]) -> list[tuple[str, str]]:
        """After each reading, with what that raised or ended. Returns the sensors that changed."""
        tracker, window = self._tracker, self._tracker.window
        states = tracker.latest(window.states)
        if states.tobytes() == self._calm and not changed:
            return []
        sensors, watched = self.sensors.view(np.ndarray), window.edges["installed"]
        for track in (track for track in changed if track.end is None):
            own = slice(track.edge, window.edges[track.edge].end)
            blanks = tracker.latest(window.flows)["blanks"][own, 0][watched[own]]
            if len(blanks) and (blanks == tracker.count - track.start).all():
                sensors["silenced"][own] = True
        unwell = watched & (states != FINE)
        if tracker.open and self._silence == "dead":
            unwell &= ~tracker.latest(window.zones)["dead"].all(axis=1)
        if STUCK in states:
            sensors["frozen"] |= tracker.latest(window.flows)["run"].max(axis=1) > 1
        edges = np.flatnonzero(unwell | (sensors["told"] != FINE) | (sensors["run"] > 0)).tolist()
        self._calm = b"" if edges or tracker.open else states.tobytes()
        return [
            (self._names[edge], WORDS[sensors[edge]["told"]])
            for edge in edges
            if self._changes(sensors[edge], states[edge] if unwell[edge] else FINE)
        ]

    def _changes(self, sensor: np.void, state: int) -> bool:
        """One that keeps failing must be well for longer each time, so that it does not flood."""
        sensor["readings"][state] += 1
        was_well, count = sensor["told"] == FINE, self._tracker.count
        sensor["run"] = sensor["run"] + 1 if was_well != (state == FINE) else 0
        if sensor["run"] < (p.UNWELL if was_well else sensor["patience"]):
            return False
        if was_well:
            relapse = sensor["patience"] and count - sensor["since"] < p.MOST_PATIENCE
            longer = min(p.RELAPSE * sensor["patience"], p.MOST_PATIENCE)
            sensor["patience"] = longer if relapse else p.UNWELL
        sensor["told"], sensor["run"], sensor["since"] = state, 0, count
        return True

    def wake(self) -> None:
        """There are other sensors now."""
        self._calm = b""

    def unwell(self) -> dict[str, str]:
        told = self.sensors["told"]
        return {self._names[edge]: WORDS[told[edge]] for edge in np.flatnonzero(told != FINE)}

    def notices(self) -> list[str]:
        """What needs the user's attention now."""
        names, habits, found = self._names, self._tracker.window.habits, []
        seen = self.sensors["seen"]
        if not seen[0]:
            found.append(f"the head, {names[0]}, has had no reading, so its area is not watched")
        if never := [names[edge] for edge in sorted(self._planned) if not seen[edge]]:
            found.append(f"never read, so merged into the area above: {listed(never)}")
        resumed, near = habits["resumed"].sum(), habits["resumed_near"].sum()
        if self._silence == "missing" and p.RESUMED <= resumed >= near / p.RESUMED_NEAR:
            cause = "after a blank, readings have always moved, as if sensors report by exception"
            found.append(f"{cause}; if they do, give --silence unchanged")
        elif self._silence == "missing" and self.sensors["silenced"].any():
            cause = "sensors fell silent just as their lines went out"
            found.append(f"{cause}; if they send nothing on a dead line, give --silence dead")
        return found

    def warnings(self) -> list[str]:
        found, sensors = self.notices(), self.sensors
        for state, what in _DOUBTS.items():
            counts = sensors.readings[:, state] * sensors["frozen" if state == STUCK else "seen"]
            if counts.any():
                order = np.argsort(-counts, kind="stable")
                worst = (f"{self._names[e]} ({counts[e]:,})" for e in order if counts[e])
                found.append(f"left out where it {what}: {listed(worst)}")
        return found
