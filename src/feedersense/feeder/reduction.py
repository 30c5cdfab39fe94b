"""Collapse a circuit into a tree of zones with lumped loads."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import networkx as nx

from feedersense.feeder.assumed import AT_TAP, BY_NAME
from feedersense.feeder.circuit import DEVICES, HEAD, Branch, Bus, Circuit, Load, exposure_of
from feedersense.feeder.customers import Customers
from feedersense.feeder.exposure import UNKNOWN, Exposure
from feedersense.feeder.feeder import Feeder, nothing_to_study
from feedersense.feeder.meters import Metered, apply_to_zones
from feedersense.feeder.supply import Supply, components
from feedersense.feeder.tracing import trace
from feedersense.feeder.zones import DECIMALS, Zone, natural
from feedersense.wording import Spellings, counted, listed

Bank = list[Branch]  # devices in parallel between the same two buses


def reduce_circuit(
    circuit: Circuit,
    name: str,
    device_kinds: Sequence[str],
    meters: dict[str, Metered],
    check: bool = True,
) -> Feeder:
    """`meters` holds the user's own figures for whole zones, by device.

    Without `check`, a load that could not be read counts as none.
    """
    supply = Supply(circuit, (*device_kinds, BY_NAME, AT_TAP))
    source = supply.source()
    bridges, looped = _banks(supply, source)
    merged = components(supply.ends(bank[0]) for bank in looped)

    def zone_of(bus: Bus) -> Bus:
        return merged.get(supply.section(bus), supply.section(bus))

    served, unserved_kw = _served(supply, source, circuit.loads)
    zone_loads: dict[Bus, list[Load]] = defaultdict(list)
    for load in served:
        zone_loads[zone_of(load.bus)].append(load)
    tree: nx.Graph[Bus] = nx.Graph()
    tree.add_node(zone_of(source))
    for bank in bridges:
        bank.sort(key=lambda device: natural(device.name))
        tree.add_edge(zone_of(bank[0].start), zone_of(bank[0].finish), bank=bank)
    names = {zone_of(source): HEAD}
    cutting = {device for bank in bridges for device in bank}
    lines: dict[Bus, list[Exposure]] = defaultdict(list)
    for branch in supply.closed:
        if branch.exposure is not UNKNOWN and branch not in cutting:
            lines[zone_of(branch.start)].append(branch.exposure)
    head = [Branch(HEAD, "head", source, source)]
    zones = [_lump(zone_loads[zone_of(source)], lines[zone_of(source)], head, None)]
    for above, below in nx.bfs_edges(tree, zone_of(source)):
        bank = tree[above][below]["bank"]
        names[below] = bank[0].name
        zones.append(_lump(zone_loads[below], lines[below], bank, names[above]))
    zones = apply_to_zones(zones, meters)
    given = Spellings(name for name, meter in meters.items() if meter.load_kw is not None)
    replaced = {z.device for z in zones if any(map(given.get, (z.device, *z.parallel)))}
    for load in circuit.loads:
        if check and load.fault and names.get(zone_of(load.bus)) not in replaced:
            raise load.fault

    in_loop = [device.name for bank in looped for device in bank]
    classes = _census(circuit, len(in_loop))
    warnings = [*circuit.warnings, *supply.warnings]
    warnings += _topology_warnings(supply, in_loop, unserved_kw)
    warnings += nothing_to_study(zones, classes)
    sections = names | {part: names[whole] for part, whole in merged.items()}
    customers = Customers(circuit.objects, supply.sections, sections, served)
    spans = partial(trace, circuit.buses, circuit.points, supply.closed, bridges, source, served)
    return Feeder(
        tuple(zones),
        name,
        unserved_kw,
        tuple(warnings),
        classes,
        _customers=customers,
        _spans=spans,
        _may_have_positions=bool(circuit.points),
    )


def _banks(supply: Supply, source: Bus) -> tuple[list[Bank], list[Bank]]:
    """The feeder's banks of devices: those that cut something off, and those inside a loop."""
    banks: dict[frozenset[Bus], Bank] = defaultdict(list)
    for device in supply.devices:
        if supply.island(device.start) == supply.island(source):
            banks[frozenset((device.start, device.finish))].append(device)
    graph: nx.MultiGraph[Bus] = nx.MultiGraph()
    graph.add_edges_from(supply.ends(bank[0]) for bank in banks.values())
    meshed = graph.number_of_edges() >= len(graph) > 0
    ends: Iterable[Any] = nx.bridges(graph) if meshed else graph.edges()
    cuts = {frozenset(pair) for pair in ends}
    bridges: list[Bank] = []
    looped: list[Bank] = []
    for bank in banks.values():
        (bridges if frozenset(supply.ends(bank[0])) in cuts else looped).append(bank)
    return bridges, looped


def _served(supply: Supply, source: Bus, loads: Sequence[Load]) -> tuple[list[Load], float]:
    """The loads that the source reaches, and the kW that it does not."""
    dead = supply.dead_phases(source)
    feeder = supply.island(source)
    served, unserved_kw = [], 0.0
    for load in loads:
        if supply.island(load.bus) != feeder:
            unserved_kw += sum(load.phase_kw)
        elif out := [phase for phase, buses in dead.items() if load.bus in buses]:
            if load.whole and any(load.phase_kw[phase] for phase in out):
                out = [0, 1, 2]
            unserved_kw += sum(load.phase_kw[phase] for phase in out)
            a, b, c = (0.0 if phase in out else kw for phase, kw in enumerate(load.phase_kw))
            served.append(load._replace(phase_kw=(a, b, c)))
        else:
            served.append(load)
    return served, unserved_kw


def _lump(loads: Sequence[Load], lines: Sequence[Exposure], bank: Bank, parent: str | None) -> Zone:
    a, b, c = (math.fsum(load.phase_kw[phase] for load in loads) for phase in range(3))
    sigmas = [load.sigma_kw for load in loads if load.sigma_kw is not None]
    unmetered_kw = math.fsum(sum(load.phase_kw) for load in loads if load.sigma_kw is None)
    return Zone(
        bank[0].name,
        parent,
        round(a + b + c, DECIMALS),
        bank[0].kind,
        (round(a, DECIMALS), round(b, DECIMALS), round(c, DECIMALS)),
        round(math.hypot(*sigmas), DECIMALS) if sigmas else None,
        round(unmetered_kw, DECIMALS) if sigmas else 0.0,
        tuple(device.name for device in bank[1:]),
        exposure=exposure_of([*lines, *(device.exposure for device in bank)], loads),
        is_breaker=bank[0].is_breaker,
    )


def _census(circuit: Circuit, in_loop: int) -> dict[str, int]:
    devices = [branch for branch in circuit.branches if branch.kind in DEVICES]
    kinds = Counter(device.kind for device in devices)
    return {
        **circuit.counts,
        **{kind: kinds[kind] for kind in DEVICES},
        "open": sum(device.is_open for device in devices),
        "in_loop": in_loop,
    }


def _topology_warnings(supply: Supply, in_loop: Sequence[str], unserved_kw: float) -> list[str]:
    warnings = []
    if in_loop:
        warnings.append(
            f"{counted(len(in_loop), 'device')} inside a closed loop, where opening cuts nothing "
            f"off, so each is treated as plain line: {listed(in_loop)}"
        )
    if partly := [f"{b.name} ({b.open_phases})" for b in supply.closed if b.open_phases]:
        warnings.append(
            f"these devices are open on some phases only, and are kept as closed: {listed(partly)}"
        )
    if unserved_kw:
        warnings.append(
            f"{unserved_kw:,.3f} kW is unserved (behind an open link, or not joined to this "
            "source) and is left out"
        )
    return warnings
