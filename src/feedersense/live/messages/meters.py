"""What each meter or customer has last said, and which outage that belongs to."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from feedersense.feeder.edges import EdgeTree
from feedersense.live.messages.latest import Latest, updated
from feedersense.model.forecast import Floats
from feedersense.monitoring.decision.candidates import PHASE_BITS
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.evidence.messages import LATE_S, PROMPT_S, YEAR_S, Report, lone_rate
from feedersense.series.messages.kinds import CALL, ON

# The open outages, each with the time at which it began.
Starts = Mapping[Outage, float]


class Heard(NamedTuple):
    edge: int
    latest: Latest


class MeterLog:
    def __init__(self, tree: EdgeTree, split: Floats) -> None:
        self._tree = tree
        self._zone_phases: list[int] = ((split > 0) @ PHASE_BITS).tolist()
        self.heard: dict[str, Heard] = {}  # by meter
        # For each edge whose outage has lately ended, the time up to which its reports are spent.
        self.ends: dict[int, float] = {}
        self.lone_reports = 0
        self.first_s: float | None = None

    def add(self, meter: str, edge: int, seconds: float, kind: str, starts: Starts) -> bool:
        """Return whether the message is news."""
        earlier = self.heard.get(meter)
        latest = updated(earlier and earlier.latest, seconds, kind)
        if latest is None:
            return False
        if earlier and earlier.latest.kind != ON and not self._is_spent(earlier):
            age_s = seconds - earlier.latest.seconds
            is_explained = self._owner(earlier, starts) is not None
            if kind != ON and (is_explained or age_s <= LATE_S):
                return False
            # A blink of the supply is over sooner, and never comes to be weighed.
            self.lone_reports += not is_explained and age_s > PROMPT_S
        if self.first_s is None:
            self.first_s = seconds
        self.heard[meter] = Heard(edge, latest)
        return True

    def belongs_to_an_outage(self, edge: int, seconds: float, starts: Starts) -> bool:
        return self._owner(Heard(edge, Latest(seconds, ON)), starts) is not None

    def _owner(self, heard: Heard, starts: Starts) -> Outage | None:
        """Return the lowest open outage that can have darkened a meter."""
        owner = None
        for outage, start_s in starts.items():
            is_below = outage.edge <= heard.edge < self._tree.end[outage.edge]
            is_darkened = is_below and outage.phases & self._zone_phases[heard.edge]
            is_lowest = owner is None or outage.edge > owner.edge
            if is_darkened and is_lowest and heard.latest.seconds >= start_s - LATE_S:
                owner = outage
        return owner

    def _is_spent(self, heard: Heard) -> bool:
        return any(
            edge <= heard.edge < self._tree.end[edge] and heard.latest.seconds <= end_s
            for edge, end_s in self.ends.items()
        )

    def note_end(self, edge: int, seconds: float) -> None:
        """The meters below an ended outage are back, even those whose `on` is lost."""
        self.ends[edge] = max(seconds, self.ends.get(edge, seconds))

    def unexplained_reports(self, starts: Starts) -> list[Report]:
        """Return the reports that no outage explains, whether open or lately ended."""
        return [
            Report(heard.edge, heard.latest.seconds, heard.latest.kind == CALL)
            for heard in self.heard.values()
            if heard.latest.kind != ON
            and self._owner(heard, starts) is None
            and not self._is_spent(heard)
        ]

    def words_of(self, starts: Starts) -> dict[Outage, list[Latest]]:
        """Return the meters' latest words that belong to each open outage."""
        by_outage: dict[Outage, list[Latest]] = defaultdict(list)
        for heard in self.heard.values():
            owner = self._owner(heard, starts)
            if owner is None:
                continue
            # An earlier outage's gasp does not count again.
            if heard.latest.seconds >= starts[owner] - PROMPT_S or not self._is_spent(heard):
                by_outage[owner].append(heard.latest)
        return by_outage

    def forget_before(self, seconds: float, starts: Starts) -> None:
        """Drop what is older than this and belongs to no open outage. Count the lone reports."""
        for meter, heard in list(self.heard.items()):
            if heard.latest.seconds < seconds and self._owner(heard, starts) is None:
                self.lone_reports += heard.latest.kind != ON and not self._is_spent(heard)
                del self.heard[meter]
        self.ends = {edge: end_s for edge, end_s in self.ends.items() if end_s >= seconds}

    def lone_rate_per_s(self, now_s: float) -> float:
        years = 0.0 if self.first_s is None else max(now_s - self.first_s, 0.0) / YEAR_S
        return lone_rate(self.lone_reports, years * sum(self._tree.customers))
