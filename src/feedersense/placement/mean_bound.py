"""A proven lower bound on the cost of meeting a mean error.

It rests on one fact. With equal priors, the detector has the least summed error that any rule can
have, and it could only gain from being told more. So an area's summed error is at least the sum of
its pieces': cut at an edge, or among the children of its root. No conjecture is needed.

For any α ≥ 0, a placement that meets the mean τ costs at least its *energy*,
cost + α·(summed error - τ·hypotheses), and so at least the lowest energy of any placement. That is
found from the leaves up. Where the work runs out, an area is cut into pieces for free.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from feedersense.model.areas import ErrorModel, Members, areas_of, child_sensors
from feedersense.placement.scores import MAX_AREA, Scorer, work_for
from feedersense.placement.work import Share, Work

_MOST_WAYS = 100
_OVERBOOKED = 8  # times its share of the work that a junction may use, since few use theirs


_LEAST_WORK = 2_000  # for each piece of a junction
_CHILDREN_PER_PIECE = 12  # about how many can be searched together
_STEEPER = 1.25  # than the error's price at the margin: a higher α leaves fewer ways to search


class _Way(NamedTuple):
    """Some edges left unsensed."""

    value: float  # the gain, less α times the summed error
    gain: float  # in energy, against a sensor at the top of each piece
    members: Members


class _OutOfWork(Exception):
    pass


def mean_bound(scorer: Scorer, mean: float, found: frozenset[int], work: Work) -> int:
    """`found` is a good placement, which suggests α. A prior or more outages only add error."""
    sites, tree = scorer.sites, scorer.tree
    plain = replace(scorer.model.assumptions, prior=None, max_outages=1, sensor_error=0.0)
    search = _Search(Scorer(ErrorModel(tree, plain), sites, work), _rate(scorer, mean, found))
    lowest = search.lowest(mean, work) - search.alpha * mean * len(tree.outages)
    step = math.gcd(*(sites.price[edge] for edge in sites.allowed)) or 1
    return max(0, math.ceil(lowest / step - 1e-6) * step)


def _rate(scorer: Scorer, mean: float, found: frozenset[int]) -> float:
    """The price of a unit of summed error, among the sensors that gain least for their price."""
    below, rates = {members[0]: members for members in areas_of(scorer.tree, found)}, []
    for members in below.values():
        for edge in child_sensors(scorer.tree, members):
            whole, price = tuple(sorted(members + below[edge])), scorer.sites.price[edge]
            if price and len(whole) <= MAX_AREA:
                apart = scorer.score(members).total + scorer.score(below[edge]).total
                rates.append(price / (max(scorer.score(whole).total - apart, 1e-3) + mean))
    return _STEEPER * sorted(rates)[len(rates) * 3 // 4] if rates else 0.0


class _Search:
    def __init__(self, scorer: Scorer, alpha: float) -> None:
        self._scorer, self.alpha = scorer, alpha

    def lowest(self, mean: float, work: Work) -> float:
        """At most the lowest energy, without its constant term."""
        tree, sites = self._scorer.tree, self._scorer.sites
        energy: dict[int, float] = {}  # at and below a sensor on each edge
        ways: dict[int, list[_Way]] = {}
        weights = [min(len(children), _CHILDREN_PER_PIECE) ** 3 for children in tree.children]
        left = sum(weights)
        for edge in range(len(tree) - 1, -1, -1):
            children = sorted(tree.children[edge], key=tree.below_kw.__getitem__)
            options = [self._alone(edge, some) for child in children if (some := ways.pop(child))]
            share = work.share_of_rest(
                min(Share.JUNCTION, _OVERBOOKED * weights[edge] / max(left, 1))
            )
            left -= weights[edge]
            price = sites.price[edge] - self.alpha * mean
            bounds, cut_off = self._best(edge, options, share)
            best = bounds[-1] + (cut_off or 0.0)
            near: list[_Way] = []
            if price > 0:
                near, price = (
                    ([], 0.0)
                    if cut_off is not None
                    else self._near(edge, options, bounds, price, share)
                )
            energy[edge] = price - best + sum(energy.pop(child) for child in children)
            ways[edge] = [way._replace(gain=way.gain + price - best) for way in near]
        return energy[0]

    def _way(self, gain: float, members: Members) -> _Way:
        """An area that is too large to score is taken to have no error."""
        scorer = self._scorer
        if len(members) > MAX_AREA:
            return _Way(gain, gain, members)
        summary = scorer.model.summary(members, scorer.rough, 1.0)
        scorer.work.charge(work_for(summary))
        return _Way(gain - self.alpha * (summary[1] if summary[1] < math.inf else 0), gain, members)

    def _alone(self, edge: int, ways: list[_Way]) -> list[_Way]:
        """A child's ways, each with its value as the only one below `edge`, the best first."""
        valued = (self._way(way.gain, (edge, *way.members)) for way in ways)
        return sorted((way._replace(members=way.members[1:]) for way in valued), reverse=True)

    def _best(
        self, edge: int, options: Sequence[list[_Way]], work: Work
    ) -> tuple[list[float], float | None]:
        """The best value among the first so many children, each bounding the search for the next.

        If the children had to be cut into pieces, those are of the last, with the others' sum.
        """
        bounds, start, cut_off = [0.0], 0, None
        part = 1 / (1 + len(options) // _CHILDREN_PER_PIECE)
        piece = work.share(part, plus=_LEAST_WORK)
        for last, ways in enumerate(options):
            bounds.append(max(bounds[-1], ways[0].value))
            try:
                for first in ways:
                    way = first._replace(members=(edge, *first.members))
                    for larger in self._extend(way, options[start:last], bounds, 0.0, piece):
                        bounds[-1] = max(bounds[-1], larger.value)
            except _OutOfWork:
                start, cut_off = last, (cut_off or 0.0) + bounds[-2]
                bounds, piece = [0.0, max(0.0, ways[0].value)], work.share(part, plus=_LEAST_WORK)
        return bounds, cut_off

    def _near(
        self,
        edge: int,
        options: Sequence[list[_Way]],
        bounds: list[float],
        price: float,
        work: Work,
    ) -> tuple[list[_Way], float]:
        """The ways that beat a sensor on the edge; whose price is lowered until they are few."""
        alone, work = _Way(0.0, 0.0, (edge,)), work.share(Share.ALL, plus=_LEAST_WORK)
        for lower in (price, price / 2, price / 4):
            with suppress(_OutOfWork):
                larger = self._extend(alone, options, bounds, lower, work.share(Share.JUNCTION))
                near = [way for way in (alone, *larger) if way.value > bounds[-1] - lower]
                near.sort(reverse=True)
                if len(near) > _MOST_WAYS:
                    return near[:_MOST_WAYS], bounds[-1] - near[_MOST_WAYS].value
                return near, lower
        return [], 0.0

    def _extend(
        self,
        way: _Way,
        options: Sequence[list[_Way]],
        bounds: list[float],
        window: float,
        work: Work,
    ) -> Iterator[_Way]:
        """Each larger area that could come within `window` of the best, which is `bounds[-1]`."""
        for child in range(len(options) - 1, -1, -1):
            if way.value + bounds[child + 1] <= bounds[-1] - window:
                return
            for more in options[child]:
                if way.value + more.value + bounds[child] <= bounds[-1] - window:
                    break
                if work.used_up:
                    raise _OutOfWork
                larger = self._way(way.gain + more.gain, tuple(sorted(way.members + more.members)))
                yield larger
                yield from self._extend(larger, options[:child], bounds, window, work)
