"""Which hypotheses the last gasps of one outage can leave standing, and with what probability.

No gasp is false, so a hypothesis stands only if it darkens every meter that was heard. With one
outage in each area, the hypotheses of a group are nested like the devices themselves. The gasps
therefore matter only through the *holder*, which is the lowest hypothesis that darkens all the
meters that were heard. The holder and the hypotheses above it stand. If no meter is heard, all do.

Let q be the chance that a dark meter's gasp is lost, and let n(h) count the meters that h darkens:

    Pr(none is heard | h)    = q^n(h)
    Pr(the holder is c | h)  = q^(n(h) − n(c)) · a(c)        for c at or below h
    a(c)                     = 1 − q^n(c) − Σ q^(n(c) − n(d)) · (1 − q^n(d))

The sum is over the hypotheses d that are next below c. These functions are compiled (see `jit`).
"""

import math
from typing import NamedTuple

import numpy as np

from feedersense.model.forecast import Floats, Ints
from feedersense.model.hypotheses import Nodes
from feedersense.model.jit import inner, jitable


class Gasps(NamedTuple):
    """The arrays are by hypothesis. Those below a hypothesis directly follow it."""

    log_q: float
    meters: Ints  # n
    above: Ints  # the next hypothesis above it in its group, or -1
    end: Ints  # one past the last hypothesis below it in its group
    as_own_holder: Floats  # a


@jitable
def gasps_of(nodes: Nodes, sets: Ints, first: Ints, meters: Ints, log_q: float) -> Gasps:
    """`first` has the first row of each set's group. Unless q is 1, a set is one outage or none."""
    count = len(sets) if log_q else 0
    above = np.empty(count, np.int64)
    end = np.empty(count, np.int64)
    gasps = Gasps(log_q, meters, above, end, np.empty(count))
    for row in range(count):
        gasps.as_own_holder[row] = -math.expm1(log_q * meters[row])
        end[row] = row + 1
        # The hypothesis above this one is the one before it, or lies above that. Row 0 is "no
        # outage", which is above none.
        upper = row - 1
        while upper > 0 and nodes.after[sets[upper, 0]] <= sets[row, 0]:
            upper = above[upper]
        above[row] = upper if upper > 0 else -1
    for row in range(count - 1, 0, -1):
        upper = above[row]
        if upper >= 0 and first[upper] != first[row]:
            # That outage darkens more sensors, and so do all those above it.
            above[row] = -1
        elif upper >= 0:
            end[upper] = max(end[upper], end[row])
            some_heard = -math.expm1(log_q * meters[row])
            gasps.as_own_holder[upper] -= _none_heard_between(gasps, upper, row) * some_heard
    return gasps


@inner
def _none_heard_between(gasps: Gasps, upper: int, lower: int) -> float:
    return math.exp(gasps.log_q * (gasps.meters[upper] - gasps.meters[lower]))


@inner
def chance_of_silence(gasps: Gasps, truth: int) -> float:
    return math.exp(gasps.log_q * gasps.meters[truth]) if gasps.log_q else 1.0


@inner
def end_of_holders(gasps: Gasps, truth: int) -> int:
    """The possible holders are the rows of the group from `truth` up to the one returned."""
    return int(gasps.end[truth]) if gasps.log_q else truth


@inner
def chance_of_holder(gasps: Gasps, truth: int, holder: int) -> float:
    return _none_heard_between(gasps, truth, holder) * float(gasps.as_own_holder[holder])
