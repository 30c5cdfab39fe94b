"""Choose the prior together with the sensors, for a false-alarm limit."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from feedersense.placement.goal import Solution
from feedersense.placement.question import Question
from feedersense.placement.scores import Figures
from feedersense.placement.work import Share, Work

_PRIORS = (1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-9, 1e-15, 1e-40)
_PATIENCE = 3  # priors in a row that do worse, before the scan stops

# From a prior, some placements to start from and the work allowed.
Search = Callable[[float, Sequence[frozenset[int]], Work], tuple[Solution, Figures] | None]


class _Trial(NamedTuple):
    rank: tuple[float, float]  # lower is better
    solution: Solution
    prior: float


def best_prior(question: Question, search: Search, work: Work) -> tuple[Solution, float] | None:
    """A lower prior means fewer false alarms and more misses. Scan for the best balance."""
    trials: list[_Trial] = []

    def attempt(prior: float, share: float) -> bool:
        """Whether the scan may still be on its way to something better."""
        found = search(prior, [trial.solution.sensors for trial in trials], work.share(share))
        if found is None:
            return not trials
        trials.append(_Trial(_rank(question, found[1]), found[0], prior))
        return trials[-1].rank[0] <= min(trial.rank[0] for trial in trials)

    worse = 0
    for prior in _PRIORS:
        worse = 0 if attempt(prior, Share.COARSE_PRIOR) else worse + 1
        if worse == _PATIENCE:
            break
    if not trials:
        return None
    centre = min(trials, key=lambda trial: trial.rank).prior
    for factor in (1 / math.sqrt(3), 1, math.sqrt(3)):
        attempt(min(1.0, float(f"{centre * factor:.2g}")), Share.FINE_PRIOR)
    rank, solution, prior = min(trials, key=lambda trial: trial.rank)
    # A prior that was not tried might do better, unless nothing is being bought.
    free = question.target is not None and rank[0] == 0
    return Solution(solution.sensors, free and solution.proven), prior


def _rank(question: Question, figures: Figures) -> tuple[float, float]:
    error = figures.mean if question.objective == "mean" else figures.worst
    if question.target is None:
        return round(error, 4), figures.mean
    return figures.cost, round(error, 9)
