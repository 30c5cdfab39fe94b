"""Which bus is the source, and which phases of which buses it reaches."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import networkx as nx

from feedersense.errors import InputError
from feedersense.feeder.classes import LINKS, NODES
from feedersense.feeder.loads import Load
from feedersense.feeder.network import Link, Network
from feedersense.feeder.power import uses_newton_raphson
from feedersense.glm.model import Object
from feedersense.wording import listed, quoted, suggestion

Node = TypeVar("Node")


def components(pairs: Iterable[tuple[Node, Node]]) -> dict[Node, Node]:
    """Map each node of the pairs to one that stands for all that it is joined to."""
    graph: nx.Graph[Node] = nx.Graph()
    graph.add_edges_from(pairs)
    label: dict[Node, Node] = {}
    for node in graph:
        if node not in label:
            label.update(dict.fromkeys(nx.node_connected_component(graph, node), node))
    return label


class Supply:
    """The closed links, contracted into *sections*: buses that no device can part."""

    def __init__(self, network: Network, device_classes: Sequence[str]) -> None:
        self.network = network
        self.closed = [link for link in network.links if link.cut != "ABC"]
        self.devices = [link for link in self.closed if link.item.kind in device_classes]
        self.warnings: list[str] = []
        plain = (link for link in self.closed if link.item.kind not in device_classes)
        self._sections = components((link.start, link.finish) for link in plain)
        self._islands = components(self.ends(link) for link in self.devices)

    def section(self, bus: Object) -> Object:
        return self._sections.get(bus, bus)

    def ends(self, link: Link) -> tuple[Object, Object]:
        return self.section(link.start), self.section(link.finish)

    def island(self, bus: Object) -> Object:
        """The same object for all buses that closed links join."""
        section = self.section(bus)
        return self._islands.get(section, section)

    def source(self, head: str | None, loads: Sequence[Load]) -> Object:
        network, model = self.network, self.network.model
        marked = [item for item in model.objects if "bustype" in item.properties]
        kinds = {item: model.text(item, "bustype") for item in marked}
        swings = [item for item in marked if kinds[item] == "SWING"]
        swings = swings or [item for item in marked if kinds[item] == "SWING_PQ"]
        if head is not None:
            chosen = self._named(head)
        else:
            chosen = self._only(swings or self._tops(), loads, bool(swings))
        bus = network.bus(chosen)
        others = [
            item.label
            for item in swings
            if network.bus(item) is not bus and self.island(network.bus(item)) is self.island(bus)
        ]
        if others:
            self.warnings.append(
                f"the feeder is taken as fed from {chosen.label} alone, though it is also joined "
                f"to the swing bus {listed(others)}"
            )
        return bus

    def _named(self, head: str) -> Object:
        model = self.network.model
        found = [item for item in model.matches(head) if item.kind not in LINKS]
        ends = {bus for link in self.network.links for bus in (link.start, link.finish)}
        if len(found) != 1 or not (found[0].kind in NODES or found[0] in ends):
            nodes = (name for name, item in model.named.items() if item.kind in NODES)
            cause = f"--head {quoted(head)} names no node{suggestion(head, nodes)}"
            raise InputError(cause, model.source.entry)
        return found[0]

    def _tops(self) -> list[Object]:
        """With no swing bus, FBS takes the bus that no link feeds."""
        links = self.network.links
        fed = {link.finish for link in links}
        tops = [bus for bus in dict.fromkeys(link.start for link in links) if bus not in fed]
        nodes = (item for item in self.network.model.objects if item.kind in NODES)
        return tops if links else list(dict.fromkeys(map(self.network.bus, nodes)))

    def _only(self, candidates: list[Object], loads: Sequence[Load], swing: bool) -> Object:
        network, entry = self.network, self.network.model.source.entry
        if not candidates and not network.links:
            raise InputError("the model has no nodes or links: it is not a feeder", entry)
        if not swing and (uses_newton_raphson(network) or not candidates):
            hint = f" (perhaps {listed(item.label for item in candidates)})" if candidates else ""
            cause = f"the model has no swing bus; name the source with --head BUS{hint}"
            raise InputError(cause, entry)
        loaded = {self.island(load.bus) for load in loads}
        by_bus = {network.bus(item): item for item in reversed(candidates)}
        serving = [item for bus, item in by_bus.items() if self.island(bus) in loaded][::-1]
        if len(serving) > 1:
            what = "several swing buses serve load" if swing else "the model has no swing bus"
            names = listed((item.label for item in serving), most=12)
            raise InputError(f"{what}; choose the source with --head BUS from: {names}", entry)
        chosen = (serving or candidates)[0]
        if not swing:
            self.warnings.append(
                f"no swing bus: {chosen.label}, the top of the tree, is the source"
            )
        return chosen

    def dead_phases(self, source: Object) -> dict[int, set[Object]]:
        """For each phase that is open somewhere on the feeder, the buses that it cannot reach."""
        banks: dict[frozenset[Object], list[Link]] = {}
        for link in self.network.links:
            if link.cut:
                banks[frozenset((link.start, link.finish))] = []
        for link in self.network.links if banks else ():
            banks.get(frozenset((link.start, link.finish)), []).append(link)
        dead = {}
        for index, phase in enumerate("ABC"):
            blocked: set[Link] = set()
            for bank in banks.values():
                carriers = [link for link in bank if phase in self.network.own_phases(link.item)]
                if carriers and all(phase in link.cut for link in carriers):
                    blocked.update(link for link in bank if link.cut != "ABC")
            if blocked:
                parts = components((k.start, k.finish) for k in self.closed if k not in blocked)
                buses = {bus for link in self.closed for bus in (link.start, link.finish)}
                lit = parts.get(source, source)
                dead[index] = {bus for bus in buses if parts.get(bus, bus) is not lit}
        return dead
