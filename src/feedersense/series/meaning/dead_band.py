"""How much a sensor on a dead line may read. The detector and the monitor both ask here."""

from feedersense.model.jit import inner

ZERO_KW = 1e-8  # less is a rounding error
_FLOOR_KW, _OF_FLOW = 1.0, 0.01  # a dead line reads no more than the larger of these
_OF_SMALL_LOAD = 0.25  # of a lit line's usual flow, above which it is told from a dead one


@inner
def widest_band(typical_kw: float) -> float:
    return max(_FLOOR_KW, _OF_FLOW * typical_kw)


@inner
def dead_band(widest_kw: float, lit_kw: float) -> float:
    """The band, narrowed so that a line that carries only `lit_kw` is told from a dead one."""
    return min(widest_kw, _OF_SMALL_LOAD * lit_kw)
