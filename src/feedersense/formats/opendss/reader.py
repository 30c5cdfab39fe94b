"""From an OpenDSS script to a circuit."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.feeder.circuit import LINES, Branch, Circuit, Load, Source
from feedersense.feeder.exposure import of_line
from feedersense.feeder.zones import spread
from feedersense.formats.building import Buses, below, distinct_names, generation_warnings, headed
from feedersense.formats.opendss.elements import Draw, Elements, Link, Terminal
from feedersense.formats.opendss.phases import Phasing
from feedersense.wording import counted

SECONDS = 120
_MOST_WARNINGS = 10
_LOW_KV = 1.0
_MUCH_ABOVE = 0.2  # of the load


def read_circuit(path: Path, head: str | None, encoding: str | None) -> Circuit:
    found = _in_child(path, encoding)
    if not found.sources:
        raise InputError("the circuit's source is disabled", path)
    buses, phasing = Buses(), Phasing(found.sources, found.links)
    sources = [Source(source.bus, buses[source.bus]) for source in found.sources]
    low = _low_voltage(found.sources, found.links)
    branches = [b for link in found.links for b in _branches(link, buses, phasing, low)]
    loads = [
        Load(
            buses[at.bus],
            spread(kw, phasing.shares(at.bus, at.nodes)),
            names=(name, at.bus),
            customers=customers,
        )
        for name, at, kw, customers in found.loads
        if kw >= 0
    ]
    made = found.generation + [(name, -kw) for name, _, kw, _ in found.loads if kw < 0]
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
        warnings=[*warnings, *generation_warnings(made)],
        points={buses[bus]: point for bus, point in found.points.items() if bus in buses},
    )
    if head is not None:
        return headed(circuit, head)
    return replace(circuit, warnings=[*circuit.warnings, *_meter_hint(circuit, found, buses)])


def _in_child(path: Path, encoding: str | None) -> Elements:
    if find_spec("dss") is None:
        cause = (
            "reading OpenDSS needs its engine: pip install 'feedersense[opendss]', or dss-python"
        )
        raise InputError(cause, path)
    # With -P, a `dss.py` in the model's folder is not what gets imported.
    command = [
        sys.executable,
        "-P",
        "-m",
        f"{__package__}.engine",
        json.dumps([str(path), encoding]),
    ]
    roots = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[3])]
    variables = {"PYTHONPATH": os.pathsep.join(filter(None, roots)), "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=SECONDS,
            env=os.environ | variables,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(f"OpenDSS took over the limit of {SECONDS} s to read it", path) from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(f"the OpenDSS engine failed on it: {last or done.returncode}", path)
    answer = json.loads(done.stdout.rpartition(b"\n")[2])
    if "error" in answer:
        raise (LimitError if answer["limit"] else InputError)(*answer["error"])
    plain = Elements(*answer["elements"])
    links = (Link(*link) for link in plain.links)
    return plain._replace(
        sources=[Terminal(*source) for source in plain.sources],
        links=[
            link._replace(terminals=[Terminal(*end) for end in link.terminals]) for link in links
        ],
        loads=[Draw(name, Terminal(*at), kw, count) for name, at, kw, count in plain.loads],
        points={bus: (x, y) for bus, (x, y) in plain.points.items()},
    )


def _low_voltage(sources: Sequence[Terminal], links: Sequence[Link]) -> set[str]:
    """The buses of the secondaries. If every line is at low voltage, those are the feeder."""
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
    low = {bus for bus, level in kv.items() if level < _LOW_KV}
    lines = (link.terminals[0].bus for link in links if link.kind in LINES)
    return set() if all(bus in low for bus in lines) else low


def _branches(link: Link, buses: Buses, phasing: Phasing, low: set[str]) -> Iterator[Branch]:
    first = link.terminals[0]
    phases = phasing.letters(first.bus, first.nodes[: link.phases])
    opened = phasing.letters(first.bus, [first.nodes[n] for n in link.opened])
    opened = "ABC" if len(link.opened) == link.phases else opened if opened != phases else ""
    kind = link.device or ("secondary" if link.kind in LINES and first.bus in low else link.kind)
    line = of_line(None if first.bus in low else link.length_km, link.kind == "underground_line")
    for bus in dict.fromkeys(end.bus for end in link.terminals if end.bus != first.bus):
        ends = buses[first.bus], buses[bus]
        yield Branch(link.name, kind, *ends, phases, opened, line, link.is_breaker)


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
