"""The mean error against the number of sensors, found by dropping or adding one at a time.

Each point is a real placement, but a search for that many sensors may do better.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from feedersense.model.areas import ErrorModel, Members, areas_of
from feedersense.placement.greedy import split
from feedersense.placement.scores import MAX_AREA, Scorer
from feedersense.placement.sites import Sites
from feedersense.placement.work import Work

Sensors = frozenset[int]
Curve = tuple[tuple[int, float], ...]

GASP_RATES = (0.0, 0.2, 0.5, 0.8)
# Below this error, more sensors are not worth drawing.
_NEARLY_NONE = 1e-3
# The work of looking up one edge's scores at one step.
_WORK_PER_EDGE = 5


def curve_through(model: ErrorModel, sites: Sites, *starts: Sensors) -> Curve:
    """Return the lowest mean error for each number of sensors, on either side of each start."""
    work = Work.for_feeder(len(model.tree), model.effort(quick=True))
    scorer = Scorer(model, sites, work)
    errors: dict[int, float] = {}
    for start in starts:
        for sensors, error in around(scorer, start, work.share(1 / len(starts))):
            errors[len(sensors)] = min(error, errors.get(len(sensors), math.inf))
    return tuple((count, round(error, 6)) for count, error in sorted(errors.items()))


def gasp_curves(model: ErrorModel, sites: Sites, sensors: Sensors) -> dict[float, Curve]:
    """Return a curve for each of the `GASP_RATES`, or none if gasps cannot be computed."""
    if not model.by_law or model.assumptions.max_outages != 1:
        return {}
    curves = {}
    for rate in GASP_RATES:
        at_rate = ErrorModel(model.tree, replace(model.assumptions, gasp_rate=rate), model.weights)
        # The best few sensors for a high rate are seldom among the many for a low one.
        is_own_rate = rate == model.assumptions.gasp_rate
        starts = [sensors] if is_own_rate else [sensors, sites.existing]
        curves[rate] = curve_through(at_rate, sites, *starts)
    return curves


def around(
    scorer: Scorer, start: Sensors, work: Work, most_cost: float = math.inf
) -> Iterator[tuple[Sensors, float]]:
    """Yield placements with their mean errors: `start`, then smaller ones, then larger ones.

    Each step drops the sensor that is missed least for its price, or adds the one that helps most.
    """
    start_error = scorer.figures(start).mean
    yield start, start_error
    for is_adding in (False, True):
        sensors = start
        error = start_error
        share = work.share(1 / 2)
        while not is_adding or (error > _NEARLY_NONE and scorer.sites.cost(sensors) < most_cost):
            edge = _best_change(scorer, sensors, is_adding, share)
            if edge is None:
                break
            sensors ^= {edge}
            error = scorer.figures(sensors).mean
            yield sensors, error


def _best_change(scorer: Scorer, sensors: Sensors, is_adding: bool, work: Work) -> int | None:
    """Return None if there is no change to make, or if the work runs out."""
    areas = {members[0]: members for members in areas_of(scorer.tree, sensors)}
    work.charge(_WORK_PER_EDGE * len(scorer.tree))
    changes = []
    for rise, edge in _additions(scorer, areas) if is_adding else _drops(scorer, areas):
        if work.used_up:
            return None
        changes.append((rise / max(scorer.sites.price[edge], 1), edge))
    return min(changes)[1] if changes else None


def _drops(scorer: Scorer, areas: dict[int, Members]) -> Iterator[tuple[float, int]]:
    """Yield each sensor that can go, after the rise in the summed error without it."""
    above = {edge: members for members in areas.values() for edge in members}
    for edge in areas.keys() - {0} - scorer.sites.existing:
        upper = above[scorer.tree.parent[edge]]
        if len(whole := tuple(sorted(upper + areas[edge]))) <= MAX_AREA:
            yield _loss(scorer, whole, upper, areas[edge]), edge


def _additions(scorer: Scorer, areas: dict[int, Members]) -> Iterator[tuple[float, int]]:
    for members in areas.values():
        for edge in set(members[1:]) - scorer.sites.forbidden:
            yield -_loss(scorer, members, *split(scorer, members, edge)), edge


def _loss(scorer: Scorer, whole: Members, upper: Members, lower: Members) -> float:
    return scorer.score(whole).total - scorer.score(upper).total - scorer.score(lower).total
