"""How much evidence the monitor asks for. All of it is in natural logarithms of likelihood ratios.

The figures were chosen on measured loads; docs/monitoring.md says how far they hold.
"""

import math
from numbers import Real

from feedersense.errors import InputError
from feedersense.model.jit import inner

ALARMS_PER_YEAR = 6.0
AT_ONCE = 6.0  # more than the threshold, for an event at its first reading
CLEAR_LEAD = 6.0  # over every rival, for the same
LATE = 1.0  # more, for each reading after the second: load sags slowly, and an outage does not
SUSPECT = 3.0  # at which a unit is not learnt from
END, END_AT_ONCE = 2.0, 6.0  # that supply is back: by its second reading, and at its first
SECOND_EVENT = 2.0  # more, where a unit has an event already
TAIL = 0.8  # how much the logarithm of the false-alarm rate falls as the threshold rises by 1
UNREHEARSED = 2.0  # more, for an area that no history has been tried on
_USUAL, _LOWEST = 4.5, 1.0
_RISKY_EDGES = 3  # about how many on a feeder come near their thresholds
_NONE_DARK, _FEW_HOMES, _FEW_HOMES_KW = 1.0, 3.0, 5.0


def checked_rate(alarms_per_year: object) -> float:
    rate = alarms_per_year
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 1e-6 <= float(rate) <= 1e6:
        raise InputError(f"--false-alarms-per-year must be a number above 0, not {rate!r}")
    return float(rate)


def least_threshold(alarms_per_year: float) -> float:
    return max(_LOWEST, _USUAL + math.log(ALARMS_PER_YEAR / alarms_per_year) / TAIL)


def headroom(alarms_per_year: float, days: float, risky_edges: int = 0) -> float:
    """Over the most that so many healthy days gave; as many more would pass that half the time."""
    return math.log(max(risky_edges, _RISKY_EDGES) * 365.25 / days / alarms_per_year) / TAIL


@inner
def with_none_dark(load_kw: float) -> float:
    """More, for an outage that darkens no sensor. A few homes can all draw next to nothing."""
    return _NONE_DARK + _FEW_HOMES * math.exp(-load_kw / _FEW_HOMES_KW)
