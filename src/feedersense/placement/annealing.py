"""Simulated annealing, for goals that tie areas together: mean error and false alarms.

It minimises cost + α·(summed error) + β·(false alarms), and steers α and β so that the placement
hovers at the goal's limits. Every area that it tries is remembered for `recombination`.
"""

import math
import random
from bisect import bisect_left
from dataclasses import dataclass

from feedersense.model.areas import Members, areas_of
from feedersense.placement.goal import Goal
from feedersense.placement.greedy import split
from feedersense.placement.scores import MAX_AREA, Score, Scorer
from feedersense.placement.work import Work

_HOT, _COLD = 0.4, 0.04  # temperatures, in sensors of typical price
_MOVES_PER_STEERING = 100
_OVER_CEILING = 1_000
_WORK_PER_MOVE = 8


@dataclass
class Weights:
    """The exchange rates, in sensors of typical price, of summed error (α) and false alarms (β)."""

    price: float
    alpha: float
    beta: float

    @classmethod
    def guess(cls, scorer: Scorer, goal: Goal) -> "Weights":
        alpha = 1.5 if goal.uses_mean else 0.0
        return cls(1 / scorer.sites.typical_price(), alpha, 3 / goal.alarm)

    def energy(self, cost: float, total: float, alarm: float) -> float:
        return self.price * cost + self.alpha * total + self.beta * alarm


class Annealer:
    """`start` must meet the goal's cap. `best` is the best placement seen that meets all of it.

    Where each sensor gains more than the one before, no α holds the count still. So a run can be
    *pinned*: sensors are then free up to a ceiling: the budget, or just under the best cost.
    """

    def __init__(
        self, scorer: Scorer, goal: Goal, weights: Weights, start: frozenset[int], seed: int
    ) -> None:
        self.scorer, self.goal, self.weights = scorer, goal, weights
        self.best: frozenset[int] | None = None
        self._best_rank = (math.inf, math.inf)
        self._pinned = False
        self._random = random.Random(seed).random
        self._movable = sorted(scorer.sites.allowed - scorer.sites.existing)
        self._fixed = scorer.sites.forbidden | scorer.sites.existing | {0}
        self._areas = {members[0]: members for members in areas_of(scorer.tree, start)}
        self._scores = {root: scorer.score(area) for root, area in self._areas.items()}
        self._cost = scorer.sites.cost(start)
        self._total = sum(score.total for score in self._scores.values())
        self._alarm = sum(score.alarm for score in self._scores.values())
        self._note()

    @property
    def sensors(self) -> frozenset[int]:
        return frozenset(self._areas) - {0}

    def run(self, work: Work, pinned: bool) -> None:
        self._pinned = pinned
        while self._movable and (done := work.done) < 1:
            temperature = _HOT * (_COLD / _HOT) ** done
            for _ in range(_MOVES_PER_STEERING):
                self._try(self._propose(), temperature)
            work.charge(_MOVES_PER_STEERING * _WORK_PER_MOVE)
            self._steer(1 + 0.06 * (1 - done) + 0.005)

    def _pick(self, among: Members | list[int]) -> int:
        return among[int(self._random() * len(among))]

    def _propose(self) -> tuple[int, ...]:
        """One edge to add or drop a sensor on, or two: a sensor that moves."""
        edge = self._pick(self._movable)
        kind = self._random()
        if kind < (0.1 if self._pinned else 0.4):
            return (edge,)
        tree = self.scorer.tree
        around = self._areas[self._owner(tree.parent[edge], {})]
        if self._pinned and kind < 0.6 and edge not in self._areas and len(self._areas) < 1000:
            other = self._pick(list(self._areas))  # from anywhere
        elif edge in self._areas:
            inside = len(self._areas[edge]) > 1 and self._random() < 0.3
            other = self._pick(self._areas[edge] if inside else around)
        else:
            other = self._pick(tree.children[self._pick(around)] or [around[0]])
        return (edge,) if other == edge or other in self._fixed else (edge, other)

    def _owner(self, edge: int, changed: dict[int, Members]) -> int:
        """The root of the area that holds `edge`, once `changed` is applied."""
        parent, areas = self.scorer.tree.parent, self._areas
        while not changed.get(edge, edge in areas):
            edge = parent[edge]
        return edge

    def _toggled(self, edges: tuple[int, ...]) -> dict[int, Members]:
        """The areas that change, by root. One that ceases to exist is empty."""
        changed: dict[int, Members] = {}
        for edge in edges:
            root = self._owner(self.scorer.tree.parent[edge], changed)
            above = changed.get(root) or self._areas[root]
            if edge in self._areas:
                at = bisect_left(above, edge)
                below = changed.get(edge) or self._areas[edge]
                changed[root], changed[edge] = above[:at] + below + above[at:], ()
            else:
                changed[root], changed[edge] = split(self.scorer, above, edge)
        return changed

    def _try(self, edges: tuple[int, ...], temperature: float) -> None:
        scorer, cap = self.scorer, self.goal.cap
        changed = self._toggled(edges)
        scores: dict[int, Score] = {}
        cost, total, alarm = 0, 0.0, 0.0
        for root, members in changed.items():
            if old := self._scores.get(root):
                cost -= scorer.sites.price[root]
                total, alarm = total - old.total, alarm - old.alarm
            if members:
                if len(members) > MAX_AREA:
                    return
                new = scores[root] = scorer.score(members, cap)
                if new.worst > cap:
                    return
                cost += scorer.sites.price[root]
                total, alarm = total + new.total, alarm + new.alarm
        rise = self.weights.energy(self._charge(cost), total, alarm)
        if rise > -temperature * math.log(1 - self._random()):
            return
        for root, members in changed.items():
            if members:
                self._areas[root], self._scores[root] = members, scores[root]
            else:
                del self._areas[root], self._scores[root]
        self._cost += cost
        self._total += total
        self._alarm += alarm
        self._note()

    def _charge(self, extra: int) -> float:
        """What a change in cost weighs."""
        ceiling = self._best_rank[0] - 1 if self.goal.budget is None else self.goal.budget
        if not self._pinned or ceiling == math.inf:
            return extra
        before, after = (
            max(0, math.ceil((cost - ceiling) * self.weights.price))
            for cost in (self._cost, self._cost + extra)
        )
        return _OVER_CEILING * (after - before) / self.weights.price

    def _note(self) -> None:
        mean = self.scorer.mean_of(self._total, len(self._areas))
        rank = self.goal.rank(self._cost, mean, self._alarm)
        if rank is not None and rank < self._best_rank:
            self._best_rank, self.best = rank, self.sensors
            self.scorer.work.charge(len(self._areas) / 30)

    def _steer(self, step: float) -> None:
        goal, weights = self.goal, self.weights
        free = not self._pinned  # when pinned, α only sets the temperature
        if free and goal.budget is not None:
            weights.alpha *= step if self._cost < goal.budget else 1 / step
            # Over budget, only the price can help, so the other weight gives way too.
            weights.beta /= step**0.5 if self._cost > goal.budget else 1
        elif free and goal.mean is not None:
            missed = self.scorer.mean_of(self._total, len(self._areas)) > goal.mean
            weights.alpha *= step if missed else 1 / step
        if goal.uses_mean:
            weights.alpha = min(max(weights.alpha, 1e-4), 1e12)
        if goal.alarm < math.inf:
            weights.beta *= step if self._alarm > goal.alarm else 1 / step
            weights.beta = min(max(weights.beta, 1e-2), 1e4 / goal.alarm)
