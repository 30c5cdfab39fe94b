"""At one edge: which of its children can stay unsensed together, and in what way."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from feedersense.detection.areas import Members
from feedersense.placement.problem import MAX_AREA, Problem

_FEW_CHILDREN = 4  # so few that tighter bounds cost more than they save
_LEAST_WORK = 500  # every junction may use this much, however little is left
_MOST_OPEN = 300  # children in one set, which bounds the recursion


class Way(NamedTuple):
    """An edge's open area, and what it saves against putting sensors on all that it joins."""

    saving: int
    members: Members


class _OutOfWork(Exception):
    pass


class Junction:
    """A branch-and-bound search over the children, one way or a sensor for each.

    It relies on one property: once an area misses the cap, so does every larger one. The children
    are taken in order of load, and the best saving among the first few bounds the search over
    the rest (Östergård's "Russian doll" bound for cliques).
    """

    def __init__(self, problem: Problem, edge: int, cap: float, work: float) -> None:
        self._problem = problem
        self._cap = cap
        self._deadline = problem.meter.spent + work + _LEAST_WORK
        self._alone = Way(0, (edge,))
        self._options: list[list[Way]] = []
        self._bounds = [0]  # the most that the first so many children can save
        self._offered = 0  # what all the children would save together
        self._oversized = False  # an area was too large to try, so the bounds prove nothing
        self._slack = 0
        self._enough = 0
        self.best = self._alone
        self.found = [self._alone]
        self.complete = True

    def search(self, children: Sequence[list[Way]], slack: int) -> None:
        """Find the best way, and all that save more than it does less `slack`."""
        self._offered = sum(ways[0].saving for ways in children if ways)
        fitting = ([w for w in ways if self._fits(self._alone, w)] for ways in children)
        self._options = [ways for ways in fitting if ways]
        try:
            if len(self._options) > _FEW_CHILDREN:
                self._first_fit(self._options)
                self._tighten_bounds()
            else:
                self._bounds += accumulate(ways[0].saving for ways in self._options)
            if slack or len(self._options) <= _FEW_CHILDREN:
                self._slack, self._enough = slack, self._bounds[-1] + slack
                self._extend(self._alone, self._candidates(len(self._options)), 0)
        except _OutOfWork:
            self.complete = False
            self._first_fit(self._options)
            self._first_fit(self._options[::-1])
        self.best = max(self.found, key=lambda way: way.saving)
        distinct = dict.fromkeys(self.found)
        self.found = [way for way in distinct if way.saving > self.best.saving - slack]

    def most_saving(self) -> int:
        """An upper bound, even if the search was cut short."""
        if self._oversized:
            return self._offered
        # Children that were not reached are bounded a few at a time: together they save no more.
        unsearched = self._options[len(self._bounds) - 1 :]
        most = self._bounds[-1]
        for start in range(0, len(unsearched), _FEW_CHILDREN):
            few = Junction(self._problem, self._alone.members[0], self._cap, 0)
            few.search(unsearched[start : start + _FEW_CHILDREN], slack=0)
            most += few.best.saving if few.complete else few._offered
        return most

    def _fits(self, way: Way, more: Way) -> Way | None:
        members = tuple(sorted(way.members + more.members))
        if len(members) > MAX_AREA:
            self.complete, self._oversized = False, True
        elif self._problem.meets(members, self._cap):
            return Way(way.saving + more.saving, members)
        return None

    def _first_fit(self, options: Sequence[list[Way]]) -> None:
        way = self._alone
        for ways in options:
            way = next(filter(None, (self._fits(way, more) for more in ways[:8])), way)
        self.found.append(way)

    def _candidates(self, children: int) -> list[tuple[int, Way]]:
        return [(c, way) for c in range(children - 1, -1, -1) for way in self._options[c]]

    def _tighten_bounds(self) -> None:
        if self.found[-1].saving == sum(ways[0].saving for ways in self._options):
            self._bounds += accumulate(ways[0].saving for ways in self._options)
            self.best = self.found[-1]
            return
        for child, ways in enumerate(self._options):
            self._enough = self._bounds[-1] + ways[0].saving
            earlier = self._candidates(child)
            self._problem.meter.charge(len(earlier) / 10)
            for way in ways:
                joined = Way(way.saving, self._alone.members + way.members)
                self._extend(joined, earlier, 1)
            self._bounds.append(self.best.saving)

    def _extend(self, way: Way, candidates: list[tuple[int, Way]], depth: int) -> None:
        """Record `way`, then try adding each candidate. They come by falling child."""
        if way.saving > self.best.saving - self._slack:
            self.found.append(way)
            self.best = way if way.saving > self.best.saving else self.best
        if self.best.saving >= self._enough:
            return
        meter = self._problem.meter
        meter.charge(2 + len(candidates) / 20)
        needed = self.best.saving - self._slack - way.saving
        joined, left = [], []  # what fits now; and that with what is too weak to try yet
        for position, (child, more) in enumerate(candidates):
            if self._bounds[child + 1] <= needed:
                left += candidates[position:]
                break
            if meter.spent > self._deadline or depth > _MOST_OPEN:
                raise _OutOfWork
            if larger := self._fits(way, more):
                joined.append(larger)
                left.append((child, more))
        rest = 0
        for position, larger in enumerate(joined):
            child = left[position][0]
            while rest < len(left) and left[rest][0] >= child:
                rest += 1
            reach = self._bounds[left[rest][0] + 1] if rest < len(left) else 0
            if larger.saving + reach > self.best.saving - self._slack:
                self._extend(larger, left[rest:], depth + 1)
