"""What the readers of OpenDSS, pandapower and branch lists share in making a circuit."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from feedersense.errors import InputError
from feedersense.feeder.circuit import (
    DEVICES,
    HEAD,
    Branch,
    Bus,
    Circuit,
    Load,
    Source,
    exposure_of,
)
from feedersense.feeder.meters import Metered
from feedersense.feeder.zones import spread
from feedersense.wording import Spellings, listed, quoted, suggestion


class Buses(dict[str, Bus]):
    """Numbers each bus as it is first named."""

    def __missing__(self, name: str) -> Bus:
        self[name] = len(self)
        return self[name]


def distinct_names(branches: Iterable[Branch], first: Collection[str] = DEVICES) -> list[Branch]:
    """Closed branches of the kinds that come `first` keep their names before others do."""
    named, taken = list(branches), {HEAD: 1}
    for at in sorted(
        range(len(named)), key=lambda at: (named[at].kind not in first, named[at].is_open)
    ):
        name = wanted = named[at].name
        while name in taken:
            taken[wanted] += 1
            name = f"{wanted}~{taken[wanted]}"
        taken[name], named[at] = 1, named[at]._replace(name=name)
    return named


def power_warnings(**kinds: Sequence[tuple[str, float]]) -> list[str]:
    """For each kind of thing that is no load: each one's name, and the kW that it draws."""
    return [
        f"{abs(sum(kw for _, kw in own)):,.1f} kW of {kind.replace('_', ' ')} is left out, and "
        f"will {effect} the flows: {listed(name for name, _ in own)}"
        for kind, every in kinds.items()
        for sign, effect in ((-1, "lower"), (1, "raise"))
        if (own := [(name, kw) for name, kw in every if sign * kw > 0])
    ]


def fed_from(circuit: Circuit, sources: Iterable[Bus], closed: bool = True) -> dict[Bus, Bus]:
    """For each bus that is reached, the one before it; a source is before itself."""
    onward: dict[Bus, list[Bus]] = defaultdict(list)
    for branch in circuit.branches:
        if not (closed and branch.is_open):
            onward[branch.start].append(branch.finish)
            onward[branch.finish].append(branch.start)
    before = {source: source for source in sources}
    for bus in (queue := list(before)):
        for other in onward[bus]:
            if other not in before:
                before[other] = bus
                queue.append(other)
    return before


def below(circuit: Circuit, top: Bus) -> set[Bus]:
    """A bus, and all whose shortest way from a source is through it."""
    found = {top}
    for bus, before in fed_from(circuit, (source.bus for source in circuit.sources)).items():
        if before in found:
            found.add(bus)
    return found


def headed(circuit: Circuit, head: str) -> Circuit:
    """With the feeder starting at this bus. What feeds it is cut off, with any load there."""
    name = Spellings(circuit.buses).get(head)
    if name is None:
        cause = f"--head {quoted(head)} names no bus{suggestion(head, circuit.buses)}"
        raise InputError(cause, circuit.path)
    bus = circuit.buses.index(name)
    feed = {bus, fed_from(circuit, (source.bus for source in circuit.sources)).get(bus, bus)}
    branches = [
        branch._replace(open_phases="ABC") if {branch.start, branch.finish} == feed else branch
        for branch in circuit.branches
    ]
    return replace(circuit, branches=branches, head=Source(name, bus))


def metered(circuit: Circuit, meters: Mapping[str, Metered]) -> tuple[Circuit, dict[str, Metered]]:
    """Apply the rows of `--loads` that name a load or a bus, and give back those of devices."""
    devices, known = Spellings(b.name for b in circuit.branches), Spellings(circuit.objects)
    rows = {known.get(name): row for name, row in meters.items() if not devices.get(name)}
    groups: dict[str | None, list[Load]] = {name: [] for name in (*rows, None)}
    for load in circuit.loads:
        groups[next((name for name in load.names if name in rows), None)].append(load)
    loads = groups.pop(None)
    for name, old in groups.items():
        assert name is not None
        row, was = rows[name], [sum(load.phase_kw[n] for load in old) for n in range(3)]
        phases = spread(sum(was) if row.load_kw is None else row.load_kw, row.phase_kw or was)
        customers = exposure_of((), old).customers
        bus = circuit.objects[name]
        loads.append(Load(bus, phases, row.sigma_kw, names=(name,), customers=customers))
    others = {name: row for name, row in meters.items() if devices.get(name) or not known.get(name)}
    return replace(circuit, loads=loads), others
