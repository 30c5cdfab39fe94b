"""The cheapest placement under a cap on every error, and when it counts as proven."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from feedersense.model.areas import Members, areas_of
from feedersense.placement.cheapest import cheapest
from feedersense.placement.greedy import greedy
from feedersense.placement.improvement import improve
from feedersense.placement.problem import Goal, Problem, Solution
from feedersense.placement.recombination import every_area, recombine
from feedersense.placement.tiebreak import lower_errors

PROOF_CAP = 0.5  # from here up, a larger area can have a smaller maximum error


@dataclass(frozen=True)
class Search:
    problem: Problem
    greedy: bool
    seed: int
    hints: Sequence[frozenset[int]]  # placements to start from

    @cached_property
    def pool(self) -> list[Members] | None:
        """Every possible area, if they are few and none has too many hypotheses to score."""
        areas = None if self.greedy else every_area(self.problem)
        several = self.problem.model.assumptions.max_outages != 1
        if areas and several and any(self.problem.score(a).worst == math.inf for a in areas):
            return None
        return areas

    def trusts(self, cap: float) -> bool:
        """Whether errors grow with the area. A noisy sensor can make a small area the worse one."""
        noisy = self.problem.model.assumptions.sensor_error > 0
        return cap < PROOF_CAP and self.problem.exact and not noisy and not self.greedy

    def under_cap(self, goal: Goal, work: float, polish: bool = True) -> Solution | None:
        """Within about `work`. Without `polish`, it is one step of a longer search."""
        problem, cap = self.problem, goal.cap
        if self.greedy:
            return Solution.unproven(problem.best(goal, greedy(problem, cap)))
        bare = problem.sites.existing
        enough = all(problem.score(area, cap).worst <= cap for area in areas_of(problem.tree, bare))
        if enough and problem.rank(bare, goal):
            return Solution(bare, cap < PROOF_CAP, 0)
        trusted, cap_only = self.trusts(cap), goal.alarm == math.inf
        if not (trusted and cap_only) and self.pool is not None:
            return self.exhaustive(goal, claim=cap < PROOF_CAP)
        if not trusted and cap_only and polish:
            work /= 10  # nothing can be proven, and the gains come early

        found = cheapest(problem, cap, work if trusted and cap_only else work / 3)
        if trusted and found.proven:
            if not problem.sites.forbidden.isdisjoint(found.sensors):
                return None
            if polish:
                found = replace(found, sensors=lower_errors(problem, found.sensors, cap))
            if cap_only or problem.rank(found.sensors, goal):
                return found

        starts = [found.sensors, problem.sites.allowed, *self.hints]
        starts += [greedy(problem, cap)] if polish else []
        start, best = problem.best(Goal(cap), *starts), problem.best(goal, *starts)
        if start is not None and (not cap_only or (polish and not trusted)):
            best = problem.best(goal, best, improve(problem, goal, start, self.seed, work * 2 / 3))
        if best is None:
            return None
        bound = found.lower_bound if trusted else None
        return Solution(best, problem.sites.cost(best) == bound, bound)

    def exhaustive(self, goal: Goal, claim: bool) -> Solution | None:
        """For a feeder that has a `pool`."""
        best = recombine(self.problem, goal, self.pool or ())
        if best is None:
            return None
        proven = claim and self.problem.exact
        bound = self.problem.sites.cost(best) if proven and goal.budget is None else None
        return Solution(best, proven, bound)
