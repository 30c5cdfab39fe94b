"""Add the messages term to the evidence of the flows, and decide from the sum.

Either source can raise an outage, and each is then checked against the other:

- Reports raise an outage if, with the flows' evidence, they are worth its price (`roll_up.py`).
- The flows raise an outage as they do with no messages, but the reports help to name it.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.monitoring.decision.candidates import PHASE_BITS, prior_nats
from feedersense.monitoring.decision.choice import LEAST_PROBABILITY_OF_PHASES, Choice
from feedersense.monitoring.decision.roll_up import RollUp, price_of_outage
from feedersense.monitoring.decision.tracker import Outage, Tracker
from feedersense.monitoring.evidence.messages import (
    FEWEST_REPORTS,
    PROMPT_S,
    Report,
    Weighed,
    weigh_reports,
)
from feedersense.monitoring.evidence.terms import supporting_terms
from feedersense.monitoring.model.window import ALL_PHASES, Change

# The first reading after an outage may show only a part of it, so this is the first sure one.
READINGS_TO_BE_SURE = 2
# While readings are still to come, reports raise an outage at once only with this probability.
_SURE_ENOUGH = 0.99
# The flows name an outage within this many readings of its start.
_READINGS_TO_NAME = 3
# Where an area's load is no evidence, a dark sensor cannot tell its own device from those above it.
# Each of those is given this many nats less, since it would have cut off more customers.
_NATS_ABOVE_DARK_SENSOR = 2.0


class Testimony(NamedTuple):
    """What the messages say now."""

    reports: Sequence[Report]  # that no outage explains
    open_outages: Collection[Outage]
    closed_edges: Collection[int]
    declared_edges: Collection[int]  # whose outage would be declared work
    lone_rate_per_s: float
    reading_times_s: Sequence[float]  # of the readings in the window, from the oldest


class Finding(NamedTuple):
    choice: Choice
    start_s: float
    is_sure: bool  # further readings would not change it


def lit_split(tracker: Tracker, open_outages: Iterable[Outage]) -> Floats:
    """Return each zone's split over the phases, with 0 for a phase that is out."""
    split = tracker.candidates.split.copy()
    for outage in open_outages:
        split[outage.edge : tracker.tree.end[outage.edge], (outage.phases & PHASE_BITS) > 0] = 0.0
    return split


def readings_since(times_s: Sequence[float], seconds: float) -> int:
    return len(times_s) - bisect_left(times_s, seconds)


class Witness:
    def __init__(self, tracker: Tracker, gasp_rate: float, alarms_per_year: float) -> None:
        self._tracker = tracker
        self._gasp_rate = gasp_rate
        self._price = price_of_outage(len(tracker.tree.outages) + 1, alarms_per_year)

    def findings(self, testimony: Testimony) -> list[Finding]:
        """Return the outages that the reports and the flows together call for."""
        if len(testimony.reports) < FEWEST_REPORTS:
            return []
        weighed = self._weigh(testimony)
        worth = {}
        flow_terms = {}
        for candidate, each in weighed.items():
            flow_nats, flow_terms[candidate] = self._flow_evidence(candidate, each, testimony)
            worth[candidate] = self._worth(candidate, each, testimony) + flow_nats
        roll_up = self._roll_up(weighed, worth)
        return [
            self._finding(roll_up, candidate, weighed[candidate], flow_terms[candidate], testimony)
            for candidate in roll_up.best
        ]

    def adjust_standings(self, testimony: Testimony, step_s: float) -> None:
        """Change the ranks by which the flows name an outage, but not whether they raise one."""
        tracker = self._tracker
        standings = np.asarray(tracker.standings)
        table = np.asarray(tracker.candidates.table)
        nats = np.zeros(len(table))
        span_s = _READINGS_TO_NAME * step_s
        since_s = testimony.reading_times_s[-1] - span_s
        if recent := [report for report in testimony.reports if report.seconds > since_s]:
            weighed = self._weigh(testimony._replace(reports=recent))
            worth = {key: self._worth(key, each, testimony) for key, each in weighed.items()}
            roll_up = self._roll_up(weighed, worth)
            # The flows tell the start only to within some readings, so a lone report has that much
            # longer to coincide with it.
            vagueness = math.log(max(span_s / PROMPT_S, 1.0))
            for candidate in weighed:
                # Silence never counts against an outage that the flows show.
                nats[candidate] = max(self._price - roll_up.regret(candidate) - vagueness, 0.0)

        tops = tracker.latest(tracker.window.tops)
        is_disturbed = tracker.latest_zones["is_disturbed"][tops, 0] & (tops >= 0)
        is_unsensed = tops != np.arange(len(tops))
        nats -= _NATS_ABOVE_DARK_SENSOR * (is_disturbed & is_unsensed)[table["edge"]]
        nats += self._price * np.isin(table["edge"], list(testimony.declared_edges))
        is_closed = standings["open_readings"] == 0
        standings["rank"][is_closed] += nats[is_closed]
        is_cleared = is_closed & np.isin(table["edge"], list(testimony.closed_edges))
        standings["total"][is_cleared] = -np.inf

    def _weigh(self, testimony: Testimony) -> dict[int, Weighed]:
        tracker = self._tracker
        weighed = weigh_reports(
            tracker.tree,
            tracker.candidates,
            lit_split(tracker, testimony.open_outages),
            testimony.reports,
            self._gasp_rate,
            testimony.lone_rate_per_s,
        )
        edges = tracker.candidates.table["edge"]
        return {
            key: each for key, each in weighed.items() if edges[key] not in testimony.closed_edges
        }

    def _worth(self, candidate: int, weighed: Weighed, testimony: Testimony) -> float:
        edge, phases = self._tracker.candidates.table[candidate].tolist()
        is_expected = edge in testimony.declared_edges and phases == ALL_PHASES
        return weighed.nats + prior_nats(phases, 0) - (0.0 if is_expected else self._price)

    def _roll_up(self, weighed: dict[int, Weighed], worth: dict[int, float]) -> RollUp:
        eligible = [
            key for key, each in weighed.items() if each.gasps + each.calls >= FEWEST_REPORTS
        ]
        return RollUp(self._tracker.tree, self._tracker.candidates, worth, eligible)

    def _flow_evidence(
        self, candidate: int, weighed: Weighed, testimony: Testimony
    ) -> tuple[float, tuple[str, ...]]:
        """Until a reading is sure to show the whole outage, the flows can only count for it."""
        tracker = self._tracker
        times_s = testimony.reading_times_s
        readings = readings_since(times_s, weighed.start_s)
        if not times_s or candidate in tracker.open:
            return 0.0, ()
        is_sure = readings >= READINGS_TO_BE_SURE
        if is_sure and tracker.is_ruled_out[candidate]:
            return -math.inf, ()
        best = tracker.weigh_starts(candidate, max(readings - READINGS_TO_BE_SURE, 0))
        # `_worth` has the prior of the phases already.
        nats = float(best["rank"]) - prior_nats(
            int(tracker.candidates.table["phases"][candidate]), 0
        )
        if not is_sure and nats <= 0:
            return 0.0, ()
        return nats, supporting_terms(best["by_term"])

    def _finding(
        self,
        roll_up: RollUp,
        candidate: int,
        weighed: Weighed,
        flow_terms: tuple[str, ...],
        testimony: Testimony,
    ) -> Finding:
        edge, phases = self._tracker.candidates.table[candidate].tolist()
        own_chance, chances = roll_up.chances(candidate)
        probability = chances.pop(edge)
        are_phases_known = own_chance / probability >= LEAST_PROBABILITY_OF_PHASES
        readings = readings_since(testimony.reading_times_s, weighed.start_s)
        have_flows_spoken = readings >= READINGS_TO_BE_SURE
        if not (are_phases_known or have_flows_spoken):
            phases = ALL_PHASES
            candidate = self._tracker.candidates.of_edge(edge)[-1]
        choice = Choice(
            candidate,
            Change(edge, phases, True, 0),
            probability,
            are_phases_known,
            rivals=sorted(chances.items(), key=lambda rival: -rival[1]),
            evidence=flow_terms,
        )
        return Finding(choice, weighed.start_s, probability >= _SURE_ENOUGH or have_flows_spoken)
