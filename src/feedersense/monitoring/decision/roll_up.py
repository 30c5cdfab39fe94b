"""Find the set of outages that best explains some reports.

Each outage has a price in nats, and a report that no outage explains is a lone one. With its price
taken off, let a candidate be worth w. The best explanation of all the reports below an edge is

    V(edge) = max(the best w of the edge's own candidates, Σ V(child))

which is found from the leaves up. With one outage and no flows, that names the lowest device above
all the reports, as an outage management system does.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from feedersense.feeder.edges import EdgeTree
from feedersense.monitoring.decision.candidates import Candidates
from feedersense.monitoring.decision.choice import MOST_PROBABILITY, NO_OUTAGE
from feedersense.monitoring.evidence.messages import PROMPT_S, YEAR_S

# Reports alone may use this share of the limit on false alarms.
_SHARE_OF_ALARMS = 0.5


def price_of_outage(edges: int, alarms_per_year: float) -> float:
    """Return the nats that reports must give for an event.

    With no outage, a likelihood ratio passes e^T with a probability of at most e^−T. Each edge is
    tried once in each `PROMPT_S`.
    """
    tries_per_year = edges * YEAR_S / PROMPT_S
    return math.log(tries_per_year / (_SHARE_OF_ALARMS * alarms_per_year))


class RollUp:
    """`worth` has w by candidate. Only the `eligible` ones can be part of the explanation."""

    def __init__(
        self,
        tree: EdgeTree,
        candidates: Candidates,
        worth: Mapping[int, float],
        eligible: Collection[int],
    ) -> None:
        self._tree = tree
        self._worth = worth
        all_edges = candidates.table["edge"]
        self._edges = {candidate: int(all_edges[candidate]) for candidate in worth}
        best_at: dict[int, int] = {}
        for candidate in sorted(eligible, key=worth.__getitem__):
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

    def chances(self, candidate: int) -> tuple[float, dict[int, float]]:
        """Return the probability of one of the `best`, and that of each edge or `NO_OUTAGE`.

        Its rivals are the candidates at its edge, above it and below it.
        """
        edge = self._edges[candidate]
        ends = self._tree.end
        odds = defaultdict(float, {NO_OUTAGE: math.exp(-self._worth[candidate])})
        for other, other_edge in self._edges.items():
            if edge <= other_edge < ends[edge] or other_edge <= edge < ends[other_edge]:
                odds[other_edge] += math.exp(-max(self.regret(other), 0.0))
        scale = MOST_PROBABILITY / sum(odds.values())
        return scale, {each: scale * own_odds for each, own_odds in odds.items()}
