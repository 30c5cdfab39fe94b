"""At one edge: which of its children can stay unsensed together, and in what way."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from feedersense.model.areas import Members
from feedersense.placement.scores import Scorer
from feedersense.placement.work import Share, Work

_FEW_CHILDREN = 3  # so few that tighter bounds cost more than they save
_LEAST_WORK = 300  # every search may use this much, however little is left
_WORK_FOR_BOUND = 1_000
_MOST_OPEN = 300  # children in one set, which bounds the recursion
_FIRST_FIT_WAYS = 8


class Way(NamedTuple):
    """An open area, and what it saves against putting sensors on all that it joins."""

    saving: int
    members: Members


class _OutOfWork(Exception):
    pass


class Junction:
    """Branch and bound over the children, with one way or a sensor for each.

    It relies on one property: once an area misses the cap, so does every larger one. The best
    saving among the first few children then bounds the search over the rest (Östergård's
    "Russian doll" bound for cliques), and two ways that clash are never tried together again.
    Sets of ways are bit masks.
    """

    def __init__(self, scorer: Scorer, edge: int, cap: float, children: Sequence[list[Way]]):
        """Each child's ways come by falling saving, and each meets the cap below `edge`."""
        self.complete = True  # no search was cut short
        self._scorer, self._edge, self._cap = scorer, edge, cap
        self._options = [ways for ways in children if ways]
        self._ways = [way for ways in self._options for way in ways]
        self._child = [child for child, ways in enumerate(self._options) for _ in ways]
        self._starts = [0, *accumulate(map(len, self._options))]
        self._partners = [(1 << self._starts[child]) - 1 for child in self._child]
        self._bounds = [0]  # the most that the first so many children can save
        self._oversized = False  # an area was too large to try, so the bounds prove nothing
        self._found: list[Way] = []
        self._floor = 0  # only a saving above this is of interest
        self._enough: int | None = None  # set while looking for the best: it cannot be more
        self._work = scorer.work

    def best(self, work: Work) -> Way:
        """The area below a sensor on the edge that saves most."""
        alone = Way(0, (self._edge,))
        self._begin(work)
        self._found.append(first := self._first_fit(alone, self._options))
        try:
            if len(self._options) > _FEW_CHILDREN and first.saving < self._offered(self._options):
                self._solve_growing_prefixes(alone)
            else:
                self._bounds += accumulate(ways[0].saving for ways in self._options)
                self._floor, self._enough = first.saving, self._bounds[-1]
                self._extend(alone, (1 << len(self._ways)) - 1, 0)
        except _OutOfWork:
            self.complete = False
            self._found.append(self._first_fit(alone, self._options[::-1]))
        return max(self._found, key=lambda way: way.saving)

    def ways_up(self, best: Way, floor: int, work: Work) -> list[Way]:
        """Every area that saves more than `floor` and still meets the cap below the parent."""
        above = Way(0, (self._scorer.tree.parent[self._edge],))
        joined = self._fits(above, Way(0, (self._edge,)))
        if joined is None:
            return []
        self._begin(work)
        try:
            if not self.complete:
                raise _OutOfWork
            self._floor, self._enough = floor, None
            self._extend(joined, (1 << len(self._ways)) - 1, 0)
        except _OutOfWork:
            self.complete = False
            tries = self._fits(above, best), self._first_fit(joined, self._options)
            self._found += [way for way in tries if way and way.saving > floor]
        return [Way(saving, members[1:]) for saving, members in dict.fromkeys(self._found)]

    def most_saving(self) -> int:
        """An upper bound on the best saving, for when its search was cut short."""
        if self._oversized:
            return self._offered(self._options)
        # Children that were not reached are bounded a few at a time: together they save no more.
        unsearched = self._options[len(self._bounds) - 1 :]
        most = self._bounds[-1]
        for start in range(0, len(unsearched), 8):
            some = unsearched[start : start + 8]
            few = Junction(self._scorer, self._edge, self._cap, some)
            saving = few.best(self._work.share(0, plus=_WORK_FOR_BOUND)).saving
            most += saving if few.complete else self._offered(some)
        return most

    @staticmethod
    def _offered(options: Iterable[list[Way]]) -> int:
        return sum(ways[0].saving for ways in options)

    def _begin(self, work: Work) -> None:
        self._found = []
        self._work = work.share(Share.ALL, plus=_LEAST_WORK)

    def _fits(self, way: Way, more: Way) -> Way | None:
        members = tuple(sorted(way.members + more.members))
        refusals = self._scorer.refusals
        if way.members == (self._edge,) or self._scorer.meets(members, self._cap):
            return Way(way.saving + more.saving, members)
        if self._scorer.refusals > refusals:
            self.complete, self._oversized = False, True
        return None

    def _first_fit(self, way: Way, options: Sequence[list[Way]]) -> Way:
        for ways in options:
            way = next(filter(None, (self._fits(way, w) for w in ways[:_FIRST_FIT_WAYS])), way)
        return way

    def _solve_growing_prefixes(self, alone: Way) -> None:
        self._floor = 0
        for child, ways in enumerate(self._options):
            self._enough = self._floor + ways[0].saving
            for index, way in enumerate(ways, self._starts[child]):
                joined = Way(way.saving, alone.members + way.members)
                self._partners[index] = self._extend(joined, self._partners[index], 1)
            self._bounds.append(self._floor)

    def _extend(self, way: Way, candidates: int, depth: int) -> int:
        """Record `way` and try adding candidates. Returns those not found to clash with it."""
        if way.saving > self._floor:
            self._found.append(way)
            self._floor = self._floor if self._enough is None else way.saving
        if self._enough is not None and self._floor >= self._enough:
            return candidates
        work, bounds, child = self._work, self._bounds, self._child
        work.charge(3)
        fitting, untried = [], candidates
        while untried and way.saving + bounds[child[untried.bit_length() - 1] + 1] > self._floor:
            if work.used_up or depth > _MOST_OPEN:
                raise _OutOfWork
            index = untried.bit_length() - 1
            untried ^= 1 << index
            if larger := self._fits(way, self._ways[index]):
                fitting.append((index, larger))
            else:
                candidates ^= 1 << index
        for index, larger in fitting:
            rest = candidates & self._partners[index]
            reach = bounds[child[rest.bit_length() - 1] + 1] if rest else 0
            if larger.saving + reach > self._floor:
                left = self._extend(larger, rest, depth + 1)
                if depth == 0:
                    self._partners[index] = left
        return candidates
