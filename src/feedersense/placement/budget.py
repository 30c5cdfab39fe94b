"""The lowest maximum error within a budget: the paper's OPT-2."""

import math

from feedersense.placement.improvement import improve
from feedersense.placement.problem import MAX_AREA, Goal, Solution
from feedersense.placement.search import PROOF_CAP, Search

_BISECTIONS = 10
_BETTER = 1e-12


def lowest_max(search: Search, budget: int, alarm: float, work: float) -> Solution | None:
    """Bisect on the cap, then ask for anything better than the best until there is none."""
    problem, sites = search.problem, search.problem.sites
    deadline = problem.meter.spent + 2 * work
    # With no new sensor, a large feeder is one huge area. That is scored only as a last resort.
    small = len(problem.tree) <= MAX_AREA
    best = problem.best(Goal(alarm=alarm), sites.existing) if small else None
    low, high = 0.0, 1.0 if best is None else problem.figures(best).worst
    for _ in range(_BISECTIONS):
        cap = (low + high) / 2
        found = _cheapest(search, Goal(cap, alarm=alarm), budget, work) if high else None
        if found and sites.cost(found.sensors) <= budget:
            best, high = found.sensors, problem.figures(found.sensors).worst
        else:
            low = cap
    if best is None:
        return Solution.unproven(problem.best(Goal(alarm=alarm), sites.existing))

    proven = high == 0
    while problem.exact and not proven and problem.meter.spent < deadline:
        cap = max(0.0, high - _BETTER)
        found = _cheapest(search, Goal(cap, alarm=alarm), budget, work)
        if found is None or sites.cost(found.sensors) > budget:
            complete = search.pool is not None or (search.trusts(cap) and alarm == math.inf)
            proven = complete if found is None else (found.lower_bound or 0) > budget
            break
        best, high = found.sensors, problem.figures(found.sensors).worst
        proven = high == 0
    proven = proven and high < PROOF_CAP and problem.exact and not search.greedy

    if high and sites.cost(best) < budget and not (proven or search.greedy or search.pool):
        # The worst error would not fall, but the rest of the budget can lower the mean.
        goal = Goal(high, alarm=alarm, budget=budget)
        best = improve(problem, goal, best, search.seed, work / 6) or best
    return Solution(best, proven)


def _cheapest(search: Search, goal: Goal, budget: int, work: float) -> Solution | None:
    """A quick answer; and if that is unproven and a little over the budget, a harder try."""
    problem, cap_only = search.problem, goal.alarm == math.inf
    share = 1 if search.trusts(goal.cap) and cap_only else 1 / 20
    found = search.under_cap(goal, work * share, polish=False)
    if found is None or found.proven or search.greedy or search.pool or not cap_only:
        return found
    near = 1.25 * budget + 3 * problem.sites.typical_price()
    if not budget < problem.sites.cost(found.sensors) <= near:
        return found
    better = improve(problem, goal, found.sensors, search.seed, work / 15)
    return Solution(better or found.sensors, False, found.lower_bound)
