"""What a search is asked for, and what it gives back."""

import math
from dataclasses import dataclass

from feedersense.model.jit import inner


@dataclass(frozen=True)
class Goal:
    """Limits on a placement. With a budget the search lowers the mean error; otherwise the cost."""

    cap: float = 1.0
    mean: float | None = None
    alarm: float = math.inf
    budget: int | None = None

    def rank(self, cost: int, mean: float, alarm: float) -> tuple[float, float] | None:
        """Lower is better. None if a limit is broken."""
        rank = ranking(self.limits, cost, mean, alarm)
        return None if rank[0] == math.inf else rank

    @property
    def limits(self) -> tuple[float, float, float]:
        mean, budget = (math.inf if limit is None else limit for limit in (self.mean, self.budget))
        return mean, self.alarm, budget

    @property
    def uses_mean(self) -> bool:
        return self.mean is not None or self.budget is not None


@inner
def ranking(
    limits: tuple[float, float, float], cost: float, mean: float, alarm: float
) -> tuple[float, float]:
    """Infinite past the limit on the mean error, the false alarms or the cost."""
    if mean > limits[0] or alarm > limits[1] or cost > limits[2]:
        return math.inf, math.inf
    return (cost, round(mean, 12)) if limits[2] == math.inf else (round(mean, 12), cost)


@dataclass(frozen=True)
class Solution:
    sensors: frozenset[int]
    proven: bool = False
    lower_bound: int | None = None  # on the cost

    @classmethod
    def unproven(cls, sensors: frozenset[int] | None) -> "Solution | None":
        return None if sensors is None else cls(sensors)
