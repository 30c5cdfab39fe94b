"""Collapse a model into a tree of zones with lumped loads."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx

from feedersense.feeder.classes import DEVICES, HOUSES, NODES, SIMULATED
from feedersense.feeder.feeder import Feeder, nothing_to_study
from feedersense.feeder.loads import Load, Loads
from feedersense.feeder.meters import Metered, apply_to_zones
from feedersense.feeder.network import Link, Network
from feedersense.feeder.options import HOUSE_KW, ReadOptions
from feedersense.feeder.supply import Supply, components
from feedersense.feeder.zones import Zone, natural
from feedersense.glm.model import Model, Object
from feedersense.glm.snapshot import Snapshot
from feedersense.wording import counted, listed

HEAD = "head"
_DECIMALS = 9  # as the table is written, so that a model and its table give the same results

Bank = list[Link]  # devices in parallel between the same two buses


def reduce_model(
    model: Model, name: str, options: ReadOptions, meters: dict[str, Metered]
) -> Feeder:
    snapshot = Snapshot(model, options.time, options.encoding)
    network = Network(snapshot)
    by_object, by_device = _sort_meters(model, meters)
    house_kw = HOUSE_KW if options.house_kw is None else options.house_kw
    loads = Loads(network, house_kw, by_object)
    supply = Supply(network, options.device_classes)
    source = supply.source(options.head, loads.all)

    bridges, looped = _banks(supply, source)
    merged = components(supply.ends(bank[0]) for bank in looped)

    def zone_of(bus: Object) -> Object:
        return merged.get(supply.section(bus), supply.section(bus))

    served, unserved_kw = _served(supply, source, loads.all)
    zone_loads: dict[Object, list[Load]] = defaultdict(list)
    for load in served:
        zone_loads[zone_of(load.bus)].append(load)
    tree: nx.Graph[Object] = nx.Graph()
    tree.add_node(zone_of(source))
    for bank in bridges:
        tree.add_edge(zone_of(bank[0].start), zone_of(bank[0].finish), bank=bank)
    labels = _labels(network, supply.devices)
    names = {zone_of(source): HEAD}
    zones = [_lump(zone_loads[zone_of(source)], [HEAD], None, "head")]
    for above, below in nx.bfs_edges(tree, zone_of(source)):
        bank = sorted(tree[above][below]["bank"], key=lambda link: natural(labels[link]))
        names[below] = labels[bank[0]]
        members = [labels[link] for link in bank]
        zones.append(_lump(zone_loads[below], members, names[above], bank[0].item.kind))
    zones = apply_to_zones(zones, by_device)

    in_loop = [labels[link] for bank in looped for link in bank]
    classes = _census(network, len(in_loop))
    warnings = model.warnings + network.warnings + supply.warnings + loads.warnings()
    warnings += [*snapshot.warnings, *_topology_warnings(supply, in_loop, unserved_kw)]
    return Feeder(
        tuple(zones), name, unserved_kw, (*warnings, *nothing_to_study(zones, classes)), classes
    )


def _sort_meters(
    model: Model, meters: dict[str, Metered]
) -> tuple[dict[Object, Metered], dict[str, Metered]]:
    by_object, by_device = {}, {}
    for name, meter in meters.items():
        found = model.matches(name)
        if len(found) == 1 and found[0].kind in NODES | HOUSES | SIMULATED:
            by_object[found[0]] = meter
        else:
            by_device[name] = meter
    return by_object, by_device


def _banks(supply: Supply, source: Object) -> tuple[list[Bank], list[Bank]]:
    """The feeder's banks of devices: those that cut something off, and those inside a loop."""
    banks: dict[frozenset[Object], Bank] = defaultdict(list)
    for link in supply.devices:
        if supply.island(link.start) is supply.island(source):
            banks[frozenset((link.start, link.finish))].append(link)
    graph: nx.MultiGraph[Object] = nx.MultiGraph()
    graph.add_edges_from(supply.ends(bank[0]) for bank in banks.values())
    meshed = graph.number_of_edges() >= len(graph) > 0
    ends: Iterable[Any] = nx.bridges(graph) if meshed else graph.edges()
    cuts = {frozenset(pair) for pair in ends}
    bridges: list[Bank] = []
    looped: list[Bank] = []
    for bank in banks.values():
        (bridges if frozenset(supply.ends(bank[0])) in cuts else looped).append(bank)
    return bridges, looped


def _served(supply: Supply, source: Object, loads: Sequence[Load]) -> tuple[list[Load], float]:
    """The loads that the source reaches, and the kW that it does not."""
    dead = supply.dead_phases(source)
    feeder = supply.island(source)
    served, unserved_kw = [], 0.0
    for load in loads:
        if supply.island(load.bus) is not feeder:
            unserved_kw += sum(load.phase_kw)
        elif out := [phase for phase, buses in dead.items() if load.bus in buses]:
            unserved_kw += sum(load.phase_kw[phase] for phase in out)
            a, b, c = (0.0 if phase in out else kw for phase, kw in enumerate(load.phase_kw))
            served.append(Load(load.bus, (a, b, c), load.sigma_kw))
        else:
            served.append(load)
    return served, unserved_kw


def _labels(network: Network, devices: Sequence[Link]) -> dict[Link, str]:
    """A distinct name for each device. One with no name or id is called after its ends."""
    labels, taken = {}, {HEAD}
    for link in sorted(devices, key=lambda link: "name" not in link.item.properties):
        item = link.item
        wanted = network.model.text(item, "name") or item.label
        if wanted == HEAD or not (item.id or item.properties.get("name")):
            wanted = f"{item.kind}:{link.start.label}-{link.finish.label}"
        label, copy = wanted, 1
        while label in taken:
            copy += 1
            label = f"{wanted}~{copy}"
        taken.add(label)
        labels[link] = label
    return labels


def _lump(loads: Sequence[Load], devices: Sequence[str], parent: str | None, kind: str) -> Zone:
    a, b, c = (math.fsum(load.phase_kw[phase] for load in loads) for phase in range(3))
    sigmas = [load.sigma_kw for load in loads if load.sigma_kw is not None]
    unmetered_kw = math.fsum(sum(load.phase_kw) for load in loads if load.sigma_kw is None)
    return Zone(
        devices[0],
        parent,
        round(a + b + c, _DECIMALS),
        kind,
        (round(a, _DECIMALS), round(b, _DECIMALS), round(c, _DECIMALS)),
        round(math.hypot(*sigmas), _DECIMALS) if sigmas else None,
        round(unmetered_kw, _DECIMALS) if sigmas else 0.0,
        tuple(devices[1:]),
    )


def _census(network: Network, in_loop: int) -> dict[str, int]:
    devices = [link for link in network.links if link.item.kind in DEVICES]
    kinds = Counter(link.item.kind for link in devices)
    return {
        "objects": len(network.model.objects),
        **{kind: kinds[kind] for kind in DEVICES},
        "open": sum(link.cut == "ABC" for link in devices),
        "in_loop": in_loop,
    }


def _topology_warnings(supply: Supply, in_loop: Sequence[str], unserved_kw: float) -> list[str]:
    warnings = []
    if in_loop:
        warnings.append(
            f"{counted(len(in_loop), 'device')} inside a closed loop, where opening cuts nothing "
            f"off, left within a zone: {listed(in_loop)}"
        )
    if partly := [f"{link.item.label} ({link.cut})" for link in supply.closed if link.cut]:
        warnings.append(f"open on some phases only, and kept as closed: {listed(partly)}")
    if unserved_kw:
        warnings.append(
            f"{unserved_kw:,.3f} kW is unserved (behind an open link, or not joined to this "
            "source) and is left out"
        )
    return warnings
