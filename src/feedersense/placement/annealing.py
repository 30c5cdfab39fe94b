"""Simulated annealing, for goals that tie areas together: mean error and false alarms.

It minimises cost + α·(summed error) + β·(false alarms), and steers α and β so that the placement
hovers at the goal's limits. Every area that it tries is remembered for `recombination`.
"""

import math
import random
from dataclasses import dataclass

import numpy as np

from feedersense.model.areas import areas_of
from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.jit import Kernel
from feedersense.placement import moves
from feedersense.placement.goal import Goal
from feedersense.placement.moves import ALARM, AREAS, BEST, COST, DRAWN, MOVES, TOTAL, WANTED, WORK
from feedersense.placement.scores import MAX_REMEMBERED, Score, Scorer
from feedersense.placement.work import Work

_HOT, _COLD = 0.4, 0.04  # temperatures, in sensors of typical price
_MOVES_PER_STEERING = 100
_WORK_PER_MOVE = 8
_WORK_PER_SLOT = 6  # an area takes 16 or more, so the table is never half full
_LOG_LENGTH = 1 << 18
_KERNEL = Kernel(moves.anneal)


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


class SharedScores:
    """The compiled loop's copy of a scorer's scores, for as long as some `work` lasts."""

    def __init__(self, scorer: Scorer, work: Work) -> None:
        self._scorer, self._tags = scorer, scorer.model.forecast.tag.tolist()
        slots = 2 * (len(scorer.scores) + len(scorer.tree)) + int(work.size / _WORK_PER_SLOT) + 9999
        log = np.zeros(_LOG_LENGTH, np.int64)
        self.table = moves.Table(np.zeros(slots, np.int64), np.zeros((slots, 4)), log)
        scorer.news = list(scorer.scores)

    def news(self) -> tuple[Ints, Floats]:
        scores, areas = self._scorer.scores, self._scorer.news or []
        areas, self._scorer.news = [area for area in areas if area in scores], []
        keys = np.array([moves.key_of(self._tags, area) for area in areas], np.int64)
        return keys, np.array([scores[area] for area in areas], float).reshape(-1, 4)

    def hand_back(self) -> None:
        """Give the scorer what the loop has worked out."""
        table, scores = self.table, self._scorer.scores
        log, at, areas, slots = table.log[1 : table.log[0] + 1].tolist(), 0, [], []
        while at < len(log):
            slots.append(log[at])
            areas.append(tuple(log[at + 2 : (at := at + 2 + log[at + 1])]))
        if len(scores) + len(areas) > MAX_REMEMBERED:
            scores.clear()
        scores.update(zip(areas, map(Score._make, table.scores[slots].tolist()), strict=True))
        table.log[0] = 0


class Annealer:
    """`start` must meet the goal's cap. `best` is the best placement seen that meets all of it.

    Where each sensor gains more than the one before, no α holds the count still. So a run can be
    *pinned*: sensors are then free up to a ceiling: the budget, or just under the best cost.
    """

    def __init__(
        self, scorer: Scorer, goal: Goal, weights: Weights, start: frozenset[int], seed: int
    ) -> None:
        self.scorer, self.goal, self.weights = scorer, goal, weights
        sites, edges = scorer.sites, len(scorer.tree)
        # NumPy's older generator continues Python's stream, which both keep the same for ever.
        *key, position = random.Random(seed).getstate()[1]
        self._random = np.random.RandomState()
        self._random.set_state(("MT19937", np.array(key, np.uint32), position, 0, 0.0))
        self._draws = np.empty(0)
        movable = np.array(sorted(sites.allowed - sites.existing), np.int64)
        limits = float(goal.limits[0]), float(goal.limits[1]), float(goal.limits[2])
        self._rules = moves.Rules(
            np.array(sites.price, float),
            movable,
            ~np.isin(np.arange(edges), movable),
            float(goal.cap),
            scorer.margin(goal.cap),
            limits,
            len(scorer.tree.outages),
            scorer.model.quiet_weight,
            scorer.exact,
            scorer.model.by_law,
        )
        areas = {members[0]: scorer.score(members) for members in areas_of(scorer.tree, start)}
        total, alarm = (sum(score[field] for score in areas.values()) for field in (1, 2))
        self._state = state = moves.State(
            np.isin(np.arange(edges), list(areas)),
            np.zeros(edges, np.bool_),
            np.resize(list(areas), edges),
            np.zeros((edges, 2)),
            np.array([sites.cost(start), total, alarm, math.inf, math.inf, 0], float),
            np.array([len(areas), 0, 0, 0]),
            np.zeros(edges, np.int64),
        )
        state.scores[list(areas)] = [score[1:3] for score in areas.values()]
        moves.note(state, self._rules)
        self._charge(0)

    @property
    def sensors(self) -> frozenset[int]:
        return _edges(self._state.sensed)

    @property
    def best(self) -> frozenset[int] | None:
        return _edges(self._state.best) if self._state.sums[BEST] < math.inf else None

    def run(self, work: Work, pinned: bool, shared: SharedScores) -> None:
        scorer, weights, counts = self.scorer, self.weights, self._state.counts
        model = (*scorer.model.arguments, scorer.rough)
        arrays = tuple(shared.table), tuple(self._state), tuple(self._rules)
        while len(self._rules.movable) and (done := work.done) < 1:
            temperature = _HOT * (_COLD / _HOT) ** done
            heat = weights.price, float(weights.alpha), weights.beta, temperature, pinned
            self._draw()
            counts[MOVES] = _MOVES_PER_STEERING
            while counts[MOVES]:
                _KERNEL.pick(heavy=True)(model, arrays, heat, self._draws, shared.news())
                if counts[WANTED]:
                    shared.hand_back()
                    area = tuple(self._state.members[: counts[WANTED]].tolist())
                    scorer.score(area, self.goal.cap)
                    scorer.news = [area]
            self._charge(_MOVES_PER_STEERING)
            self._steer(1 + 0.06 * (1 - done) + 0.005, pinned)
        shared.hand_back()

    def _draw(self) -> None:
        counts, needed = self._state.counts, moves.MOST_DRAWS * _MOVES_PER_STEERING
        if len(self._draws) - counts[DRAWN] < needed:
            more = self._random.random_sample(20 * needed)
            self._draws, counts[DRAWN] = np.append(self._draws[counts[DRAWN] :], more), 0

    def _charge(self, moves_made: int) -> None:
        self.scorer.work.charge(float(self._state.sums[WORK]) + moves_made * _WORK_PER_MOVE)
        self._state.sums[WORK] = 0

    def _steer(self, step: float, pinned: bool) -> None:
        goal, weights = self.goal, self.weights
        cost, total, alarm = self._state.sums[[COST, TOTAL, ALARM]].tolist()
        free = not pinned  # when pinned, α only sets the temperature
        if free and goal.budget is not None:
            weights.alpha *= step if cost < goal.budget else 1 / step
            # Over budget, only the price can help, so the other weight gives way too.
            weights.beta /= step**0.5 if cost > goal.budget else 1
        elif free and goal.mean is not None:
            missed = self.scorer.mean_of(total, int(self._state.counts[AREAS])) > goal.mean
            weights.alpha *= step if missed else 1 / step
        if goal.uses_mean:
            weights.alpha = min(max(weights.alpha, 1e-4), 1e12)
        if goal.alarm < math.inf:
            weights.beta *= step if alarm > goal.alarm else 1 / step
            weights.beta = min(max(weights.beta, 1e-2), 1e4 / goal.alarm)


def _edges(sensed: Flags) -> frozenset[int]:
    return frozenset(np.flatnonzero(sensed).tolist()) - {0}
