"""Which bus is the source, and which phases of which buses it reaches."""

from collections.abc import Iterable, Sequence

import networkx as nx

from feedersense.errors import InputError
from feedersense.feeder.circuit import Branch, Bus, Circuit, Source
from feedersense.wording import listed


def components(pairs: Iterable[tuple[Bus, Bus]]) -> dict[Bus, Bus]:
    """Map each bus of the pairs to one that stands for all that it is joined to."""
    graph: nx.Graph[Bus] = nx.Graph()
    graph.add_edges_from(pairs)
    label: dict[Bus, Bus] = {}
    for bus in graph:
        if bus not in label:
            label.update(dict.fromkeys(nx.node_connected_component(graph, bus), bus))
    return label


class Supply:
    """The closed branches, contracted into *sections*: buses that no device can part."""

    def __init__(self, circuit: Circuit, device_kinds: Sequence[str]) -> None:
        self.circuit = circuit
        self.closed = [branch for branch in circuit.branches if not branch.is_open]
        self.devices = [branch for branch in self.closed if branch.kind in device_kinds]
        self.warnings: list[str] = []
        plain = (branch for branch in self.closed if branch.kind not in device_kinds)
        self.sections = components((branch.start, branch.finish) for branch in plain)
        self._islands = components(map(self.ends, self.devices))

    def section(self, bus: Bus) -> Bus:
        return self.sections.get(bus, bus)

    def ends(self, branch: Branch) -> tuple[Bus, Bus]:
        return self.section(branch.start), self.section(branch.finish)

    def island(self, bus: Bus) -> Bus:
        """The same bus for all that closed branches join."""
        section = self.section(bus)
        return self._islands.get(section, section)

    def source(self) -> Bus:
        circuit = self.circuit
        name, bus = circuit.head or self._only(circuit.sources or circuit.tops)
        others = [
            other.name
            for other in circuit.sources
            if other.bus != bus and self.island(other.bus) == self.island(bus)
        ]
        if others:
            self.warnings.append(
                f"the feeder is taken as fed from {name} alone, though it is also joined to the "
                f"swing bus {listed(others)}"
            )
        return bus

    def _only(self, candidates: Sequence[Source]) -> Source:
        """The one candidate that serves load."""
        circuit = self.circuit
        loaded = {self.island(load.bus) for load in circuit.loads}
        by_bus = {source.bus: source for source in reversed(candidates)}
        serving = [source for bus, source in by_bus.items() if self.island(bus) in loaded][::-1]
        if len(serving) > 1:
            what = (
                "several swing buses serve load"
                if circuit.sources
                else "the model has no swing bus"
            )
            names = listed((source.name for source in serving), most=12)
            cause = f"{what}; choose the source with --head BUS from: {names}"
            raise InputError(cause, circuit.path)
        chosen = (serving or candidates)[0]
        if not circuit.sources:
            self.warnings.append(f"no swing bus: {chosen.name}, the top of the tree, is the source")
        return chosen

    def dead_phases(self, source: Bus) -> dict[int, set[Bus]]:
        """For each phase that is open somewhere on the feeder, the buses that it cannot reach."""
        branches = self.circuit.branches
        banks: dict[frozenset[Bus], list[Branch]] = {
            frozenset((branch.start, branch.finish)): []
            for branch in branches
            if branch.open_phases
        }
        for branch in branches if banks else ():
            banks.get(frozenset((branch.start, branch.finish)), []).append(branch)
        dead = {}
        for index, phase in enumerate("ABC"):
            blocked: set[Branch] = set()
            for bank in banks.values():
                carriers = [branch for branch in bank if phase in branch.phases]
                if carriers and all(phase in branch.open_phases for branch in carriers):
                    blocked.update(branch for branch in bank if not branch.is_open)
            if blocked:
                parts = components((b.start, b.finish) for b in self.closed if b not in blocked)
                buses = {bus for branch in self.closed for bus in (branch.start, branch.finish)}
                lit = parts.get(source, source)
                dead[index] = {bus for bus in buses if parts.get(bus, bus) != lit}
        return dead
