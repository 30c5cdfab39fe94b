"""Find the set of outages that best explains some reports.

Each outage has a price in nats, and a report that no outage explains is a lone one. With its price
taken off, let a candidate be worth w. The best explanation of all the reports below an edge is

    V(edge) = max(the best w of the edge's own candidates, Σ V(child))

which is found from the leaves up. With one outage and no flows, that names the lowest device above
all the reports, as an outage management system does.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

from feedersense.feeder.edges import EdgeTree
from feedersense.monitoring.decision.candidates import Candidates


class RollUp:
    """`worth` has w by candidate."""

    def __init__(self, tree: EdgeTree, candidates: Candidates, worth: Mapping[int, float]) -> None:
        self._tree = tree
        self._worth = worth
        all_edges = candidates.table["edge"]
        self._edges = {candidate: int(all_edges[candidate]) for candidate in worth}
        best_at: dict[int, int] = {}
        for candidate in sorted(worth, key=worth.__getitem__):
            best_at[self._edges[candidate]] = candidate

        self._value = [0.0] * len(tree)
        of_children = [0.0] * len(tree)
        for edge in range(len(tree) - 1, -1, -1):
            own = worth[best_at[edge]] if edge in best_at else 0.0
            self._value[edge] = max(own, of_children[edge])
            if edge:
                of_children[tree.parent[edge]] += self._value[edge]

        # What is lost if no edge above this one may be open.
        self._loss_above = [0.0] * len(tree)
        self.best: list[int] = []
        covered_until = 0
        for edge, parent in enumerate(tree.parent):
            if edge:
                lost_at_parent = self._value[parent] - of_children[parent]
                self._loss_above[edge] = self._loss_above[parent] + lost_at_parent
            if edge >= covered_until and self._value[edge] > of_children[edge]:
                self.best.append(best_at[edge])
                covered_until = tree.end[edge]

    def regret(self, candidate: int) -> float:
        """Return the nats by which the best explanation with this candidate falls short."""
        edge = self._edges[candidate]
        return self._loss_above[edge] + self._value[edge] - self._worth[candidate]

    def odds_by_edge(self, candidate: int) -> dict[int, float]:
        """Return the odds against one of the `best`: of its edge, and of those above and below."""
        edge = self._edges[candidate]
        ends = self._tree.end
        odds = defaultdict[int, float](float)
        for other, other_edge in self._edges.items():
            if edge <= other_edge < ends[edge] or other_edge <= edge < ends[other_edge]:
                odds[other_edge] += math.exp(-self.regret(other))
        return odds
