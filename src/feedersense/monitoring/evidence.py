"""The running evidence for a change at each edge: that it has opened, or if open, has closed.

For each edge it is the log-likelihood ratio of the best start, among the last few readings, against
no change: Page's CUSUM. Both sides take the other open edges as given.
"""

import math
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.jit import inner, jitable
from feedersense.monitoring.darkness import ZERO_KW
from feedersense.monitoring.learning import MOOD_FLOOR, Memory, Now, View, persistence
from feedersense.monitoring.screening import FINE, Sensors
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
    split_variance,
    tempered,
)

OLDEST = 5  # readings since the start; with more, a slow sag would add up to an outage
LEARNING_DAYS = 3.0  # before an outage that darkens no sensor is looked for
_BEYOND_BAND = -6.0  # a sensor on a tiny load reads under 1 kW, but more than is usual when dead
_MIXED = -3.0  # one sensor reads a little while another below it reads exactly 0
_ALREADY = -0.5  # a sensor was as good as dark before, so it says nothing of a new outage
PLAIN = 50.0  # the evidence of power where a line was taken to be dead


class Evidence(NamedTuple):
    """By edge."""

    total: Floats
    age: Ints  # readings since its start
    dark: Floats  # the part that came from dark sensors
    surplus: Floats  # the part of that which a separate outage at each sensor would not need


def no_evidence(zones: int) -> Evidence:
    return Evidence(np.full(zones, -np.inf), np.zeros(zones, np.int64), *np.zeros((2, zones)))


@jitable
def weigh(
    shape: tuple[Ints, Ints, Flags],
    held: Flags,
    memory: Memory,
    now: Now,
    readings: tuple[Sensors, Sensors],
    views: tuple[View, View],
    carried: Floats,
    evidence: tuple[Evidence, Evidence],
    worth: float,
) -> None:
    """`shape` is each edge's parent and end, and whether it opens. `held` are the open edges."""
    parent, end, opens = shape
    sensors, view, (new, old) = readings[0], views[0], evidence
    zones, phases = view.base.shape
    own, below, facts, armed = _sums(parent, memory, now, views, carried)
    null = np.zeros((zones, phases))
    for unit in range(zones):
        for phase in range(phases if view.unit[unit] == unit else 0):
            null[unit, phase] = log_likelihood(below[unit, phase], facts[unit, phase])
    dark = _darkness(parent, readings, views, worth)

    change, sums = np.zeros((phases, SUMS)), np.zeros(SUMS)
    for zone in range(zones):
        new.total[zone], new.age[zone], new.dark[zone] = -np.inf, 0, 0.0
        unit, above = view.unit[zone], view.unit[parent[zone]] if zone else -1
        if not opens[zone] or (zone and not view.lit[parent[zone]]):
            continue
        if held[zone]:
            start, more = _relit(zone, end, held, readings, views, own, change)
        elif dark[zone, 0] == -np.inf or (
            above >= 0 and _is_cut_off(opens, sensors, view, above, zone)
        ):
            continue
        else:
            start, more = dark[zone, 0], dark[zone, 1]
            for phase in range(phases):
                for column in range(SUMS):
                    change[phase, column] = -below[zone, phase, column]
        darkness = start
        if unit >= 0 and unit != zone and (armed[unit] or held[zone] or darkness > 0):
            first = second = 0.0
            count = 0
            for phase in range(phases):
                if change[phase, VARIANCE] == 0:
                    continue
                count += 1
                for column in range(SUMS):
                    sums[column] = below[unit, phase, column] + change[phase, column]
                second += log_likelihood(sums, facts[unit, phase]) - null[unit, phase]
                for column in (MEAN_BEFORE, VARIANCE_BEFORE, SPLIT_BEFORE):
                    sums[column] = below[unit, phase, column]
                if held[zone]:  # its zones were not lit at both readings
                    sums[SHARED] = below[unit, phase, SHARED]
                    sums[SPLIT_SHARED] = below[unit, phase, SPLIT_SHARED]
                first += log_likelihood(sums, facts[unit, phase]) - null[unit, phase]
            together = max(memory.together[unit, 0] / memory.together[unit, 1], 0.0)
            start += tempered(first, count, together)
            more += tempered(second, count, together)
        more += old.total[zone]
        if more > start and old.age[zone] < OLDEST:
            new.total[zone], new.age[zone], new.dark[zone] = more, old.age[zone] + 1, old.dark[zone]
            new.surplus[zone] = old.surplus[zone]
        else:
            new.total[zone], new.dark[zone] = start, darkness
            new.surplus[zone] = dark[zone, 2]


@inner
def _is_cut_off(opens: Flags, sensors: Sensors, view: View, above: int, edge: int) -> bool:
    """Whether the sensor above reads 0, and is not a span that had only this edge left to feed."""
    rest = 0.0
    for phase in range(view.through.shape[1]):
        rest += abs(view.through[above, phase] - view.through[edge, phase])
    return bool(sensors.size[above] <= ZERO_KW and (opens[above] or rest > ZERO_KW))


@jitable
def _darkness(
    parent: Ints, readings: tuple[Sensors, Sensors], views: tuple[View, View], worth: float
) -> Floats:
    """What the sensors at and below each edge say of its opening now, and of its having opened
    already; and how much of the first is beyond `worth` for any one sensor."""
    (sensors, earlier), (view, before) = readings, views
    dark = np.zeros((len(parent), 3))
    zeros = np.zeros(len(parent), np.bool_)  # a sensor below has just fallen to exactly 0
    for zone in range(len(parent) - 1, -1, -1):
        size = sensors.size[zone]
        if sensors.state[zone] == FINE:
            odds = max(sensors.dead[zone], _BEYOND_BAND) if size <= 1 else sensors.dead[zone]
            if zeros[zone] and size > ZERO_KW:
                odds += _MIXED
            fell = not (earlier.dead[zone] > -np.inf and before.lit[zone])
            fell = fell or size <= ZERO_KW < earlier.size[zone]
            zeros[zone] |= fell and size <= ZERO_KW
            dark[zone, 0] += odds if fell else min(odds, _ALREADY)
            dark[zone, 1] += min(odds, 0.0)
            dark[zone, 2] += max(odds - worth, 0.0) if fell else 0.0
        if zone and view.lit[zone]:
            zeros[parent[zone]] |= zeros[zone]
            for column in range(3):
                dark[parent[zone], column] += dark[zone, column]
    return dark


@jitable
def _sums(
    parent: Ints, memory: Memory, now: Now, views: tuple[View, View], carried: Floats
) -> tuple[Floats, Floats, Floats, Flags]:
    """Each zone's terms; those of the lit zones at and below it in its unit; each unit's facts; and
    whether enough is known of it."""
    view, before = views
    zones, phases = view.base.shape
    own, below = np.empty((zones, phases, SUMS)), np.zeros((zones, phases, SUMS))
    facts, weights = np.zeros((zones, phases, FACTS)), np.zeros((zones, phases))
    young, passed = np.zeros(zones), np.zeros((zones, phases))
    for zone in range(zones - 1, -1, -1):
        unit, lit, was_lit = view.unit[zone], view.lit[zone], before.lit[zone]
        for phase in range(phases):
            terms, size = own[zone, phase], memory.size[zone, phase]
            mean, variance = view.mean[zone, phase], view.variance[zone, phase]
            terms[MEAN], terms[MEAN_BEFORE] = mean, before.mean[zone, phase]
            terms[VARIANCE], terms[VARIANCE_BEFORE] = variance, before.variance[zone, phase]
            terms[SHARED] = math.sqrt(variance * before.variance[zone, phase])
            # A sensor's gain error is like a load of unknown size in the zones on either side.
            gain = memory.gain[0] * view.through[zone, phase] ** 2 * (unit == zone)
            split = split_variance(memory.drift[zone], mean, size) + gain + passed[zone, phase]
            passed[parent[zone], phase] += gain * (zone > 0)
            terms[SPLIT] = terms[SPLIT_BEFORE] = terms[SPLIT_SHARED] = split
            if unit < 0:
                continue
            for column in range(SUMS):
                counts = (lit or MEAN_BEFORE <= column < SHARED) and (
                    was_lit or column < MEAN_BEFORE
                )
                below[zone, phase, column] += terms[column] * counts
                if unit != zone:
                    below[parent[zone], phase, column] += below[zone, phase, column]
            young[unit] += size * (0.75 if memory.days[zone] < LEARNING_DAYS else -0.25)
            weights[unit, phase] += variance
            facts[unit, phase, KEPT] += variance * persistence(memory, zone, phase)
            facts[unit, phase, JITTER] += variance * memory.jitter[zone, phase]
            facts[unit, phase, MOOD] += variance * memory.mood[zone, phase]
            facts[unit, phase, WHOLE_SPLIT] += split
            if unit == zone:
                fact, weight = facts[unit, phase], weights[unit, phase] + 1e-30
                fact[DRAWN], fact[DRAWN_BEFORE] = view.drawn[unit, phase], carried[unit, phase]
                fact[NOISE] = view.noise[unit, phase]
                fact[KEPT] = (fact[KEPT] / weight) ** now.steps
                fact[JITTER] = fact[JITTER] / weight if now.steps < 1.5 else 1.0
                fact[MOOD] = MOOD_FLOOR + (1 - MOOD_FLOOR) * fact[MOOD] / weight
    return own, below, facts, young <= 0


@inner
def _relit(
    edge: int,
    end: Ints,
    held: Flags,
    readings: tuple[Sensors, Sensors],
    views: tuple[View, View],
    own: Floats,
    change: Floats,
) -> tuple[float, float]:
    """What closing an open edge adds to its unit's sums; and what the sensors below it say of that,
    if it closes now and if it had closed already."""
    (sensors, earlier), (view, before) = readings, views
    change[:] = 0.0
    start = more = 0.0
    zone = edge
    while zone < end[edge]:
        if zone != edge and held[zone]:
            zone = end[zone]
        elif sensors.state[zone] == FINE:
            moved = earlier.size[zone] <= ZERO_KW and sensors.size[zone] > 0.01
            if sensors.dead[zone] == -np.inf or (moved and sensors.dead[zone] < 3):
                change[:] = 0.0
                return PLAIN, 0.0
            start, more = start - max(sensors.dead[zone], 0), more - max(sensors.dead[zone], 0)
            zone = end[zone]
        else:
            for phase in range(view.base.shape[1]):
                for column in range(SUMS):
                    counted = before.lit[zone] and MEAN_BEFORE <= column < SHARED
                    change[phase, column] += 0.0 if counted else own[zone, phase, column]
            zone += 1
    return start, more
