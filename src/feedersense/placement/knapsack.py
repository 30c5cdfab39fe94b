"""Choose one option for each feeder, so that the summed loss is least within a budget."""

from collections.abc import Sequence

import numpy as np

from feedersense.model.forecast import Floats, Ints

# At most so many totals are carried from one feeder to the next. The choice is exact while there
# are no more, and the limit keeps the time linear in the number of feeders.
_MOST_TOTALS = 4_000


class Knapsack:
    """`costs` and `losses` have each feeder's options. Each feeder needs one that costs nothing.

    After each feeder is added, only those totals are kept that no cheaper total is as good as.
    """

    def __init__(self, costs: Sequence[Floats], losses: Sequence[Floats], most_cost: float) -> None:
        self.costs = np.zeros(1)
        self.losses = np.zeros(1)
        # For each feeder and total: the total before it, and the feeder's option.
        self._steps: list[tuple[Ints, Ints]] = []
        for option_costs, option_losses in zip(costs, losses, strict=True):
            carried = _spread(len(self.costs))
            summed_costs = np.add.outer(self.costs[carried], option_costs).ravel()
            summed_losses = np.add.outer(self.losses[carried], option_losses).ravel()
            kept = _efficient(summed_costs, summed_losses, most_cost)
            before, option = np.divmod(kept, len(option_costs))
            self._steps.append((carried[before], option))
            self.costs = summed_costs[kept]
            self.losses = summed_losses[kept]

    def choice(self, budget: float) -> list[int]:
        """Return the position of each feeder's option."""
        total = int(np.searchsorted(self.costs, budget, side="right")) - 1
        options = []
        for before, option in reversed(self._steps):
            options.append(int(option[total]))
            total = int(before[total])
        return options[::-1]


def _spread(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_TOTALS)).round().astype(np.int64)


def _efficient(costs: Floats, losses: Floats, most_cost: float) -> Ints:
    """Return the positions of the totals that beat every cheaper one, in order of cost."""
    order = np.lexsort((losses, costs))
    order = order[costs[order] <= most_cost]
    best_before = np.minimum.accumulate(np.append(np.inf, losses[order]))[:-1]
    return np.asarray(order[losses[order] < best_before])
