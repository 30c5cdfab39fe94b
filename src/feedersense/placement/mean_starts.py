"""The placements from which a search for a mean error starts."""

import math
from collections.abc import Callable, Sequence

from feedersense.placement.goal import Goal
from feedersense.placement.scores import MAX_AREA, Scorer

Sensors = frozenset[int]

_CAPS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def starts_for_mean(
    scorer: Scorer,
    goal: Goal,
    *,
    under_cap: Callable[[float], Sensors | None],
    within_budget: Callable[[int], Sensors | None],
    hints: Sequence[Sensors] = (),
) -> list[Sensors]:
    """Return placements for the largest error, so that the answer is never worse than those.

    The two functions are searches for the largest error. `hints` replace the range of caps.
    """
    starts = [scorer.sites.allowed, *hints]
    # Once a cap gives this mean error, a higher cap will not lead back to the goal.
    hopeless_mean = math.inf if goal.mean is None else 2 * goal.mean + 0.1
    for cap in () if hints else _CAPS:
        sensors = under_cap(cap)
        if sensors is None:
            continue
        starts.append(sensors)
        if goal.mean is not None and scorer.figures(sensors).mean > hopeless_mean:
            break
    if goal.budget is not None and goal.alarm == math.inf:
        sensors = within_budget(goal.budget)
        if sensors is not None:
            starts.append(sensors)
    if len(scorer.tree) <= MAX_AREA:
        starts.append(scorer.sites.existing)
    return starts
