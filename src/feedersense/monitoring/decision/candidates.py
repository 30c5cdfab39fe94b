"""The outages that the monitor looks for. Each is an edge with a set of its phases."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Floats, Ints, flows, has_phases, phase_shares
from feedersense.model.jit import Records, inner, records
from feedersense.monitoring.model.window import ALL_PHASES

PHASE_BITS = np.array([1, 2, 4])

# These are priors in nats, against an outage of all of a device's phases that starts between two
# readings. The first is for each open phase, if others stay closed.
_NATS_FOR_EACH_PHASE = -1.5
# The second is for each reading that shows only a part of the change.
_NATS_FOR_PARTIAL_READING = -1.2


class Candidates(NamedTuple):
    table: Records  # each one's `edge` and `phases`, in the order of the edges
    # For each candidate: the edges above that cut off just the same customers with some phases.
    same_from_above: list[tuple[int, ...]]
    phase_shares: Floats  # as in `Window`
    carried_phases: Ints  # as in `Window`
    split: Floats  # by edge and phase: that phase's part of the zone's load, and of its meters
    # For each edge: the phases that have load at or below it. None if the feeder does not say.
    loaded_phases: list[int] | None

    def of_edge(self, edge: int) -> list[int]:
        """Return the candidates of an edge that can open. The last is for all its phases."""
        found: list[int] = np.flatnonzero(np.asarray(self.table)["edge"] == edge).tolist()
        return found

    def letters(self, candidate: int) -> str | None:
        """Return the phases that a candidate puts out, such as "AC"."""
        if self.loaded_phases is None:
            return None
        phases = self.table[candidate].phases & self.loaded_phases[self.table[candidate].edge]
        return "".join(name for name, bit in zip("ABC", PHASE_BITS, strict=True) if phases & bit)


@inner
def prior_nats(phases: int, partial_readings: int) -> float:
    open_phases = 0 if phases == ALL_PHASES else (phases & 1) + (phases >> 1 & 1) + (phases >> 2)
    return open_phases * _NATS_FOR_EACH_PHASE + partial_readings * _NATS_FOR_PARTIAL_READING


def candidates_of(tree: EdgeTree, per_phase: bool) -> Candidates:
    """On a feeder that does not give its loads by phase, a device always opens all three."""
    knows_phases = has_phases(tree)
    split = phase_shares(tree) if knows_phases else np.full((len(tree), 3), 1 / 3)
    load_kw = split * np.array(tree.load_kw)[:, None]
    flow_kw = flows(tree, load_kw)
    zone_phases = ((load_kw > 0) @ PHASE_BITS).tolist()
    loaded_phases = ((flow_kw > 0) @ PHASE_BITS).tolist()

    edges_by_outage: dict[tuple[int, int], list[int]] = defaultdict(list)
    for edge in (0, *tree.outages):
        edges_by_outage[edge, ALL_PHASES].append(edge)
        for phases in range(1, loaded_phases[edge] if knows_phases else 0):
            if phases & loaded_phases[edge] == phases:
                lowest = _lowest_equivalent(tree, edge, phases, zone_phases, loaded_phases)
                edges_by_outage[lowest].append(edge)
    outages = sorted(edges_by_outage)
    table = records([("edge", int), ("phases", int)], len(outages))
    table.edge, table.phases = np.array(outages).T
    same_from_above = [
        tuple(other for other in dict.fromkeys(edges_by_outage[edge, phases]) if other != edge)
        for edge, phases in outages
    ]

    if per_phase:
        shares = np.tile(np.eye(3), (len(tree), 1, 1))
        carried = np.tile(PHASE_BITS, (len(tree), 1))
    else:
        # A zone with no load shows only the losses of the flow through it.
        shares = np.where(np.array(zone_phases)[:, None], load_kw, flow_kw)
        shares = (shares / shares.sum(axis=1, keepdims=True))[:, None].copy()
        carried = np.array(loaded_phases)[:, None].copy()
    return Candidates(
        table, same_from_above, shares, carried, split, loaded_phases if knows_phases else None
    )


def _lowest_equivalent(
    tree: EdgeTree, edge: int, phases: int, zone_phases: list[int], loaded_phases: list[int]
) -> tuple[int, int]:
    """Return the outage furthest down that cuts off the same customers as this one."""
    lowest = edge
    while not zone_phases[edge] & phases:
        fed = [child for child in tree.children[edge] if loaded_phases[child] & phases]
        if len(fed) > 1:
            break
        edge = fed[0]
        if tree.opens[edge]:
            lowest = edge
    phases &= loaded_phases[lowest]
    return lowest, ALL_PHASES if phases == loaded_phases[lowest] else phases
