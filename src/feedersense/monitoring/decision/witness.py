"""Add the messages term to the evidence of the flows, and decide from the sum.

Either source can raise an outage, and each is then checked against the other:

- Reports raise an outage that the roll-up names, if they and the flows give enough evidence.
- The flows raise an outage as they do with no messages, but the reports help to name it.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats, flows
from feedersense.monitoring.decision.candidates import PHASE_BITS, prior_nats
from feedersense.monitoring.decision.choice import (
    FALSE_ALARM_NATS,
    LEAST_PROBABILITY_OF_PHASES,
    MOST_PROBABILITY,
    NO_OUTAGE,
    Choice,
)
from feedersense.monitoring.decision.roll_up import RollUp
from feedersense.monitoring.decision.tracker import Outage, Tracker
from feedersense.monitoring.evidence.messages import (
    LATE_S,
    PROMPT_S,
    Report,
    Weighed,
    surprise,
    weigh_reports,
)
from feedersense.monitoring.evidence.terms import supporting_terms
from feedersense.monitoring.model.window import ALL_PHASES, Change

# In choosing an explanation, each outage costs this many nats. That is about what a separate outage
# costs among dark sensors. With much more, a storm would be rolled up to the head.
_PRICE_NATS = 6.5
# In naming an outage, a fall in load counts for at most this much. It is well below the price,
# since one fall would otherwise pay for a separate outage of every lateral in its area.
_MOST_NATS_FROM_LOAD = 3.0
# The flows are not weighed for a candidate that the reports leave this many nats behind. This only
# saves time.
_HOPELESS_NATS = 20.0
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
    is_in_doubt: bool  # the reports show an outage, and wait for the flows to tell which
    reading_times_s: Sequence[float]  # of the readings in the window, from the oldest


class Finding(NamedTuple):
    choice: Choice
    start_s: float
    is_sure: bool  # further readings would not change it


class _FlowEvidence(NamedTuple):
    nats: float = 0.0
    terms: tuple[str, ...] = ()
    is_dark: bool = False

    @property
    def nats_in_naming(self) -> float:
        return self.nats if self.is_dark else min(self.nats, _MOST_NATS_FROM_LOAD)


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
        self._alarms_per_year = alarms_per_year

    def findings(self, testimony: Testimony) -> list[Finding]:
        """Return the outages that the reports and the flows together call for."""
        times_s = sorted(report.seconds for report in testimony.reports)
        if all(later - earlier > LATE_S for earlier, later in pairwise(times_s)):
            return []
        tracker = self._tracker
        weighed = self._weigh(testimony)
        worth = {key: self._worth(key, each, testimony) for key, each in weighed.items()}
        by_reports = RollUp(tracker.tree, tracker.candidates, worth)
        by_flows = {
            key: self._flow_evidence(key, each, testimony, by_reports.regret(key) > _HOPELESS_NATS)
            for key, each in weighed.items()
        }
        worth = {key: worth[key] + by_flows[key].nats_in_naming for key in worth}
        roll_up = RollUp(tracker.tree, tracker.candidates, worth)
        meters = flows(tracker.tree, np.array(tracker.tree.customers))
        findings = []
        for key in roll_up.best:
            own_meters = meters[tracker.candidates.table["edge"][key]]
            rates = testimony.lone_rate_per_s, self._alarms_per_year
            margin = surprise(weighed[key], own_meters, meters[0], *rates) + by_flows[key].nats
            if margin > 0:
                findings.append(
                    self._finding(roll_up, key, weighed[key], by_flows[key], margin, testimony)
                )
        return findings

    def adjust_standings(self, testimony: Testimony, step_s: float) -> None:
        """Change the ranks by which the flows name an outage, and leave out closed devices."""
        tracker = self._tracker
        standings = np.asarray(tracker.standings)
        table = np.asarray(tracker.candidates.table)
        nats = np.zeros(len(table))
        span_s = _READINGS_TO_NAME * step_s
        since_s = testimony.reading_times_s[-1] - span_s
        if recent := [report for report in testimony.reports if report.seconds > since_s]:
            weighed = self._weigh(testimony._replace(reports=recent))
            worth = {key: self._worth(key, each, testimony) for key, each in weighed.items()}
            roll_up = RollUp(tracker.tree, tracker.candidates, worth)
            # The flows tell the start only to within some readings, so a lone report has that much
            # longer to coincide with it.
            vagueness = math.log(max(span_s / PROMPT_S, 1.0))
            for candidate, each in weighed.items():
                # The reports count for no more than an outage of their own would cost.
                support = min(each.nats - vagueness, _PRICE_NATS) - roll_up.regret(candidate)
                # Silence never counts against an outage that the flows show.
                nats[candidate] = max(support, 0.0)
            if testimony.is_in_doubt:
                # Any fall in load may be that outage's, so no other is raised from load meanwhile.
                standings["passes"][(nats == 0) & ~standings["is_dark"]] = -np.inf

        tops = tracker.latest(tracker.window.tops)
        is_disturbed = tracker.latest_zones["is_disturbed"][tops, 0] & (tops >= 0)
        is_unsensed = tops != np.arange(len(tops))
        nats -= _NATS_ABOVE_DARK_SENSOR * (is_disturbed & is_unsensed)[table["edge"]]
        nats += _PRICE_NATS * np.isin(table["edge"], list(testimony.declared_edges))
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
        return weighed.nats + prior_nats(phases, 0) - (0.0 if is_expected else _PRICE_NATS)

    def _flow_evidence(
        self, candidate: int, weighed: Weighed, testimony: Testimony, is_hopeless: bool
    ) -> _FlowEvidence:
        """Until a reading is sure to show the whole outage, the flows can only count for it."""
        tracker = self._tracker
        times_s = testimony.reading_times_s
        readings = readings_since(times_s, weighed.start_s)
        is_sure = readings >= READINGS_TO_BE_SURE
        if is_sure and tracker.is_ruled_out[candidate]:
            return _FlowEvidence(-math.inf)
        if is_hopeless or not times_s or candidate in tracker.open:
            return _FlowEvidence()
        best = tracker.weigh_starts(candidate, max(readings - READINGS_TO_BE_SURE, 0))
        # `_worth` has the prior of the phases already.
        phases = int(tracker.candidates.table["phases"][candidate])
        nats = float(best["rank"]) - prior_nats(phases, 0)
        if not is_sure and nats <= 0:
            return _FlowEvidence()
        return _FlowEvidence(nats, supporting_terms(best["by_term"]), bool(best["is_dark"]))

    def _finding(
        self,
        roll_up: RollUp,
        candidate: int,
        weighed: Weighed,
        by_flows: _FlowEvidence,
        margin_nats: float,
        testimony: Testimony,
    ) -> Finding:
        edge, phases = self._tracker.candidates.table[candidate].tolist()
        odds = roll_up.odds_by_edge(candidate)
        odds[NO_OUTAGE] = math.exp(FALSE_ALARM_NATS - margin_nats)
        scale = MOST_PROBABILITY / sum(odds.values())
        are_phases_known = 1 / odds[edge] >= LEAST_PROBABILITY_OF_PHASES
        probability = scale * odds.pop(edge)
        chances = {other: scale * own_odds for other, own_odds in odds.items()}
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
            evidence=by_flows.terms,
        )
        return Finding(choice, weighed.start_s, probability >= _SURE_ENOUGH or have_flows_spoken)
