"""The method "optimal": which question gets which search, and when the answer is a proof.

    Question                    Search                              A proof?
    --------------------------  ----------------------------------  -----------------------------
    max error, errors grow (*)  `cheapest`                          if it ends within its work
    any other, small feeder     `exhaustive`                        yes
    max error, with last gasps  `cheapest`                          no
    any other                   `anneal_and_recombine`              if it meets a proven bound
    max error within a budget   `bisection`, over the rows above    if its last step is one

(*) with the area; see `Strategy._errors_grow`. Last gasps break that now and then. A false-alarm
limit or sensor error makes a question "any other". No claim is made for a maximum error of
`PROOF_CAP` or more, nor from per-phase errors, which are not exact.
`priors` repeats a search if a prior has to be chosen. `bounded` adds a mean target's lower bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from feedersense.model.areas import Members, areas_of
from feedersense.placement.anneal_and_recombine import anneal_and_recombine
from feedersense.placement.bisection import Attempt, lowest_cap
from feedersense.placement.cheapest import cheapest
from feedersense.placement.exhaustive import every_area
from feedersense.placement.goal import Goal, Solution
from feedersense.placement.greedy import greedy
from feedersense.placement.mean_bound import mean_bound
from feedersense.placement.mean_starts import starts_for_mean
from feedersense.placement.question import Question
from feedersense.placement.recombination import recombine
from feedersense.placement.scores import MAX_AREA, Scorer
from feedersense.placement.tiebreak import lower_errors
from feedersense.placement.work import Share, Work

PROOF_CAP = 0.5  # from here up, a larger area can have a smaller maximum error


@dataclass(frozen=True)
class Strategy:
    scorer: Scorer
    question: Question
    seed: int
    hints: Sequence[frozenset[int]] = ()  # placements to start from

    def answer(self, work: Work) -> Solution | None:
        question, sites = self.question, self.scorer.sites
        alarm, mean = question.alarm_limit, question.objective == "mean"
        if question.target is not None:
            if mean:
                return self._for_mean(Goal(mean=question.error_limit, alarm=alarm), work)
            return self._under_cap(Goal(question.error_limit, alarm=alarm), work, final=True)
        budget = sites.price_limit(question.budget or 0)
        if mean:
            return self._for_mean(Goal(alarm=alarm, budget=budget), work)
        return self._within_budget(budget, alarm, work)

    def bounded(self, found: Solution, work: Work) -> Solution:
        """The bound needs the best rule that there is. The monitor is not; nor is the detector,
        once outages are weighed, since it takes them all to be as likely."""
        scorer, mean = self.scorer, self.question.target
        wanted = self.question.objective == "mean" and not found.proven
        if mean is None or not wanted or not scorer.model.by_law or scorer.model.weights:
            return found
        bound = mean_bound(scorer, mean, found.sensors, work.share(Share.MEAN_BOUND))
        cost = scorer.sites.cost(found.sensors)
        if bound <= cost:
            return Solution(found.sensors, scorer.model.has_exact_sensors and bound == cost, bound)
        if scorer.exact:
            raise AssertionError(f"the lower bound {bound} is above a valid placement's {cost}")
        return found  # per phase, the bound rests on rough errors, which have misled it

    @cached_property
    def _pool(self) -> list[Members] | None:
        """Every possible area, if the feeder is small."""
        return every_area(self.scorer)

    def _errors_grow(self, cap: float) -> bool:
        """The paper's Conjecture 1."""
        return cap < PROOF_CAP and self.scorer.model.grows

    def _only_gasps_spoil_proof(self, cap: float) -> bool:
        """Errors then nearly always grow, so annealing gains nothing over `cheapest`."""
        model = self.scorer.model
        return cap < PROOF_CAP and model.has_exact_sensors and not model.grows

    def _is_exact(self, goal: Goal) -> bool:
        """Whether `cheapest` settles the goal by itself."""
        return self._errors_grow(goal.cap) and goal.alarm == math.inf

    # The cheapest sensors under a cap on every error.

    def _under_cap(self, goal: Goal, work: Work, final: bool) -> Solution | None:
        """Unless it is `final`, this is one step of a longer search, and is not polished."""
        scorer, cap, bare = self.scorer, goal.cap, self.scorer.sites.existing
        enough = all(scorer.score(area, cap).worst <= cap for area in areas_of(scorer.tree, bare))
        if enough and scorer.rank(bare, goal):
            return Solution(bare, cap < PROOF_CAP, 0)
        if self._is_exact(goal):
            return self._upward(goal, work.share(Share.ALL), None, final)
        if self._pool is not None:
            return self._exhaustive(goal)
        if goal.alarm == math.inf and self._only_gasps_spoil_proof(cap):
            return self._upward(goal, work.share(Share.ALL), None, final)
        if goal.alarm == math.inf and not final:
            return self._upward(goal, work.share(Share.START), None, final)
        work = work.share(Share.UNPROVABLE if goal.alarm == math.inf else Share.ALL)
        return self._upward(goal, work.share(Share.START), work.share(Share.IMPROVEMENT), final)

    def _upward(
        self, goal: Goal, work: Work, for_annealing: Work | None, final: bool
    ) -> Solution | None:
        """`cheapest`; and unless that proves itself the answer, whatever improves on it."""
        scorer, cap, sites = self.scorer, goal.cap, self.scorer.sites
        found = cheapest(scorer, cap, work)
        is_allowed = sites.forbidden.isdisjoint(found.sensors)
        if self._errors_grow(cap) and found.proven and not is_allowed:
            return None
        is_trusted = self._errors_grow(cap) or self._only_gasps_spoil_proof(cap)
        if is_trusted and found.proven and is_allowed:
            if final:
                found = replace(found, sensors=lower_errors(scorer, found.sensors, cap))
            if goal.alarm == math.inf or scorer.rank(found.sensors, goal):
                return found if self._errors_grow(cap) else Solution(found.sensors)

        starts = [found.sensors, sites.allowed, *self.hints]
        starts += [greedy(scorer, cap)] if final else []
        start, best = scorer.best(Goal(cap), *starts), scorer.best(goal, *starts)
        if start is not None and for_annealing:
            best = scorer.best(goal, best, self._anneal(goal, start, for_annealing))
        if best is None:
            return None
        bound = found.lower_bound if self._errors_grow(cap) else None
        return Solution(best, sites.cost(best) == bound, bound)

    def _exhaustive(self, goal: Goal) -> Solution | None:
        best = recombine(self.scorer, goal, self._pool or ())
        if best is None:
            return None
        proven = self.scorer.exact and (goal.uses_mean or goal.cap < PROOF_CAP)
        bound = self.scorer.sites.cost(best) if proven and goal.budget is None else None
        return Solution(best, proven, bound)

    def _anneal(self, goal: Goal, start: frozenset[int], work: Work) -> frozenset[int] | None:
        return anneal_and_recombine(self.scorer, goal, start, self.seed, work)

    # The lowest maximum error within a budget.

    def _within_budget(self, budget: int, alarm: float, work: Work) -> Solution | None:
        scorer = self.scorer
        attempt = partial(self._attempt, budget, alarm, work)
        found = lowest_cap(scorer, attempt, alarm, work.share(Share.BISECTION))
        if found is None:
            return Solution.unproven(scorer.best(Goal(alarm=alarm), scorer.sites.existing))
        best, worst = found.sensors, scorer.figures(found.sensors).worst
        if found.proven and worst < PROOF_CAP and scorer.exact:
            return found
        if self._only_gasps_spoil_proof(worst) and alarm == math.inf:
            return Solution(best)
        if worst and scorer.sites.cost(best) < budget and not self._pool:
            # The worst error would not fall, but the rest of the budget can lower the mean.
            goal = Goal(worst, alarm=alarm, budget=budget)
            best = self._anneal(goal, best, work.share(Share.SPARE_BUDGET)) or best
        return Solution(best)

    def _attempt(self, budget: int, alarm: float, work: Work, cap: float) -> Attempt:
        """A quick answer; and if that is unproven and a little over the budget, a harder try."""
        goal, sites = Goal(cap, alarm=alarm), self.scorer.sites
        share = Share.ALL if self._is_exact(goal) else Share.UNPROVABLE_STEP
        found = self._under_cap(goal, work.share(share), final=False)
        if found is None:
            return Attempt(None, self._is_exact(goal) or self._pool is not None)
        best = found.sensors
        is_good = found.proven or self._only_gasps_spoil_proof(cap)
        settled = is_good or self._pool or alarm < math.inf
        if not settled and budget < sites.cost(best) <= 1.25 * budget + 3 * sites.typical_price():
            best = self._anneal(goal, best, work.share(Share.SECOND_TRY)) or best
        if sites.cost(best) <= budget:
            return Attempt(best)
        return Attempt(None, (found.lower_bound or 0) > budget)

    # The cheapest sensors within a mean error, or the lowest mean error within a budget.

    def _for_mean(self, goal: Goal, work: Work) -> Solution | None:
        scorer = self.scorer
        if self._pool is not None:
            return self._exhaustive(goal)

        bare = scorer.sites.existing
        if goal.budget is None and len(scorer.tree) <= MAX_AREA and scorer.rank(bare, goal):
            return Solution(bare, proven=True, lower_bound=0)

        def under_cap(cap: float) -> frozenset[int] | None:
            found = self._under_cap(Goal(cap), work.share(Share.START_FOR_MEAN), final=False)
            return None if found is None else found.sensors

        def within_budget(budget: int) -> frozenset[int] | None:
            found = self._within_budget(budget, goal.alarm, work)
            return None if found is None else found.sensors

        starts = starts_for_mean(
            scorer, goal, under_cap=under_cap, within_budget=within_budget, hints=self.hints
        )
        # If no start meets the whole goal, begin with one that meets most of it.
        looser_goals = (goal, replace(goal, alarm=math.inf), Goal())
        choices = (scorer.best(each, *starts) for each in looser_goals)
        start = next((choice for choice in choices if choice is not None), None)
        best = None if start is None else self._anneal(goal, start, work)
        if best is not None and goal.budget is None and scorer.sites.cost(best) == 0:
            return Solution(best, proven=True, lower_bound=0)
        return Solution.unproven(best)
