"""The errors of areas and of whole placements, remembered, as every search sees them."""

import math
from collections.abc import Collection
from typing import NamedTuple

from feedersense.model.areas import ErrorModel, Members, Summary, areas_of
from feedersense.model.confusion import directions
from feedersense.model.jit import inner
from feedersense.placement.goal import Goal
from feedersense.placement.sites import Sites
from feedersense.placement.work import Work

MAX_AREA = 1_000  # edges; no search forms a larger area, because its errors take too long
MAX_REMEMBERED = 400_000
_WORK_PER_CALL, _STEPS_PER_WORK = 12, 85
_ROUGH_LINES, _FINE_LINES = 32, 1024  # per phase
_ROUGH_ERROR = 0.03  # how far a rough per-phase error may be from the true one


class Score(NamedTuple):
    worst: float
    total: float  # infinite if scoring stopped at the first error above a cap
    alarm: float  # -ln(1 - the error of "no outage"), which adds over areas
    fine: bool


class Figures(NamedTuple):
    """A whole placement's, as far as the search's own scores tell."""

    cost: int
    worst: float
    mean: float
    alarm: float


@inner
def as_score(summary: Summary, stop_above: float) -> tuple[float, float, float]:
    worst, total, quiet, _ = summary
    if worst > stop_above:
        return worst, math.inf, math.inf
    return worst, total, -math.log1p(-min(quiet, 1 - 1e-12))


@inner
def work_for(summary: Summary) -> float:
    return _WORK_PER_CALL + 4 + summary[3] / _STEPS_PER_WORK


class Scorer:
    """All that it works out is charged to `work`."""

    def __init__(self, model: ErrorModel, sites: Sites, work: Work) -> None:
        self.model = model
        self.tree = model.tree
        self.sites = sites
        self.work = work
        self.scores: dict[Members, Score] = {}
        self.news: list[Members] | None = None  # the areas scored since an annealer last looked
        self.refusals = 0  # areas that `meets` turned down for their size, which proves nothing
        self.exact = model.exact
        self.rough = directions(1 if self.exact else _ROUGH_LINES)
        self._fine = self.rough if self.exact else directions(_FINE_LINES)

    def score(self, members: Members, cap: float = 1.0, *, fine: bool = False) -> Score:
        """An area's score. If `worst` is above `cap`, it is only a lower bound."""
        margin, score = self.margin(cap), self.scores.get(members)
        if score is None or (score.total == math.inf and score.worst <= cap + margin):
            score = self._work_out(members, cap + margin, fine)
        if not score.fine and (fine or abs(score.worst - cap) < margin):
            score = self._work_out(members, cap + margin, True)
        return score

    def margin(self, cap: float) -> float:
        """How near the cap a rough score has to be checked."""
        return 0.0 if self.exact or cap == 1 else min(_ROUGH_ERROR, cap / 2, (1 - cap) / 2)

    def meets(self, members: Members, cap: float) -> bool:
        if len(members) > MAX_AREA:
            self.refusals += 1
            return False
        if not self.exact:
            self.work.charge(3)
            return self.score(members, cap).worst <= cap
        # Few areas are asked about twice, and remembering one costs as much as working it out.
        worst, _, _, steps = self.model.summary(members, self.rough, cap)
        self.work.charge(_WORK_PER_CALL + steps / _STEPS_PER_WORK)
        self.refusals += worst == math.inf
        return worst <= cap

    def _work_out(self, members: Members, stop_above: float, fine: bool) -> Score:
        lines = self._fine if fine else self.rough
        summary = self.model.summary(members, lines, stop_above)
        self.work.charge(work_for(summary))
        score = Score(*as_score(summary, stop_above), fine or self.exact)
        if self.news is not None:
            self.news.append(members)
        if len(self.scores) >= MAX_REMEMBERED:
            self.scores.clear()
        self.scores[members] = score
        return score

    def figures(self, sensors: Collection[int]) -> Figures:
        scores = [self.score(members, fine=True) for members in areas_of(self.tree, sensors)]
        return Figures(
            self.sites.cost(sensors),
            max(score.worst for score in scores),
            self.mean_of(math.fsum(score.total for score in scores), len(scores)),
            math.fsum(score.alarm for score in scores),
        )

    def mean_of(self, total: float, areas: int) -> float:
        return total / (len(self.tree.outages) + areas * self.model.quiet_weight)

    def rank(self, sensors: Collection[int], goal: Goal) -> tuple[float, float] | None:
        cost, worst, mean, alarm = self.figures(sensors)
        allowed = worst <= goal.cap and self.sites.forbidden.isdisjoint(sensors)
        return goal.rank(cost, mean, alarm) if allowed else None

    def best(self, goal: Goal, *candidates: frozenset[int] | None) -> frozenset[int] | None:
        """The best of the candidates that meet the goal. The first wins a tie."""
        ranked = [(rank, c) for c in candidates if c is not None and (rank := self.rank(c, goal))]
        return min(ranked, key=lambda pair: pair[0])[1] if ranked else None
