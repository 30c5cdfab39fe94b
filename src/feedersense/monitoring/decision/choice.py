"""Choose which candidates to raise at one reading, and say how sure that choice is."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np

from feedersense.model.jit import Records
from feedersense.monitoring.decision.candidates import Candidates
from feedersense.monitoring.decision.thresholds import highest_passed
from feedersense.monitoring.evidence.terms import supporting_terms
from feedersense.monitoring.model.samples import SMALL, TRUSTED
from feedersense.monitoring.model.window import ALL_PHASES, Change, Window, row_of

NO_OUTAGE = -1

# Two outages at once are looked for among at most this many edges. The work is its square.
_MOST_EDGES_PAIRED = 40
# The log-odds that an event which only just passes its threshold is a false alarm.
FALSE_ALARM_NATS = -2.0
# In a probability, an open phase that only totals show gets this many nats more. Loads often fall
# by a third, so otherwise such rivals would make every doubtful event look less likely than it is.
_HIDDEN_PHASE_NATS = -2.5
# No higher probability is stated, since the model is not exact.
MOST_PROBABILITY = 0.999
# Totals name an outage's phases only if those have this probability, given the device.
LEAST_PROBABILITY_OF_PHASES = 0.9


class Choice(NamedTuple):
    candidate: int
    change: Change
    probability: float  # that its edge opened
    are_phases_known: bool
    rivals: list[tuple[int, float]]  # edges or `NO_OUTAGE`, with probabilities, likeliest first
    evidence: tuple[str, ...] = ()  # the names of the terms that support it


class Chooser:
    """`weigh_pair` returns the evidence for two changes together."""

    def __init__(
        self,
        candidates: Candidates,
        window: Window,
        standings: Records,
        weigh_pair: Callable[[Change, Change], float],
    ) -> None:
        self._window = window
        self._weigh_pair = weigh_pair
        self._edges: list[int] = candidates.table.edge.tolist()
        self._phases: list[int] = candidates.table.phases.tolist()
        self._ends: list[int] = window.edges.end.tolist()
        self._least: float = window.settings[0].least_threshold
        self._row = row_of(window, 0)
        self._tops: list[int] = window.tops[self._row].tolist()
        self._is_per_phase = window.zones.shape[2] > 1
        standings = np.asarray(standings)
        is_weighed = (standings["total"] > -np.inf) & (standings["open_readings"] == 0)
        weighed = np.flatnonzero(is_weighed).tolist()
        self._standings = {candidate: standings[candidate] for candidate in weighed}
        self._ranks = dict(zip(weighed, standings["rank"][weighed].tolist(), strict=True))

    def choose(self, excluded: Collection[int], has_just_ended: bool) -> list[Choice]:
        """Return the best candidate that passes its threshold and leads its rivals, or a pair."""
        for candidate in sorted(self._ranks, key=lambda each: (-self._ranks[each], each)):
            if candidate in excluded or not self._passes(candidate, has_just_ended):
                continue
            rivals = [other for other in self._ranks if self._are_rivals(candidate, other)]
            if all(self._ranks[other] <= self._ranks[candidate] for other in rivals):
                return self._as_pair(candidate, rivals) or [self._alone(candidate, rivals)]
        return []

    def _threshold(self, candidate: int) -> float:
        standing = self._standings[candidate]
        return self._least if standing.is_dark else float(standing.threshold)

    def _passes(self, candidate: int, has_just_ended: bool) -> bool:
        standing = self._standings[candidate]
        threshold = self._threshold(candidate)
        if standing.passes <= threshold:
            return False
        if standing.passes_confirmed > threshold and not has_just_ended:
            return True
        # A reading that is small but not 0 may be the first or the last of a larger outage.
        below = slice(self._edges[candidate], self._ends[self._edges[candidate]])
        is_trusted = self._window.statuses[self._row, below] == TRUSTED
        return not (self._window.samples.band[self._row, below][is_trusted] == SMALL).any()

    def _feeds(self, upper_edge: int, lower_edge: int) -> bool:
        return upper_edge <= lower_edge < self._ends[upper_edge]

    def _are_rivals(self, candidate: int, other: int) -> bool:
        """Return whether another candidate would explain the same readings."""
        edge = self._edges[candidate]
        other_edge = self._edges[other]
        if self._feeds(edge, other_edge) or self._feeds(other_edge, edge):
            return other != candidate
        takes_whole_area = self._phases[candidate] == ALL_PHASES and self._tops[edge] == edge
        if takes_whole_area or self._standings[other].is_dark:
            return False
        return self._tops[edge] == self._tops[other_edge]

    def _change(self, candidate: int, start_of: int) -> Change:
        """Return a candidate's opening, at the best start of the candidate `start_of`."""
        standing = self._standings[start_of]
        starts_partly = bool(standing.starts_partly)
        age = int(standing.age) + starts_partly
        return Change(self._edges[candidate], self._phases[candidate], True, age, starts_partly)

    def _alone(self, candidate: int, rivals: list[int]) -> Choice:
        standing = self._standings[candidate]
        passed = highest_passed(standing.total, standing.is_dark, max(int(standing.age), 1))
        false_alarm_nats = FALSE_ALARM_NATS - (passed - self._threshold(candidate))
        rival_nats = {other: self._nats(other) - self._nats(candidate) for other in rivals}
        widest = self._with_all_dark_phases(candidate, rivals)
        return self._choice(widest, candidate, rival_nats, false_alarm_nats)

    def _nats(self, candidate: int) -> float:
        """Return the rank as it counts in a probability."""
        is_some_phases = self._phases[candidate] != ALL_PHASES
        is_hidden = is_some_phases and not (
            self._is_per_phase or self._standings[candidate].is_dark
        )
        return float(self._ranks[candidate] + _HIDDEN_PHASE_NATS * is_hidden)

    def _with_all_dark_phases(self, candidate: int, rivals: list[int]) -> int:
        """Add each phase of the same edge that would pass the threshold by itself."""
        if not self._is_per_phase:
            return candidate
        same_edge = [other for other in rivals if self._edges[other] == self._edges[candidate]]
        phases = self._phases[candidate]
        for other in same_edge:
            passes = self._standings[other].passes > self._threshold(candidate)
            if passes and self._phases[other].bit_count() == 1:
                phases |= self._phases[other]
        return next((other for other in same_edge if self._phases[other] == phases), candidate)

    def _as_pair(self, best: int, rivals: list[int]) -> list[Choice]:
        """Return two outages of one area, if they explain the readings far better than one."""
        top = self._tops[self._edges[best]]
        in_area = [
            other
            for other in sorted([best, *rivals])
            if self._tops[self._edges[other]] == top
            if self._phases[other] == ALL_PHASES and not self._standings[other].is_dark
        ]
        if self._standings[best].is_dark or len(in_area) > _MOST_EDGES_PAIRED:
            return []
        pair: tuple[int, ...] = ()
        nats_to_beat = self._standings[best].total + self._least
        for one, other in combinations(in_area, 2):
            if not self._feeds(self._edges[one], self._edges[other]):
                nats = self._weigh_pair(self._change(one, best), self._change(other, best))
                if nats > nats_to_beat:
                    pair = (one, other)
                    nats_to_beat = nats
        return [self._choice(each, best, {}, FALSE_ALARM_NATS) for each in pair]

    def _choice(
        self, candidate: int, start_of: int, rival_nats: dict[int, float], false_alarm_nats: float
    ) -> Choice:
        """The nats are the log-odds of each rival, and of no outage, against this candidate."""
        edge = self._edges[candidate]
        odds_by_edge = defaultdict(float, {edge: 1.0, NO_OUTAGE: math.exp(false_alarm_nats)})
        for other, nats in rival_nats.items():
            odds_by_edge[self._edges[other]] += math.exp(nats)
        scale = MOST_PROBABILITY / sum(odds_by_edge.values())
        odds_of_edge = odds_by_edge.pop(edge)
        rivals = [(other, scale * odds) for other, odds in odds_by_edge.items()]
        return Choice(
            candidate,
            self._change(candidate, start_of),
            probability=scale * odds_of_edge,
            are_phases_known=self._is_per_phase or 1 / odds_of_edge >= LEAST_PROBABILITY_OF_PHASES,
            rivals=sorted(rivals, key=lambda rival: -rival[1]),
            evidence=supporting_terms(self._standings[start_of]["by_term"]),
        )
