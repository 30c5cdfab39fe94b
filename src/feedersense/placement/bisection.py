"""The lowest maximum error within a budget: the paper's OPT-2."""

from collections.abc import Callable
from typing import NamedTuple

from feedersense.placement.goal import Goal, Solution
from feedersense.placement.scores import MAX_AREA, Scorer
from feedersense.placement.work import Work

_BISECTIONS = 10
_BETTER = 1e-12


class Attempt(NamedTuple):
    """At meeting one cap within the budget."""

    sensors: frozenset[int] | None
    impossible: bool = False  # it is proven that no sensors do


def lowest_cap(
    scorer: Scorer, attempt: Callable[[float], Attempt], alarm: float, work: Work
) -> Solution | None:
    """Bisect on the cap, then ask for anything better than the best until there is none.

    None if no attempt succeeds, and the existing sensors are not known to do.
    """
    # With no new sensor, a large feeder is one huge area, which is slow to score.
    small = len(scorer.tree) <= MAX_AREA
    best = scorer.best(Goal(alarm=alarm), scorer.sites.existing) if small else None
    low, high = 0.0, 1.0 if best is None else scorer.figures(best).worst
    for _ in range(_BISECTIONS):
        cap = (low + high) / 2
        if high and (found := attempt(cap).sensors) is not None:
            best, high = found, scorer.figures(found).worst
        else:
            low = cap
    if best is None:
        return None
    while scorer.exact and high and not work.used_up:
        found, impossible = attempt(max(0.0, high - _BETTER))
        if found is None:
            return Solution(best, impossible)
        best, high = found, scorer.figures(found).worst
    return Solution(best, high == 0)
