"""The tree that flows can see: idle devices dropped, and equivalent ones joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from feedersense.errors import InputError
from feedersense.feeder.spans import can_open, is_overhead, whole_of
from feedersense.feeder.zones import Zone, customers_in
from feedersense.wording import Spellings, quoted, suggestion


@dataclass(frozen=True)
class EdgeTree:
    """Edges are numbered depth first from the head, which is 0.

    So the edges at and below `e` are exactly `range(e, end[e])`.
    """

    names: list[str]
    chains: list[list[Zone]]  # the devices and spans that carry each edge's flow, from the top
    equivalent: list[tuple[str, ...]]  # the other devices whose opening looks the same
    parent: list[int]
    children: list[list[int]]
    end: list[int]
    load_kw: list[float]
    below_kw: list[float]  # its own load and all that it feeds
    index: dict[str, int]  # by the name of any device of the edge
    idle: frozenset[str]
    opens: list[bool]  # false if it has only spans
    customers: list[float]  # in its chain, and behind any idle device or span that the chain feeds

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def spellings(self) -> Spellings:
        return Spellings([*self.index, *self.idle])

    @cached_property
    def outages(self) -> list[int]:
        """The edges that can open, but for the head."""
        return [edge for edge in range(1, len(self)) if self.opens[edge]]

    @cached_property
    def zones(self) -> list[Zone]:
        """Of each edge: the zone that its load is all or part of."""
        return [whole_of(chain[-1]) for chain in self.chains]

    @cached_property
    def parts(self) -> dict[str, list[int]]:
        """The edges that have some of each loaded zone's load, by its device."""
        parts: dict[str, list[int]] = {}
        for edge, zone in enumerate(self.zones):
            if self.load_kw[edge]:
                parts.setdefault(zone.device, []).append(edge)
        return parts

    @cached_property
    def top(self) -> list[int]:
        """Of each edge: the nearest at or above it that opens."""
        top: list[int] = []
        for edge, above in enumerate(self.parent):
            top.append(edge if self.opens[edge] else top[above])
        return top

    def site(self, edge: int) -> Zone:
        """The device or span that an edge is named for."""
        return next(zone for zone in self.chains[edge] if zone.device == self.names[edge])

    def find(self, name: str) -> int | None:
        """The edge that a device belongs to, or None for an idle device."""
        if name not in self.index and name not in self.idle:
            known = self.spellings.get(name)
            if known is None:
                hint = suggestion(name, self.index)
                raise InputError(f"the feeder has no device {quoted(name)}{hint}")
            name = known
        return self.index.get(name)


def edge_tree(zones: Sequence[Zone]) -> EdgeTree:
    """`zones` must be in tree order."""
    below = {zone.device: zone.load_kw for zone in zones}
    loaded_children = dict.fromkeys(below, 0)
    for zone in reversed(zones):
        if zone.parent and below[zone.device] > 0:
            below[zone.parent] += below[zone.device]
            loaded_children[zone.parent] += 1

    chains, parent = [[zones[0]]], [-1]
    index = {zones[0].device: 0}
    idle: set[str] = set()
    for zone in zones[1:]:
        if below[zone.device] == 0:
            idle.update((zone.device, *zone.parallel))
            continue
        edge = index[zone.parent or ""]
        above = chains[edge][-1]
        if above.load_kw == 0 and loaded_children[above.device] == 1:
            chains[edge].append(zone)
        else:
            parent.append(edge)
            chains.append([zone])
            edge = len(chains) - 1
        for name in (zone.device, *zone.parallel):
            index[name] = edge

    children: list[list[int]] = [[] for _ in chains]
    end = list(range(1, len(chains) + 1))
    for edge in range(1, len(chains)):
        children[parent[edge]].append(edge)
    for edge in range(len(chains) - 1, 0, -1):
        end[parent[edge]] = max(end[parent[edge]], end[edge])
    opens = [any(map(can_open, chain)) for chain in chains]
    named = [
        [zone for zone in chain if can_open(zone)]
        or sorted(chain, key=lambda z: not is_overhead(z))
        for chain in chains
    ]
    names = [zones[0].device for zones in named]
    others = [tuple(n for z in zones for n in (z.device, *z.parallel))[1:] for zones in named]
    load_kw = [chain[-1].load_kw for chain in chains]
    customers = [0.0] * len(chains)
    home: dict[str | None, int] = {}
    for zone in zones:
        home[zone.device] = index[zone.device] if zone.device in index else home[zone.parent]
        customers[home[zone.device]] += customers_in(zone)
    return EdgeTree(
        names=names,
        chains=chains,
        equivalent=others,
        parent=parent,
        children=children,
        end=end,
        load_kw=load_kw,
        below_kw=[below[name] for name in names],
        index=index,
        idle=frozenset(idle),
        opens=opens,
        customers=customers,
    )
