"""A history of metered loads, summed into a feeder's zones."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TypeVar

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.feeder.zones import Phases, spread
from feedersense.files.times import Calendar, on_the_wall, seconds_of
from feedersense.model.forecast import Floats, Ints
from feedersense.series.history.column_reports import ColumnReport
from feedersense.series.history.meters import HistorySource, Meter, read_meters
from feedersense.series.history.resampling import gap_warning, resampler_for
from feedersense.series.history.totals import totals_in
from feedersense.series.meaning.plausibility import against_model
from feedersense.series.options import SeriesOptions
from feedersense.wording import listed, quoted

Group = TypeVar("Group")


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
    columns: list[ColumnReport] = field(default_factory=list)

    @classmethod
    def read(cls, feeder: Feeder, source: HistorySource, options: SeriesOptions) -> "History":
        found = read_meters(feeder, source, options.history, options.name_table)
        order = found.series.order
        history = cls(
            feeder,
            found.series.times,
            found.meters,
            found.replaced_kw,
            found.warnings,
            found.columns,
        )
        if (np.diff(order) != 1).any():
            history = history.rows(order)
        return history.at_one_interval(options.history.sampling).checked()

    def at_one_interval(self, sampling: str | None) -> "History":
        """Return the history with a reading of every meter in each interval."""
        resampler = resampler_for(self.times, [meter.load for meter in self.meters], sampling)
        if resampler is None:
            warning = None if sampling else gap_warning(self.times)
            return replace(self, warnings=[*self.warnings, warning]) if warning else self
        meters = []
        for position, meter in enumerate(self.meters):
            phases = None
            if meter.phases is not None:
                phases = np.column_stack(
                    [resampler.resampled(position, kw) for kw in meter.phases.T]
                )
            meters.append(
                meter._replace(load=resampler.resampled(position, meter.load), phases=phases)
            )
        warnings = [*self.warnings, *filter(None, [resampler.warning])]
        return replace(self, times=resampler.times, meters=meters, warnings=warnings)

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
                f"in the history, {tags} is the total of all the meters below it, so those "
                "meters were subtracted from it"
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
        limit = key(time)
        later_rows = (row for row, stamp in enumerate(self.times) if key(stamp) >= limit)
        count = next(later_rows, len(self.times))
        return self.rows(slice(count)), self.rows(slice(count, None))

    @property
    def days(self) -> float:
        """How many days' worth of readings there are."""
        return len(self.times) * self.step_hours / 24 if self.times[1:] else 0.0

    @cached_property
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
                f"these meters show no load at any time, so they are left out: {listed(dead)}"
            )
        if bare := [
            zone.device for at, zone in enumerate(zones) if zone.load_kw and at not in loads
        ]:
            found.append(
                "these zones have no history, so the model's load and the forecast law are used "
                f"for them: {listed(bare)}"
            )
        return found


def time_given(option: str, time: str | datetime, calendar: Calendar) -> datetime:
    try:
        return calendar.read(time)
    except ValueError as error:
        raise InputError(f"{option} {quoted(str(time))}: {error}") from None
