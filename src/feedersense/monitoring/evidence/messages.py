"""The messages term: meters send last gasps, and customers call.

A *report* is one meter's last gasp, or one customer's call. With no outage, each meter makes lone
reports at the rate λ. Under an outage, each dark meter reports with a probability p that is not
known, since a storm or a failed network can lose most gasps. So for a candidate with the reports R:

    ratio = mean over p of [Π_R (s·p) · Π_others (1 − s·p)] · Π_R f(delay)/λ

The second product is over the meters below the candidate that have not reported. s is the chance
that a meter of that zone is on the candidate's phases, and f is the density of a report's delay.

That ratio decides which outage is named. Whether there is one at all is decided by `surprise`.

Unlike the other terms, this one is not compiled, and is worked out only while there are reports.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Floats, flows
from feedersense.monitoring.decision.candidates import PHASE_BITS, Candidates
from feedersense.monitoring.model.window import ALL_PHASES

YEAR_S = 365.25 * 86_400
# Half of an outage's reports are taken to come within the first of these times of one another. The
# rest come within the second, as calls and gasps over power-line carrier do.
PROMPT_S = 300.0
LATE_S = 7200.0
# One report alone is a fault of that customer's own service.
FEWEST_REPORTS = 2
# Prompt reports may use this share of the limit on false alarms, and so may late ones.
_SHARE_OF_ALARMS = 0.25

# The values of p, which are equally likely. The small ones let a large outage be mostly silent.
_GASP_CHANCES = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
# These are spread evenly over the decades, so that the number who do not call says nothing.
_CALL_CHANCES = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
# Some gasp is always lost, whatever rate is stated.
_HIGHEST_GASP_RATE = 0.99
# Until a feeder's own lone reports show more, each meter is taken to make this many a year. That
# figure weighs as much as watching for so many meter-years.
_LEAST_LONE_RATE = 0.25
_FIRST_METER_YEARS = 2.0

# By set of phases and by phase: whether the set has the phase.
_PHASES_OF_SET = (np.arange(ALL_PHASES + 1)[:, None] & PHASE_BITS) > 0


class Report(NamedTuple):
    edge: int
    seconds: float
    is_call: bool


class Weighed(NamedTuple):
    """What the reports say about one candidate."""

    nats: float
    start_s: float  # the time of the first report that is taken to be the outage's
    gasps: int
    calls: int
    prompt_reports: int  # of those, the ones within `PROMPT_S` of the densest moment


def lone_rate(lone_reports: float, meter_years: float) -> float:
    """Return λ, for each meter and second."""
    expected = lone_reports + _LEAST_LONE_RATE * _FIRST_METER_YEARS
    return max(expected / (meter_years + _FIRST_METER_YEARS), _LEAST_LONE_RATE) / YEAR_S


def surprise(
    weighed: Weighed, meters: float, all_meters: float, rate_per_s: float, alarms_per_year: float
) -> float:
    """Return the nats by which lone reports would too seldom look like these. Above 0 is an event.

    Among n meters, k lone reports fall within a time w at the rate nλ·(nλw)^(k − 1)/(k − 1)!. A
    device may have false alarms in proportion to its meters, so that they add up to the feeder's.
    """
    reports = weighed.gasps + weighed.calls
    # A feeder may have more meters than its model counts.
    meters = max(meters, reports)
    allowed_per_s = _SHARE_OF_ALARMS * alarms_per_year / YEAR_S * meters / max(all_meters, meters)
    lone_per_s = meters * rate_per_s
    return max(
        (
            math.log(allowed_per_s / lone_per_s)
            - (count - 1) * math.log(lone_per_s * span_s)
            + math.lgamma(count)
            for count, span_s in ((weighed.prompt_reports, PROMPT_S), (reports, LATE_S))
            if count >= FEWEST_REPORTS
        ),
        default=-math.inf,
    )


def chances_of_enough_gasps(tree: EdgeTree, gasp_rate: float) -> Floats:
    """Return the chance that each edge's outage gives two gasps or more."""
    meters = np.rint(flows(tree, np.array(tree.customers)))
    lost = 1 - gasp_rate
    return np.asarray(1 - lost**meters - meters * gasp_rate * lost ** np.maximum(meters - 1, 0))


def chances_of_roll_up(tree: EdgeTree, gasp_rate: float) -> Floats:
    """Return the chance that the gasps alone name each edge's outage.

    There must be two or more, and they must not all come from below one of the next devices.
    """
    meters = np.rint(flows(tree, np.array(tree.customers)))
    enough = chances_of_enough_gasps(tree, gasp_rate)
    chances = enough.copy()
    for edge in tree.outages:
        above = tree.top[tree.parent[edge]]
        chances[above] -= enough[edge] * (1 - gasp_rate) ** (meters[above] - meters[edge])
    return np.maximum(chances, 0.0)


def weigh_reports(
    tree: EdgeTree,
    candidates: Candidates,
    lit_split: Floats,
    reports: Sequence[Report],
    gasp_rate: float,
    rate_per_s: float,
) -> dict[int, Weighed]:
    """Return the term of each candidate that would darken some meter that has reported.

    `lit_split` is by edge and phase. It has the part of the edge's meters that are on that phase,
    or 0 if an open outage has darkened that phase.
    """
    shares = np.minimum(lit_split @ _PHASES_OF_SET.T, 1.0)  # s, by edge and set of phases
    gasp_chances: tuple[float, ...] = _GASP_CHANCES
    if gasp_rate:
        # A stated rate is as likely as all the others together.
        gasp_chances += (min(gasp_rate, _HIGHEST_GASP_RATE),) * len(_GASP_CHANCES)
    gasps = [report for report in reports if not report.is_call]
    calls = [report for report in reports if report.is_call]
    nats = _log_chances(tree, candidates, shares, gasps, gasp_chances)
    nats += _log_chances(tree, candidates, shares, calls, _CALL_CHANCES)

    ordered = sorted(reports)
    report_edges = [report.edge for report in ordered]
    is_darkened = (shares > 0).tolist()
    weighed = {}
    timings: dict[tuple[Report, ...], Weighed] = {}
    for candidate, (edge, phases) in enumerate(candidates.table.tolist()):
        below = ordered[bisect_left(report_edges, edge) : bisect_left(report_edges, tree.end[edge])]
        if own := tuple(report for report in below if is_darkened[report.edge][phases]):
            timing = timings[own] = timings.get(own) or _timing(own, rate_per_s)
            weighed[candidate] = timing._replace(nats=timing.nats + float(nats[candidate]))
    return weighed


def _log_chances(
    tree: EdgeTree,
    candidates: Candidates,
    shares: Floats,
    reports: Sequence[Report],
    chances: Sequence[float],
) -> Floats:
    """Return the logarithm of the mean over p, for each candidate and one kind of report.

    It is 0 for a candidate with no report of this kind, since that network may be down.
    """
    table = np.asarray(candidates.table)
    if not reports:
        return np.zeros(len(table))
    heard = np.bincount([report.edge for report in reports], minlength=len(tree))
    # A feeder may have more meters than its model counts.
    silent = np.maximum(np.array(tree.customers) - heard, 0)
    darkened = np.where(shares > 0, heard[:, None], 0.0)
    each_reports = shares[:, :, None] * np.array(chances)
    by_zone = darkened[:, :, None] * np.log(np.where(each_reports > 0, each_reports, 1.0))
    by_zone += silent[:, None, None] * np.log1p(-each_reports)

    def summed_below(figures: Floats) -> Floats:
        running = np.concatenate([np.zeros_like(figures[:1]), figures.cumsum(axis=0)])
        ends = np.array(tree.end)[table["edge"]]
        return np.asarray(running[ends, table["phases"]] - running[table["edge"], table["phases"]])

    mean = np.logaddexp.reduce(summed_below(by_zone), axis=1) - math.log(len(chances))
    return np.where(summed_below(darkened) > 0, mean, 0.0)


def _timing(reports: Sequence[Report], rate_per_s: float) -> Weighed:
    """Return Σ ln(f(delay)/λ), with the delays counted from the densest moment."""
    times = sorted(report.seconds for report in reports)

    def within(centre: float, span_s: float) -> range:
        return range(bisect_left(times, centre - span_s), bisect_right(times, centre + span_s))

    centre = max(times, key=lambda time: (len(within(time, PROMPT_S)), time))
    prompt = within(centre, PROMPT_S)
    related = within(centre, LATE_S)
    nats = len(prompt) * math.log(0.5 / PROMPT_S / rate_per_s)
    nats += (len(related) - len(prompt)) * math.log(0.5 / LATE_S / rate_per_s)
    first = prompt[0] if len(prompt) >= FEWEST_REPORTS else related[0]
    counted = [report for report in reports if abs(report.seconds - centre) <= LATE_S]
    calls = sum(report.is_call for report in counted)
    return Weighed(nats, times[first], len(counted) - calls, calls, len(prompt))
