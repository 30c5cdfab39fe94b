"""Find the interval of each of a meter's readings, from the gaps between them.

A gap is longer than the interval where a reading is missing. So an interval counts only once
several gaps in a row have had that length. A meter may still change its interval, as when it is
replaced.
"""

import math

import numpy as np

from feedersense.model.forecast import Floats

# Two gaps are equal if they differ by less than this factor. Stamps jitter, and months differ.
SAME_GAP = 1.2

# So many equal gaps in a row establish an interval. Missing readings make only long gaps, and only
# between other readings, so a short interval or one at an end of the series needs fewer.
_GAPS_FOR_INTERVAL = 6
_GAPS_FOR_EVIDENT_INTERVAL = 3
# Where many readings are missing, more gaps are needed, so that chance has at most this probability
# of establishing a false interval.
_CHANCE_OF_FALSE_INTERVAL = 0.001


def is_same_gap(gap: Floats | float, other: Floats | float) -> np.ndarray:
    return np.asarray((gap < other * SAME_GAP) & (other < gap * SAME_GAP))


def usual_gap(gaps: Floats) -> float:
    """Return the median of the positive gaps. It is one of the gaps, and never between two."""
    return float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))


def commonest_short_gap(gaps: Floats) -> float:
    """Return a series' interval if it has only one.

    This holds even if most readings are missing.
    """
    positive = gaps[gaps > 0]
    lower_quartile = np.quantile(positive, 0.25, method="lower")
    return usual_gap(positive[is_same_gap(positive, lower_quartile)])


def intervals_between(hours: Floats, *, may_continue: bool = False) -> Floats:
    """Return the interval that holds across each gap between ascending `hours`.

    There must be a positive gap. With `may_continue`, the last reading is not the series' end.
    """
    gaps = np.diff(hours)
    usual = commonest_short_gap(gaps)
    # The clocks going back make a gap of 0 or less.
    gaps = np.where(gaps > 0, gaps, usual)
    if gaps.max() < SAME_GAP * gaps.min():
        return np.full(len(gaps), usual)

    starts = np.flatnonzero(np.concatenate([[True], ~is_same_gap(gaps[1:], gaps[:-1])]))
    lengths = np.diff(starts, append=len(gaps))
    run_gaps = np.add.reduceat(gaps, starts) / lengths
    run_gaps[is_same_gap(run_gaps, usual)] = usual
    is_evident = run_gaps <= usual
    is_evident[0] = True
    is_evident[-1] |= not may_continue
    needed = np.where(is_evident, _GAPS_FOR_EVIDENT_INTERVAL, _GAPS_FOR_INTERVAL)
    is_long = run_gaps > usual
    # The share of the gaps that missing readings have evidently made.
    stray_share = lengths[is_long & (lengths < _GAPS_FOR_EVIDENT_INTERVAL)].sum() / len(gaps)
    if 0 < stray_share < 1:
        by_chance = math.log(_CHANCE_OF_FALSE_INTERVAL / len(gaps)) / math.log(stray_share)
        needed = np.where(is_long, np.maximum(needed, by_chance), needed)
    established = np.flatnonzero(lengths >= needed)
    if not len(established):
        return np.full(len(gaps), usual)

    # Any other run has the shorter of the intervals that are established before and after it.
    runs = np.arange(len(starts))
    before = np.searchsorted(established, runs, side="right") - 1
    after = np.searchsorted(established, runs)
    neighbours = established[np.clip([before, after], 0, len(established) - 1)]
    return np.repeat(run_gaps[neighbours].min(axis=0), lengths)


def intervals_of_energy(hours: Floats, energy: Floats) -> Floats:
    """Return the interval of each reading of energy.

    A stamp may be its interval's start or its end, which matters only where the interval changes.
    The reading there gets the interval that brings its power nearer to that of its neighbours.
    """
    between = intervals_between(hours)
    intervals = np.append(between, between[-1])
    for at in np.flatnonzero(~is_same_gap(between[1:], between[:-1])) + 1:
        choices = between[at - 1 : at + 1]
        neighbours_kw = np.abs(energy[[at - 1, at + 1]] / choices).mean()
        intervals[at] = choices[np.abs(abs(energy[at]) / choices - neighbours_kw).argmin()]
    return intervals
