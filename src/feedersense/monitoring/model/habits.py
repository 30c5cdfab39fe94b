"""What each sensor does while its line is lit: how often it reads 0, repeats itself or is silent.

A dark or silent sensor is evidence of an outage only as far as these rates make it unusual.
"""

import math
from typing import Any

from feedersense.model.jit import Records, inner, records
from feedersense.monitoring.model.samples import LIVE, SMALL, ZERO
from feedersense.series.meaning.dead_band import ZERO_KW

# Only this many blanks in a row count as evidence. After those, a sensor may simply have failed.
BLANKS_COUNTED = 4
# A sensor that reports by exception is taken to wait for this relative move, until it is learnt.
FIRST_REPORTING_BAND = 0.05
# The band is this quantile of the moves that end a silence. The least one would be a routine poll.
_BAND_QUANTILE = 0.1
# Each report moves the band's logarithm at this rate, so that it settles within tens of reports.
_BAND_RATE = 0.1
# No reporting band is as narrow as this relative move.
_SMALL_MOVE = 0.005
# A longer run of equal readings may be a fault, so it teaches nothing about the sensor.
_LONGEST_NATURAL_RUN = 3
# A home that reads 0 does so within a day. So an assumed rate of falls fades by a factor of e over
# this many readings.
_ASSUMED_FALLS_READINGS = 24.0

# One channel of one sensor. A *fall* is a reading in a darker band than the one before.
HABIT = [
    ("readings", float),  # its own, and those that a history implies
    ("falls", float, 3),  # by the band that they reached
    ("lone_falls", float),  # falls to 0 that left another phase with power
    ("assumed_fall_rate", float),  # of lone falls, which a history of totals would have hidden
    ("stays", float),  # readings that stayed in the dead band
    ("own_readings", float),
    ("repeats", float),  # own readings that equalled the one before
    ("least_step_kw", float),  # between two of its own readings
    ("blank_runs", float, BLANKS_COUNTED + 1),  # readings that were the 0th, 1st, 2nd … blank
    ("reporting_band", float),
    ("resumed_reports", float),  # that ended a silence
    ("resumed_unmoved", float),  # those of them that had hardly moved
    ("phase_products", float, 3),  # Σ z·z′ of its area's residual with that of each phase
]


def no_habits(edges: int, channels: int) -> Records:
    habits = records(HABIT, edges, channels)
    habits.least_step_kw = math.inf
    habits.reporting_band = FIRST_REPORTING_BAND
    return habits


@inner
def rate_of(habit: Any, count: float) -> float:
    return float(count / (habit.readings + 1))


@inner
def count_band(habit: Any, band: int, previous_band: int, liveliest_band: int) -> None:
    """Count a lit line's reading. `liveliest_band` is of all the sensor's channels."""
    habit.readings += 1
    if band > previous_band:
        habit.falls[band] += 1
        if band == ZERO and liveliest_band == LIVE:
            habit.lone_falls += 1
    elif band >= SMALL:
        habit.stays += 1


@inner
def count_sample(habit: Any, sample: Any, previous: Any, liveliest_band: int) -> None:
    """Count what the sensor of a lit line did."""
    if sample.blanks <= BLANKS_COUNTED:
        habit.blank_runs[sample.blanks] += 1
    is_held = sample.held_error > 0
    if sample.blanks and not is_held:
        return
    habit.assumed_fall_rate *= 1 - 1 / _ASSUMED_FALLS_READINGS
    if is_held or sample.repeats <= _LONGEST_NATURAL_RUN:
        count_band(habit, sample.band, previous.band, liveliest_band)
        habit.own_readings += 1
        habit.repeats += sample.repeats > 0
    step_kw = abs(sample.kw - previous.kw)
    if step_kw > ZERO_KW:
        habit.least_step_kw = min(habit.least_step_kw, step_kw)
    ends_a_silence = (previous.blanks > 0 or previous.held_error > 0) and not is_held
    if ends_a_silence and previous.band == LIVE:
        move = step_kw / abs(previous.kw)
        is_within_band = move < habit.reporting_band
        habit.reporting_band *= math.exp(_BAND_RATE * (_BAND_QUANTILE - is_within_band))
        habit.resumed_reports += 1
        habit.resumed_unmoved += move < _SMALL_MOVE
