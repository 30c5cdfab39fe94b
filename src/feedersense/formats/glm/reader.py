"""From a parsed model to a circuit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from feedersense.errors import InputError
from feedersense.feeder.circuit import DEVICES, HEAD, LINES, Branch, Bus, Circuit, Source
from feedersense.feeder.exposure import KM, UNKNOWN, Exposure, of_line
from feedersense.feeder.meters import Metered
from feedersense.feeder.zones import Point
from feedersense.formats.glm.classes import HOUSES, LINKS, NODES, SIMULATED
from feedersense.formats.glm.loads import Loads
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.network import Link, Network
from feedersense.formats.glm.power import uses_newton_raphson
from feedersense.formats.glm.snapshot import Snapshot
from feedersense.formats.glm.spelling import near_misses
from feedersense.formats.glm.voltages import Voltages
from feedersense.formats.options import HOUSE_KW, ReadOptions
from feedersense.wording import counted, listed, quoted, suggestion

_ANGLE = re.compile(r"([NSEW]?)([0-9.]+)([NSEW:])([0-9.]*)[:']?([0-9.]*)")


def to_circuit(model: Model, options: ReadOptions, meters: dict[Object, Metered]) -> Circuit:
    """`meters` holds the user's own figures for objects of the model."""
    near_misses(model)
    snapshot = Snapshot(model, None if options.at is None else str(options.at), options.encoding)
    network = Network(snapshot)
    swings = _swings(model)
    heads = [] if options.head is None else [_named(network, options.head)]
    tops = [] if heads or swings else _tops(network)
    # A head below a swing bus gets its voltage from there.
    voltages = Voltages(network, [*swings, *tops, *heads])
    house_kw = HOUSE_KW if options.house_kw is None else options.house_kw
    loads = Loads(network, voltages, house_kw, meters)
    unread_lengths: list[InputError] = []
    branches = _branches(snapshot, network, voltages, unread_lengths)
    marked, chosen, guessed = (
        [Source(item.label, network.numbers[network.bus(item)]) for item in items]
        for items in (swings, heads, tops)
    )
    metered = NODES | HOUSES | SIMULATED
    objects = {
        item.label: network.numbers[network.bus(item)]
        for item in model.objects
        if item.kind in metered
    }
    notes = *network.warnings, *loads.warnings(), *voltages.warnings()
    notes += _length_warnings(unread_lengths)
    return Circuit(
        model.source.entry,
        [bus.label for bus in network.numbers],
        branches,
        loads.all,
        marked,
        next(iter(chosen), None),
        guessed,
        objects,
        {"objects": len(model.objects)},
        (*model.source.warnings, *model.warnings, *notes),
        _points(network),
    )


def sort_meters(
    model: Model, meters: dict[str, Metered]
) -> tuple[dict[Object, Metered], dict[str, Metered]]:
    """The rows that name an object which can draw load, and the others."""
    by_object, others = {}, {}
    for name, meter in meters.items():
        found = model.matches(name)
        if len(found) == 1 and found[0].kind in NODES | HOUSES | SIMULATED:
            by_object[found[0]] = meter
        else:
            others[name] = meter
    return by_object, others


def _points(network: Network) -> dict[Bus, Point]:
    """They only serve a picture, so one that cannot be read is left out."""
    points = {}
    for item in network.model.objects:
        if "latitude" in item.properties and item.kind in NODES:
            with suppress(InputError, ValueError):
                x, y = (
                    _degrees(item.properties.get(name, "")) for name in ("longitude", "latitude")
                )
                points[network.numbers[network.bus(item)]] = x, y
    return points


def _degrees(text: str) -> float:
    """A number, or degrees, minutes and seconds around a letter, as in 46N16:30."""
    parts = _ANGLE.fullmatch(text.strip("\"' "))
    if parts is None:
        degrees = float(text.strip("\"' "))
    else:
        figures = (float(part or 0) / 60**n for n, part in enumerate(parts.group(2, 4, 5)))
        degrees = sum(figures) * (-1 if (parts[1] or parts[3]) in ("S", "W") else 1)
    if not abs(degrees) < 1e12:
        raise ValueError(text)
    return degrees


def _branches(
    snapshot: Snapshot, network: Network, voltages: Voltages, unread_lengths: list[InputError]
) -> list[Branch]:
    closed = [link for link in network.links if link.item.kind in DEVICES and link.cut != "ABC"]
    names, numbers = _device_names(network.model, closed), network.numbers
    branches = []
    for link in network.links:
        kind, ends = link.item.kind, (numbers[link.start], numbers[link.finish])
        kind = "secondary" if kind in LINES and voltages.is_secondary(link) else kind
        phases = network.own_phases(link.item), link.cut
        line = _exposure(snapshot, link.item, unread_lengths) if kind in LINES else UNKNOWN
        branches.append(Branch(names.get(link) or _label(link), kind, *ends, *phases, line))
    return branches


def _exposure(snapshot: Snapshot, line: Object, unread_lengths: list[InputError]) -> Exposure:
    """Only weights need a length, so one that cannot be read must not stop the reading."""
    if "length" not in line.properties:
        return UNKNOWN
    try:
        feet = snapshot.number(line, "length", "ft").real
    except InputError as error:
        unread_lengths.append(error)
        return UNKNOWN
    if feet < 0:
        unread_lengths.append(snapshot.model.error(line, "length", "its length is negative"))
    return of_line(feet * KM["ft"], line.kind == "underground_line")


def _length_warnings(unread_lengths: Sequence[InputError]) -> tuple[str, ...]:
    if not unread_lengths:
        return ()
    first = unread_lengths[0]
    place = f"{Path(first.file or '').name}:{first.line}"
    return (
        f"the length of {counted(len(unread_lengths), 'line')} cannot be read, and is left out of "
        f"the faults a year ({place}: {first.cause}); write it in ft, m, km or mile",
    )


def _label(link: Link) -> str:
    item = link.item
    return item.label if item.id or item.properties.get("name") else _by_ends(link)


def _by_ends(link: Link) -> str:
    return f"{link.item.kind}:{link.start.label}-{link.finish.label}"


def _device_names(model: Model, devices: Sequence[Link]) -> dict[Link, str]:
    """A distinct name for each device. One with no name or id is called after its ends."""
    names, taken = {}, {HEAD}
    for link in sorted(devices, key=lambda link: "name" not in link.item.properties):
        item = link.item
        wanted = model.text(item, "name") or _label(link)
        if wanted == HEAD:
            wanted = _by_ends(link)
        name, copy = wanted, 1
        while name in taken:
            copy += 1
            name = f"{wanted}~{copy}"
        taken.add(name)
        names[link] = name
    return names


def _swings(model: Model) -> list[Object]:
    kinds = {o: model.text(o, "bustype") for o in model.objects if "bustype" in o.properties}
    swings = [item for item, kind in kinds.items() if kind == "SWING"]
    return swings or [item for item, kind in kinds.items() if kind == "SWING_PQ"]


def _named(network: Network, head: str) -> Object:
    model = network.model
    found = [item for item in model.matches(head) if item.kind not in LINKS]
    ends = {bus for link in network.links for bus in (link.start, link.finish)}
    if len(found) != 1 or not (found[0].kind in NODES or found[0] in ends):
        nodes = (name for name, item in model.named.items() if item.kind in NODES)
        cause = f"--head {quoted(head)} names no node{suggestion(head, nodes)}"
        raise InputError(cause, model.source.entry)
    return found[0]


def _tops(network: Network) -> list[Object]:
    """With no swing bus, FBS takes the bus that no link feeds, and NR refuses the model."""
    links, entry = network.links, network.model.source.entry
    fed = {link.finish for link in links}
    tops = [bus for bus in dict.fromkeys(link.start for link in links) if bus not in fed]
    if not links:
        nodes = (item for item in network.model.objects if item.kind in NODES)
        tops = list(dict.fromkeys(map(network.bus, nodes)))
    if not tops and not links:
        raise InputError("the model has no nodes or links: it is not a feeder", entry)
    if not tops or uses_newton_raphson(network):
        hint = f" (perhaps {listed(item.label for item in tops)})" if tops else ""
        cause = f"the model has no swing bus; name the source with --head BUS{hint}"
        raise InputError(cause, entry)
    return tops
