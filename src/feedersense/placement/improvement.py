"""Improve a placement: anneal from it, then recombine the areas that were tried."""

from dataclasses import replace

from feedersense.placement.annealing import Annealer, Weights
from feedersense.placement.problem import Goal, Problem
from feedersense.placement.recombination import recombine

_MOST_RECOMBINED = 3_000  # edges
_LONG_RUN = 400_000  # work; for the mean error, a shorter run is not worth recombining


def improve(
    problem: Problem, goal: Goal, start: frozenset[int], seed: int, work: float
) -> frozenset[int] | None:
    """`start` must meet the goal's cap. The result meets all of it, and is no worse."""
    best, weights = problem.best(goal, start), Weights.guess(problem, goal)
    small = len(problem.tree) <= _MOST_RECOMBINED
    long = small and work > _LONG_RUN
    rounds = [False] * (2 if long else 1) + [True] * goal.uses_mean
    for turn, pinned in enumerate(rounds):
        start = best if pinned and best is not None else start
        # A copy, so that recombination keeps the weights at which the count was free to move.
        steered = replace(weights) if pinned else weights
        annealer = Annealer(problem, goal, steered, start, 3 * seed + turn)
        annealer.run(work * 0.8 / len(rounds), pinned)
        start, best = annealer.sensors, problem.best(goal, best, annealer.best)
    if not small or (goal.uses_mean and not long):
        return best
    # Checking a per-phase placement refines the scores of its areas, which may change the pick.
    pool = list(problem.scores)
    for _ in range(1 if problem.exact else 4):
        joined = recombine(problem, goal, pool, weights, work / 4)
        if joined is None or joined == best:
            break
        best = problem.best(goal, best, joined)
    return best
