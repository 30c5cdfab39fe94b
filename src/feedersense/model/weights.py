"""How much each edge's outage counts: by how often it happens, and by what it cuts off."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.exposure import RATES
from feedersense.feeder.exposure_columns import SYNONYMS
from feedersense.feeder.feeder import (
    Feeder,
    assumes_rates,
    customer_warnings,
    device_spellings,
)
from feedersense.feeder.zones import Zone
from feedersense.files.numerals import LARGEST
from feedersense.files.tables import Layout, read_table
from feedersense.files.text import FilePath
from feedersense.model.forecast import Floats, flows
from feedersense.wording import quoted, suggestion

WEIGHTS = ("outages", "load", "customers")
FAULTS_LAYOUT = Layout(
    ("device", "faults_per_year"), ("feeder",), ("faults_per_year",), SYNONYMS | {"name": "device"}
)
_TRIPS = re.compile("fuse|reclos|sectionali|breaker", re.IGNORECASE)
_MANUAL = re.compile(r"switch|disconnect|isolator|^sw$", re.IGNORECASE)

Rates = str | Mapping[str, float]
Faults = FilePath | Mapping[str, float]


@dataclass(frozen=True)
class Weighting:
    """What was asked for. `faults` are a user's own, by device."""

    weight: str
    fault_rates: Mapping[str, float] | None = field(default=None, hash=False)
    faults: Mapping[str, float] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        rates = None if self.fault_rates is None else dict(self.fault_rates)
        return {"weight": self.weight, "fault_rates": rates, "faults": dict(self.faults)}


@dataclass(frozen=True)
class Weights:
    """The arrays are by edge. The head's outage is always seen, so it has faults but no weight."""

    asked: Weighting
    edges: Mapping[str, int]  # by the name of each that opens
    weight: Floats
    faults: Floats  # a year, for which it opens
    customers: Floats  # at and below it
    is_assumed: bool  # some faults are from the default rates
    warnings: tuple[str, ...]


def weighting(
    feeder: Feeder,
    given: tuple[str | None, Rates | None, Faults | None],
    recorded: Mapping[str, Any],
    encoding: str | None,
) -> Weighting | None:
    """From the weight, fault rates and faults that are `given`, or else that a placement has."""
    weight: Any
    rates: Any
    keys = "weight", "fault_rates", "faults"
    weight, rates, faults = (
        recorded.get(key) if value is None else value
        for key, value in zip(keys, given, strict=True)
    )
    if weight is None:
        if rates is not None or faults is not None:
            raise InputError(f"--{'faults' if rates is None else 'fault-rates'} needs --weight")
        return None
    if weight not in WEIGHTS:
        raise InputError(f"the weight is outages, load or customers, not {weight!r}")
    own = {} if faults is None else _faults(feeder, faults, encoding)
    return Weighting(weight, None if rates is None else checked_rates(rates), own)


def checked_rates(rates: Rates) -> dict[str, float]:
    example = "--fault-rates is per km and year, such as overhead=0.1,underground=0.03"
    try:
        if isinstance(rates, str):
            pairs = (part.split("=") for part in re.split("[,;]", rates))
            rates = {kind.strip().lower(): float(rate) for kind, rate in pairs}
        if rates.keys() <= RATES.keys() and all(map(_is_amount, rates.values())):
            return RATES | {kind: float(rate) for kind, rate in rates.items()}
    except (AttributeError, ValueError):
        pass
    raise InputError(f"{example}; not {rates!r}")


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < LARGEST


def _faults(feeder: Feeder, source: Faults, encoding: str | None) -> dict[str, float]:
    rows: list[tuple[str, object, int | None]]
    if isinstance(source, str | os.PathLike):
        table = read_table(source, FAULTS_LAYOUT, encoding).of_feeder(feeder.name)
        columns = table.names("device"), table.numbers("faults_per_year"), table.lines
        path, rows = table.path, list(zip(*columns, strict=True))
    elif isinstance(source, Mapping):
        path, rows = None, [(str(name), figure, None) for name, figure in source.items()]
    else:
        raise InputError("the faults must be a file, or a mapping from devices to figures")
    known, found = device_spellings(feeder), dict[str, float]()
    for written, figure, line in rows:
        if (name := known.get(written)) is None:
            cause = f"the feeder has no device {quoted(written)}{suggestion(written, known.names)}"
        elif name in found:
            cause = f"the device {quoted(name)} is repeated"
        elif not isinstance(figure, Real) or not _is_amount(figure):
            cause = f"the faults a year of {quoted(name)} must be a number, 0 or more"
        else:
            found[name] = float(figure)
            continue
        raise InputError(cause, path, line)
    return found


def _trips(zone: Zone) -> bool:
    """Whether it opens for a fault. A device of unknown kind is taken to."""
    return zone.is_breaker or bool(_TRIPS.search(zone.kind)) or not _MANUAL.search(zone.kind)


def weights_of(feeder: Feeder, tree: EdgeTree, asked: Weighting | None) -> Weights | None:
    """A fault opens the nearest device above it that trips."""
    if asked is None:
        return None
    zones, warnings = feeder.zones, []
    if feeder.faults_per_year is None and not asked.faults:
        raise InputError(f"{feeder.name} has no line lengths or faults a year; {_HOW_TO_GET}")
    if feeder.faults_per_year is None:
        warnings.append("the feeder has no line lengths, so only the devices in --faults count")
    only_switches = not any(map(_trips, zones[1:]))
    if only_switches:
        warnings.append("the feeder has only manual switches, so each is taken to open for a fault")
    opener: dict[str | None, str] = {None: zones[0].device, "": zones[0].device}
    by_device = dict.fromkeys((zone.device for zone in zones), 0.0)
    for zone in zones:
        opener[zone.device] = zone.device if only_switches or _trips(zone) else opener[zone.parent]
        own, rates = zone.exposure, asked.fault_rates
        by_device[opener[zone.device]] += (
            own.faults_at(rates) if rates else own.faults_per_year
        ) or 0
    faults = np.zeros(len(tree))
    for zone in zones:
        if zone.device in tree.index:
            logged = [asked.faults[n] for n in (zone.device, *zone.parallel) if n in asked.faults]
            faults[tree.index[zone.device]] += (
                math.fsum(logged) if logged else by_device[zone.device]
            )
    below = flows(tree, np.array(tree.customers))
    if asked.weight == "customers":
        warnings += customer_warnings(feeder)
    behind: Any = {"outages": 1.0, "load": tree.below_kw, "customers": below}[asked.weight]
    weight = faults * behind
    weight[0] = 0.0
    if not weight.any():
        raise InputError(
            f"{feeder.name}: with --weight {asked.weight}, no outage below {zones[0].device} "
            "counts, because no fault opens a device with load behind it; give the devices' "
            "faults with --faults, or plan this feeder with no weight"
        )
    edges = {tree.names[edge]: edge for edge in tree.outages}
    rated = assumes_rates(feeder) and asked.fault_rates is None
    return Weights(asked, edges, weight, faults, below, rated, tuple(warnings))


_HOW_TO_GET = (
    "give the model, or write its table again with `feedersense reduce --spans`, or add a "
    "`length_km` or `faults_per_year` column, or give --faults"
)
