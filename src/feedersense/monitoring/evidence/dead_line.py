"""The dead-line term: a sensor reads 0 or nearly 0, as it does when its line is dead.

Each score is relative to the hypothesis that is right about the line. So a line that is taken to be
lit is penalised for going dark, and one that is taken to be dead is penalised for showing power.
"""

import math
from typing import Any, NamedTuple

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records, in_place, inner
from feedersense.monitoring.evidence.term import Term, for_ranking
from feedersense.monitoring.model.density import log_density
from feedersense.monitoring.model.habits import rate_of
from feedersense.monitoring.model.phases import observed_correlation
from feedersense.monitoring.model.samples import (
    FEW_HOMES_KW,
    LEAST_VARIANCE,
    LIVE,
    SMALL,
    ZERO,
    bands_of,
    dead_band_kw,
)
from feedersense.monitoring.model.window import (
    Window,
    follows_earlier_readings,
    is_going_out,
    oldest_age,
    row_of,
)

# The penalty in nats for a line that is taken to be dead, and plainly carries power.
IMPOSSIBLE_NATS = 50.0
# Sensors are *dark* from this many nats. A net load under solar gives less as it passes through 0.
DARK_NATS = 3.0
# A lit line's falls come in clusters. So in raising an event, their rate counts this many times.
FALL_RATE_WEIGHT = 20.0

# A lit line that reads exactly 0 carried less than this, unless its sensor is known to be coarser.
_FINEST_RESOLUTION_KW = 0.002
# After this many readings, the least step between two of them is taken for the resolution.
_READINGS_TO_KNOW_RESOLUTION = 50.0
# The chance that a dead line reads exactly 0.
_DEAD_READS_ZERO = 0.5
# The chance that it reads within each factor of e, inside the dead band.
_DEAD_READS_SMALL = 0.1
# Below this part of the dead band, one reading of a dead line is as likely as another.
_FLAT_PART_OF_BAND = 0.2
# Dead lines tend to read alike. So a small reading beside an exact 0 is this many times as likely.
_SMALL_BESIDE_ZERO = 0.05
# The chance that a lit line stays at 0, until it has been seen to.
_FIRST_STAYING_CHANCE = 0.1
# If 1 − the correlation of two phases is below this, then one of them rarely falls to 0 alone.
_INDEPENDENT_PHASES = 0.1

SCORE = [("dead_line", float), ("dead_line_rank", float)]


class DarkReading(NamedTuple):
    """The densities per kW of a reading within the dead band."""

    if_dead: float
    by_fall_rate: float  # if the line is lit, from how often it has fallen before
    by_loads: float  # if the line is lit, from the load model
    fall_by_loads: float  # the same, but no more than a coarse sensor's record of falls allows


@in_place
def score(window: Window, block: int, areas: Records, scores: Records) -> None:
    for channel in range(len(areas)):
        scores[channel].dead_line = 0.0
        scores[channel].dead_line_rank = 0.0
        edge = block
        while edge >= 0:
            if window.edges[edge].area == edge:
                _score_sensor(window, edge, channel, areas[channel], scores[channel])
            edge = window.edges[edge].next_in_block


@in_place
def log_ratio(blocks: Ints, changed: Records, unchanged: Records) -> Term:
    """A sensor's phases often go dark together, so a block gives the mean of its dark phases."""
    total = 0.0
    rank = 0.0
    for block in blocks:
        block_total = 0.0
        block_rank = 0.0
        dark_channels = 0
        for channel in range(changed.shape[1]):
            ratio = changed[block, channel].dead_line - unchanged[block, channel].dead_line
            block_total += ratio
            block_rank += changed[block, channel].dead_line_rank
            block_rank -= unchanged[block, channel].dead_line_rank
            dark_channels += ratio != 0
        total += block_total / max(dark_channels, 1)
        rank += block_rank / max(dark_channels, 1)
    return Term(total, rank)


@in_place
def _score_sensor(window: Window, edge: int, channel: int, areas: Records, score: Any) -> None:
    previous_band = LIVE
    was_dead = False
    fall_nats = 0.0  # since the line was last dead or live
    oldest_row = row_of(window, oldest_age(window))
    if follows_earlier_readings(window) and not window.zones[oldest_row, edge, channel].is_dead:
        # A fall before the window has been weighed already.
        previous_band = window.samples[oldest_row, edge, channel].band

    for age in range(oldest_age(window), -1, -1):
        row = row_of(window, age)
        sample = window.samples[row, edge, channel]
        zone = window.zones[row, edge, channel]
        if window.tops[row, edge] != edge:
            was_dead = was_dead or zone.is_dead
            fall_nats *= not zone.is_dead
            continue
        if zone.is_dead:
            penalty = _penalty_if_dead(sample, zone, was_dead and previous_band == SMALL)
            score.dead_line -= penalty
            score.dead_line_rank -= penalty
            fall_nats = 0.0
        elif sample.band == LIVE:
            fall_nats = 0.0
        elif window.typical_flow_kw[edge, channel] > 0:
            reading = _dark_reading(window, row, edge, channel, areas[row, edge])
            if was_dead or sample.band > previous_band:
                nats = _fall_nats(reading, 1.0)
                wary_nats = _fall_nats(reading, FALL_RATE_WEIGHT)
                score.dead_line -= max(wary_nats, min(nats, 0.0))
                score.dead_line_rank -= for_ranking(window, fall_nats, nats)
                fall_nats += nats
            elif fall_nats > 0 and sample.band == ZERO:
                typical_kw = window.typical_flow_kw[edge, channel]
                score.dead_line -= _staying_nats(reading, window.habits[edge, channel], typical_kw)
        previous_band = sample.band
        was_dead = zone.is_dead


@inner
def _penalty_if_dead(sample: Any, zone: Any, was_dead_and_small: bool) -> float:
    if sample.band == LIVE:
        return 0.0 if is_going_out(zone.changing_share) else IMPOSSIBLE_NATS
    if was_dead_and_small and sample.band == ZERO:
        return -math.log(_SMALL_BESIDE_ZERO)
    return 0.0


@in_place
def onset_nats(window: Window, age: int, edge: int, channel: int, areas: Records) -> float:
    """Return the log-odds that a line which is taken to be lit died just at this reading."""
    row = row_of(window, age)
    band = window.samples[row, edge, channel].band
    if band == LIVE or window.tops[row, edge] != edge or window.zones[row, edge, channel].is_dead:
        return 0.0
    for earlier_age in range(age + 1, oldest_age(window) + 1):
        earlier_row = row_of(window, earlier_age)
        if window.zones[earlier_row, edge, channel].is_dead:
            break
        if window.tops[earlier_row, edge] == edge:
            if window.samples[earlier_row, edge, channel].band >= band:
                return 0.0
            break
    if window.typical_flow_kw[edge, channel] == 0:
        return 0.0
    reading = _dark_reading(window, row, edge, channel, areas[row, edge])
    return _fall_nats(reading, 1.0)


@inner
def usual_outage_nats(habit: Any, typical_kw: float, variance: float, readings: int) -> float:
    """Return what a sensor gives when it falls from its typical flow to 0, and stays there."""
    by_loads = math.exp(log_density(typical_kw, variance + LEAST_VARIANCE))
    reading = _zero_reading(habit, typical_kw, by_loads)
    nats = _fall_nats(reading, FALL_RATE_WEIGHT)
    if _fall_nats(reading, 1.0) <= 0:
        return 0.0
    return max(nats, 0.0) + (readings - 1) * _staying_nats(reading, habit, typical_kw)


@inner
def _resolution_kw(habit: Any, typical_kw: float) -> float:
    is_known = habit.own_readings > _READINGS_TO_KNOW_RESOLUTION
    if is_known and habit.least_step_kw < typical_kw:
        return float(max(habit.least_step_kw, _FINEST_RESOLUTION_KW))
    return _FINEST_RESOLUTION_KW


@inner
def _zero_reading(habit: Any, typical_kw: float, by_loads: float) -> DarkReading:
    width_kw = _resolution_kw(habit, typical_kw)
    by_fall_rate = rate_of(habit, habit.falls[ZERO]) / width_kw
    # By the load model, a coarse sensor would read 0 far more often than it has.
    never_seen = rate_of(habit, 1.0) / width_kw
    fall_by_loads = max(by_loads * _FINEST_RESOLUTION_KW / width_kw, min(by_loads, never_seen))
    return DarkReading(_DEAD_READS_ZERO / width_kw, by_fall_rate, by_loads, fall_by_loads)


@in_place
def _dark_reading(window: Window, row: int, edge: int, channel: int, area: Any) -> DarkReading:
    sample = window.samples[row, edge, channel]
    habit = window.habits[edge, channel]
    typical_kw = window.typical_flow_kw[edge, channel]
    by_loads = math.exp(log_density(area.residual_kw, area.residual_variance))
    liveliest, darkest = bands_of(window.samples[row, edge], window.typical_flow_kw[edge])
    if sample.band == ZERO:
        if_dead, by_fall_rate, _, fall_by_loads = _zero_reading(habit, typical_kw, by_loads)
        width_kw = _resolution_kw(habit, typical_kw)
    else:
        band_kw = max(dead_band_kw(typical_kw), _FINEST_RESOLUTION_KW)
        width_kw = 2 * band_kw
        if_dead = _DEAD_READS_SMALL / max(abs(sample.kw), _FLAT_PART_OF_BAND * band_kw)
        if darkest == ZERO or sample.has_zero_below:
            if_dead *= _SMALL_BESIDE_ZERO
        by_fall_rate = rate_of(habit, habit.falls[SMALL]) / width_kw
        fall_by_loads = by_loads
    if liveliest == LIVE:
        rarity = _rarity_of_lone_fall(window, row, edge, channel)
        lone_rate = habit.assumed_fall_rate + (rarity - 1) * rate_of(habit, habit.lone_falls)
        by_fall_rate += lone_rate / width_kw
        if_dead *= rarity
    return DarkReading(if_dead, by_fall_rate, by_loads, fall_by_loads)


@inner
def _rarity_of_lone_fall(window: Window, row: int, edge: int, channel: int) -> float:
    """Return how many times more rarely a lit phase reads 0 alone than with the others.

    Phases that move as one feed the same machines, and they fall together when those stop.
    """
    samples = window.samples[row, edge]
    # If there are edges below, then an outage of one of those could take a phase alone too.
    if samples[channel].band != ZERO or window.edges[edge].end > edge + 1:
        return 1.0
    correlation = 0.0
    for other in range(len(samples)):
        if samples[other].band == LIVE:
            correlation = max(
                correlation, observed_correlation(window.habits[edge], channel, other)
            )
    return max(_INDEPENDENT_PHASES / (1 - correlation), 1.0) ** 2


@inner
def _fall_nats(reading: DarkReading, rate_weight: float) -> float:
    if_lit = reading.fall_by_loads + rate_weight * reading.by_fall_rate
    return math.log(reading.if_dead / if_lit)


@inner
def _staying_nats(reading: DarkReading, habit: Any, typical_kw: float) -> float:
    """Return what one more reading of 0 adds. A net flow passes through 0, but does not stay."""
    if typical_kw <= FEW_HOMES_KW:
        return 0.0
    falls = habit.falls[SMALL] + habit.falls[ZERO]
    staying_chance = (habit.stays + _FIRST_STAYING_CHANCE) / (habit.stays + falls + 1)
    return max(-math.log(staying_chance + reading.by_loads / reading.if_dead), 0.0)
