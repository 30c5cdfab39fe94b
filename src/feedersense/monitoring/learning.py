"""What the monitor expects each zone to draw, and how it learns that.

A zone's load is its daily profile, a weekend extra, a slow level, its part of the feeder's common
swing, and a deviation that fades from one reading to the next. A history shows each zone. Sensors
show only *units*: the zones between the sensors that are working. What a unit shows is shared among
its zones, so one set of functions learns from both.

Arrays are by edge, then by phase; a unit has the number of its top edge. These functions are
compiled (see `jit`), which is why they loop.
"""

import math
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.jit import inner, jitable

SLOTS = 96  # of the day, for the profile
BLOCKS = 8  # of the day, for the response to the common swing
NU = 5.0  # degrees of freedom of the Student t that deviations follow

# How long each thing is remembered, in days.
PROFILE_DAYS = 10.0
WEEKEND_DAYS = 10.0
LEVEL_DAYS = 0.5
LEVEL_FADE_DAYS = 3.0
SPREAD_DAYS = 20.0
RESPONSE_DAYS = 20.0
MOOD_DAYS = 0.15
SPREAD_FLOOR = 0.25  # of a zone's variance over the whole day, mixed into each hour's
MOOD_FLOOR = 0.5
_OUTLIER = 3.0  # standard deviations


class Memory(NamedTuple):
    """All that has been learnt. Its size does not grow with time."""

    profile: Floats  # kW, by slot
    visits: Floats  # days on which each slot was seen
    weekend: Floats  # kW more on Saturday and Sunday, by slot
    level: Floats  # kW
    size: Floats  # kW: the typical magnitude
    spread: Floats  # kW²: the variance of the deviation, by hour
    overall: Floats  # the same, over the whole day
    response: Floats  # to the common swing, by block; 1 is in proportion to its load
    lagged: Floats  # running means of z·z' and z'², whose ratio is the persistence
    jitter: Floats  # the variance of a step, as a part of what the persistence implies
    mood: Floats  # the same again, over the last few hours
    drift: Floats  # the relative variance of its share of its unit, which sensors cannot see
    offset: Floats  # of a unit: its losses and gain errors, as a part of its flow
    unsettled: Floats  # of a unit: the variance, in kW², of what it has not yet had time to show
    gain: Floats  # one figure: the variance of a sensor's fixed relative error
    together: Floats  # of a unit: running means whose ratio is the correlation between phases
    days: Floats  # for how long it has been watched
    swing: Floats  # the variance of the common swing, by block


class Now(NamedTuple):
    hour: float  # of the day, on the local clock
    weekend: bool
    step: float  # hours from one reading to the next, as a rule
    steps: float  # since the previous reading


class View(NamedTuple):
    """One reading: what was seen, and what was expected."""

    unit: Ints  # of each zone; -1 if nothing shows it
    lit: Flags  # as far as is known
    drawn: Floats  # by unit: Δs, less the offset
    through: Floats  # by unit: the expected flow at its top
    noise: Floats  # by unit: the variance that the sensors and the offset add
    base: Floats  # by zone: without the common swing
    mean: Floats  # by zone
    variance: Floats  # by zone
    swing: Floats  # by zone: the common swing, as the other units show it
    witness: Floats  # by unit: its weighted evidence of the swing, and the weight


def blank_view(zones: int, phases: int) -> View:
    figures = (np.zeros((zones, phases)) for _ in range(6))
    swings = np.zeros(zones), np.zeros((zones, 2))
    return View(np.full(zones, -1), np.ones(zones, np.bool_), *figures, *swings)  # type: ignore[call-arg]


@inner
def slot_of(now: Now) -> int:
    return int(now.hour * SLOTS / 24 + 0.5) % SLOTS


@inner
def persistence(memory: Memory, zone: int, phase: int) -> float:
    """How much of a deviation is left at the next reading."""
    ratio: float = memory.lagged[zone, phase, 0] / memory.lagged[zone, phase, 1]
    return min(max(ratio, 0.0), 0.98)


@jitable
def expect_alone(memory: Memory, now: Now, view: View) -> None:
    """Each zone's load and variance, before the other zones are looked at."""
    slot, hour = slot_of(now), int(now.hour + 0.5) % 24
    for zone in range(len(view.unit)):
        for phase in range(view.base.shape[1]):
            base = memory.profile[zone, phase, slot] + memory.level[zone, phase]
            view.base[zone, phase] = base + (
                memory.weekend[zone, phase, slot] if now.weekend else 0
            )
            variance = (1 - SPREAD_FLOOR) * memory.spread[zone, phase, hour]
            variance += SPREAD_FLOOR * memory.overall[zone, phase]
            view.variance[zone, phase] = variance


@inner
def swing_gain(memory: Memory, now: Now, view: View, zone: int, phase: int) -> float:
    """kW for each unit of the common swing, which is a fraction of the load."""
    size = max(abs(view.base[zone, phase]), 0.5 * memory.size[zone, phase])
    gain: float = size * memory.response[zone, int(now.hour) * BLOCKS // 24]
    return gain


@jitable
def add_swing(memory: Memory, now: Now, view: View, usable: Flags) -> tuple[float, float]:
    """Weather and habit move all loads together. Each unit is told what the others show of that.

    A unit that is far from the rest, as one with an outage is, counts for little. Returns the swing
    that all of them show, and its variance.
    """
    zones, phases = view.base.shape
    gap, gain, weight = np.zeros(zones), np.zeros(zones), np.zeros(zones)
    variance = np.zeros(zones)
    for zone in range(zones):
        unit = view.unit[zone]
        for phase in range(phases if unit >= 0 else 0):
            if unit == zone:
                gap[unit] += view.drawn[unit, phase]
                variance[unit] += view.noise[unit, phase]
            if view.lit[zone]:
                gap[unit] -= view.base[zone, phase]
                gain[unit] += swing_gain(memory, now, view, zone, phase)
                variance[unit] += view.variance[zone, phase]
    prior = memory.swing[int(now.hour) * BLOCKS // 24]
    swing, doubt, pull, precision = 0.0, prior, 0.0, 1.0
    for _ in range(4):
        pull, precision = 0.0, 1 / prior
        for unit in range(zones):
            if gain[unit] > 0 and usable[unit]:
                miss = gap[unit] - gain[unit] * swing
                squared = miss * miss / (variance[unit] + gain[unit] ** 2 * doubt)
                weight[unit] = gain[unit] / variance[unit] * NU / (NU + squared * squared / 4)
                pull += weight[unit] * gap[unit]
                precision += weight[unit] * gain[unit]
        swing, doubt = pull / precision, 1 / precision
    for zone in range(zones):
        unit, others, unsure = view.unit[zone], swing, doubt
        if unit >= 0:
            unsure = 1 / max(precision - weight[unit] * gain[unit], 1 / prior)
            others = (pull - weight[unit] * gap[unit]) * unsure
        view.swing[zone] = others
        view.witness[zone, 0] = weight[zone] * gap[zone]
        view.witness[zone, 1] = weight[zone] * gain[zone]
        for phase in range(phases):
            own = swing_gain(memory, now, view, zone, phase)
            view.mean[zone, phase] = view.base[zone, phase] + own * others
    return swing, doubt


@jitable
def learn(
    memory: Memory, now: Now, view: View, before: View, carried: Floats, healthy: Flags
) -> None:
    """From the `healthy` units. `carried` has what each drew at the reading before, or NaN."""
    zones, phases = view.base.shape
    slot, hour, block = slot_of(now), int(now.hour + 0.5) % 24, int(now.hour) * BLOCKS // 24
    days, visit = now.step / 24, min(1.0, now.step * SLOTS / 24)
    sums = np.zeros((zones, phases, 8))
    for zone in range(zones):
        unit = view.unit[zone]
        if unit < 0 or not healthy[unit]:
            continue
        for phase in range(phases):
            size, variance = memory.size[zone, phase], view.variance[zone, phase]
            sums[unit, phase, 0] += view.base[zone, phase] - memory.level[zone, phase]
            sums[unit, phase, 1] += view.mean[zone, phase]
            sums[unit, phase, 2] += variance
            sums[unit, phase, 3] += before.mean[zone, phase]
            sums[unit, phase, 4] += before.variance[zone, phase]
            sums[unit, phase, 5] += size
            sums[unit, phase, 6] += variance * persistence(memory, zone, phase)
            sums[unit, phase, 7] += variance * memory.jitter[zone, phase]

    # By unit: its miss, in kW and standardised; the one before; and the step between the two.
    found = np.zeros((zones, phases, 5))
    for unit in range(zones):
        if view.unit[unit] != unit or not healthy[unit]:
            continue
        for phase in range(phases):
            variance, noise = sums[unit, phase, 2], view.noise[unit, phase]
            if sums[unit, phase, 5] == 0:
                continue
            miss = view.drawn[unit, phase] - sums[unit, phase, 1]
            z = miss / math.sqrt(variance + noise)
            earlier = carried[unit, phase] - sums[unit, phase, 3]
            earlier /= math.sqrt(sums[unit, phase, 4] + noise + 1e-30)
            signal = variance / (variance + noise)
            kept = sums[unit, phase, 6] / variance * signal
            rough = sums[unit, phase, 7] / variance
            step = (z - kept * earlier) / math.sqrt(
                1 - kept * kept + (rough - 1) * signal * (1 - kept * kept)
            )
            found[unit, phase, 0], found[unit, phase, 1] = miss, z
            found[unit, phase, 2] = earlier if now.steps < 1.5 else np.nan
            found[unit, phase, 3], found[unit, phase, 4] = step, signal
        _learn_together(memory, found, unit, days)

    for zone in range(zones):
        unit = view.unit[zone]
        if unit < 0 or not healthy[unit]:
            continue
        rate = _profile_rate(memory, zone, slot, visit)
        known = memory.visits[zone, slot] >= 1
        memory.visits[zone, slot] += visit
        memory.days[zone] += days
        slow = days / min(memory.days[zone] / 3 + 2 * days, SPREAD_DAYS)
        for phase in range(phases):
            if memory.size[zone, phase] == 0:
                continue
            share = memory.size[zone, phase] / sums[unit, phase, 5]
            miss, z, earlier = found[unit, phase, 0], found[unit, phase, 1], found[unit, phase, 2]
            step, signal = found[unit, phase, 3], found[unit, phase, 4]
            tamed = miss * _tamed(z) / z if known and z else miss
            raw = view.drawn[unit, phase] - sums[unit, phase, 0] - miss + tamed
            memory.profile[zone, phase, slot] += rate * share * raw
            size = abs(view.mean[zone, phase] + share * tamed)
            memory.size[zone, phase] += slow * (size - memory.size[zone, phase])
            if not known:
                continue
            if now.weekend:
                extra = memory.weekend[zone, phase]
                pace = visit / min(2 + memory.visits[zone, slot] * 2 / 7, WEEKEND_DAYS)
                extra[slot] += pace * (share * tamed - 0.2 * extra[slot])
            memory.level[zone, phase] *= 1 - min(1.0, days / LEVEL_FADE_DAYS)
            memory.level[zone, phase] += min(0.5, days / LEVEL_DAYS) * share * tamed * signal
            _learn_spread(memory, zone, phase, hour, slow, (_robust_square(z) - 1) * signal)
            gain = swing_gain(memory, now, view, zone, phase) / memory.response[zone, block]
            pace = slow * BLOCKS / phases
            push = share * tamed * view.swing[zone] / (gain * memory.swing[block] + 1e-30)
            push += 0.2 * (1 - memory.response[zone, block])
            response = (
                memory.response[zone, block] + min(pace, days * BLOCKS / RESPONSE_DAYS) * push
            )
            memory.response[zone, block] = min(max(response, 0.05), 5.0)
            if not math.isnan(earlier):
                lagged = memory.lagged[zone, phase]
                weight = slow * signal
                lagged[0] += weight * (_tamed(z) * _tamed(earlier) / signal - lagged[0])
                lagged[1] += weight * (_tamed(earlier) ** 2 - lagged[1])
                square = _robust_square(step)
                memory.jitter[zone, phase] *= 1 + min(0.5, 2 * slow) * (square - 1) * signal
                memory.jitter[zone, phase] = min(max(memory.jitter[zone, phase], 0.05), 4.0)
                pace = min(0.25, days / MOOD_DAYS)
                memory.mood[zone, phase] += pace * (
                    min(step * step, 16.0) / 1.4 - memory.mood[zone, phase]
                )


@inner
def _profile_rate(memory: Memory, zone: int, slot: int, visit: float) -> float:
    rate: float = visit / min(memory.visits[zone, slot] + visit, PROFILE_DAYS)
    return rate


@inner
def _tamed(z: float) -> float:
    return min(max(z, -_OUTLIER), _OUTLIER)


@inner
def _robust_square(z: float) -> float:
    """Its mean is 1 if z follows the Student t, and no single reading can make it large."""
    return (NU + 1) * z * z / (NU + z * z)


@inner
def _learn_spread(
    memory: Memory, zone: int, phase: int, hour: int, rate: float, push: float
) -> None:
    """Most of the push goes to this hour and the two beside it, and some to the whole day."""
    least = (2e-3 * memory.size[zone, phase]) ** 2 + 1e-8
    total = 0.0
    for other in range(24):
        apart = min((other - hour) % 24, (hour - other) % 24)
        pace = rate * (1.0 + (12.0 if apart == 0 else 6.0 if apart == 1 else 0.0))
        spread = memory.spread[zone, phase, other] * (1 + min(pace, 0.5) * push)
        memory.spread[zone, phase, other] = max(spread, least)
        total += memory.spread[zone, phase, other]
    memory.overall[zone, phase] = total / 24


@inner
def _learn_together(memory: Memory, found: Floats, unit: int, days: float) -> None:
    total = squares = 0.0
    count = 0
    for phase in range(found.shape[1]):
        if found[unit, phase, 4]:
            z = _tamed(found[unit, phase, 1])
            total, squares, count = total + z, squares + z * z, count + 1
    if count > 1:
        rate, together = min(0.1, days / 3), memory.together[unit]
        together[0] += rate * ((total * total - squares) / (count - 1) - together[0])
        together[1] += rate * (squares - together[1])


@jitable
def learn_swing(memory: Memory, now: Now, swing: float, doubt: float) -> None:
    block, rate = int(now.hour) * BLOCKS // 24, min(0.2, now.step / 24 * BLOCKS / PROFILE_DAYS)
    memory.swing[block] += rate * (max(swing * swing + doubt, 1e-5) - memory.swing[block])
