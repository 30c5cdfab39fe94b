"""Answer a request: share out the work, and choose the prior if a false-alarm limit needs one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from feedersense.feeder.edges import EdgeTree
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions
from feedersense.placement.budget import lowest_max
from feedersense.placement.mean import for_mean
from feedersense.placement.problem import Goal, Meter, Problem, Solution
from feedersense.placement.request import Request
from feedersense.placement.search import Search
from feedersense.placement.sites import UNIT, Sites

WORK = 3_000_000  # see `Meter`; the limit grows with the feeder
WORK_PER_EDGE = 150
_PER_PHASE_FACTOR = 1.5
_PRIORS = (1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-9, 1e-15, 1e-40)
_PATIENCE = 3  # priors in a row that do worse, before the scan stops


class Answer(NamedTuple):
    solution: Solution
    assumptions: Assumptions  # with the prior, if one was chosen


class _Trial(NamedTuple):
    rank: tuple[float, float]  # lower is better
    answer: Answer


@dataclass(frozen=True)
class Planner:
    tree: EdgeTree
    sites: Sites
    request: Request
    seed: int = 0
    margin: float = 0.0  # the fraction by which to keep inside the target and the false-alarm limit

    def plan(
        self, assumptions: Assumptions, progress: Callable[[float], None] | None = None
    ) -> Answer | None:
        work = WORK + WORK_PER_EDGE * len(self.tree)
        work = int(work * _PER_PHASE_FACTOR) if assumptions.per_phase else work
        if self.request.false_alarm is not None and assumptions.prior is None:
            return self._with_prior(assumptions, work, Meter(2 * work, progress))
        problem = Problem(ErrorModel(self.tree, assumptions), self.sites, Meter(work, progress))
        solution = self._solve(problem, work, [])
        return None if solution is None else Answer(solution, assumptions)

    def _solve(self, problem: Problem, work: float, hints: list[frozenset[int]]) -> Solution | None:
        request, keep = self.request, 1 - self.margin
        search = Search(problem, request.method == "greedy", self.seed, hints)
        alarm, mean = request.alarm * keep, request.objective == "mean"
        if request.target is None:
            budget = min(round((request.budget or 0) * UNIT), self.sites.cost(self.sites.allowed))
            if mean:
                return for_mean(search, Goal(alarm=alarm, budget=budget), work)
            return lowest_max(search, budget, alarm, work)
        target = request.target * keep if request.target < 1 else 1.0
        if mean:
            return for_mean(search, Goal(mean=target, alarm=alarm), work)
        return search.under_cap(Goal(target, alarm=alarm), work)

    def _with_prior(self, base: Assumptions, work: float, meter: Meter) -> Answer | None:
        """A lower prior means fewer false alarms and more misses. Scan for the best balance."""
        trials: list[_Trial] = []

        def attempt(prior: float, share: float) -> bool:
            """Whether the scan may still be on its way to something better."""
            assumptions = replace(base, prior=prior)
            problem = Problem(ErrorModel(self.tree, assumptions), self.sites, meter)
            solution = self._solve(
                problem, work * share, [t.answer.solution.sensors for t in trials]
            )
            if solution is None:
                return not trials
            trials.append(_Trial(self._rank(problem, solution), Answer(solution, assumptions)))
            return trials[-1].rank[0] <= min(trial.rank[0] for trial in trials)

        worse = 0
        for prior in _PRIORS:
            worse = 0 if attempt(prior, 1 / 12) else worse + 1
            if worse == _PATIENCE:
                break
        if not trials:
            return None
        centre = min(trials, key=lambda trial: trial.rank).answer.assumptions.prior or 1.0
        for factor in (1 / math.sqrt(3), 1, math.sqrt(3)):
            attempt(min(1.0, float(f"{centre * factor:.2g}")), 1 / 4)
        solution, assumptions = min(trials, key=lambda trial: trial.rank).answer
        # A prior that was not tried might do better, unless nothing is being bought.
        free = self.request.target is not None and self.sites.cost(solution.sensors) == 0
        return Answer(Solution(solution.sensors, free and solution.proven), assumptions)

    def _rank(self, problem: Problem, solution: Solution) -> tuple[float, float]:
        figures = problem.figures(solution.sensors)
        error = figures.mean if self.request.objective == "mean" else figures.worst
        if self.request.target is None:
            return round(error, 4), figures.mean
        return figures.cost, round(error, 9)
