"""Rehearse the monitor on one area of a history: its thresholds there, and what it would miss.

Each zone's real load is beside what was expected of it beforehand. An edge's threshold is put above
all the evidence that the healthy history ever gave for it. Then each edge is opened at a sample of
the readings, and the monitor's rule is applied to that reading and the next.

Arrays are by edge, phase and reading. These functions are compiled (see `jit`).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.hypotheses import Nodes, nodes_of
from feedersense.model.jit import inner, jitable
from feedersense.monitoring.evidence import OLDEST
from feedersense.monitoring.learning import MOOD_FLOOR, NU
from feedersense.monitoring.rules import AT_ONCE, CLEAR_LEAD, SUSPECT, with_none_dark
from feedersense.monitoring.transitions import (
    DRAWN,
    DRAWN_BEFORE,
    FACTS,
    JITTER,
    KEPT,
    MEAN,
    MEAN_BEFORE,
    MOOD,
    NOISE,
    SHARED,
    SPLIT,
    SPLIT_BEFORE,
    SPLIT_SHARED,
    SUMS,
    VARIANCE,
    VARIANCE_BEFORE,
    WHOLE_SPLIT,
    log_likelihood,
    tempered,
)

# The columns of `Past.zones`. STALE is a draw of the error in the zone's share of its area.
# EXPECTED leaves out the common swing, and RESPONSE is the load that comes with each unit of it.
LOAD, EXPECTED, SPREAD, SHARE, STALE, RESPONSE = range(6)
COLUMNS = 6


class Past(NamedTuple):
    zones: Floats  # by edge, phase, reading and column
    flow: Floats  # through each edge
    error: Floats  # a draw of the relative error of a sensor on each edge
    gain: Floats  # the same of its fixed error, drawn again for each sample
    sensor_error: float
    gain_error: float
    darkness: Floats  # by edge: the log-odds that its line is dead, if a sensor there falls to 0
    samples: Ints  # the readings at which outages start; each follows one, and is followed by one
    mood_pace: float
    witness: Floats  # by edge and reading: its weighted evidence of the swing, and the weight
    witnesses: Floats  # by reading: the same, of the whole feeder


class Area(NamedTuple):
    """Sums over an area's zones, and what the monitor would have learnt of it."""

    below: Floats  # by node, phase, reading and column; the last node is the whole area
    noise: Floats  # by phase and reading: the sensors' error in Δs, and its variance
    scale: Floats  # by phase: of the variance; then persistence; then jitter
    mood: Floats  # by phase and reading
    together: float


# Each node's error, threshold and most frequent wrong answer (-1 for none); `Area.scale`; and how
# many readings were weighed.
Outcome = tuple[Floats, Floats, Ints, Floats, int]


def rehearse(
    arrays: tuple[Any, ...],
    history: tuple[Any, ...],
    members: Ints,
    rule: tuple[float, float],
    stop_above: float,
) -> Outcome:
    """`rule` is the least threshold and the headroom.

    Once an error is above `stop_above`, the rest are left at 0. If that is negative, only the
    thresholds are worked out.
    """
    forecast, past = Forecast(*arrays), Past(*history)
    nodes = nodes_of(forecast, members, False)
    count = len(nodes.edge)
    opens = forecast.opens[nodes.edge]
    slot = np.full(count, -1)  # of each unsensed node, in `Area.below`
    dark = np.zeros(count + 1, np.int64)  # how many sensors come before each node
    for at in range(count):
        slot[at] = -1 if nodes.sensed[at] else at - dark[at]
        dark[at + 1] = dark[at] + nodes.sensed[at]
    area = _area(forecast, past, members, nodes)
    errors, thresholds, rivals = np.zeros(count), np.full(count, rule[0]), np.full(count, -1)
    weighed = 0
    # An area that fails at the lowest thresholds fails at any, and most that a search tries do.
    for final in range(0 if 0 <= stop_above < 1 else 1, 2):
        raised = False
        for at in range(count):
            if dark[nodes.after[at]] > dark[at] or not opens[at]:
                continue
            load = 0.0
            for phase in range(forecast.flow.shape[1]):
                load += forecast.flow[nodes.edge[at], phase]
            thresholds[at] = rule[0] + with_none_dark(load)
            if final:
                above = _healthy_peak(area, slot[at]) + rule[1]
                raised = raised or above > thresholds[at]
                thresholds[at] = max(above, thresholds[at])
                weighed += area.below.shape[2] // 4
        if stop_above < 0 or (final and stop_above < 1 and not raised):
            break
        for at in range(count):
            if not opens[at]:
                continue
            errors[at], rivals[at], more = _misses(
                past, area, slot, dark, opens, nodes, thresholds, at, stop_above
            )
            weighed += more
            if errors[at] > stop_above:
                return errors, thresholds, rivals, area.scale, weighed
    return errors, thresholds, rivals, area.scale, weighed


@jitable
def _area(forecast: Forecast, past: Past, members: Ints, nodes: Nodes) -> Area:
    _, phases, readings, _ = past.zones.shape
    size = len(members)
    below = np.empty((size, phases, readings, COLUMNS))
    flat, source = below.reshape(size, -1), past.zones.reshape(len(past.zones), -1)
    for member in range(size):
        for cell in range(flat.shape[1]):
            flat[(member - 1) % size, cell] = source[members[member], cell]
    # A sensor's gain error is like a load of unknown size in the zones on either side.
    for at in range(-1, len(nodes.edge) if past.gain_error else -1):
        if at < 0 or nodes.sensed[at]:
            edge = members[0] if at < 0 else nodes.edge[at]
            member = 0 if at < 0 else np.searchsorted(members, forecast.parent[edge])
            for phase in range(phases):
                own, flow, gain = below[member - 1, phase], past.flow[edge, phase], past.gain[edge]
                for row in range(readings):
                    own[row, SHARE] += (past.gain_error * flow[row]) ** 2
                    own[row, STALE] += gain[row] * flow[row]
    for member in range(size - 1, 0, -1):
        above = member - 1
        while members[above] != forecast.parent[members[member]]:
            above -= 1
        for cell in range(flat.shape[1]):
            flat[(above - 1) % size, cell] += flat[member - 1, cell]

    _add_swing(past, members, below)

    noise = np.zeros((phases, readings, 2))
    for at in range(-1, len(nodes.edge)):
        if at < 0 or (nodes.sensed[at] and past.sensor_error > 0):
            edge = members[0] if at < 0 else nodes.edge[at]
            for phase in range(phases):
                for row in range(readings):
                    flow = past.flow[edge, phase, row]
                    noise[phase, row, 0] += flow * past.error[edge, phase, row]
                    noise[phase, row, 1] += (past.sensor_error**2 + 1e-7) * flow * flow + 1e-6

    scale, mood = np.ones((phases, 3)), np.ones((phases, readings))
    z = np.zeros((phases, readings))
    for phase in range(phases):
        whole = below[size - 1, phase]
        _fit(whole, noise[phase], past.mood_pace, scale[phase], z[phase], mood[phase])
    cross = squares = 1e-30
    for row in range(readings if phases > 1 else 0):
        total = own = 0.0
        count = 0
        for phase in range(phases):
            if below[size - 1, phase, row, SPREAD] > 0:
                value = min(max(z[phase, row], -3.0), 3.0)
                total, own, count = total + value, own + value * value, count + 1
        cross, squares = cross + (total * total - own) / max(count - 1, 1), squares + own
    return Area(below, noise, scale, mood, max(cross / squares, 0.0))


@jitable
def _add_swing(past: Past, members: Ints, below: Floats) -> None:
    """An area is told the common swing by the rest of the feeder alone, if there is any."""
    rest = past.witnesses.copy()
    for edge in members:
        for row in range(len(rest)):
            rest[row, 0] -= past.witness[edge, row, 0]
            rest[row, 1] -= past.witness[edge, row, 1]
    swing = rest[:, 0] / rest[:, 1]
    for node in range(below.shape[0]):
        for phase in range(below.shape[1]):
            own = below[node, phase]
            for row in range(len(swing)):
                own[row, EXPECTED] += own[row, RESPONSE] * swing[row]


@inner
def _fit(whole: Floats, noise: Floats, pace: float, scale: Floats, z: Floats, mood: Floats) -> None:
    """The scale, persistence, jitter and mood that `learning` would reach for one phase."""
    readings = len(whole)
    for _ in range(3):
        total = 0.0
        for row in range(readings):
            miss = whole[row, LOAD] - whole[row, EXPECTED]
            square = miss * miss / (scale[0] * whole[row, SPREAD] + 1e-30)
            total += (NU + 1) * square / (NU + square)
        scale[0] *= max(total / readings, 0.01) ** 1.4
    cross = squares = 1e-30
    for row in range(readings):
        z[row] = (whole[row, LOAD] - whole[row, EXPECTED]) / math.sqrt(
            scale[0] * whole[row, SPREAD] + 1e-30
        )
        earlier = min(max(z[row - 1], -3.0), 3.0) if row else 0.0
        cross, squares = cross + min(max(z[row], -3.0), 3.0) * earlier, squares + earlier * earlier
    kept = scale[1] = min(max(cross / squares, 0.0), 0.98)
    for _ in range(3):
        total = 0.0
        for row in range(1, readings):
            square = (z[row] - kept * z[row - 1]) ** 2 / ((1 - kept * kept) * scale[2])
            total += (NU + 1) * square / (NU + square)
        scale[2] *= max(total / readings, 0.01) ** 1.4
    recent = 1.0
    for row in range(1, readings):
        mood[row] = MOOD_FLOOR + (1 - MOOD_FLOOR) * recent
        own = scale[0] * whole[row, SPREAD]
        signal = own / (own + noise[row, 1])
        square = (z[row] - kept * z[row - 1]) ** 2 / ((1 - kept * kept) * scale[2])
        recent += pace * ((signal * min(square, 16.0) / 1.4 + 1 - signal) - recent)


@inner
def _ratios(
    area: Area, row: int, since: int, truth: tuple[int, int], node: int, work: Floats
) -> tuple[float, float]:
    """The evidence at one reading that `node` opens now, and that it had opened already.

    `truth` is the node that is really open at this reading, and at the one before; -1 for none. The
    mood is that of the reading `since`, because nothing is learnt from a suspect area.
    """
    if node < 0:
        return 0.0, 0.0
    sums, facts = work[0], work[1]
    first = second = 0.0
    count = 0
    for phase in range(area.below.shape[1]):
        whole, part, scale = area.below[-1, phase], area.below[node, phase], area.scale[phase]
        if part[row, SPREAD] == 0:
            continue
        count += 1
        facts[DRAWN] = _drawn(area, phase, row, truth[0])
        facts[DRAWN_BEFORE] = _drawn(area, phase, row - 1, truth[1])
        facts[NOISE], facts[KEPT], facts[JITTER] = area.noise[phase, row, 1], scale[1], scale[2]
        facts[MOOD], facts[WHOLE_SPLIT] = area.mood[phase, since], whole[row, SHARE]
        sums[MEAN], sums[MEAN_BEFORE] = whole[row, EXPECTED], whole[row - 1, EXPECTED]
        sums[VARIANCE] = scale[0] * whole[row, SPREAD]
        sums[VARIANCE_BEFORE] = scale[0] * whole[row - 1, SPREAD]
        sums[SHARED] = math.sqrt(sums[VARIANCE] * sums[VARIANCE_BEFORE])
        sums[SPLIT] = sums[SPLIT_BEFORE] = sums[SPLIT_SHARED] = whole[row, SHARE]
        null = log_likelihood(sums, facts)
        sums[MEAN] -= part[row, EXPECTED]
        sums[VARIANCE] -= scale[0] * part[row, SPREAD]
        left = max(sums[VARIANCE_BEFORE] - scale[0] * part[row - 1, SPREAD], 0.0)
        sums[SHARED] = math.sqrt(max(sums[VARIANCE], 0.0) * left)
        sums[SPLIT] = sums[SPLIT_SHARED] = whole[row, SHARE] - part[row, SHARE]
        first += log_likelihood(sums, facts) - null
        sums[MEAN_BEFORE] -= part[row - 1, EXPECTED]
        sums[VARIANCE_BEFORE], sums[SPLIT_BEFORE] = left, sums[SPLIT]
        second += log_likelihood(sums, facts) - null
    return tempered(first, count, area.together), tempered(second, count, area.together)


@inner
def _drawn(area: Area, phase: int, row: int, opened: int) -> float:
    """Δs. What an outage takes is off by the error in the monitor's belief of its share."""
    whole = area.below[-1, phase, row]
    drawn: float = whole[LOAD] + area.noise[phase, row, 0]
    if opened >= 0:
        part = area.below[opened, phase, row]
        stale = part[STALE] - whole[STALE] * part[SHARE] / (whole[SHARE] + 1e-30)
        drawn -= part[LOAD] + stale
    return drawn


@jitable
def _healthy_peak(area: Area, node: int) -> float:
    """The threshold that the healthy history would just have reached."""
    work = np.empty((2, max(SUMS, FACTS)))
    peak, total, age = -np.inf, -np.inf, 0
    for row in range(1, area.below.shape[2]):
        if total < 0 and not _leans(area, node, row):
            total = -np.inf
            continue
        first, second = _ratios(area, row, row - (total > SUSPECT), (-1, -1), node, work)
        more = total + second
        total, age = (more, age + 1) if more > first and age < OLDEST else (first, 0)
        peak = max(peak, total if age else total - AT_ONCE)
    return peak


@inner
def _leans(area: Area, node: int, row: int) -> bool:
    """Whether Δs has gone a good part of the way that the node's outage would take it."""
    toward = size = 0.0
    for phase in range(area.below.shape[1]):
        whole, lost = area.below[-1, phase], area.below[node, phase, row, EXPECTED]
        miss = whole[row, LOAD] + area.noise[phase, row, 0] - whole[row, EXPECTED]
        step = miss - area.scale[phase, 1] * (whole[row - 1, LOAD] - whole[row - 1, EXPECTED])
        toward, size = toward + max(-miss * lost, -step * lost), size + lost * lost
    return toward > 0.3 * size


@jitable
def _misses(
    past: Past,
    area: Area,
    slot: Ints,
    dark: Ints,
    opens: Flags,
    nodes: Nodes,
    thresholds: Floats,
    truth: int,
    stop_above: float,
) -> tuple[float, int, int]:
    """How often a node's outage is not raised, under its own name, by its second reading.

    Also the usual wrong answer, and the readings weighed. A sensed edge's own darkness is taken to
    be enough for an event, since no search could do better.
    """
    darkened = dark[nodes.after[truth]] - dark[truth]
    group = [
        at
        for at in range(len(slot))
        if opens[at]
        and dark[nodes.after[at]] - dark[at] == darkened
        and (not darkened or dark[at] == dark[truth])
    ]
    bonus = 1e3 * nodes.sensed[truth]
    for at in range(truth, nodes.after[truth]):
        bonus += past.darkness[nodes.edge[at]] * nodes.sensed[at]
    if len(group) == 1 and bonus > thresholds[truth] + AT_ONCE:
        return 0.0, -1, 0
    work, wrong = np.empty((2, max(SUMS, FACTS))), np.zeros(len(slot) + 1, np.int64)
    opened, missed = slot[truth], 0
    firsts = np.empty(len(slot))
    weighed = 0
    for row in past.samples:
        weighed += 2 * len(group)
        answer, best, runner_up = -1, -np.inf, -np.inf
        for at in group:
            firsts[at] = _ratios(area, row, row, (opened, -1), slot[at], work)[0]
            runner_up = max(runner_up, min(best, firsts[at]))
            if firsts[at] > best:
                answer, best = at, firsts[at]
        if best + bonus <= thresholds[answer] + AT_ONCE or best - runner_up <= CLEAR_LEAD:
            best = -np.inf
            for at in group:
                fresh, second = _ratios(area, row + 1, row, (opened, opened), slot[at], work)
                total = max(firsts[at] + second, fresh - AT_ONCE)
                if total > best:
                    answer, best = at, total
            answer = answer if best + bonus > thresholds[answer] else -1
        if answer != truth:
            wrong[answer] += 1
            missed += 1
            if missed > stop_above * len(past.samples):
                break
    usual = int(wrong.argmax())
    return missed / len(past.samples), -1 if usual == len(slot) or not missed else usual, weighed
