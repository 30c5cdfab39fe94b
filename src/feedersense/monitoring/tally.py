"""How the sensors have behaved over a run, as warnings."""

import numpy as np

from feedersense.monitoring import parameters as p
from feedersense.monitoring.sensor_health import FAULTY, MISSING, STATES, STUCK
from feedersense.monitoring.tracker import Track, Tracker
from feedersense.wording import listed

_DOUBTS = {
    MISSING: "had no reading",
    STUCK: "repeated the reading before to the last digit",
    FAULTY: "disagreed with the sensors around",
}


class Tally:
    def __init__(
        self, names: list[str], planned: frozenset[int], tracker: Tracker, silence: str
    ) -> None:
        self._names, self._planned, self._tracker, self._silence = names, planned, tracker, silence
        self.seen = np.zeros(len(names), np.bool_)  # it has had a reading
        self._states = np.zeros((len(names), len(STATES)), np.int64)
        self._frozen = np.zeros(len(names), np.bool_)  # one repeat may be chance
        self._edges = np.arange(len(names))
        self._silenced = False  # a sensor has been blank for just as long as its line was out

    def count(self, changed: list[Track]) -> None:
        """After each reading, with what that raised or ended."""
        tracker, window = self._tracker, self._tracker.window
        states = tracker.latest(window.states)
        counted = True
        if tracker.open and self._silence == "dead":
            counted = ~tracker.latest(window.zones)["dead"].all(axis=1)
        self._states[self._edges, states] += counted
        if STUCK in states:
            self._frozen |= tracker.latest(window.flows)["run"].max(axis=1) > 1
        for track in (track for track in changed if track.end is None):
            below = slice(track.edge, window.edges[track.edge].end)
            blanks = tracker.latest(window.flows)["blanks"][below, 0][window.edges.installed[below]]
            self._silenced |= bool(len(blanks) and (blanks == tracker.count - track.start).all())

    def notices(self) -> list[str]:
        """What needs the user's attention now."""
        names, habits, found = self._names, self._tracker.window.habits, []
        if not self.seen[0]:
            found.append(f"the head, {names[0]}, has had no reading, so its area is not watched")
        if never := [names[edge] for edge in sorted(self._planned) if not self.seen[edge]]:
            found.append(f"never read, so merged into the area above: {listed(never)}")
        resumed, near = habits.resumed.sum(), habits.resumed_near.sum()
        if self._silence == "missing" and p.RESUMED <= resumed >= near / p.RESUMED_NEAR:
            cause = "after a blank, readings have always moved, as if sensors report by exception"
            found.append(f"{cause}; if they do, give --silence unchanged")
        elif self._silence == "missing" and self._silenced:
            cause = "sensors fell silent just as their lines went out"
            found.append(f"{cause}; if they send nothing on a dead line, give --silence dead")
        return found

    def warnings(self) -> list[str]:
        found = self.notices()
        for state, what in _DOUBTS.items():
            counts = self._states[:, state] * (self._frozen if state == STUCK else self.seen)
            if counts.any():
                order = np.argsort(-counts, kind="stable")
                worst = (f"{self._names[e]} ({counts[e]:,})" for e in order if counts[e])
                found.append(f"left out where it {what}: {listed(worst)}")
        return found
