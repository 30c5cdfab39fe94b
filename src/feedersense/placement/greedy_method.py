"""The paper's method, as a function with the same interface as a user's method.

`greedy.py` meets a cap on the largest error. For a budget, this bisects on that cap. For a mean
error, it tries a range of caps and keeps the best placement.
"""

import math

from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions
from feedersense.model.sensors import SensorList
from feedersense.placement.bisection import Attempt, lowest_cap
from feedersense.placement.goal import Goal
from feedersense.placement.greedy import greedy
from feedersense.placement.mean_starts import starts_for_mean
from feedersense.placement.scores import Scorer
from feedersense.placement.sites import read_sites
from feedersense.placement.work import Share, Work


def greedy_method(
    feeder: Feeder,
    *,
    target: float | None,
    budget: float | None,
    assumptions: Assumptions,
    seed: int,
    objective: str = "max",
    scorer: Scorer | None = None,
) -> list[str] | None:
    """Return the names of the sites, or None if forbidden sites keep the target out of reach.

    Greedy has no random step, so `seed` has no effect.
    """
    scorer = scorer or _plain_scorer(feeder, assumptions)
    price_limit = None if budget is None else scorer.sites.price_limit(budget)
    if objective == "mean":
        sensors = _for_mean(scorer, Goal(mean=target, budget=price_limit))
    elif price_limit is not None:
        sensors = _within_budget(scorer, price_limit)
    else:
        sensors = _under_cap(scorer, 1.0 if target is None else target)
    return None if sensors is None else [scorer.tree.names[edge] for edge in sorted(sensors)]


def _plain_scorer(feeder: Feeder, assumptions: Assumptions) -> Scorer:
    """Return a scorer for sensors on any device, each at the same price."""
    tree = tree_of(feeder)
    sites = read_sites(feeder, tree, SensorList([]))
    return Scorer(ErrorModel(tree, assumptions), sites, Work.for_feeder(len(tree), effort=1.0))


def _under_cap(scorer: Scorer, cap: float) -> frozenset[int] | None:
    return scorer.best(Goal(cap), greedy(scorer, cap))


def _within_budget(scorer: Scorer, price_limit: int) -> frozenset[int] | None:
    def attempt(cap: float) -> Attempt:
        sensors = _under_cap(scorer, cap)
        is_affordable = sensors is not None and scorer.sites.cost(sensors) <= price_limit
        return Attempt(sensors if is_affordable else None)

    found = lowest_cap(scorer, attempt, math.inf, scorer.work.share(Share.BISECTION))
    return scorer.best(Goal(), scorer.sites.existing) if found is None else found.sensors


def _for_mean(scorer: Scorer, goal: Goal) -> frozenset[int] | None:
    candidates = starts_for_mean(
        scorer,
        goal,
        under_cap=lambda cap: _under_cap(scorer, cap),
        within_budget=lambda price_limit: _within_budget(scorer, price_limit),
    )
    return scorer.best(goal, *candidates)
