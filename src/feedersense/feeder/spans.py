"""Spans: lines that can carry a sensor and never open. They cut a zone into *parts*."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from feedersense.feeder.exposure import together
from feedersense.feeder.zones import DECIMALS, Phases, Point, Zone, in_tree_order, spread


@dataclass(frozen=True, slots=True)
class Part(Zone):
    """A device or a span, and what it feeds down to the next of either."""

    opens: bool = True
    ends: tuple[str, str] | None = None  # its buses, from the source outward
    near: Point | None = None  # where its two ends are, from the source outward
    far: Point | None = None
    whole: Zone | None = None  # the zone that it is part of


class Traced(NamedTuple):
    parts: tuple[Part, ...] = ()  # in tree order; none if the feeder's spans are not known
    at: Mapping[int, str] = {}  # the part that each bus of a model is in


Spans = Callable[[], Traced]  # tracing a model takes time, and most commands do not need it


def can_open(zone: Zone) -> bool:
    return not isinstance(zone, Part) or zone.opens


def is_overhead(span: Zone) -> bool:
    return "overhead" in span.kind.lower() or span.kind.lower() == "oh"


def is_underground(kind: str) -> bool:
    return bool(re.search("underground|cable|^ug$", kind, re.IGNORECASE))


def whole_of(zone: Zone) -> Zone:
    return zone.whole if isinstance(zone, Part) and zone.whole else zone


def joined(parts: Sequence[Part], kept: Collection[str] = ()) -> list[Part]:
    """With each span that is not `kept` merged into what is above it. Both are in tree order."""
    home, groups = _homes(parts, kept), defaultdict[str, list[Part]](list)
    for part in parts:
        groups[home[part.device]].append(part)
    merged = []
    for top, *rest in groups.values():
        load, phases = top.load_kw, top.phase_kw
        exposure = together(part.exposure for part in (top, *rest))
        if rest:
            load = round(math.fsum(part.load_kw for part in (top, *rest)), DECIMALS)
            phases = _phase_sums([top, *rest])
        merged.append(
            replace(
                top,
                parent=top.parent and home[top.parent],
                load_kw=load,
                phase_kw=phases,
                exposure=exposure,
            )
        )
    return merged


def _homes(parts: Sequence[Part], kept: Collection[str] = ()) -> dict[str, str]:
    home: dict[str, str] = {}
    for part in parts:
        stays = part.opens or part.device in kept
        home[part.device] = part.device if stays else home[part.parent or ""]
    return home


def _phase_sums(parts: Sequence[Part]) -> Phases | None:
    known = [part.phase_kw for part in parts if part.phase_kw]
    if not known or any(part.load_kw and not part.phase_kw for part in parts):
        return None
    a, b, c = (round(math.fsum(column), DECIMALS) for column in zip(*known, strict=True))
    return a, b, c


def as_zone(part: Part) -> Zone:
    return Zone(**{name: getattr(part, name) for name in Zone.__slots__})


def fitted(parts: Sequence[Part], zones: Sequence[Zone]) -> tuple[Part, ...]:
    """The parts, with each zone's load shared among its own as it was in the model.

    So they follow `--loads` and a history. There are none if the zones are another feeder's.
    """
    by_device, home = {zone.device: zone for zone in zones}, _homes(parts)
    tops = {part.device: part.parent and home[part.parent] for part in parts if part.opens}
    if tops != {zone.device: zone.parent or None for zone in zones}:
        return ()
    groups = defaultdict[str, list[Part]](list)
    for part in parts:
        groups[home[part.device]].append(part)
    found = {}
    for device, (top, *spans) in groups.items():
        zone = by_device[device]
        figures = {name: getattr(zone, name) for name in ("kind", "sigma_kw", "parallel")}
        group = [replace(top, **figures), *spans]
        for part, (load, phases) in zip(group, _shared(zone, group), strict=True):
            found[part.device] = replace(part, load_kw=load, phase_kw=phases, whole=zone)
    return tuple(found[part.device] for part in parts)


def _shared(zone: Zone, parts: Sequence[Part]) -> list[tuple[float, Phases | None]]:
    weights = [part.load_kw for part in parts]
    if not any(weights):
        weights[0] = 1.0
    loads = _split(zone.load_kw, weights)
    if zone.phase_kw is None:
        return [(load, None) for load in loads]
    known = [part.phase_kw or spread(part.load_kw, zone.phase_kw) for part in parts]
    by_phase = (
        _split(kw, column if any(column) else weights)
        for kw, column in zip(zone.phase_kw, zip(*known, strict=True), strict=True)
    )
    phases = [(a, b, c) for a, b, c in zip(*by_phase, strict=True)]
    if any(abs(sum(own) - load) > 1e-6 for own, load in zip(phases, loads, strict=True)):
        loads = _split(
            zone.load_kw, [sum(own) for own in phases] if any(zone.phase_kw) else weights
        )
    return list(zip(loads, phases, strict=True))


def _split(total: float, weights: Sequence[float]) -> list[float]:
    """The largest share takes up the rounding, so that a table's rows add up to the last digit."""
    scale = total / math.fsum(weights)
    scale = 1.0 if abs(scale - 1) < 1e-6 else scale
    shares = [round(weight * scale, DECIMALS) for weight in weights]
    largest = weights.index(max(weights))
    shares[largest] = round(shares[largest] + total - math.fsum(shares), DECIMALS) or total
    return shares


def without_false_origin(parts: Sequence[Part]) -> Sequence[Part]:
    """Drop the positions if they are all 0,0, which is what an exporter writes when it has none."""
    points = {point for part in parts for point in (part.near, part.far) if point}
    if points != {(0, 0)}:
        return parts
    return [replace(part, near=None, far=None) for part in parts]


def in_order(parts: Sequence[Part]) -> tuple[Part, ...]:
    return tuple(part for part in in_tree_order(parts) if isinstance(part, Part))
