"""The mean error against the number of sensors, on either side of one placement."""

from collections.abc import Iterator

from feedersense.model.areas import Members, areas_of
from feedersense.placement.greedy import split
from feedersense.placement.scores import MAX_AREA, Scorer
from feedersense.placement.work import Work

_NEARLY_NONE = 1e-3  # of error, at which more sensors are not worth drawing


def curve_through(scorer: Scorer, sensors: frozenset[int], work: Work) -> list[tuple[int, float]]:
    """Drop the sensor that is missed least, one at a time; and add the one that helps most.

    So each point is a real placement, but one that is searched for may do better.
    """
    points = {len(sensors): scorer.figures(sensors).mean}
    for changes in (_drops, _additions):
        own, share = sensors, work.share(1 / 2)
        while not share.used_up and (changes is _drops or points[len(own)] > _NEARLY_NONE):
            areas = {members[0]: members for members in areas_of(scorer.tree, own)}
            best = min(changes(scorer, areas), default=None)
            if best is None:
                break
            own ^= {best[1]}
            points[len(own)] = scorer.figures(own).mean
    return sorted(points.items())


def _drops(scorer: Scorer, areas: dict[int, Members]) -> Iterator[tuple[float, int]]:
    """What each would add to the summed error."""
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
