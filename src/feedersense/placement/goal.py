"""What a search is asked for, and what it gives back."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """Limits on a placement. With a budget the search lowers the mean error; otherwise the cost."""

    cap: float = 1.0
    mean: float | None = None
    alarm: float = math.inf
    budget: int | None = None

    def rank(self, cost: int, mean: float, alarm: float) -> tuple[float, float] | None:
        """Lower is better. None if a limit is broken."""
        if alarm > self.alarm or (self.mean is not None and mean > self.mean):
            return None
        if self.budget is None:
            return cost, round(mean, 12)
        return (round(mean, 12), cost) if cost <= self.budget else None

    @property
    def uses_mean(self) -> bool:
        return self.mean is not None or self.budget is not None


@dataclass(frozen=True)
class Solution:
    sensors: frozenset[int]
    proven: bool = False
    lower_bound: int | None = None  # on the cost

    @classmethod
    def unproven(cls, sensors: frozenset[int] | None) -> "Solution | None":
        return None if sensors is None else cls(sensors)
