"""How long a search may run. Work is counted, not timed, so that answers are repeatable."""

from collections.abc import Callable
from dataclasses import dataclass

_BASE, _PER_EDGE = 3_000_000, 150  # a unit is about a microsecond
_REPORT_EVERY = 20_000


class Share:
    """The part of its caller's work that each step may use.

    They need not add up to 1: most steps end long before their limit.
    """

    ALL = 1.0
    # The cheapest sensors under a cap.
    UNPROVABLE = 1 / 10  # of a whole search that can prove nothing, since the gains come early
    START = 1 / 3  # the upward pass, where annealing follows it
    IMPROVEMENT = 2 / 3
    JUNCTION = 1 / 2  # of what is left, so that the edges above get some
    # Annealing.
    ANNEALING = 0.8  # all its rounds together
    RECOMBINATION = 1 / 4
    # A budget.
    BISECTION = 2.0  # all its steps together
    UNPROVABLE_STEP = 1 / 20
    SECOND_TRY = 1 / 15  # for a step that ends a little over the budget
    SPARE_BUDGET = 1 / 6
    # The mean error.
    START_FOR_MEAN = 1 / 80  # each of up to 15
    MEAN_BOUND = 1 / 6
    # Sharing one budget among feeders.
    ROUND_OF_SHARING = 1 / 4
    # Choosing a prior.
    ALL_PRIORS = 2.0
    COARSE_PRIOR = 1 / 12
    FINE_PRIOR = 1 / 4


@dataclass(slots=True)
class _Count:
    planned: float
    progress: Callable[[float], None] | None
    spent: float = 0.0
    reported: float = 0.0


class Work:
    """An allowance that runs from when it is made. Its shares all draw on one count."""

    __slots__ = ("_began", "_count", "size")

    def __init__(self, size: float, count: _Count) -> None:
        self.size = size
        self._count = count
        self._began = count.spent

    @classmethod
    def for_feeder(
        cls,
        edges: int,
        effort: float,
        progress: Callable[[float], None] | None = None,
        expected: float = Share.ALL,
    ) -> "Work":
        """`effort` multiplies the usual limit. `progress` is told how much of the `expected` share
        has been spent."""
        size = (_BASE + _PER_EDGE * edges) * effort
        return cls(int(size), _Count(int(size) * expected, progress))

    def share(self, fraction: float, plus: float = 0.0) -> "Work":
        return Work(self.size * fraction + plus, self._count)

    def share_of_rest(self, fraction: float) -> "Work":
        return Work(self.left * fraction, self._count)

    @property
    def left(self) -> float:
        return max(0.0, self._began + self.size - self._count.spent)

    @property
    def used_up(self) -> bool:
        return self._count.spent >= self._began + self.size

    @property
    def done(self) -> float:
        """The fraction that has been spent."""
        return (self._count.spent - self._began) / self.size

    def charge(self, units: float) -> None:
        count = self._count
        count.spent += units
        if count.progress and count.spent > count.reported + _REPORT_EVERY:
            count.reported = count.spent
            count.progress(min(0.99, count.spent / count.planned))
