"""How likely a unit's reading is, given the reading before and which zones were and are lit.

This is the monitor's one statement of its model. `place --history` takes its errors from it too.

Deviations from the expected load persist from one reading to the next, but only in zones that are
lit at both. And sensors show a unit's total, not how it is split among the zones, so the split has
an error of its own: nothing while all are lit, and lasting while some are out. That makes the two
readings jointly Gaussian. The second, given the first, is then given the tails of a Student t.
"""

import math
from typing import TypeVar

from feedersense.model.forecast import Floats
from feedersense.model.jit import inner
from feedersense.monitoring.learning import NU

# Sums over zones: of those lit now, of those lit before, and of those lit at both.
MEAN, VARIANCE, SPLIT, MEAN_BEFORE, VARIANCE_BEFORE, SPLIT_BEFORE, SHARED, SPLIT_SHARED = range(8)
SUMS = 8
# What a unit has under every hypothesis.
DRAWN, DRAWN_BEFORE, NOISE, KEPT, JITTER, MOOD, WHOLE_SPLIT = range(7)
FACTS = 7

Figure = TypeVar("Figure", float, Floats)


@inner
def log_likelihood(sums: Floats, facts: Floats) -> float:
    whole = facts[WHOLE_SPLIT] + 1e-30
    own = max(sums[VARIANCE], 0.0)
    variance = own + max(sums[SPLIT] * (1 - sums[SPLIT] / whole), 0.0)
    miss, kept = facts[DRAWN] - sums[MEAN], 0.0
    if not math.isnan(facts[DRAWN_BEFORE]):
        kept = facts[KEPT]
        before = max(sums[VARIANCE_BEFORE], 0.0) + facts[NOISE]
        before += max(sums[SPLIT_BEFORE] * (1 - sums[SPLIT_BEFORE] / whole), 0.0)
        shared = kept * sums[SHARED] + sums[SPLIT_SHARED] - sums[SPLIT] * sums[SPLIT_BEFORE] / whole
        earlier = facts[DRAWN_BEFORE] - sums[MEAN_BEFORE]
        miss -= shared / before * earlier
        variance -= shared * shared / before
    step = own * (1 - kept * kept)
    rest = max(variance - step, 0.0) * math.sqrt(facts[MOOD])
    variance = step * facts[JITTER] * facts[MOOD] + rest + facts[NOISE]
    return -0.5 * math.log(variance) - 0.5 * (NU + 1) * math.log1p(miss * miss / (NU * variance))


@inner
def split_variance(drift: Figure, mean: Figure, size: Figure) -> Figure:
    """The error in a zone's share. Under solar its mean may be nothing, while its size is not."""
    return drift * (mean * mean + size * size) / 2


@inner
def tempered(log_ratio: float, phases: int, correlation: float) -> float:
    """Phases that move together are fewer witnesses than their number."""
    return log_ratio / (1 + max(phases - 1, 0) * correlation)
