"""Share one budget among feeders.

Each feeder keeps a *frontier*, which is the best placement found so far at each cost. The frontiers
start from quick passes that drop or add one sensor at a time, and a knapsack picks one placement
from each. Each feeder is then searched at the share that it got, which improves its frontier just
where that matters, and the knapsack picks again.
"""

from collections.abc import Callable, Sequence

import numpy as np

from feedersense.placement.curve import Sensors, around
from feedersense.placement.goal import Solution
from feedersense.placement.knapsack import Knapsack
from feedersense.placement.problem import Problem
from feedersense.placement.question import Question
from feedersense.placement.scores import Scorer
from feedersense.placement.sites import amount_of
from feedersense.placement.strategy import Strategy
from feedersense.placement.work import Share, Work

# The shares seldom move after this many rounds of searching.
_ROUNDS = 2


class Frontier:
    def __init__(self, problem: Problem, most_cost: int) -> None:
        self._problem = problem
        self._most_cost = most_cost
        self._best: dict[int, tuple[float, Solution]] = {}  # the error and the sensors, by cost
        self._searched_costs: set[int] = set()
        assert problem.model.weights is not None
        self.weight = float(problem.model.weights.weight.sum())

    def sketch(self) -> None:
        scorer = self._new_scorer()
        for start in (scorer.sites.existing, scorer.sites.allowed):
            self._add_around(scorer, start)

    def search(self, start: Solution, seed: int) -> None:
        """Look for a better placement that costs no more than this one."""
        cost = self._problem.sites.cost(start.sensors)
        if cost in self._searched_costs:
            return
        self._searched_costs.add(cost)
        scorer = self._new_scorer()
        question = Question(None, amount_of(cost), "optimal", "mean", None, priced=True)
        strategy = Strategy(scorer, question, seed, hints=[start.sensors])
        if found := strategy.answer(scorer.work.share(Share.ROUND_OF_SHARING)):
            self._add(found, scorer.figures(found.sensors).mean)
            self._add_around(scorer, found.sensors)

    @property
    def options(self) -> list[tuple[int, float, Solution]]:
        """Each placement's cost and error, and the placement."""
        return [(cost, error, solution) for cost, (error, solution) in self._best.items()]

    def _new_scorer(self) -> Scorer:
        """A scorer is not kept, because its memory of areas would add up over the feeders."""
        model = self._problem.model
        work = Work.for_feeder(len(model.tree), model.effort(quick=False))
        return Scorer(model, self._problem.sites, work)

    def _add_around(self, scorer: Scorer, start: Sensors) -> None:
        for sensors, error in around(scorer, start, scorer.work.share(Share.ALL), self._most_cost):
            self._add(Solution(sensors), error)

    def _add(self, solution: Solution, error: float) -> None:
        cost = self._problem.sites.cost(solution.sensors)
        is_better = cost not in self._best or error < self._best[cost][0] or solution.proven
        if is_better and cost <= self._most_cost:
            self._best[cost] = error, solution


def share_budget(
    problems: Sequence[Problem],
    budget: int,
    most_cost: int,
    seed: int,
    progress: Callable[[float], None] | None,
) -> tuple[list[Solution], list[tuple[int, float]]]:
    """Return each feeder's sensors, and the joint error at each total cost up to `most_cost`."""
    frontiers = [Frontier(problem, most_cost) for problem in problems]
    chosen: list[Solution] = []
    for turn in range(_ROUNDS + 1):
        for position, frontier in enumerate(frontiers):
            if turn == 0:
                frontier.sketch()
            else:
                frontier.search(chosen[position], seed)
            if progress:
                progress((turn + position / len(frontiers)) / (_ROUNDS + 1))
        options = [frontier.options for frontier in frontiers]
        costs = [np.array([cost for cost, _, _ in some], float) for some in options]
        losses = [
            frontier.weight * np.array([error for _, error, _ in some])
            for frontier, some in zip(frontiers, options, strict=True)
        ]
        knapsack = Knapsack(costs, losses, most_cost)
        chosen = [some[at][2] for some, at in zip(options, knapsack.choice(budget), strict=True)]
    errors = knapsack.losses / sum(frontier.weight for frontier in frontiers)
    return chosen, list(zip(map(int, knapsack.costs), errors.tolist(), strict=True))
