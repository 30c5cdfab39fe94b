"""The tree that flows can see: idle devices dropped, and equivalent ones joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from feedersense.errors import InputError
from feedersense.feeder.zones import Zone
from feedersense.wording import Spellings, quoted, suggestion


@dataclass(frozen=True)
class EdgeTree:
    """Edges are numbered depth first from the head, which is 0.

    So the edges at and below `e` are exactly `range(e, end[e])`.
    """

    names: list[str]
    chains: list[list[Zone]]  # each edge's equivalent devices, from the top one down
    equivalent: list[tuple[str, ...]]  # the other devices whose opening looks the same
    parent: list[int]
    children: list[list[int]]
    end: list[int]
    load_kw: list[float]
    below_kw: list[float]  # its own load and all that it feeds
    index: dict[str, int]  # by the name of any device of the edge
    idle: frozenset[str]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def spellings(self) -> Spellings:
        return Spellings([*self.index, *self.idle])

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
    names = [chain[0].device for chain in chains]
    others = [tuple(n for z in chain for n in (z.device, *z.parallel))[1:] for chain in chains]
    load_kw = [chain[-1].load_kw for chain in chains]
    below_kw = [below[name] for name in names]
    return EdgeTree(
        names, chains, others, parent, children, end, load_kw, below_kw, index, frozenset(idle)
    )
