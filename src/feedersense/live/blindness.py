"""List the devices whose outage the monitor would probably not raise now, and say why."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.live.events import BlindDevice
from feedersense.model.forecast import Flags
from feedersense.model.jit import Records
from feedersense.monitoring.decision.coverage import would_be_raised
from feedersense.monitoring.decision.tracker import Tracker
from feedersense.monitoring.model.window import ALL_PHASES
from feedersense.wording import listed

# A device becomes blind this many nats under its threshold, and recovers this many over it. So a
# device near its threshold does not come and go.
_HYSTERESIS_NATS = 0.5
# A run of months may have many changes, and keeps only this many of their warnings.
_MOST_WARNINGS = 50


class Blindness:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self.reasons: dict[int, str] = {}  # by edge
        self.warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)
        tree = tracker.tree
        table = tracker.candidates.table
        self._edges = np.array([0, *tree.outages])
        # The candidates are in the order of the edges, so these match `_edges`.
        self._candidates = np.flatnonzero(table.phases == ALL_PHASES)

    def devices(self) -> tuple[BlindDevice, ...]:
        return blind_devices(self._tracker.tree, self.reasons)

    def update(
        self,
        time: str,
        is_working: Flags,
        long_outages: Iterable[int],
        with_messages: Callable[[dict[int, str]], dict[int, str]],
    ) -> bool:
        """Look again, and return whether anything has changed.

        `long_outages` are the edges of events that have been open for hours. `with_messages`
        changes the reasons for what messages have said.
        """
        tracker = self._tracker
        tree = tracker.tree
        prospects = tracker.prospects(tracker.has_sensor & is_working)
        margins = np.full(len(tree), -_HYSTERESIS_NATS)
        margins[list(self.reasons)] = _HYSTERESIS_NATS
        thresholds = np.zeros(len(tree))
        thresholds[self._edges] = tracker.thresholds[self._candidates]
        is_raised = would_be_raised(prospects, tracker.least_threshold, thresholds, margins)
        edges = self._edges[~is_raised[self._edges]].tolist()
        reasons = {edge: self._reason(edge, prospects, is_working) for edge in edges}
        if tracker.open:
            reasons = self._with_open_outages(reasons, long_outages)
        reasons = with_messages(reasons)
        if reasons == self.reasons:
            return False
        earlier_devices = self.devices()
        self.reasons = reasons
        self.warnings.append(f"from {time}, {describe_change(earlier_devices, self.devices())}")
        return True

    def _with_open_outages(
        self, reasons: dict[int, str], long_outages: Iterable[int]
    ) -> dict[int, str]:
        """An event says that its devices are out, so they keep the reasons that they had.

        But a long event may be load that was moved, and then it hides the devices below it.
        """
        tree = self._tracker.tree
        out_edges: set[int] = set()
        for outage in self._tracker.open.values():
            out_edges.update(range(outage.edge, tree.end[outage.edge]))
        reasons = {edge: reason for edge, reason in reasons.items() if edge not in out_edges}
        reasons |= {edge: reason for edge, reason in self.reasons.items() if edge in out_edges}
        for top in long_outages:
            below = (edge for edge in range(top + 1, tree.end[top]) if tree.opens[edge])
            reasons |= dict.fromkeys(below, f"an event above it is open, at {tree.names[top]}")
        return dict(sorted(reasons.items()))

    def _reason(self, edge: int, prospects: Records, is_working: Flags) -> str:
        tracker = self._tracker
        tree = tracker.tree
        prospect = prospects[edge]
        if prospect["top"] < 0:
            return "no sensor at or above it is working"
        own_sensor = tracker.window.edges.area[edge]
        if not is_working[own_sensor]:
            return f"the sensor at {tree.names[own_sensor]} is not working"
        if prospect["is_learning"]:
            if prospect["top"] in prospects["top"][tracker.window.edges["is_abnormal"]]:
                return "the network in its area is declared abnormal"
            return "the loads around it are still being learnt"
        if prospect["top"] == edge:
            return "its sensor often reads 0 while the line has power"
        return "its load is too small beside the variation of its area's load"


def blind_devices(tree: EdgeTree, reasons: Mapping[int, str]) -> tuple[BlindDevice, ...]:
    """Return every device of some edges, since those of one edge look the same."""
    return tuple(
        BlindDevice(device, reason)
        for edge, reason in reasons.items()
        for device in (tree.names[edge], *tree.equivalent[edge])
    )


def all_devices(tree: EdgeTree, reason: str) -> tuple[BlindDevice, ...]:
    return blind_devices(tree, dict.fromkeys([0, *tree.outages], reason))


def describe_change(before: Iterable[BlindDevice], after: Iterable[BlindDevice]) -> str:
    earlier_reasons = {blind.device: blind.reason for blind in before}
    reasons = {blind.device: blind.reason for blind in after}
    devices_by_reason = defaultdict(list)
    for device, reason in reasons.items():
        if earlier_reasons.get(device) != reason:
            devices_by_reason[reason].append(str(device))
    clauses = [
        f"the monitor is blind to an outage of {listed(devices)}, because {reason}"
        for reason, devices in devices_by_reason.items()
    ]
    if recovered := [str(device) for device in earlier_reasons if device not in reasons]:
        clauses.append(f"the monitor is no longer blind to an outage of {listed(recovered)}")
    return "; ".join(clauses)
