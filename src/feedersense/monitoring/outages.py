"""The outages that the monitor looks for: each is an edge and a set of phases.

A set of phases is a number, with the bits 1, 2 and 4 for A, B and C.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import Floats, Ints, flows, has_phases, phase_shares
from feedersense.model.jit import Records, records
from feedersense.monitoring import parameters as p

ALL = 7
BITS = np.array([1, 2, 4])
OUTAGE = [("edge", int), ("phases", int), ("prior", float)]  # the prior is in nats


class Outages(NamedTuple):
    table: Records  # in the order of the edges
    above: list[tuple[int, ...]]  # by outage: the edges that give the same by opening some phases
    shares: Floats  # by edge, channel and phase: the part of its zone's load
    carried: Ints  # by edge and channel: the phases that must all be out, for it to be dead
    loaded: list[int] | None  # by edge: the phases with load at or below it, if they are known

    def letters(self, outage: int) -> str | None:
        if self.loaded is None:
            return None
        phases = self.table[outage].phases & self.loaded[self.table[outage].edge]
        return "".join(letter for letter, bit in zip("ABC", BITS, strict=True) if phases & bit)


def outages_of(tree: EdgeTree, per_phase: bool) -> Outages:
    """On a feeder that does not give its loads by phase, a device opens all three."""
    known = has_phases(tree)
    split = phase_shares(tree) if known else np.full((len(tree), 3), 1 / 3)
    load = split * np.array(tree.load_kw)[:, None]
    through = flows(tree, load)
    own, loaded = ((load > 0) @ BITS).tolist(), ((through > 0) @ BITS).tolist()

    def lowest(edge: int, phases: int) -> tuple[int, int]:
        """The last outage that cuts off the same customers."""
        found = edge
        while not own[edge] & phases:
            edge, *others = (child for child in tree.children[edge] if loaded[child] & phases)
            if others:
                break
            found = edge if tree.opens[edge] else found
        phases &= loaded[found]
        return found, ALL if phases == loaded[found] else phases

    same: dict[tuple[int, int], dict[int, None]] = defaultdict(dict)
    for edge in (0, *tree.outages):
        same[edge, ALL][edge] = None
        for phases in range(1, loaded[edge] if known else 0):
            if phases & loaded[edge] == phases:
                same[lowest(edge, phases)][edge] = None
    table, keys = records(OUTAGE, len(same)), sorted(same)
    table.edge, table.phases = np.array(keys).T
    table.prior = [(0.0, p.ONE_PHASE, p.TWO_PHASES, 0.0)[key[1].bit_count()] for key in keys]
    above = [tuple(edge for edge in same[key] if edge != key[0]) for key in keys]
    if per_phase:
        shares, carried = np.tile(np.eye(3), (len(tree), 1, 1)), np.tile(BITS, (len(tree), 1))
    else:  # what a zone with no load shows is the losses of the flow through it
        shares = np.where(np.array(own)[:, None], load, through)
        shares = (shares / shares.sum(axis=1, keepdims=True))[:, None]
        carried = np.array(loaded)[:, None]
    return Outages(table, above, shares.copy(), carried.copy(), loaded if known else None)
