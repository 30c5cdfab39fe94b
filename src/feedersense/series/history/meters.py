"""Read the meters of a history or a forecast, and find the zone of each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Union

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.circuit import Bus
from feedersense.feeder.feeder import Feeder, customers_of
from feedersense.feeder.zones import Phases
from feedersense.files.text import FilePath
from feedersense.model.forecast import Floats
from feedersense.series.declarations import Declarations
from feedersense.series.history.column_reports import ColumnReport, column_reports
from feedersense.series.history.joining import joined
from feedersense.series.meaning.meters import phases_read, with_totals
from feedersense.series.meaning.names import NameTable
from feedersense.series.meaning.signals import MeterFlows, meter_flows, signals_of
from feedersense.series.meaning.tags import parts_of
from feedersense.series.meaning.vocabulary import PHASES, SIGMA, TOTAL
from feedersense.series.series import Series
from feedersense.series.table import read_parts
from feedersense.wording import Spellings, listed

if TYPE_CHECKING:
    import pandas as pd

HistorySource = Union[FilePath, "pd.DataFrame", Sequence[Union[FilePath, "pd.DataFrame"]]]

# Tags of one name are tariffs if they are never read together, and hand over at least this often.
_FEWEST_HANDOVERS = 2


class Meter(NamedTuple):
    tag: str
    zone: int  # its position in `Feeder.zones`
    load: Floats  # by snapshot; NaN where it is missing
    phases: Floats | None  # by snapshot and phase, if it gives them
    sigma: Floats | None
    bus: Bus | None = None  # if it is named for an object of the model
    is_bare: bool = True  # nothing says that it is in another unit than kW
    model_kw: Phases = (0.0, 0.0, 0.0)  # that object's load by phase, in the model


@dataclass(frozen=True)
class Meters:
    series: Series  # for its times
    meters: list[Meter]
    replaced_kw: dict[int, float]  # of each metered zone's load in the model
    warnings: list[str]
    columns: list[ColumnReport]


def read_meters(
    feeder: Feeder, source: HistorySource, declared: Declarations, names: NameTable
) -> Meters:
    """A device's series is its whole zone.

    An object's series is its load and what hangs from it.
    """
    customers = customers_of(feeder)
    zones = {
        name: at for at, zone in enumerate(feeder.zones) for name in (zone.device, *zone.parallel)
    }
    known = Spellings([*zones, *customers.objects])
    warnings: list[str] = []
    columns: list[ColumnReport] = []
    parts = []
    for each in source if isinstance(source, list | tuple) else [source]:
        for series in read_parts(each, declared):
            signals = signals_of(series, declared, names, known, warnings)
            columns += column_reports(series, signals, declared)
            series.release_values()
            parts.append((series, signals))
    if not parts:
        raise InputError("the list of histories is empty")
    series, signals = joined(parts, warnings)
    del parts
    found = _with_tariffs_joined(series, meter_flows(series, signals, warnings))
    del signals

    named = {each.name for each in found}
    objects = named - zones.keys()
    whole_zones = {zones[name] for name in named & zones.keys()}
    replaced_kw: dict[int, float] = defaultdict(float)
    model_kw: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    inner_objects = set()  # that hang from another object which has a series
    for load in customers.loads if objects else ():
        if owners := [name for name in load.names if name in objects]:
            replaced_kw[zones[customers.zone_at(load.bus) or ""]] += sum(load.phase_kw)
            model_kw[owners[-1]] += load.phase_kw
            inner_objects.update(owners[:-1])
    replaced_kw |= {zone: feeder.zones[zone].load_kw for zone in whole_zones}

    meters = []
    unserved = []
    covered = []
    for each in found:
        name = each.name
        device = name if name in zones else customers.zone_at(customers.objects[name])
        if device is None:
            unserved.append(name)
        elif name in inner_objects or (name in objects and zones[device] in whole_zones):
            covered.append(name)
        elif name in objects:
            a_kw, b_kw, c_kw = model_kw[name].tolist()
            meter = _meter(each, zones[device])
            meters.append(meter._replace(bus=customers.objects[name], model_kw=(a_kw, b_kw, c_kw)))
        else:
            meters.append(_meter(each, zones[device]))
    if unserved:
        warnings.append(f"skipped, because the source does not reach it: {listed(unserved)}")
    if covered:
        warnings.append(f"skipped, because it is part of another series: {listed(covered)}")
    if not meters:
        raise InputError("none of its loads is served by this feeder", series.path)
    return Meters(series, meters, replaced_kw, list(dict.fromkeys(warnings)), columns)


def _meter(found: MeterFlows, zone: int) -> Meter:
    flows = found.flows
    tag = parts_of(found.first.tag).name
    blank = np.full(len(found.first.kw), np.nan)
    if flows.keys().isdisjoint(PHASES):
        return Meter(
            tag, zone, flows.get(TOTAL, blank), None, flows.get(SIGMA), is_bare=found.is_bare
        )
    table = np.stack([flows.get(slot, blank) for slot in (TOTAL, *PHASES)], axis=1)
    table = with_totals(table, phases_read(table))
    return Meter(tag, zone, table[:, 0], table[:, 1:], flows.get(SIGMA), is_bare=found.is_bare)


def _with_tariffs_joined(series: Series, meters: list[MeterFlows]) -> list[MeterFlows]:
    """Join the tags of one name that take turns, as a day tariff and a night tariff do.

    As separate meters, each would have its blanks filled with its mean, and the load would be
    doubled.
    """
    by_name: dict[str, list[MeterFlows]] = defaultdict(list)
    for meter in meters:
        by_name[meter.name].append(meter)
    joined_meters = []
    for group in by_name.values():
        are_totals = len(group) > 1 and all(meter.flows.keys() == {TOTAL} for meter in group)
        if are_totals and _take_turns(series, [meter.flows[TOTAL] for meter in group]):
            kw = np.fmax.reduce([meter.flows[TOTAL] for meter in group])
            joined_meters.append(group[0]._replace(flows={TOTAL: kw}))
        else:
            joined_meters += group
    return sorted(joined_meters, key=lambda meter: meter.first.position)


def _take_turns(series: Series, loads: list[Floats]) -> bool:
    reader = np.full(len(loads[0]), -1)
    for position, load in enumerate(loads):
        is_read = ~np.isnan(load)
        if (reader[is_read] >= 0).any():
            return False
        reader[is_read] = position
    in_time_order = reader[series.order]
    handovers = np.count_nonzero(np.diff(in_time_order[in_time_order >= 0]))
    return bool(handovers >= max(_FEWEST_HANDOVERS, len(loads)))
