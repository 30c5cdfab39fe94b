"""The best placement that can be put together from a pool of areas.

With every possible area in the pool, this is an exact search that assumes nothing. With the areas
that annealing tried, it joins the best that was ever seen in each part of the feeder.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from feedersense.feeder.edges import EdgeTree
from feedersense.model.areas import Members, child_sensors
from feedersense.placement.annealing import Weights
from feedersense.placement.goal import Goal
from feedersense.placement.scores import Scorer
from feedersense.placement.work import Work

_MOST_REGRET = 1.5  # in sensors: how far above the lowest energy a partial placement may be
_MOST_AREAS = 40  # for one root
_MOST_LABELS = 40


class _Label(NamedTuple):
    """One way to place the sensors at and below some edges."""

    regret: float
    areas: int  # that count in the mean
    cost: int
    total: float
    alarm: float
    sensors: int  # one bit for each edge


class _Below:
    """The lowest energy under an area: that of its members' children, less that of its members."""

    def __init__(self, tree: EdgeTree) -> None:
        self._parent = tree.parent
        self._energy, self._impossible = [0.0] * len(tree), [0] * len(tree)

    def close(self, edge: int, lowest: float | None) -> None:
        """With the lowest energy at and below a sensor on the edge, if it can have one."""
        for target, sign in ((edge, -1), (self._parent[edge], 1)) if edge else ():
            self._energy[target] += sign * (lowest or 0.0)
            self._impossible[target] += sign * (lowest is None)

    def energy(self, members: Members) -> float:
        if sum(map(self._impossible.__getitem__, members)):
            return math.inf
        return sum(map(self._energy.__getitem__, members))


def recombine(
    scorer: Scorer,
    goal: Goal,
    pool: Iterable[Members],
    weights: Weights | None = None,
    work: Work | None = None,
) -> frozenset[int] | None:
    """Exact over the pool. With `weights`, only near-best parts are followed, which is quicker."""
    tree, sites = scorer.tree, scorer.sites
    by_root: dict[int, list[Members]] = {}
    for members in pool:
        if members[0] not in sites.forbidden:
            by_root.setdefault(members[0], []).append(members)
    below, fronts = _Below(tree), dict[int, list[_Label]]()
    for root in range(len(tree) - 1, -1, -1):
        options = sorted(_options(scorer, goal, by_root.get(root, []), below, weights))
        below.close(root, lowest := options[0][0] if options else None)
        if lowest is None:
            continue
        labels: list[_Label] = []
        most = 2 if work and work.used_up else _MOST_AREAS
        for energy, members, total, alarm in options[: most if weights else None]:
            if energy - lowest > _MOST_REGRET:
                break
            front = [
                _Label(
                    energy - lowest,
                    scorer.model.quiet_weight,
                    sites.price[root],
                    total,
                    alarm,
                    1 << root,
                )
            ]
            for child in sorted(child_sensors(tree, members), key=lambda c: len(fronts[c])):
                scorer.work.charge(5 + 3 * len(front) * len(fronts[child]))
                front = _prune(_sums(front, fronts[child]), goal, bool(weights))
            labels += front
        fronts[root] = _prune(labels, goal, bool(weights))
    ranked = [
        (rank, label.sensors)
        for label in fronts.get(0, [])
        if (rank := goal.rank(label.cost, scorer.mean_of(label.total, label.areas), label.alarm))
    ]
    if not ranked:
        return None
    chosen = min(ranked)[1]
    return frozenset(edge for edge in range(1, len(tree)) if chosen >> edge & 1)


def _options(
    scorer: Scorer,
    goal: Goal,
    areas: list[Members],
    below: _Below,
    weights: Weights | None,
) -> Iterator[tuple[float, Members, float, float]]:
    """Each usable area, with the lowest energy of a placement that starts with it."""
    for members in areas:
        score = scorer.score(members, goal.cap, fine=weights is None)
        if score.worst > goal.cap:
            continue
        scorer.work.charge(5)
        energy = below.energy(members)
        if weights:
            energy += weights.energy(scorer.sites.price[members[0]], score.total, score.alarm)
        if energy < math.inf:
            yield round(energy, 9), members, score.total, score.alarm


def _sums(first: list[_Label], second: list[_Label]) -> list[_Label]:
    return [
        _Label(a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] | b[5])
        for a in first
        for b in second
        if a[0] + b[0] <= _MOST_REGRET
    ]


def _prune(labels: list[_Label], goal: Goal, limited: bool) -> list[_Label]:
    """Drop each label that breaks a limit, or that another is as good as in all that counts."""
    budget = math.inf if goal.budget is None else goal.budget
    uses_mean, uses_alarm = goal.uses_mean, goal.alarm < math.inf
    kept: list[_Label] = []
    rivals: dict[int, list[tuple[float, float]]] = {}  # the mean also depends on the area count
    ranked = sorted(
        (label.cost, round(label.total * uses_mean, 12), label.alarm, at)
        for at, label in enumerate(labels)
        if label.cost <= budget and label.alarm <= goal.alarm
    )
    for _, total, _, at in ranked:
        label = labels[at]
        alarm = label.alarm * uses_alarm
        others = rivals.setdefault(label.areas * uses_mean, [])
        if not any(t <= total and a <= alarm for t, a in reversed(others)):
            others.append((total, alarm))
            kept.append(label)
    return sorted(kept)[:_MOST_LABELS] if limited else kept
