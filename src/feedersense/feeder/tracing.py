"""Find a circuit's spans, and the load that lies between them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx

from feedersense.feeder.circuit import HEAD, LINES, Branch, Bus, Load, exposure_of
from feedersense.feeder.exposure import Exposure
from feedersense.feeder.spans import Part, Traced, in_order
from feedersense.feeder.supply import components
from feedersense.feeder.zones import DECIMALS, Point


def trace(
    buses: Sequence[str],
    points: Mapping[Bus, Point],
    closed: Sequence[Branch],
    banks: Sequence[Sequence[Branch]],
    source: Bus,
    loads: Sequence[Load],
) -> Traced:
    """`banks` are the devices that bound the zones. Each zone is named for its bank's first."""
    devices = {device for bank in banks for device in bank}
    plain = [branch for branch in closed if branch not in devices]
    graph: nx.MultiGraph[Bus] = nx.MultiGraph()
    graph.add_edges_from((b.start, b.finish) for b in (*plain, *(bank[0] for bank in banks)))
    meshed = bool(graph) and not nx.is_forest(graph)
    pairs: Iterable[Any] = nx.bridges(graph) if meshed else graph.edges()
    cuts = set(map(frozenset, pairs))
    lines = {b: None for b in plain if b.kind in LINES and frozenset((b.start, b.finish)) in cuts}
    piece = components((b.start, b.finish) for b in plain if b not in lines)

    onward = defaultdict[Bus, list[tuple[Branch, Bus, Bus]]](list)
    for branch in (*lines, *(bank[0] for bank in banks)):
        for near, far in ((branch.start, branch.finish), (branch.finish, branch.start)):
            onward[piece.get(near, near)].append((branch, near, far))
    drawn = defaultdict[Bus, list[Load]](list)
    for load in loads:
        drawn[piece.get(load.bus, load.bus)].append(load)

    exposed = defaultdict[Bus, list[Exposure]](list)  # besides the branch that leads to each piece
    for branch in (branch for branch in plain if branch not in lines):
        exposed[piece.get(branch.start, branch.start)].append(branch.exposure)
    banked = {bank[0]: bank for bank in banks}

    taken = {HEAD, *(device.name for device in devices)}
    queue = [piece.get(source, source)]
    head = _part(HEAD, None, "head", drawn[queue[0]], exposed[queue[0]])
    parts = {queue[0]: replace(head, near=points.get(source), far=points.get(source))}
    for above in queue:
        for branch, near, far in onward[above]:
            if (below := piece.get(far, far)) in parts:
                continue
            opens = branch not in lines
            name = branch.name if opens else _distinct(branch.name, taken)
            taken.add(name)
            exposed[below] += (each.exposure for each in banked.get(branch, [branch]))
            parts[below] = replace(
                _part(name, parts[above].device, branch.kind, drawn[below], exposed[below]),
                opens=opens,
                ends=(buses[near], buses[far]),
                near=points.get(near),
                far=points.get(far),
                is_breaker=branch.is_breaker,
            )
            queue.append(below)
    at = {bus: parts[own].device for bus in graph if (own := piece.get(bus, bus)) in parts}
    return Traced(in_order(list(parts.values())), at)


def _distinct(wanted: str, taken: Collection[str]) -> str:
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted}~{copy}"
    return name


def _part(
    name: str, parent: str | None, kind: str, loads: Sequence[Load], lines: Sequence[Exposure]
) -> Part:
    sums = [math.fsum(load.phase_kw[phase] for load in loads) for phase in range(3)]
    a, b, c, total = (round(kw, DECIMALS) for kw in (*sums, sum(sums)))
    return Part(name, parent, total, kind, (a, b, c), exposure=exposure_of(lines, loads))
