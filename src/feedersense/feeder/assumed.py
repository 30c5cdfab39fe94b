"""Devices that the user assumes, on a model that marks few or none."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

from feedersense.feeder.spans import Part, as_zone, joined, whole_of
from feedersense.feeder.zones import Zone, natural

BY_NAME, AT_TAP = "assumed device", "assumed fuse"  # their kinds


def is_assumed(zone: Zone) -> bool:
    return zone.kind in (BY_NAME, AT_TAP)


def matching(names: Iterable[str], pattern: str) -> set[str]:
    """In any case, as a shell pattern; or if that matches none, as a regular expression."""
    names = list(names)
    found = {name for name in names if fnmatchcase(name.casefold(), pattern.casefold())}
    with suppress(re.error):
        return found or set(filter(re.compile(pattern, re.IGNORECASE).search, names))
    return found


def taps(parts: Sequence[Part]) -> set[str]:
    """At each junction, the spans of every loaded branch but the heaviest."""
    below, branches = {part.device: part.load_kw for part in parts}, defaultdict(list)
    for part in reversed(parts):
        if part.parent and below[part.device] > 0:
            below[part.parent] += below[part.device]
            branches[part.parent].append(part)

    def heaviest_first(part: Part) -> tuple[float, tuple[str, str]]:
        return -round(below[part.device], 6), natural(part.device)

    lighter = (part for some in branches.values() for part in sorted(some, key=heaviest_first)[1:])
    return {part.device for part in lighter if not part.opens}


def with_devices(
    parts: Sequence[Part], names: Collection[str], kind: str
) -> tuple[list[Zone], list[Part]]:
    """A table's zones and parts, with these spans as devices. A zone's variance is shared out."""
    changed = [
        replace(part, kind=kind, opens=True) if part.device in names else part for part in parts
    ]
    zones = []
    for part in joined(changed):
        old = whole_of(part)
        share = part.load_kw / old.load_kw if old.load_kw else part.device == old.device
        sigma = None if old.sigma_kw is None else old.sigma_kw * math.sqrt(share)
        zones.append(replace(as_zone(part), sigma_kw=sigma, unmetered_kw=old.unmetered_kw * share))
    return zones, changed
