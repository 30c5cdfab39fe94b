"""What each sensor's own reading, or its silence, says: that it is stale, or that its line is dead.

These functions are compiled (see `jit`).
"""

import math
from typing import Any

import numpy as np

from feedersense.model.jit import Records, inner, records
from feedersense.monitoring import parameters as p
from feedersense.series.meaning.dead_band import ZERO_KW, dead_band, widest_band

MISSING, FINE, STUCK, FAULTY = STATES = range(4)
LIVE, SMALL, ZERO = range(3)  # a reading is above the dead band, within it, or exactly 0
_ROUNDING = 1e-6

# Of one channel of a sensor, while its line is lit.
_HABIT = [
    ("readings", float),
    ("falls", float, 3),  # how many of them came down to SMALL, and to ZERO
    ("lone_falls", float),  # how many of the latter left another phase carrying power
    ("unseen", float),  # the chance of one more, which a history of totals would have hidden
    ("stays", float),  # how many stayed down
    ("crossings", float),  # per kW: the sum of one over the step, at each change of sign
    ("watched", float),  # how many were the sensor's own, and not a history's
    ("repeats", float),  # how many of those equalled the one before
    ("least_step", float),  # kW, between two of them
    ("blanks", float, p.BLANKS + 1),  # how many readings were due after 0, 1, 2 … blanks
    ("band", float),  # relative: how far its flow moves before it reports by exception
    ("products", float, 3),  # of its area's miss and each phase's, in standard deviations
    ("steepest", float),  # the largest step down that its total has made
    ("rare_step", float),  # one that it would hardly make in years; 0 if that is not known
    ("resumed", float),  # how many reports ended a silence
    ("resumed_near", float),  # how many of those had hardly moved
]
# One channel of a sensor at one reading.
FLOW = [
    ("kw", float),  # the last that was reported; NaN if there has been none
    ("blanks", int),  # readings since then
    ("run", int),  # how many times it has been repeated
    ("error", float),  # relative: the standard deviation that it has from being held
    ("band", int),  # LIVE, SMALL or ZERO
    ("live", bool),  # it plainly carries power
    ("if_dead", float),  # per kW, the density of a reading in the band: if the line is dead
    ("by_habit", float),  # and if it is lit, from its habit of falling
    ("rarest", float),  # and from a habit too rare to have been seen
    ("within", float),  # kW, of which any flow would read the same
    ("staying", float),  # the chance that it stays there by habit
]


def no_habits(edges: int, channels: int) -> Records:
    habits = records(_HABIT, edges, channels)
    habits.least_step, habits.band = math.inf, p.FIRST_BAND
    return habits


@inner
def _width(typical_kw: float) -> float:
    return dead_band(widest_band(typical_kw), typical_kw)


@inner
def band_of(kw: float, typical_kw: float) -> int:
    return ZERO if abs(kw) <= ZERO_KW else SMALL if abs(kw) <= _width(typical_kw) else LIVE


@inner
def bands_of(flows: Records, zones: Records) -> tuple[int, int]:
    """Of a sensor's channels that have load: the liveliest one's, and the darkest one's."""
    best, worst = ZERO, LIVE
    for channel in range(len(flows)):
        if zones[channel].through:
            best, worst = min(best, flows[channel].band), max(worst, flows[channel].band)
    return best, worst


@inner
def held_error(band: float) -> float:
    """The standard deviation of a flow that is anywhere within so much of its last report."""
    return band / math.sqrt(3)


@inner
def take_flow(flow: Any, last: Any, habit: Any, kw: float, typical_kw: float, holds: bool) -> None:
    """A sensor that `holds` its last reading says nothing until that has moved."""
    blank = math.isnan(kw)
    flow.kw, flow.blanks = last.kw if blank else kw, last.blanks + 1 if blank else 0
    size, flow.band = abs(flow.kw), band_of(flow.kw, typical_kw)
    repeated = flow.kw == last.kw and (holds or not blank)
    flow.run = last.run + 1 if repeated and flow.band == LIVE else 0
    flow.error = held_error(habit.band) if holds and repeated else 0.0
    revived = last.band == ZERO and size > p.REVIVED_KW and typical_kw < p.FEW_HOMES_KW
    flow.live = flow.band == LIVE or revived
    if flow.band == LIVE:
        return
    if flow.band == ZERO:
        known = habit.watched > p.STEPS_SEEN and habit.least_step < typical_kw
        within = max(habit.least_step if known else 0.0, p.RESOLUTION_KW)
        flow.if_dead = p.DEAD_READS_ZERO / within
    else:
        width = max(_width(typical_kw), p.RESOLUTION_KW)
        flow.if_dead, within = p.DEAD_READS_SMALL / max(size, p.DEAD_FLAT * width), 2 * width
    flow.within, flow.by_habit = within, habit.falls[flow.band] / (habit.readings + 1) / within
    steps = last.kw / within
    if flow.band == ZERO and within > p.RESOLUTION_KW and abs(steps - np.rint(steps)) < _ROUNDING:
        # It reads in coarse steps, and so sometimes catches a net flow at 0.
        flow.by_habit += habit.crossings / (habit.readings + 1)
    flow.rarest = 1 / (habit.readings + 1) / within
    falls = habit.falls[SMALL] + habit.falls[ZERO]
    tells = flow.band == ZERO and typical_kw > p.FEW_HOMES_KW
    flow.staying = (habit.stays + p.FIRST_STAYS) / (habit.stays + falls + 1) if tells else 1.0


@inner
def fell_alone(flow: Any, habit: Any, in_step: float) -> None:
    """A phase is in the band while another, with which its correlation is `in_step`, is not.

    Phases that move as one feed the same machines, and when those stop they fall together. So a
    lit phase reads exactly 0 alone more rarely than with the rest, unless it has been seen to.
    """
    apart = max(1 - in_step, p.LEAST_APART) if flow.band == ZERO else 1.0
    rarer = max(p.APART / apart, 1.0) ** 2
    seen = habit.lone_falls / (habit.readings + 1)
    flow.by_habit += (habit.unseen + (rarer - 1) * seen) / flow.within
    flow.if_dead *= rarer


@inner
def log_odds_dead(flow: Any, log_lit: float, wariness: float) -> float:
    """For a fall into the dead band, whose density by the load model is e to the `log_lit`.

    A sensor on one or two homes may have a habit of falling, which counts `wariness` times.
    """
    lit = math.exp(log_lit)
    if flow.band == ZERO:  # by the model, a coarse sensor would read 0 far more often than it has
        lit = max(lit * p.RESOLUTION_KW / flow.within, min(lit, flow.rarest))
    return math.log(flow.if_dead / (lit + wariness * flow.by_habit))


@inner
def log_odds_staying(flow: Any, log_lit: float) -> float:
    """For a later reading there. Net flow under solar passes through 0, but does not stay."""
    return max(-math.log(flow.staying + math.exp(log_lit) / flow.if_dead), 0.0)


@inner
def log_odds_silent(habit: Any, earlier: int) -> float:
    """For a blank that follows so many others, from a sensor that is silent on a dead line."""
    if earlier >= p.BLANKS:
        return 0.0
    lost = (habit.blanks[earlier + 1] - 1) / (habit.blanks[earlier] + p.FIRST_BLANKS)
    if earlier:  # it is also silent while a lit line reads 0
        zeros = p.HABIT * habit.falls[ZERO] / (habit.readings + 1)
        lost = max(lost, zeros / (zeros + p.LOST**earlier))
    return -math.log(min(max(lost, p.LOST), 1.0))


@inner
def is_stuck(flow: Any, habit: Any) -> bool:
    """A flow that repeats to the last digit is stale, unless this sensor's often does."""
    usual = (habit.repeats + p.FIRST_REPEATS) / (habit.watched + 1)
    stuck: bool = flow.run > 0 and usual**flow.run < (
        p.HELD_CHANCE if flow.error else p.STUCK_CHANCE
    )
    return stuck


@inner
def note_band(habit: Any, band: int, last_band: int, kw: float, last_kw: float, best: int) -> None:
    """Count a lit line's reading, a sensor's or a history's. `best` is as in `bands_of`."""
    keep = 1 - 1 / p.HABIT_READINGS
    crossed = kw * last_kw < 0 and band == last_band == LIVE
    habit.crossings = keep * habit.crossings + (1 / abs(kw - last_kw) if crossed else 0.0)
    habit.readings = keep * habit.readings + 1
    habit.stays = keep * habit.stays + (LIVE < band <= last_band)
    habit.lone_falls = keep * habit.lone_falls + (last_band < band == ZERO and best == LIVE)
    for each in (SMALL, ZERO):
        habit.falls[each] = keep * habit.falls[each] + (last_band < band == each)


@inner
def note_flow(habit: Any, flow: Any, last: Any, best: int) -> None:
    """Count what a lit line's sensor did next."""
    keep, step = 1 - 1 / p.HABIT_READINGS, abs(flow.kw - last.kw)
    for blanks in range(p.BLANKS + 1):
        habit.blanks[blanks] = keep * habit.blanks[blanks] + (flow.blanks == blanks)
    if flow.blanks and not flow.error:
        return
    habit.unseen *= 1 - 1 / p.UNSEEN_READINGS
    if flow.error or flow.run <= p.NATURAL_RUN:
        note_band(habit, flow.band, last.band, flow.kw, last.kw, best)
        habit.watched, habit.repeats = (
            keep * habit.watched + 1,
            keep * habit.repeats + (flow.run > 0),
        )
    if step > ZERO_KW:
        habit.least_step = min(habit.least_step, step)
    if (last.blanks or last.error) and not flow.error and last.band == LIVE:
        moved = step / abs(last.kw)
        habit.band *= math.exp(p.BAND_PACE * (p.BAND_QUANTILE - (moved < habit.band)))
        habit.resumed, habit.resumed_near = habit.resumed + 1, habit.resumed_near + (moved < p.NEAR)
