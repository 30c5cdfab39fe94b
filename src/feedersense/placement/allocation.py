"""The result that `allocate` returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense import drawings
from feedersense.docstrings import with_common_entries
from feedersense.files.text import FilePath
from feedersense.placement.handover import hand_over
from feedersense.placement.result import Placement

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Allocation:
    """One budget, shared among feeders. `allocate` returns this.

    Attributes
    ----------
    feeders : tuple of Placement
        A placement for each feeder, in the order given.
    budget : float
        The budget that was given.
    weighted_error : float
        The joint error, over the outages of all the feeders.
    curve : tuple of (float, float)
        Budgets up to twice this one, each with the joint error that it can buy.
    warnings : tuple of str
        The warnings about the whole allocation. Each placement also has its own.
    cost : float
        What is spent. It is below the budget if the rest would lower no error.

    Examples
    --------
    >>> import feedersense
    >>> feeders = [feedersense.read_feeder(name) for name in ("village", "harbour")]
    >>> shared = feedersense.allocate(feeders, budget=6)
    >>> shared.cost, shared.to_frame()["feeder"].tolist()
    (6, ['village', 'harbour'])
    """

    feeders: tuple[Placement, ...] = field(repr=False)
    budget: float
    weighted_error: float
    curve: tuple[tuple[float, float], ...] = field(repr=False)
    warnings: tuple[str, ...]

    @property
    def cost(self) -> float:
        total = round(math.fsum(plan.cost for plan in self.feeders), 6)
        return total if total % 1 else int(total)

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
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
        """Return a DataFrame with one row for each feeder."""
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

    @with_common_entries
    def save(self, path: FilePath, *, crs: str | None = None) -> None:
        """Write the allocation as .json, or one crew's list as .csv, .xlsx or .geojson.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        {crs}
        """
        hand_over(path, self.to_dict, self.feeders, crs, names_feeders=True)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the share of outages that are located, against the budget.

        Parameters
        ----------
        path : path, optional
            Where to save the picture. The name must end in .png, .svg or .pdf.

        Returns
        -------
        matplotlib.figure.Figure
            The picture.
        """
        return drawings.draw("allocation", self, path)
