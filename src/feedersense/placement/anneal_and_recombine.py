"""The search for goals that tie areas together: anneal, then recombine the areas tried."""

from dataclasses import replace

from feedersense.placement.annealing import Annealer, SharedScores, Weights
from feedersense.placement.goal import Goal
from feedersense.placement.recombination import recombine
from feedersense.placement.scores import Scorer
from feedersense.placement.work import Share, Work

_MOST_RECOMBINED = 3_000  # edges
_LONG_RUN = 400_000  # work; for the mean error, a shorter run is not worth recombining


def anneal_and_recombine(
    scorer: Scorer, goal: Goal, start: frozenset[int], seed: int, work: Work
) -> frozenset[int] | None:
    """`start` must meet the goal's cap. The result meets all of it, and is no worse."""
    best, weights = scorer.best(goal, start), Weights.guess(scorer, goal)
    small = len(scorer.tree) <= _MOST_RECOMBINED
    long = small and work.size > _LONG_RUN
    rounds = [False] * (2 if long else 1) + [True] * goal.uses_mean
    shared = SharedScores(scorer, work)
    for turn, pinned in enumerate(rounds):
        start = best if pinned and best is not None else start
        # A copy, so that recombination keeps the weights at which the count was free to move.
        steered = replace(weights) if pinned else weights
        annealer = Annealer(scorer, goal, steered, start, 3 * seed + turn)
        annealer.run(work.share(Share.ANNEALING / len(rounds)), pinned, shared)
        start, best = annealer.sensors, scorer.best(goal, best, annealer.best)
    scorer.news = None
    if not small or (goal.uses_mean and not long):
        return best
    # Checking a per-phase placement refines the scores of its areas, which may change the pick.
    pool = list(scorer.scores)
    for _ in range(1 if scorer.exact else 4):
        joined = recombine(scorer, goal, pool, weights, work.share(Share.RECOMBINATION))
        if joined is None or joined == best:
            break
        best = scorer.best(goal, best, joined)
    return best
