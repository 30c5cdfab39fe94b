"""Try the monitor on one area of a history: its thresholds there, and what it would miss.

Each edge's threshold is put above all the evidence that the healthy weeks gave for it. Then it is
opened at a sample of the readings, and the monitor's own likelihood and rule are applied to that
reading and the next. These functions are compiled (see `jit`).
"""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.hypotheses import Nodes, nodes_of
from feedersense.model.jit import Records, inner, jitable, record_type
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import (
    Estimate,
    Spread,
    corrected,
    log_density,
    predicted,
    sensor_noise,
    tempered,
    unseen,
)
from feedersense.monitoring.rule import is_event, is_missing, load_threshold, reached

# A zone at one reading, or the sum of some.
TERMS = record_type(
    [
        ("load", float),  # kW that it drew
        ("expected", float),  # without the common swing, until an area adds that
        ("scale", float),  # kW for each unit of the swing
        ("variance", float),
        ("lasting", float),  # the variance times the persistence
        ("split", float),  # the variance of the error in its share
        ("stale", float),  # a draw of that error
    ]
)
# A sensor on some edge, at one reading.
SENSOR = record_type(
    [
        ("flow", float),
        ("error", float),  # kW: a draw of its random error
        ("gain", float),  # and of its fixed one
    ]
)
_SCREENED = 4  # healthy readings that take as long as one that is weighed
_READING = record_type([("error", float), ("noise", float)])  # in an area's Δs; and its variance
# What the monitor makes of one edge.
NODE = record_type(
    [
        ("error", float),
        ("rival", int),  # the most frequent wrong answer, or -1
        ("threshold", float),
        ("slot", int),  # in `Area.below`; -1 if it has a sensor
        ("dark", int),  # how many sensors come before it
        ("evidence", float),
        ("age", int),
    ]
)


class Past(NamedTuple):
    zones: Records  # by edge, channel and reading
    sensors: Records  # the same
    swings: Records  # by edge and reading, as in `LoadModel`
    darkness: Floats  # by edge: the log-odds that its line is dead, if a sensor there falls to 0
    samples: Ints  # the readings at which outages start; each follows one, and is followed by one
    sensor_error: float
    correlation: float  # between phases
    least: float  # threshold
    headroom: float


class Area(NamedTuple):
    below: Records  # by node, channel and reading; the last node is the whole area
    readings: Records  # by channel and reading
    null: Floats  # by channel: the log-likelihood of no outage, in the trial at hand
    correlation: float


class Trial(NamedTuple):
    """An outage is supposed from `start`, and weighed at `last`. `truth` opened at `opened`."""

    start: int
    last: int
    truth: int  # in `Area.below`; -1 for none
    opened: int


def try_area(
    arrays: tuple[Any, ...], history: tuple[Any, ...], members: Ints, stop_above: float
) -> tuple[Records, int]:
    """A `NODE` for each node, and how many readings were weighed.

    Once an error is above `stop_above`, the rest are left at 0.
    """
    forecast, past = Forecast(*arrays), Past(*history)
    nodes = nodes_of(forecast, members, False)
    count, opens = len(nodes.edge), forecast.opens[nodes.edge]
    found = np.zeros(count + 1, NODE)
    for at in range(count):
        found[at].slot = -1 if nodes.sensed[at] else at - found[at].dark
        found[at].threshold, found[at].rival = load_threshold(past.least, -np.inf), -1
        found[at + 1].dark = found[at].dark + nodes.sensed[at]
    area, weighed = _area(forecast, past, members, nodes), 0
    # An area that fails at the lowest thresholds fails at any, and most that a search tries do.
    for final in range(0 if stop_above < 1 else 1, 2):
        if final:
            weighed += count * area.below.shape[2] // _SCREENED
            if not _raise_thresholds(past, area, nodes, found) and stop_above < 1:
                break
        for at in range(count):
            if opens[at]:
                weighed += _count_misses(past, area, nodes, opens, found, at, stop_above)
                if found[at].error > stop_above:
                    return found[:count], weighed
    return found[:count], weighed


@inner
def _add(terms: Records, more: Records) -> None:
    for channel in range(terms.shape[0]):
        for at in range(terms.shape[1]):
            own, other = terms[channel, at], more[channel, at]
            own.load += other.load
            own.expected += other.expected
            own.scale += other.scale
            own.variance += other.variance
            own.lasting += other.lasting
            own.split += other.split
            own.stale += other.stale


@jitable
def _area(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Area:
    _, channels, count = past.zones.shape
    below = np.zeros((len(members), channels, count), TERMS)
    readings = np.zeros((channels, count), _READING)
    for at in range(-1, len(nodes.edge)):
        if at < 0 or nodes.sensed[at]:
            edge = members[0] if at < 0 else nodes.edge[at]
            member = 0 if at < 0 else np.searchsorted(members, forecast.parent[edge])
            for channel in range(channels):
                for row in range(count):
                    sensor, own = past.sensors[edge, channel, row], below[member - 1, channel, row]
                    own.split += (p.GAIN_ERROR * sensor.flow) ** 2
                    own.stale += sensor.gain
                    readings[channel, row].error += sensor.error
                    readings[channel, row].noise += sensor_noise(sensor.flow, past.sensor_error)
    for member in range(len(members) - 1, -1, -1):
        _add(below[member - 1], past.zones[members[member]])
        if member:
            above = np.searchsorted(members, forecast.parent[members[member]])
            _add(below[above - 1], below[member - 1])
    for row in range(count):  # the area is told the common swing by the rest of the feeder
        pull, precision = past.swings[-1, row].pull, past.swings[-1, row].precision
        for edge in members:
            pull -= past.swings[edge, row].pull
            precision -= past.swings[edge, row].precision
        for member in range(len(members)):
            for channel in range(channels):
                own = below[member, channel, row]
                own.expected += own.scale * pull / precision
    return Area(below, readings, np.zeros(channels), past.correlation)


@inner
def _seen(area: Area, channel: int, row: int, trial: Trial, node: int) -> tuple[float, Spread]:
    """How far Δs is from what the lit zones should draw, if `node` is out; and their variances."""
    whole = area.below[-1, channel, row]
    gap = whole.load + area.readings[channel, row].error - whole.expected
    if trial.truth >= 0 and row >= trial.opened:
        # What an outage takes is off by the error in the monitor's belief of its share.
        part = area.below[trial.truth, channel, row]
        gap -= part.load + part.stale - whole.stale * part.split / whole.split
    if node < 0 or row < trial.start:
        return gap, Spread(whole.variance, whole.split, 1.0, 1.0)
    part = area.below[node, channel, row]
    lit = 1 - part.variance / whole.variance, 1 - part.split / whole.split
    return gap + part.expected, Spread(whole.variance, whole.split, lit[0], lit[1])


@inner
def _follow(area: Area, channel: int, trial: Trial, node: int) -> float:
    """The log-likelihood of a trial's readings, given the one before them."""
    total, before = 0.0, Spread(0.0, 0.0, 0.0, 0.0)
    estimate = Estimate(0.0, 0.0)
    for row in range(trial.start - 1, trial.last + 1):
        gap, spread = _seen(area, channel, row, trial, node)
        whole = area.below[-1, channel, row]
        if row < trial.start:
            prior = unseen(spread)
        else:
            prior = predicted(estimate, before, spread, whole.lasting / whole.variance)
        miss, variance = gap - prior.kw, prior.variance + area.readings[channel, row].noise
        total += log_density(miss, variance) if row >= trial.start else 0.0
        estimate, before = corrected(prior, miss, variance), spread
    return total


@inner
def _suppose_nothing(area: Area, trial: Trial) -> None:
    for channel in range(len(area.null)):
        if area.below[-1, channel, trial.last].variance:
            area.null[channel] = _follow(area, channel, trial, -1)


@inner
def _evidence(area: Area, trial: Trial, node: int) -> float:
    """From Δs. `_suppose_nothing` comes first."""
    total, changed = 0.0, 0
    for channel in range(len(area.null) if node >= 0 else 0):
        if area.below[node, channel, trial.last].variance:
            total, changed = (
                total + _follow(area, channel, trial, node) - area.null[channel],
                changed + 1,
            )
    return tempered(total, changed, area.correlation)


@inner
def _shows(area: Area, trial: Trial, node: int) -> bool:
    """Whether the last reading lacks a node's load."""
    for channel in range(len(area.null)):
        whole = area.below[-1, channel, trial.last]
        lost = area.below[node, channel, trial.last].expected
        if lost:
            earlier, before = _seen(area, channel, trial.start - 1, trial, -1)
            gap, spread = _seen(area, channel, trial.last, trial, -1)
            known, kept = unseen(before), 1.0
            noise = area.readings[channel, trial.last].noise
            for _ in range(trial.start, trial.last + 1):
                kept *= whole.lasting / whole.variance
            prior = predicted(
                corrected(known, earlier, known.variance + noise), before, spread, kept
            )
            if is_missing(gap - prior.kw, prior.variance + noise, lost):
                return True
    return False


@jitable
def _raise_thresholds(past: Past, area: Area, nodes: Nodes, found: Records) -> bool:
    """Above what the healthy weeks reached. Returns whether any had to be raised."""
    raised = False
    for at in range(len(nodes.edge)):
        own, peak = found[at], -np.inf
        if found[nodes.after[at]].dark > own.dark:
            continue
        for start in range(1, area.below.shape[2] - p.WINDOW):
            for age in range(p.WINDOW - 1):
                trial = Trial(start, start + age, -1, 0)
                if not _shows(area, trial, own.slot):
                    break
                _suppose_nothing(area, trial)
                peak = max(peak, reached(_evidence(area, trial, own.slot), age))
        threshold = load_threshold(past.least, peak + past.headroom)
        raised, own.threshold = raised or threshold > own.threshold, threshold
    return raised


@jitable
def _count_misses(
    past: Past, area: Area, nodes: Nodes, opens: Flags, found: Records, truth: int, stop: float
) -> int:
    """How often a node's outage is not raised, under its own name, by its second reading.

    Returns the readings weighed. A sensed edge's own darkness is taken to be enough for an event,
    since no search could do better.
    """
    own = found[truth]
    darkened = found[nodes.after[truth]].dark - own.dark
    group = np.array(
        [
            at
            for at in range(len(opens))
            if opens[at]
            and found[nodes.after[at]].dark - found[at].dark == darkened
            and (not darkened or found[at].dark == own.dark)
        ]
    )
    dark = p.IMPOSSIBLE * nodes.sensed[truth]
    for at in range(truth, nodes.after[truth]):
        dark += past.darkness[nodes.edge[at]] * nodes.sensed[at]
    if len(group) == 1 and is_event(dark, 0, past.least, np.inf):
        return 0
    wrong, missed, weighed = np.zeros(len(opens) + 1, np.int64), 0, 0
    for row in past.samples:
        weighed += 2 * len(group)
        answer = _answer(area, found, group, Trial(row, row, own.slot, row), dark, past.least)
        if answer < 0:
            trial = Trial(row, row + 1, own.slot, row)
            answer = _answer(area, found, group, trial, dark, past.least)
        if answer != truth:
            wrong[answer] += 1
            missed += 1
            if missed > stop * len(past.samples):
                break
    usual = int(wrong.argmax())
    own.error = missed / len(past.samples)
    own.rival = usual if missed and usual < len(opens) else -1
    return weighed


@jitable
def _answer(
    area: Area, found: Records, group: Ints, trial: Trial, dark: float, least: float
) -> int:
    """The node that is raised at the trial's last reading, or -1."""
    for at in group:
        found[at].evidence = -np.inf
    for start in range(trial.start, (trial.start if dark > 0 else trial.last) + 1):
        supposed = Trial(start, trial.last, trial.truth, trial.opened)
        _suppose_nothing(area, supposed)
        for at in group:
            own = found[at]
            if dark > 0 or _shows(area, supposed, own.slot):
                evidence = dark + _evidence(area, supposed, own.slot)
                if evidence > own.evidence:
                    own.evidence, own.age = evidence, trial.last - start
    best, runner_up = group[0], -np.inf
    for at in group[1:]:
        runner_up = max(runner_up, min(found[best].evidence, found[at].evidence))
        best = at if found[at].evidence > found[best].evidence else best
    own = found[best]
    threshold = least if dark > 0 else own.threshold
    return best if is_event(own.evidence, own.age, threshold, own.evidence - runner_up) else -1
