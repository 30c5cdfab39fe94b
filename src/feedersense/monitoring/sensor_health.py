"""What each sensor's own reading says: that it is stale, or that its line is dead.

These functions are compiled (see `jit`).
"""

import math
from typing import Any

from feedersense.model.jit import inner
from feedersense.monitoring import parameters as p
from feedersense.series.dead_band import ZERO_KW, dead_band, widest_band

MISSING, FINE, STUCK, FAULTY = STATES = range(4)
LIVE, SMALL, ZERO = range(3)  # a reading is above the dead band, within it, or exactly 0

# Of one channel of a sensor, while its line is lit.
HABIT = [
    ("readings", float),
    ("falls", float, 3),  # how many of them came down to SMALL, and to ZERO
    ("watched", float),  # how many of the readings were the sensor's own, and not a history's
    ("repeats", float),  # how many of those equalled the one before
]
# One channel of a sensor at one reading.
FLOW = [
    ("kw", float),  # NaN if there is none
    ("band", int),  # LIVE, SMALL or ZERO
    ("live", bool),  # it plainly carries power
    ("if_dead", float),  # per kW, the density of a reading in the band: if the line is dead
    ("by_habit", float),  # and if it is lit, from its habit alone
    ("run", int),  # how many times it has been repeated
]


@inner
def _width(typical_kw: float) -> float:
    return dead_band(widest_band(typical_kw), typical_kw)


@inner
def band_of(kw: float, typical_kw: float) -> int:
    return ZERO if abs(kw) <= ZERO_KW else SMALL if abs(kw) <= _width(typical_kw) else LIVE


@inner
def take_flow(flow: Any, last: Any, habit: Any, typical_kw: float) -> None:
    """Fill in a reading whose `kw` is there."""
    size, flow.band = abs(flow.kw), band_of(flow.kw, typical_kw)
    flow.run = last.run + 1 if flow.kw == last.kw and flow.band == LIVE else 0
    revived = last.band == ZERO and size > p.REVIVED_KW and typical_kw < p.FEW_HOMES_KW
    flow.live = flow.band == LIVE or revived
    if flow.band == ZERO:
        flow.if_dead, within = p.DEAD_READS_ZERO / p.RESOLUTION_KW, p.RESOLUTION_KW
    else:
        width = max(_width(typical_kw), p.RESOLUTION_KW)
        flow.if_dead, within = p.DEAD_READS_SMALL / max(size, p.DEAD_FLAT * width), 2 * width
    flow.by_habit = habit.falls[flow.band] / (habit.readings + 1) / within


@inner
def log_odds_dead(flow: Any, log_lit: float) -> float:
    """For a fall into the dead band, whose density by the load model is e to the `log_lit`.

    A sensor on one or two homes may have a habit of falling.
    """
    lit = math.exp(log_lit)
    plain = math.log(flow.if_dead / (lit + flow.by_habit))
    return max(min(plain, p.HINT), math.log(flow.if_dead / (lit + p.HABIT * flow.by_habit)))


@inner
def is_stuck(flow: Any, habit: Any) -> bool:
    """A flow that repeats to the last digit is stale, unless this sensor's often does."""
    usual = (habit.repeats + p.FIRST_REPEATS) / (habit.watched + 1)
    stuck: bool = flow.run > 0 and usual**flow.run < p.STUCK_CHANCE
    return stuck


@inner
def note_band(habit: Any, band: int, last_band: int) -> None:
    """Count a lit line's reading, whether it is a sensor's or a history's."""
    keep = 1 - 1 / p.HABIT_READINGS
    habit.readings = keep * habit.readings + 1
    for each in (SMALL, ZERO):
        habit.falls[each] = keep * habit.falls[each] + (last_band < band == each)


@inner
def note_run(habit: Any, run: int) -> None:
    keep = 1 - 1 / p.HABIT_READINGS
    habit.watched, habit.repeats = keep * habit.watched + 1, keep * habit.repeats + (run > 0)
