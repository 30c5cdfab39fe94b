"""Answer a request: share out the work, and choose the prior if a false-alarm limit needs one."""

import math
from collections.abc import Callable
from dataclasses import replace

from feedersense.detection.areas import ErrorModel
from feedersense.detection.assumptions import Assumptions
from feedersense.feeder.edges import EdgeTree
from feedersense.placement.problem import Figures, Goal, Meter, Problem, Solution
from feedersense.placement.request import Request
from feedersense.placement.search import Search
from feedersense.placement.sites import UNIT, Sites

WORK = 3_000_000  # see `Meter`; the limit grows with the feeder
WORK_PER_EDGE = 150
_PER_PHASE_FACTOR = 1.5
_PRIORS = (1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-9, 1e-15, 1e-40)
_PATIENCE = 3  # priors in a row that do worse, before the scan stops


class Planner:
    def __init__(
        self,
        tree: EdgeTree,
        sites: Sites,
        request: Request,
        seed: int,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._tree, self._sites, self._request, self._seed = tree, sites, request, seed
        self._progress = progress
        self._earlier: list[frozenset[int]] = []  # answers for other priors, to start from

    def plan(self, assumptions: Assumptions, margin: float) -> tuple[Solution, Assumptions] | None:
        """`margin` is the fraction by which to keep inside the target and the false-alarm limit."""
        work = (WORK + WORK_PER_EDGE * len(self._tree)) * 1.0
        work *= _PER_PHASE_FACTOR if assumptions.per_phase else 1
        self._margin = margin
        if self._request.false_alarm is None or assumptions.prior is not None:
            self._meter = Meter(work, self._progress)
            found = self._solve(assumptions, work)
            return found and (found[0], assumptions)
        self._meter = Meter(2 * work, self._progress)
        return self._with_prior(assumptions, work)

    def _solve(self, assumptions: Assumptions, work: float) -> tuple[Solution, Figures] | None:
        request = self._request
        problem = Problem(ErrorModel(self._tree, assumptions), self._sites, self._meter)
        search = Search(problem, request.method, self._seed, self._earlier)
        alarm = request.alarm * (1 - self._margin)
        if request.target is None:
            allowance = self._sites.cost(self._sites.allowed)
            budget = min(round((request.budget or 0) * UNIT), allowance)
            if request.objective == "mean":
                found = search.for_mean(Goal(alarm=alarm, budget=budget), work)
            else:
                found = search.lowest_max(budget, alarm, work)
        else:
            target = request.target * (1 - self._margin) if request.target < 1 else 1.0
            if request.objective == "mean":
                found = search.for_mean(Goal(mean=target, alarm=alarm), work)
            else:
                found = search.under_cap(Goal(target, alarm=alarm), work)
        if found is None:
            return None
        ranked = request.false_alarm is not None  # only then are answers compared
        return found, problem.figures(found.sensors) if ranked else Figures(0, 0, 0, 0)

    def _with_prior(self, base: Assumptions, work: float) -> tuple[Solution, Assumptions] | None:
        """A lower prior means fewer false alarms and more misses. Scan for the best balance."""
        results: list[tuple[tuple[float, float], Solution, float]] = []

        def attempt(prior: float, share: float) -> bool:
            found = self._solve(replace(base, prior=prior), work * share)
            if found is None:
                return not results
            solution, figures = found
            error = figures.mean if self._request.objective == "mean" else figures.worst
            budgeted = self._request.target is None
            rank = (round(error, 4), figures.mean) if budgeted else (figures.cost, round(error, 9))
            self._earlier.append(solution.sensors)
            results.append((rank, solution, prior))
            return rank[0] <= min(result[0][0] for result in results)

        worse = 0
        for prior in _PRIORS:
            worse = 0 if attempt(prior, 1 / 12) else worse + 1
            if worse == _PATIENCE:
                break
        if not results:
            return None
        centre = min(results, key=lambda result: result[0])[2]
        for factor in (1 / math.sqrt(3), 1, math.sqrt(3)):
            attempt(min(1.0, float(f"{centre * factor:.2g}")), 1 / 4)
        _, solution, prior = min(results, key=lambda result: result[0])
        free = self._request.target is not None and self._sites.cost(solution.sensors) == 0
        return Solution(solution.sensors, free and solution.proven), replace(base, prior=prior)
