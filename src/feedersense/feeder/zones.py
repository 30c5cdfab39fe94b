"""A zone, and the checks that make a set of zones a tree."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from feedersense.errors import InputError
from feedersense.feeder.exposure import UNKNOWN, Exposure
from feedersense.wording import listed, quoted, suggestion

Phases = tuple[float, float, float]
Point = tuple[float, float]  # east and north, in the model's own units

DECIMALS = 9  # as the table is written, so that a model and its table give the same results
# A sensor that is powered by its line needs about 5 A, which is this on one phase at 12.47 kV.
LINE_POWERED_KW = 35
_LARGEST_KW = 1e12
_DIGITS = re.compile(r"[0-9]+")


@dataclass(frozen=True, slots=True)
class Zone:
    """A device, and all that it feeds down to the next devices.

    Attributes
    ----------
    device : str
        The name of the device.
    parent : str or None
        The next device toward the source. The head has no parent.
    load_kw : float
        The mean real power of the zone's own loads.
    kind : str
        The kind of device, such as "fuse".
    phase_kw : (float, float, float) or None
        The load on the phases A, B and C, if it is known.
    sigma_kw : float or None
        The standard deviation of the zone's forecast error. It replaces the forecast law.
    unmetered_kw : float
        The part of the load that `sigma_kw` does not cover. That part follows the law.
    parallel : tuple of str
        The other devices that are in parallel with this one.
    exposure : tuple
        The zone's line lengths, faults and customers, which the readers fill in. Only weights and
        last gasps depend on them.
    is_breaker : bool
        Whether the device is a switch that opens for a fault.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> dairy = next(zone for zone in village.zones if zone.device == "fuse_dairy")
    >>> dairy.parent, dairy.load_kw
    ('recloser_valley', 135.0)
    """

    device: str
    parent: str | None
    load_kw: float
    kind: str = ""
    phase_kw: Phases | None = None
    sigma_kw: float | None = None
    unmetered_kw: float = 0.0
    parallel: tuple[str, ...] = ()
    exposure: Exposure = field(default=UNKNOWN, kw_only=True, compare=False, repr=False)
    is_breaker: bool = field(default=False, kw_only=True, compare=False, repr=False)


def customers_in(zone: Zone) -> float:
    return zone.exposure.count_customers(zone.load_kw)


def natural(name: str) -> tuple[str, str]:
    """A sort key that puts fuse_2 before fuse_10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), name), name


def in_tree_order(
    zones: Sequence[Zone], error: Callable[[int, str], InputError] | None = None
) -> tuple[Zone, ...]:
    """Check the zones, and list them depth first with siblings by name.

    The order does not depend on the order given, and so neither does any result.
    """
    error = error or (lambda _, cause: InputError(cause))
    rows: dict[str, int] = {}
    for row, zone in enumerate(zones):
        if cause := fault(zone):
            raise error(row, cause)
        for name in (zone.device, *zone.parallel):
            if rows.setdefault(name, row) != row:
                raise error(row, f"the device {quoted(name)} is repeated")
    devices = {zone.device for zone in zones}
    children: dict[str, list[Zone]] = {}
    for row, zone in enumerate(zones):
        if zone.parent and zone.parent not in devices:
            hint = suggestion(zone.parent, rows)
            raise error(row, f"the parent {quoted(zone.parent)} is unknown{hint}")
        if not zone.parent and "" in children:
            heads = f"{children[''][0].device} and {zone.device}"
            raise error(row, f"two heads: {heads} both have an empty parent")
        children.setdefault(zone.parent or "", []).append(zone)
    if not zones:
        raise InputError("a feeder needs a head: one zone with no parent")
    ordered, stack = [], list(children.get("", ()))
    while stack:
        ordered.append(stack.pop())
        below = children.get(ordered[-1].device, [])
        stack += (
            sorted(below, key=lambda z: natural(z.device), reverse=True) if below[1:] else below
        )
    if len(ordered) < len(zones):
        reached = {zone.device for zone in ordered}
        name = next(zone.device for zone in zones if zone.device not in reached)
        path: dict[str, int] = {}
        while name not in path:
            path[name] = len(path)
            name = zones[rows[name]].parent or ""
        headless = "" if ordered else "; no row has an empty parent, so there is no head"
        cycle = listed(list(path)[path[name] :])
        raise error(rows[name], f"the parents form a cycle: {cycle}{headless}")
    return tuple(ordered)


def fault(zone: Zone) -> str | None:
    if not isinstance(zone.device, str) or not zone.device:
        return "the device has no name"
    for value in (zone.load_kw, zone.sigma_kw or 0, zone.unmetered_kw, *(zone.phase_kw or ())):
        if not 0 <= value < _LARGEST_KW:
            return f"{zone.device}: {value:g} kW is negative, not finite or too large"
    if zone.unmetered_kw > zone.load_kw + 1e-6:
        return f"{zone.device}: unmetered_kw is more than load_kw"
    total = sum(zone.phase_kw) if zone.phase_kw else zone.load_kw
    if not math.isclose(total, zone.load_kw, rel_tol=0.01, abs_tol=0.02):
        return f"{zone.device}: the phase loads add to {total:g} kW, not {zone.load_kw:g}"
    return None


def spread(load_kw: float, like: Sequence[float] | None) -> Phases:
    """Split a load over the phases in the proportions of `like`, or else evenly."""
    a, b, c = like if like and sum(like) > 0 else (1.0, 1.0, 1.0)
    scale = load_kw / (a + b + c)
    return a * scale, b * scale, c * scale
