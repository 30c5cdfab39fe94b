"""What each sensor's own reading says: that it is stuck, or that its line is dead."""

import math
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats
from feedersense.model.jit import inner
from feedersense.monitoring.learning import NU

ZERO_KW = 1e-6
FINEST_KW = 0.002  # a lit line that reads 0 was within this of it, or of its sensor's resolution
_T_PEAK = math.gamma((NU + 1) / 2) / (math.gamma(NU / 2) * math.sqrt(NU * math.pi))
_FEW_HOMES_KW = 2.0
# A sensor that falls a few times a year must raise no event alone, though it may help to name one.
_HABIT, HINT = 20.0, 3.0  # the weight of each fall; and the log-odds that it does not go below
_REMEMBERED = 20_000.0  # readings
_LONGEST_NATURAL_RUN = 3  # of equal readings; a longer one teaches nothing about the sensor


class Habits(NamedTuple):
    """Of each edge's sensor, while its line is lit."""

    readings: Floats
    zeros: Floats  # how many of them fell to exactly 0
    smalls: Floats  # or into the dead band
    watched: Floats  # how many of the readings were the sensor's own, and not a history's
    repeats: Floats  # how many of those equalled the one before
    run: Floats  # how many times the latest reading has been repeated
    resolution: Floats  # kW; 0 until it has been seen


def no_habits(zones: int) -> Habits:
    return Habits(*(np.zeros(zones) for _ in Habits._fields))


@inner
def dead_band(typical_kw: float) -> float:
    """A dead line reads up to 1 kW, or 1% of its flow; but a small load must be told from none."""
    return min(max(1.0, 0.01 * typical_kw), 0.25 * typical_kw) + ZERO_KW


@inner
def is_stuck(habits: Habits, sensor: int, size: float, repeated: bool, band: float) -> bool:
    """A flow that repeats to the last digit is stale, unless this sensor's often does."""
    if not repeated or size <= max(band, _FEW_HOMES_KW):
        return False
    usual = (habits.repeats[sensor] + 0.5) / (habits.watched[sensor] + 1)
    stuck: bool = usual ** (habits.run[sensor] + 1) < 0.02
    return stuck


@inner
def log_odds_dead(
    habits: Habits, sensor: int, size: float, typical: float, mean: float, variance: float
) -> float:
    """For a reading within the dead band. A sensor on one or two homes may read 0 while healthy."""
    z_squared = max(abs(mean) - size, 0.0) ** 2 / variance
    density = _T_PEAK / math.sqrt(variance) * (1 + z_squared / NU) ** (-(NU + 1) / 2)
    falls = habits.zeros[sensor] if size <= ZERO_KW else habits.smalls[sensor]
    # On a line with many customers, one or two falls in its past were outages, not a habit.
    falls -= min(falls, 2.0) * (1 - math.exp(-typical / (5 * _FEW_HOMES_KW)))
    habit, band = falls / (habits.readings[sensor] + 1), dead_band(typical)
    if size <= ZERO_KW:
        dead, lit, within = 0.5, density * max(habits.resolution[sensor], FINEST_KW), 1.0
    else:
        dead, lit, within = 0.1 / max(size, 0.2 * band), density, 2 * band
    lit += 3e-3 * math.exp(-typical / _FEW_HOMES_KW) / within + 1e-30
    plain = math.log(dead / (lit + habit / within))
    return max(min(plain, HINT), math.log(dead / (lit + _HABIT * habit / within)))


@inner
def note_reading(
    habits: Habits, sensor: int, size: float, size_before: float, repeated: bool, band: float
) -> None:
    habits.run[sensor] = habits.run[sensor] + 1 if repeated and size > band else 0
    if size > band:
        step = 1.0
        while step > FINEST_KW and abs(size / step - round(size / step)) > 1e-6:
            step /= 10
        habits.resolution[sensor] = min(habits.resolution[sensor] or 1.0, step)
    never_moved = habits.repeats[sensor] >= habits.watched[sensor] - 1
    if math.isnan(size_before) or (habits.run[sensor] > _LONGEST_NATURAL_RUN and not never_moved):
        return
    keep = 1 - 1 / _REMEMBERED
    habits.readings[sensor] = keep * habits.readings[sensor] + 1
    habits.watched[sensor] = keep * habits.watched[sensor] + 1
    habits.zeros[sensor] = keep * habits.zeros[sensor] + (size <= ZERO_KW < size_before)
    habits.smalls[sensor] = keep * habits.smalls[sensor] + (ZERO_KW < size <= band < size_before)
    habits.repeats[sensor] = keep * habits.repeats[sensor] + (habits.run[sensor] > 0)


def forget_falls(habits: Habits, sensors: slice, size: Floats, band: Floats) -> None:
    """These sensors' latest falls have turned out to be an outage.

    On a few homes with no history they are kept, since nothing else could show a habit there.
    """
    sure = (habits.readings > habits.watched + 1)[sensors] | (band[sensors] >= 1)
    zero, small = sure & (size[sensors] <= ZERO_KW), sure & (size[sensors] <= band[sensors])
    for falls, fell in ((habits.zeros, zero), (habits.smalls, small & ~zero)):
        falls[sensors] = np.maximum(falls[sensors] - fell, 0)
