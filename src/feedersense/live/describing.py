"""Describe an outage as an event, with all that a dispatcher needs to send a crew."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feedersense.detection.answers import Candidate
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import positions
from feedersense.live.events import Event
from feedersense.monitoring.decision.candidates import PHASE_BITS
from feedersense.monitoring.decision.choice import NO_OUTAGE
from feedersense.monitoring.decision.tracker import Outage
from feedersense.monitoring.training import Training

# An event lists at most this many alternatives, each with at least this probability.
_MOST_ALTERNATIVES = 3
_LEAST_PROBABILITY = 1e-4
_PROTECTIVE = re.compile("fuse|reclos", re.IGNORECASE)


class Told(NamedTuple):
    """What messages add to an outage."""

    evidence: tuple[str, ...]
    open_device: str | None
    is_closed: Callable[[str], bool]


def described(training: Training, outage: Outage, start: str, raised: str, told: Told) -> Event:
    tree = training.tree
    candidates = training.candidates
    choice = outage.choice
    assert choice is not None
    edges = [outage.edge, *candidates.same_from_above[outage.candidate]]
    devices = [name for edge in edges for name in (tree.names[edge], *tree.equivalent[edge])]
    devices = [device for device in devices if not told.is_closed(device)] or devices
    if told.open_device:
        devices = [told.open_device]
    alternatives = tuple(
        Candidate(() if edge == NO_OUTAGE else (tree.names[edge],), round(probability, 6))
        for edge, probability in choice.rivals[:_MOST_ALTERNATIVES]
        if probability >= _LEAST_PROBABILITY
    )
    below = slice(outage.edge, tree.end[outage.edge])
    dark_shares = candidates.split[below] @ ((outage.phases & PHASE_BITS) > 0)
    x, y = positions(training.feeder).get(devices[0], (None, None))
    return Event(
        device=devices[0],
        equivalent=tuple(devices[1:]),
        start=start,
        raised=raised,
        end=None,
        probability=round(choice.probability, 6),
        load_kw=round(outage.load_kw, 3),
        alternatives=alternatives,
        phases=candidates.letters(outage.candidate) if choice.are_phases_known else None,
        feeder=training.feeder.name,
        customers=round(float(np.dot(tree.customers[below], dark_shares))),
        x=x,
        y=y,
        protective_device=_protective_device(tree, outage.edge, told),
        evidence=(*choice.evidence, *told.evidence),
    )


def _protective_device(tree: EdgeTree, edge: int, told: Told) -> str | None:
    """Of several in one chain, the lowest clears a fault first."""
    protective = [
        zone.device
        for zone in tree.chains[edge]
        if _PROTECTIVE.search(zone.kind) and not told.is_closed(zone.device)
    ]
    if told.open_device in protective:
        return told.open_device
    return protective[-1] if protective else None
