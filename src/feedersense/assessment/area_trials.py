"""Count the outages that the monitor would miss in one area of a history.

Each edge's threshold is put above all the evidence that the healthy weeks gave for it. Then the
edge is opened at a sample of the readings, and the monitor's own terms, priors and thresholds are
applied to that reading and the next. These functions are compiled; see `model/jit.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.assessment.trial_areas import Area, Past, area_of
from feedersense.assessment.trial_evidence import (
    EVERY_PHASE,
    HEALTHY,
    NO_SLOT,
    Guess,
    Trial,
    has_sign,
    load_term,
    suppose_healthy,
)
from feedersense.model.forecast import Flags, Forecast, Ints
from feedersense.model.hypotheses import Nodes, nodes_of
from feedersense.model.jit import Records, inner, jitable, record_type
from feedersense.monitoring.decision.candidates import prior_nats
from feedersense.monitoring.decision.thresholds import highest_passed, load_threshold
from feedersense.monitoring.evidence.dead_line import DARK_NATS, IMPOSSIBLE_NATS
from feedersense.monitoring.model.samples import LIVE, band_of
from feedersense.monitoring.model.window import ALL_PHASES, WINDOW

_NO_NODE = -1
# Screening this many healthy readings takes as long as weighing one.
_SCREENED_PER_WEIGHED = 4

# One node of the area. There is one more of these, for the top, since its phases may be rivals.
NODE = record_type(
    [
        ("edge", int),
        ("error", float),
        ("rival", int),  # the most frequent wrong answer, or `_NO_NODE`
        ("threshold", float),
        ("slot", int),  # as in `Area`, or `NO_SLOT` if it has a sensor
        ("sensors_before", int),  # among the nodes
        # These three are of the trial at hand.
        ("darkens_same_sensors", bool),  # as the outage that was put in
        ("rank", float),
        ("passes", float),  # the highest threshold that its evidence passes
    ]
)


class _Study(NamedTuple):
    past: Past
    area: Area
    top: int  # the edge at the top of the area
    nodes: Nodes
    opens: Flags  # by node
    results: Records  # `NODE`
    healthy: Records  # `HEALTHY`, by channel


def try_area(
    forecast_fields: tuple[Any, ...], past_fields: tuple[Any, ...], members: Ints, stop_above: float
) -> tuple[Records, int]:
    """Return a `NODE` for each node, and the number of readings that were weighed.

    Once an error is above `stop_above`, the rest are left at 0.
    """
    forecast = Forecast(*forecast_fields)
    past = Past(*past_fields)
    nodes = nodes_of(forecast, members, False)
    area = area_of(forecast, past, members, nodes)
    results = _blank_results(past, nodes, len(members))
    healthy = np.zeros(past.zones.shape[1], HEALTHY)
    study = _Study(past, area, members[0], nodes, forecast.opens[nodes.edge], results, healthy)

    # An area that fails at the lowest thresholds fails at any, and most that a search tries do.
    weighed = 0
    may_stop = stop_above < 1
    if may_stop:
        weighed += _count_errors(study, stop_above)
        for result in results:
            if result.error > stop_above:
                return results[:-1], weighed
    weighed += len(nodes.edge) * past.zones.shape[2] // _SCREENED_PER_WEIGHED
    if _raise_thresholds(study) or not may_stop:
        weighed += _count_errors(study, stop_above)
    return results[:-1], weighed


@jitable
def _blank_results(past: Past, nodes: Nodes, member_count: int) -> Records:
    results = np.zeros(len(nodes.edge) + 1, NODE)
    for node in range(len(nodes.edge)):
        result = results[node]
        result.edge = nodes.edge[node]
        result.slot = NO_SLOT if nodes.sensed[node] else node - result.sensors_before
        result.threshold = load_threshold(past.least_threshold, -np.inf)
        result.rival = _NO_NODE
        results[node + 1].sensors_before = result.sensors_before + nodes.sensed[node]
    results[-1].slot = member_count - 1
    return results


@inner
def _sensors_darkened(study: _Study, node: int) -> int:
    after = study.nodes.after[node]
    return int(study.results[after].sensors_before - study.results[node].sensors_before)


@jitable
def _weigh(study: _Study, trial: Trial, result: Any, phase: int, dark_nats: float) -> None:
    """Weigh the opening of one node's phase, and keep the evidence if it is the node's best."""
    phases = ALL_PHASES if phase == EVERY_PHASE else 1 << phase
    for partial_readings in range(2 if trial.last > trial.start else 1):
        guess = Guess(result.slot, phase, partial_readings > 0)
        if dark_nats <= 0 and not has_sign(study.area, trial, guess, study.healthy):
            return
        loads = load_term(study.area, trial, guess, study.healthy)
        other_nats = dark_nats + prior_nats(phases, partial_readings)
        age = trial.last - trial.start - partial_readings
        passes = highest_passed(loads.total + other_nats, dark_nats > DARK_NATS, age)
        result.rank = max(result.rank, loads.rank + other_nats)
        result.passes = max(result.passes, passes)


@jitable
def _raise_thresholds(study: _Study) -> bool:
    """Put each threshold above what the healthy weeks gave. Return whether any has risen."""
    past = study.past
    has_risen = False
    for start in range(1, past.zones.shape[2] - WINDOW):
        for last in range(start + 1, start + WINDOW - 1):
            trial = Trial(start, last, NO_SLOT, 0)
            suppose_healthy(study.area, trial, study.healthy)
            has_any_sign = False
            for node in range(len(study.opens)):
                if _sensors_darkened(study, node):
                    continue
                result = study.results[node]
                result.rank = -np.inf
                result.passes = -np.inf
                _weigh(study, trial, result, EVERY_PHASE, 0.0)
                has_any_sign |= result.rank > -np.inf
                threshold = load_threshold(past.least_threshold, result.passes + past.headroom)
                has_risen |= threshold > result.threshold
                result.threshold = max(result.threshold, threshold)
            if not has_any_sign:
                break
    return has_risen


@jitable
def _count_errors(study: _Study, stop_above: float) -> int:
    weighed = 0
    for node in range(len(study.opens)):
        if study.opens[node]:
            weighed += _count_misses(study, node, stop_above)
            if study.results[node].error > stop_above:
                break
    return weighed


@jitable
def _count_misses(study: _Study, opened: int, stop_above: float) -> int:
    """Find how often a node's outage is not raised, under its own name, by its second reading.

    Return the number of readings that were weighed.
    """
    past = study.past
    result = study.results[opened]
    rivals = _rivals(study, opened)
    dark_nats = _dark_nats(study, opened)
    if len(rivals) == 1 and highest_passed(dark_nats, True, 0) > past.least_threshold:
        return 0
    darkens_none = _sensors_darkened(study, opened) == 0
    wrong_answers = np.zeros(len(study.results), np.int64)
    misses = 0
    weighed = 0
    for start in past.starts:
        weighed += 2 * len(rivals)
        answer = _NO_NODE
        for last in range(start if dark_nats > DARK_NATS else start + 1, start + 2):
            answer = _answer(study, rivals, Trial(start, last, result.slot, start), dark_nats)
            if answer != _NO_NODE:
                break
        if darkens_none and _leaves_top_dark(study, result.slot, start):
            answer = _NO_NODE
        if answer != opened:
            wrong_answers[answer] += 1
            misses += 1
            if misses > stop_above * len(past.starts):
                break
    usual_answer = int(wrong_answers.argmax())
    result.error = misses / len(past.starts)
    result.rival = usual_answer if misses and usual_answer < len(study.opens) else _NO_NODE
    return weighed


@jitable
def _rivals(study: _Study, opened: int) -> Ints:
    """Return the nodes that could be raised for an outage, with the opened one among them."""
    results = study.results
    darkened = _sensors_darkened(study, opened)
    for node in range(len(study.opens)):
        is_alike = _sensors_darkened(study, node) == darkened
        if darkened and results[node].sensors_before != results[opened].sensors_before:
            is_alike = False
        results[node].darkens_same_sensors = study.opens[node] and is_alike
    rivals = []
    for node in range(len(results)):
        slot = results[node].slot
        has_lone_phase = slot != NO_SLOT and study.area.phase_shares[slot].any()
        if results[node].darkens_same_sensors or (has_lone_phase and not darkened):
            rivals.append(node)
    return np.array(rivals)


@inner
def _dark_nats(study: _Study, opened: int) -> float:
    """A sensed edge's own darkness is taken to be enough, since no search could do better."""
    nodes = study.nodes
    nats = IMPOSSIBLE_NATS if nodes.sensed[opened] else 0.0
    for node in range(opened, nodes.after[opened]):
        if nodes.sensed[node]:
            nats += study.past.dark_nats[nodes.edge[node]]
    return nats


@inner
def _leaves_top_dark(study: _Study, slot: int, reading: int) -> bool:
    """Return whether an outage leaves so little at the area's sensor that it looks dark."""
    past = study.past
    for channel in range(len(study.healthy)):
        flow_kw = past.sensors[study.top, channel, reading].flow_kw
        left_kw = flow_kw - study.area.below[slot, channel, reading].load_kw
        if band_of(left_kw, past.phase_flow_kw[study.top, :, channel].sum()) == LIVE:
            return False
    return True


@jitable
def _answer(study: _Study, rivals: Ints, trial: Trial, dark_nats: float) -> int:
    """Return the node that is raised at the trial's last reading, or `_NO_NODE`."""
    results = study.results
    for node in rivals:
        results[node].rank = -np.inf
        results[node].passes = -np.inf
    # A dark sensor shows when the outage began, and that it is of all phases.
    latest_start = trial.start if dark_nats > 0 else trial.last
    for start in range(trial.start, latest_start + 1):
        supposed = Trial(start, trial.last, trial.opened_slot, trial.opened_at)
        suppose_healthy(study.area, supposed, study.healthy)
        for node in rivals:
            result = results[node]
            if result.darkens_same_sensors:
                _weigh(study, supposed, result, EVERY_PHASE, dark_nats)
            for phase in range(0 if dark_nats > 0 else 3):
                if study.area.phase_shares[result.slot, phase].any():
                    _weigh(study, supposed, result, phase, dark_nats)
    best = rivals[0]
    for node in rivals[1:]:
        if results[node].rank > results[best].rank:
            best = node
    threshold = study.past.least_threshold if dark_nats > DARK_NATS else results[best].threshold
    return int(best) if results[best].passes > threshold else _NO_NODE
