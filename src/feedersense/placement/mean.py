"""The cheapest placement within a mean error, or the lowest mean error within a budget."""

import math
from dataclasses import replace

from feedersense.placement.budget import lowest_max
from feedersense.placement.improvement import improve
from feedersense.placement.problem import MAX_AREA, Goal, Solution
from feedersense.placement.search import Search

_CAPS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def for_mean(search: Search, goal: Goal, work: float) -> Solution | None:
    problem = search.problem
    if search.pool is not None:
        return search.exhaustive(goal, claim=True)
    starts = _starts(search, goal, work)
    best = problem.best(goal, *starts)
    if not search.greedy:
        # If none meets the whole goal, begin with one that meets most of it.
        choices = (problem.best(g, *starts) for g in (goal, replace(goal, alarm=math.inf), Goal()))
        start = next((choice for choice in choices if choice is not None), None)
        best = None if start is None else improve(problem, goal, start, search.seed, work)
    if best is not None and goal.budget is None and problem.sites.cost(best) == 0:
        return Solution(best, not search.greedy, 0)
    return Solution.unproven(best)


def _starts(search: Search, goal: Goal, work: float) -> list[frozenset[int]]:
    """The placements for maximum error, so that the answer is never worse than those."""
    problem = search.problem
    starts = [problem.sites.allowed, *search.hints]
    for cap in () if search.hints else _CAPS:
        if found := search.under_cap(Goal(cap), work / 80, polish=False):
            starts.append(found.sensors)
            if goal.mean is not None and problem.figures(found.sensors).mean > 2 * goal.mean + 0.1:
                break
    if goal.budget is not None and goal.alarm == math.inf:
        found = lowest_max(search, goal.budget, goal.alarm, work)
        starts += [found.sensors] if found else []
    return starts + [problem.sites.existing] * (len(problem.tree) <= MAX_AREA)
