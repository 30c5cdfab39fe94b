"""A history of metered loads, summed into a feeder's zones."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, TypeVar, Union

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.circuit import Bus
from feedersense.feeder.feeder import Feeder, customers_of, tree_of
from feedersense.feeder.zones import Phases, spread
from feedersense.files.text import FilePath
from feedersense.files.times import on_the_wall, seconds_of
from feedersense.model.forecast import Floats, Ints
from feedersense.series.columns import columns
from feedersense.series.joining import joined
from feedersense.series.plausibility import against_model
from feedersense.series.table import Series, read_parts
from feedersense.series.tags import Conventions
from feedersense.series.totals import totals_in
from feedersense.series.units import SIGMA, TOTAL
from feedersense.wording import Spellings, counted, listed, quoted

if TYPE_CHECKING:
    import pandas as pd

Group = TypeVar("Group")
HistorySource = Union[FilePath, "pd.DataFrame", Sequence[Union[FilePath, "pd.DataFrame"]]]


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
    series: Series
    meters: list[Meter]
    replaced_kw: dict[int, float]  # of each metered zone's load in the model
    warnings: list[str]


def read_meters(feeder: Feeder, source: HistorySource, conventions: Conventions) -> Meters:
    """A device's series is its whole zone. An object's is its load, and what hangs from it."""
    customers = customers_of(feeder)
    zones = {
        name: at for at, zone in enumerate(feeder.zones) for name in (zone.device, *zone.parallel)
    }
    warnings: list[str] = []
    known, parts = Spellings([*zones, *customers.objects]), []
    how = conventions.calendar, conventions.encoding, False, conventions.good_quality
    for each in source if isinstance(source, list | tuple) else [source]:
        for series in read_parts(each, *how):
            parts.append((series, columns(series, conventions, known, warnings)))
            series.values = {}
    if not parts:
        raise InputError("the list of histories is empty")
    series, found = joined(parts, warnings)
    del parts
    warnings = list(dict.fromkeys(warnings))
    named = {column.name for column in found}
    objects = named - zones.keys()
    whole = {zones[name] for name in named & zones.keys()}
    replaced_kw: dict[int, float] = defaultdict(float)
    model_kw: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    inside = set()  # of a zone or an object that has a series too
    for load in customers.loads if objects else ():
        if owners := [name for name in load.names if name in objects]:
            replaced_kw[zones[customers.zone_at(load.bus) or ""]] += sum(load.phase_kw)
            model_kw[owners[-1]] += load.phase_kw
            inside.update(owners[:-1])
    meters, unserved, covered = [], [], []
    for name, tag, values, _, is_bare in found:
        device = name if name in zones else customers.zone_at(customers.objects[name])
        if device is None:
            unserved.append(name)
        elif name in inside or (name in objects and zones[device] in whole):
            covered.append(name)
        else:
            meter = _meter(series.tags[tag], zones[device], values)._replace(is_bare=is_bare)
            if name in objects:
                a, b, c = model_kw[name].tolist()
                meter = meter._replace(bus=customers.objects[name], model_kw=(a, b, c))
            meters.append(meter)
    replaced_kw |= {zone: feeder.zones[zone].load_kw for zone in whole}
    if unserved:
        warnings.append(f"skipped, because the source does not reach it: {listed(unserved)}")
    if covered:
        warnings.append(f"skipped, because it is part of another series: {listed(covered)}")
    if not meters:
        raise InputError("none of its loads is served by this feeder", series.path)
    return Meters(series, meters, replaced_kw, warnings)


def _meter(tag: str, zone: int, values: dict[int, Floats]) -> Meter:
    first = next(iter(values.values()))
    if not values.keys() & {1, 2, 3}:
        return Meter(tag, zone, values[TOTAL], None, values.get(SIGMA))
    phases = np.stack([values.get(n, 0 * first) for n in (1, 2, 3)], axis=1)
    return Meter(tag, zone, values.get(TOTAL, first), phases, values.get(SIGMA))


def is_dead(load: Floats) -> bool:
    """It never showed any load."""
    return not np.nan_to_num(load).any()


@dataclass(frozen=True)
class History:
    """Readings are in time order."""

    original: Feeder
    times: list[datetime]
    meters: list[Meter]
    replaced_kw: dict[int, float]
    warnings: list[str]

    @classmethod
    def read(cls, feeder: Feeder, source: HistorySource, conventions: Conventions) -> "History":
        found = read_meters(feeder, source, conventions)
        series, order = found.series, found.series.order
        history = cls(feeder, series.times, found.meters, found.replaced_kw, found.warnings)
        return (history if (np.diff(order) == 1).all() else history.rows(order)).checked()

    def checked(self) -> "History":
        """Against the model. A series that is the total of all below it is cut down to its zone."""
        zones, warnings = self.original.zones, list(self.warnings)
        loads = {at: load[:, 0] for at, load in self.zone_loads(False).items()}
        whole = {meter.zone: meter for meter in self.meters if meter.bus is None}
        shown, doubtful = totals_in(zones, loads, set(whole), self.replaced_kw)
        meters, rest = [], dict(shown)
        for meter in self.meters:
            part = rest.pop(meter.zone, None) if meter.bus is None else None
            meters.append(
                meter if part is None else meter._replace(load=meter.load - part, phases=None)
            )
        if shown:
            tags = listed(whole[at].tag for at in sorted(shown))
            warnings.append(
                f"in the history, {tags} is the total of all below it, so that was taken off"
            )
        if doubtful:
            warnings.append(
                f"in the history, {listed(whole[at].tag for at in sorted(doubtful))} is as large "
                "as the total of all below it, but is taken as the load of its own zone alone"
            )
        kw = sum(
            float(np.nanmean(np.abs(load - np.nan_to_num(shown.get(at, 0)))))
            for at, load in loads.items()
        )
        model_kw = sum(self.replaced_kw.get(at, 0.0) for at in loads)
        is_bare = any(meter.is_bare for meter in meters)
        warnings += [] if doubtful else against_model(kw, model_kw, self.step_hours, is_bare)
        return replace(self, meters=meters, warnings=warnings)

    def last_week(self) -> list[float]:
        """The mean size of the whole feeder's load at each hour of the day."""
        week = self.rows(slice(-max(1, round(7 * 24 / self.step_hours)), None))
        zones, loads = self.original.zones, week.zone_loads(False)
        rest = (self.unmetered_kw(at) if at in loads else z.load_kw for at, z in enumerate(zones))
        total = np.full(len(week.times), sum(rest))
        for load in loads.values():
            total += np.where(np.isnan(load[:, 0]), np.nanmean(load), load[:, 0])
        hours, sizes = np.array([time.hour for time in week.times]), np.abs(total)
        return [float(sizes[(hours == hour) | (hour not in hours)].mean()) for hour in range(24)]

    def rows(self, rows: slice | Ints) -> "History":
        meters = [
            m._replace(load=m.load[rows], phases=None if m.phases is None else m.phases[rows])
            for m in self.meters
        ]
        times = self.times[rows] if isinstance(rows, slice) else [self.times[row] for row in rows]
        return replace(self, times=times, meters=meters)

    def split(self, time: datetime) -> tuple["History", "History"]:
        """The readings before a time, and the rest."""
        key = seconds_of if time.tzinfo and self.times[0].tzinfo else on_the_wall
        count = next(
            (n for n, own in enumerate(self.times) if key(own) >= key(time)), len(self.times)
        )
        return self.rows(slice(count)), self.rows(slice(count, None))

    @property
    def days(self) -> float:
        """How many days' worth of readings there are."""
        return len(self.times) * self.step_hours / 24 if self.times[1:] else 0.0

    @property
    def step_hours(self) -> float:
        gaps = np.diff(list(map(seconds_of, self.times[-5000:])))
        return (
            float(np.quantile(gaps[gaps > 0], 0.5, method="lower")) / 3600
            if (gaps > 0).any()
            else 1.0
        )

    def zone_loads(self, per_phase: bool) -> dict[int, Floats]:
        """By reading and phase, for each zone with a meter that is not dead."""
        return self.summed(per_phase, lambda meter: meter.zone)

    def summed(self, per_phase: bool, group: Callable[[Meter], Group]) -> dict[Group, Floats]:
        """A meter's gap gets its mean at that hour, unless most of its group is missing."""
        hours = np.array([time.hour for time in self.times])
        sums: dict[Group, Floats] = {}
        missing: dict[Group, Floats] = defaultdict(lambda: np.zeros(len(hours)))
        sizes: dict[Group, float] = defaultdict(float)
        for meter in (meter for meter in self.meters if not is_dead(meter.load)):
            key, gap, load = group(meter), np.isnan(meter.load), meter.load
            sizes[key] += (size := float(np.abs(load[~gap]).mean()))
            if gap.any():
                counts = np.bincount(hours[~gap], minlength=24)
                usual = np.bincount(hours[~gap], load[~gap], 24) / np.maximum(counts, 1)
                load = np.where(gap, np.where(counts, usual, load[~gap].mean())[hours], load)
                missing[key] += gap * size
            phased = load[:, None] * (self.shares(meter) if per_phase else [1.0])
            if per_phase and meter.phases is not None:
                phased = np.where(np.isnan(meter.phases), phased, meter.phases)
            sums[key] = sums[key] + phased if key in sums else phased
        for key, gaps in missing.items():
            sums[key][gaps > sizes[key] / 2] = np.nan
        return sums

    def shares(self, meter: Meter) -> Phases:
        """Of its total, by the model: those of its own object, or else of its zone."""
        own = min(meter.model_kw) >= 0 < sum(meter.model_kw)
        return spread(1.0, meter.model_kw if own else self.original.zones[meter.zone].phase_kw)

    def unmetered_kw(self, zone: int) -> float:
        """Of the model's load there, what no meter covers."""
        rest = self.original.zones[zone].load_kw - self.replaced_kw.get(zone, 0.0)
        return max(0.0, round(rest, 6))

    def fitted(self, loads: dict[int, Floats]) -> Feeder:
        """The feeder with each zone's load as the history has it: its mean magnitude."""
        zones = list(self.original.zones)
        for at, load in loads.items():
            zone, sizes = zones[at], np.nanmean(np.abs(load), axis=0).tolist()
            rest, like = self.unmetered_kw(at), zone.phase_kw
            if per_phase := len(sizes) > 1:
                like = np.add(sizes, spread(rest, like)).tolist()
            total = sum(sizes) + rest
            phases = spread(total, like) if zone.phase_kw or not zone.load_kw or per_phase else None
            zones[at] = replace(
                zone, load_kw=total, phase_kw=phases, sigma_kw=None, unmetered_kw=0.0
            )
        fitted = replace(self.original, zones=tuple(zones))
        tree_of(fitted)
        return fitted

    def coverage_warnings(self, loads: dict[int, Floats]) -> list[str]:
        zones, found = self.original.zones, []
        if dead := [meter.tag for meter in self.meters if is_dead(meter.load)]:
            found.append(
                f"{counted(len(dead), 'meter')} with no load at any time, left out: {listed(dead)}"
            )
        if bare := [
            zone.device for at, zone in enumerate(zones) if zone.load_kw and at not in loads
        ]:
            found.append(
                f"no history, so the model's load and the forecast law are used, for {listed(bare)}"
            )
        return found


def time_given(option: str, time: str | datetime, conventions: Conventions) -> datetime:
    try:
        return conventions.calendar.read(time)
    except ValueError as error:
        raise InputError(f"{option} {quoted(str(time))}: {error}") from None
