"""The result that `allocate` returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense import drawings
from feedersense.files.text import FilePath
from feedersense.placement.handover import hand_over
from feedersense.placement.result import Placement

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Allocation:
    """One budget, shared among feeders."""

    feeders: tuple[Placement, ...] = field(repr=False)  # a placement for each, in the order given
    budget: float
    weighted_error: float  # over the outages of all the feeders
    # Budgets up to twice this one, each with the joint error of placements that it can buy.
    curve: tuple[tuple[float, float], ...] = field(repr=False)
    warnings: tuple[str, ...]  # each placement also has its own

    @property
    def cost(self) -> float:
        """What is spent. It is below the budget if the rest would lower no error."""
        total = round(math.fsum(plan.cost for plan in self.feeders), 6)
        return total if total % 1 else int(total)

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": feedersense.__version__,
            "budget": self.budget,
            "cost": self.cost,
            "weighted_error": round(self.weighted_error, 12),
            "warnings": list(self.warnings),
            "curve": list(self.curve),
            "feeders": [plan.to_dict() for plan in self.feeders],
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row for each feeder."""
        import pandas as pd

        return pd.DataFrame(
            {
                "feeder": plan.feeder.name,
                "sensors": len(plan.sensors),
                "cost": plan.cost,
                "weighted_error": plan.weighted_error,
                "faults_per_year": plan.weighted and plan.weighted.faults_per_year,
                "false_alarm": plan.false_alarm,
            }
            for plan in self.feeders
        )

    def save(self, path: FilePath, *, crs: str | None = None) -> None:
        """Write what `Placement.save` does. A crew's list gains the column `feeder`."""
        hand_over(path, self.to_dict, self.feeders, crs, names_feeders=True)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the share of outages located against the budget, and save that if asked."""
        return drawings.draw("allocation", self, path)
