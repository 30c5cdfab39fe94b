"""Which searches answer which question, and when an answer counts as proven."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from feedersense.detection.areas import Members, areas_of
from feedersense.detection.assumptions import Assumptions
from feedersense.placement.annealing import Annealer, Weights
from feedersense.placement.cheapest import cheapest
from feedersense.placement.greedy import greedy
from feedersense.placement.problem import MAX_AREA, Goal, Problem, Solution
from feedersense.placement.recombination import every_area, recombine
from feedersense.placement.tiebreak import lower_errors

PROOF_CAP = 0.5  # from here up, a larger area can have a smaller maximum error
_LADDER = (0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_MOST_RECOMBINED = 3_000  # edges
_LONG_RUN = 400_000  # work; a shorter run is not worth recombining
_BISECTIONS = 10


def errors_grow_with_area(assumptions: Assumptions) -> bool:
    """Where the exact search's premise is tested. A noisy sensor can make a small area worse."""
    return not assumptions.per_phase and assumptions.sensor_error == 0


class Search:
    """The searches on one problem. Each method spends about `work` at most."""

    def __init__(
        self, problem: Problem, method: str, seed: int, hints: Sequence[frozenset[int]]
    ) -> None:
        """`hints` are placements to start from."""
        self._hints = hints
        self.problem = problem
        self._greedy = method == "greedy"
        self._seed = seed
        self._exact = not problem.model.assumptions.per_phase
        self._monotone = errors_grow_with_area(problem.model.assumptions)

    @cached_property
    def _pool(self) -> list[Members] | None:
        """Every possible area, if they are few and none has too many hypotheses to score."""
        areas = None if self._greedy else every_area(self.problem)
        several = self.problem.model.assumptions.max_outages != 1
        if areas and several and any(self.problem.score(a).worst == math.inf for a in areas):
            return None
        return areas

    def under_cap(self, goal: Goal, work: float, polish: bool = True) -> Solution | None:
        """The cheapest placement with no error above `goal.cap`, within its false-alarm limit."""
        problem, cap = self.problem, goal.cap
        bare = problem.sites.existing
        if self._greedy:
            return _unproven(problem.best(goal, greedy(problem, cap)))
        enough = all(problem.score(area, cap).worst <= cap for area in areas_of(problem.tree, bare))
        if enough and problem.rank(bare, goal):
            return Solution(bare, cap < PROOF_CAP, 0)
        trusted = self._monotone and cap < PROOF_CAP
        simple = goal.alarm == math.inf
        if not (trusted and simple) and self._pool is not None:
            return self._exhaustive(goal, cap < PROOF_CAP)
        if not trusted and simple and polish:
            work /= 6  # nothing can be proven, and the gains come early
        found = cheapest(problem, cap, work if trusted and simple else work / 3)
        bound = found.lower_bound if trusted else None
        if trusted and found.proven:
            if not problem.sites.forbidden.isdisjoint(found.sensors):
                return None
            if polish:
                found = replace(found, sensors=lower_errors(problem, found.sensors, cap))
            if simple or problem.rank(found.sensors, goal):
                return found
        starts = [found.sensors, problem.sites.allowed, *self._hints]
        if polish:
            starts.append(greedy(problem, cap))
        start = problem.best(Goal(cap), *starts)
        best = problem.best(goal, *starts)
        if start is not None and (not simple or (polish and not trusted)):
            best = self._anneal(goal, start, best, work * 2 / 3)
        if best is None:
            return None
        return Solution(best, problem.sites.cost(best) == bound, bound)

    def for_mean(self, goal: Goal, work: float) -> Solution | None:
        """The cheapest placement within `goal.mean`, or the lowest mean within `goal.budget`."""
        problem = self.problem
        if self._pool is not None:
            return self._exhaustive(goal, True)
        # Start from the placements for maximum error, so that the answer is never worse.
        starts = [problem.sites.allowed, *self._hints]
        for cap in () if self._hints else _LADDER:
            found = self.under_cap(Goal(cap), work / 80, polish=False)
            starts += [found.sensors] if found else []
            mean = problem.figures(found.sensors).mean if found else 0.0
            if goal.mean is not None and mean > 2 * goal.mean + 0.1:
                break
        if goal.budget is not None and goal.alarm == math.inf:
            found = self.lowest_max(goal.budget, goal.alarm, work)
            starts += [found.sensors] if found else []
        if len(problem.tree) <= MAX_AREA:
            starts.append(problem.sites.existing)
        best = problem.best(goal, *starts)
        start = best or problem.best(replace(goal, alarm=math.inf), *starts)
        start = problem.best(Goal(), *starts) if start is None else start
        if start is not None and not self._greedy:
            best = self._anneal(goal, start, best, work)
        if best is not None and goal.budget is None and problem.sites.cost(best) == 0:
            return Solution(best, True, 0)
        return _unproven(best)

    def lowest_max(self, budget: int, alarm: float, work: float) -> Solution | None:
        """Bisect on the cap, then ask for anything better than the best until there is none."""
        problem = self.problem
        best, high = None, 1.0
        if problem.rank(problem.sites.existing, Goal(alarm=alarm)):
            best, high = problem.sites.existing, problem.figures(problem.sites.existing).worst
        low, step, proven = 0.0, 0, False
        deadline = problem.meter.spent + 2 * work
        while best is None or high > 0:
            last = step >= _BISECTIONS and (best is None or self._exact)
            cap = max(0.0, high - 1e-12) if last else (low + high) / 2
            trusted = self._monotone and cap < PROOF_CAP and alarm == math.inf
            found = self.under_cap(Goal(cap, alarm=alarm), work / (3 if trusted else 20), False)
            if found and budget < problem.sites.cost(found.sensors) and not found.proven:
                found = self._squeeze(found, Goal(cap, alarm=alarm), budget, work / 15)
            step += 1
            if found and problem.sites.cost(found.sensors) <= budget:
                best = found.sensors
                high = problem.figures(best).worst
            elif last:
                complete = self._pool is not None or (trusted and not self._greedy)
                proven = complete if found is None else (found.lower_bound or 0) > budget
                break
            else:
                low = cap
            if step > _BISECTIONS and (not last or problem.meter.spent > deadline):
                break
        if best is None:
            return None
        proven = (proven or high == 0) and high < PROOF_CAP and self._exact and not self._greedy
        spare = problem.sites.cost(best) < budget and high > 0
        if spare and not proven and not self._greedy and self._pool is None:
            # The worst error would not fall, but the rest of the budget can lower the mean.
            best = (
                self._anneal(Goal(high, alarm=alarm, budget=budget), best, best, work / 6) or best
            )
        return Solution(best, proven)

    def _squeeze(self, found: Solution, goal: Goal, budget: int, work: float) -> Solution:
        """Try annealing on a placement that is not far over the budget."""
        sites = self.problem.sites
        near = sites.cost(found.sensors) <= 1.25 * budget + 3 * sites.typical_price()
        if self._greedy or self._pool is not None or not near or goal.alarm < math.inf:
            return found
        better = self._anneal(goal, found.sensors, found.sensors, work)
        return replace(found, sensors=better or found.sensors)

    def _exhaustive(self, goal: Goal, claim: bool) -> Solution | None:
        best = recombine(self.problem, goal, self._pool or ())
        if best is None:
            return None
        proven = claim and self._exact
        bound = self.problem.sites.cost(best) if proven and goal.budget is None else None
        return Solution(best, proven, bound)

    def _anneal(
        self, goal: Goal, start: frozenset[int], best: frozenset[int] | None, work: float
    ) -> frozenset[int] | None:
        problem = self.problem
        weights = Weights.guess(problem, goal)
        long = work > _LONG_RUN and len(problem.tree) <= _MOST_RECOMBINED
        rounds = [False] * (2 if long else 1) + [True] * goal.uses_mean
        for turn, pinned in enumerate(rounds):
            start = best if pinned and best is not None else start
            # A copy, so that recombination keeps the weights at which the count was free to move.
            steered = replace(weights) if pinned else weights
            annealer = Annealer(problem, goal, steered, start, 3 * self._seed + turn)
            annealer.run(work * 0.8 / len(rounds), pinned)
            start, best = annealer.sensors, problem.best(goal, best, annealer.best)
        if len(problem.tree) > _MOST_RECOMBINED or (not long and goal.uses_mean):
            return best
        # Checking a per-phase placement refines the scores of its areas, which may change the pick.
        pool = list(problem.scores)
        for _ in range(1 if self._exact else 4):
            joined = recombine(problem, goal, pool, weights, work / 4)
            if joined is None or joined == best:
                break
            best = problem.best(goal, best, joined)
        return best


def _unproven(sensors: frozenset[int] | None) -> Solution | None:
    return None if sensors is None else Solution(sensors)
