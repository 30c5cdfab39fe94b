"""From an OpenDSS script to a circuit."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from feedersense.errors import InputError
from feedersense.feeder.circuit import LINES, Branch, Circuit, Load, Source
from feedersense.feeder.exposure import of_line
from feedersense.formats.building import Buses, below, distinct_names, headed, power_warnings
from feedersense.formats.opendss.child import elements_of
from feedersense.formats.opendss.elements import Draw, Elements, Link, Terminal
from feedersense.formats.opendss.phases import Phasing
from feedersense.wording import Spellings, counted, listed

_MOST_WARNINGS = 10
_LOW_KV = 1.0
_MUCH_ABOVE = 0.2  # of the load
_NOWHERE = "(no supply)"  # the bus of the loads that no conductor reaches


def read_circuit(path: Path, head: str | None, encoding: str | None) -> Circuit:
    found = elements_of(path, encoding)
    if not found.sources:
        raise InputError("the circuit's source is disabled", path)
    kv, buses = _voltages(found.sources, found.links), Buses()
    top = head and Spellings(end.bus for link in found.links for end in link.terminals).get(head)
    phasing = Phasing(found.sources, found.links, [shunt.terminal for shunt in found.shunts], top)
    sources = [Source(source.bus, buses[source.bus]) for source in found.sources]
    low = _secondaries(kv, found.links)
    links, rate_warnings = _with_usable_rates(found.links, low)
    branches = [b for link in links for b in _branches(link, buses, phasing, low)]
    loads = [load for draw in found.draws if draw.kw >= 0 for load in _loads(draw, buses, phasing)]
    warnings = list(dict.fromkeys(found.warnings))
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"and {counted(more, 'more warning')} about the script"]
    circuit = Circuit(
        path,
        list(buses),
        distinct_names(branches),
        loads,
        sources,
        head=sources[0],
        objects=buses | {load.names[0]: load.bus for load in loads},
        counts={"objects": found.objects},
        warnings=[*warnings, *rate_warnings, *_left_out(found, phasing, kv)],
        points={buses[bus]: point for bus, point in found.points.items() if bus in buses},
    )
    if head is not None:
        return headed(circuit, head)
    return replace(circuit, warnings=[*circuit.warnings, *_meter_hint(circuit, found, buses)])


def _voltages(sources: Sequence[Terminal], links: Sequence[Link]) -> dict[str, float]:
    """Each bus's kV: that of the source or the winding which it is fed from."""
    onward: dict[str, list[Terminal]] = defaultdict(list)
    for link in links:
        for end in link.terminals:
            onward[end.bus] += link.terminals
    kv = {source.bus: source.kv for source in sources}
    for bus in (queue := list(kv)):
        for end in onward[bus]:
            if end.bus not in kv:
                kv[end.bus] = end.kv or kv[bus]
                queue.append(end.bus)
    return kv


def _secondaries(kv: dict[str, float], links: Sequence[Link]) -> set[str]:
    """Their buses. If every line is at low voltage, those are the feeder."""
    low = {bus for bus, level in kv.items() if level < _LOW_KV}
    lines = (link.terminals[0].bus for link in links if link.kind in LINES)
    return set() if all(bus in low for bus in lines) else low


def _with_usable_rates(links: Sequence[Link], low: set[str]) -> tuple[Sequence[Link], list[str]]:
    """Keep the primary lines' own fault rates, unless they are all 0. Say which rates are used."""
    lines = [link for link in links if link.length_km and link.terminals[0].bus not in low]
    stated = [link for link in lines if link.faults_per_year is not None]
    if wrong := [link.name for link in stated if not 0 <= (link.faults_per_year or 0) < math.inf]:
        cause = f"faultrate or pctperm is negative or too large on {listed(wrong)}"
    elif stated and not any(link.faults_per_year for link in stated):
        cause = "faultrate is 0 on every primary line that states it"
    elif 0 < len(stated) < len(lines):
        return links, [
            f"the model's faultrate is used for the {counted(len(stated), 'line')} with one, and "
            f"the assumed rates for the other {len(lines) - len(stated):,}; see --fault-rates"
        ]
    else:
        return links, []
    without_rates = [link._replace(faults_per_year=None) for link in links]
    return without_rates, [f"{cause}, so the assumed rates are used instead; see --fault-rates"]


def _branches(link: Link, buses: Buses, phasing: Phasing, low: set[str]) -> Iterator[Branch]:
    """Windings on three buses meet at a fourth, so that each can be open, or fused, alone."""
    first, carrying = link.terminals[0], phasing.carrying(link)
    opened: dict[str, set[int]] = {}  # a centre tap's two windings are on one bus
    for end in link.terminals:
        opened[end.bus] = opened.get(end.bus, set(carrying)).intersection(end.opened)
    numbers = [buses[bus] for bus in opened]
    if not carrying:
        return
    is_winding = first.kv and link.phases == 1
    phases = phasing.letters(
        first.bus, first.nodes[:1] if is_winding else [first.nodes[n] for n in carrying]
    )
    plain = "secondary" if link.kind in LINES and first.bus in low else link.kind
    km = None if first.bus in low else link.length_km
    line = of_line(km, link.kind == "underground_line", link.faults_per_year)
    arms = [(numbers[0], numbers[1], set().union(*opened.values()), link.device)]
    if len(opened) > 2:
        centre, fused = buses[f"{link.name} (windings)"], link.terminals[link.switched].bus
        arms = [
            (buses[bus], centre, own, link.device if bus == fused else None)
            for bus, own in opened.items()
        ]
    for start, finish, own, device in arms:
        letters = phasing.letters(first.bus, [first.nodes[n] for n in own])
        letters = "ABC" if len(own) == len(carrying) else letters if letters != phases else ""
        yield Branch(
            link.name, device or plain, start, finish, phases, letters, line, link.is_breaker
        )


def _loads(draw: Draw, buses: Buses, phasing: Phasing) -> Iterator[Load]:
    """The part with no supply is on a bus that nothing reaches."""
    bus, (live, lost) = draw.terminal.bus, phasing.supplied(draw)
    for nodes, at in ((lost if lost or live else draw.terminal.nodes, _NOWHERE), (live, bus)):
        if nodes:
            kw = draw.kw * len(nodes) / (len(live) + len(lost) or len(nodes))
            a, b, c = phasing.shares(bus, nodes)
            customers = draw.customers if at == bus or not live else None
            yield Load(
                buses[at], (kw * a, kw * b, kw * c), names=(draw.name, bus), customers=customers
            )


def _left_out(found: Elements, phasing: Phasing, kv: dict[str, float]) -> list[str]:
    made = [(draw.name, draw.kw) for draw in found.draws if draw.kw < 0]
    shunts = [
        (
            name,
            1e3
            * siemens
            * kv.get(at.bus, 0) ** 2
            / 3
            * sum((at.bus, n) in phasing.live for n in at.nodes),
        )
        for name, at, siemens in found.shunts
    ]
    warnings = power_warnings(generation=made, storage=found.storage, shunts=shunts)
    stranded = [
        d.name for d in found.draws if d.terminal.bus in kv and phasing.lacks(*d.terminal[:2])
    ]
    cause = f"on a phase that never reaches its bus, so not supplied there: {listed(stranded)}"
    return warnings + [cause] * bool(stranded)


def _meter_hint(circuit: Circuit, found: Elements, buses: Buses) -> list[str]:
    """Some models lump their neighbours' load at the substation. The meter marks the real head."""
    total = sum(sum(load.phase_kw) for load in circuit.loads)
    options = []
    for name, link in found.meters[:20]:
        ends = [(below(circuit, buses[end.bus]), end.bus) for end in found.links[link].terminals]
        fed, bus = min(ends, key=lambda pair: len(pair[0]))
        options.append((sum(sum(ld.phase_kw) for ld in circuit.loads if ld.bus in fed), name, bus))
    kw, name, bus = max(options, default=(total, "", ""))
    if not 0 < kw < (1 - _MUCH_ABOVE) * total:
        return []
    return [
        f"the energy meter {name} sees {kw:,.0f} kW of the {total:,.0f}; if the rest is on other "
        f"feeders, give --head {bus}"
    ]
