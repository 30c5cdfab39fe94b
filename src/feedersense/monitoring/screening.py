"""From one reading's flows to units, with the sensors that cannot be believed left out."""

import math
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.jit import inner, jitable
from feedersense.monitoring.darkness import ZERO_KW, Habits, dead_band, is_stuck, log_odds_dead
from feedersense.monitoring.learning import Memory, Now, View, add_swing, expect_alone, persistence

FINE, MISSING, STUCK, FAULTY = range(4)
_LEAST_NOISE = 3e-4  # of the flow: rounding, and readings that are not taken at the same instant
_GLITCH = 16.0  # squared standard deviations


class Sensors(NamedTuple):
    """By edge. `raw` and `flow` are also by phase."""

    raw: Floats  # as read; NaN where there is no reading
    flow: Floats  # the same, less what is not believed
    state: Ints  # FINE, or why it is not believed
    size: Floats  # the sum of its phases' magnitudes
    band: Floats
    dead: Floats  # the log-odds that its line is dead; minus infinity if it plainly carries power


def blank_sensors(zones: int, phases: int) -> Sensors:
    flows = (np.full((zones, phases), np.nan) for _ in range(2))
    figures = (np.full(zones, np.nan) for _ in range(3))
    return Sensors(*flows, np.full(zones, MISSING), *figures)  # type: ignore[call-arg]


@jitable
def screen(
    parent: Ints,
    memory: Memory,
    habits: Habits,
    now: Now,
    error: float,
    readings: tuple[Sensors, Sensors],
    views: tuple[View, View],
    carried: Floats,
    calm: Flags,
) -> tuple[float, float]:
    """Fill in this reading's sensors and view, which come first in their pairs, and `carried`.

    Only the units that were `calm` at the reading before show the common swing, which is returned
    with its variance.
    """
    (sensors, earlier), (view, before) = readings, views
    zones, phases = view.base.shape
    expect_alone(memory, now, view)
    below = np.zeros((zones, 3))  # the lit load's typical size, mean and variance
    view.through[:] = 0.0
    usual = np.zeros((zones, phases))  # the flow if nothing were out
    flowing = np.zeros(zones, np.bool_)
    for zone in range(zones - 1, -1, -1):
        size, repeated = 0.0, True
        for phase in range(phases):
            below[zone, 0] += memory.size[zone, phase]
            below[zone, 1] += view.base[zone, phase]
            below[zone, 2] += view.variance[zone, phase]
            view.through[zone, phase] += view.base[zone, phase] * view.lit[zone]
            usual[zone, phase] += view.base[zone, phase]
            size += abs(sensors.raw[zone, phase])
            repeated = repeated and sensors.raw[zone, phase] == earlier.raw[zone, phase]
        band = sensors.band[zone] = dead_band(below[zone, 0])
        sensors.size[zone], sensors.dead[zone], state = size, -np.inf, FINE
        if math.isnan(size):
            state = MISSING
        elif is_stuck(habits, zone, size, repeated, band):
            state = STUCK
        elif size > band:
            flowing[zone] = True
        elif flowing[zone] or earlier.state[zone] == FAULTY:
            state = FAULTY
        else:
            typical, mean = below[zone, 0], below[zone, 1]
            variance = below[zone, 2] + memory.swing.mean() * mean * mean + ZERO_KW
            sensors.dead[zone] = log_odds_dead(habits, zone, size, typical, mean, variance)
        sensors.state[zone] = state
        if zone:
            above = parent[zone]
            flowing[above] |= flowing[zone] and not size <= 1.0
            for column in range(3):
                below[above, column] += below[zone, column] * (
                    view.lit[zone] or not view.lit[above]
                )
            for phase in range(phases):
                view.through[above, phase] += view.through[zone, phase]
                usual[above, phase] += usual[zone, phase]

    swing = (0.0, 0.0)
    usable = np.empty(zones, np.bool_)
    for _ in range(3):
        for zone in range(zones):
            fine = sensors.state[zone] == FINE
            view.unit[zone] = zone if fine else view.unit[parent[zone]] if zone else -1
            usable[zone] = calm[zone] and sensors.dead[zone] < 0
            for phase in range(phases):
                sensors.flow[zone, phase] = sensors.raw[zone, phase] if fine else np.nan
        _draws(parent, view.unit, memory, sensors.flow, view.through, view.drawn)
        _draws(parent, view.unit, memory, earlier.flow, before.through, carried)
        _noise(parent, memory, error, sensors, usual, view)
        swing = add_swing(memory, now, view, usable)
        if not _find_glitch(parent, memory, sensors, views, carried):
            break
    return swing


@inner
def _draws(
    parent: Ints, unit: Ints, memory: Memory, flow: Floats, through: Floats, drawn: Floats
) -> None:
    """Each unit's Δs, less its losses and gain errors."""
    for phase in range(flow.shape[1]):
        for zone in range(len(unit)):
            drawn[zone, phase] = flow[zone, phase] if unit[zone] == zone else 0.0
            if zone and unit[zone] == zone and unit[parent[zone]] >= 0:
                drawn[unit[parent[zone]], phase] -= flow[zone, phase]
            if unit[zone] >= 0:
                passing = flow[zone, phase] if unit[zone] == zone else through[zone, phase]
                drawn[unit[zone], phase] -= memory.offset[zone, phase] * passing


@inner
def _noise(
    parent: Ints, memory: Memory, error: float, sensors: Sensors, usual: Floats, view: View
) -> None:
    flow = sensors.flow
    for phase in range(flow.shape[1]):
        for zone in range(len(parent)):
            if view.unit[zone] == zone:
                own = (error * error + _LEAST_NOISE**2) * flow[zone, phase] ** 2
                view.noise[zone, phase] = own + memory.unsettled[zone, phase] + ZERO_KW
                if sensors.dead[zone] > 0:  # the offset that was learnt held this sensor's error
                    own += memory.gain[0] * usual[zone, phase] ** 2
                if zone and view.unit[parent[zone]] >= 0:
                    view.noise[view.unit[parent[zone]], phase] += own


@jitable
def _find_glitch(
    parent: Ints, memory: Memory, sensors: Sensors, views: tuple[View, View], carried: Floats
) -> bool:
    """A wrong sensor moves load between the two units that it parts. An outage does not."""
    view, before = views
    zones, phases = view.base.shape
    sums = np.zeros((zones, 4))  # the miss and its variance; the miss before, and its weight
    for zone in range(zones):
        unit = view.unit[zone]
        for phase in range(phases if unit >= 0 else 0):
            variance = view.variance[zone, phase] * view.lit[zone]
            sums[unit, 0] += view.drawn[zone, phase] - view.mean[zone, phase] * view.lit[zone]
            sums[unit, 1] += variance + (view.noise[zone, phase] if unit == zone else 0.0)
            sums[unit, 2] += carried[zone, phase] - before.mean[zone, phase] * before.lit[zone]
            sums[unit, 3] += variance * persistence(memory, zone, phase)
    for unit in range(zones):
        if view.unit[unit] == unit and not math.isnan(sums[unit, 2]):
            kept = sums[unit, 3] / sums[unit, 1]
            sums[unit, 0] -= kept * sums[unit, 2]
            sums[unit, 1] *= 1 - kept * kept
    worst, best = -1, 0.0
    for zone in range(1, zones):
        above = view.unit[parent[zone]]
        if view.unit[zone] != zone or above < 0 or not view.lit[zone]:
            continue
        own, upper = sums[zone, 0] ** 2 / sums[zone, 1], sums[above, 0] ** 2 / sums[above, 1]
        joined = (sums[zone, 0] + sums[above, 0]) ** 2 / (sums[zone, 1] + sums[above, 1])
        if min(own, upper) > _GLITCH and joined < min(own, upper) / 4 and own + upper > best:
            worst, best = zone, own + upper
    if worst >= 0:
        sensors.state[worst], sensors.dead[worst] = FAULTY, -np.inf
    return worst >= 0
