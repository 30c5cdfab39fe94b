"""Bring a stream's snapshots to kW on a feeder's edges, one snapshot at a time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.files.numerals import LARGEST
from feedersense.files.times import seconds_of
from feedersense.model.forecast import Floats
from feedersense.model.sensors import idle_warning
from feedersense.series.meaning.conversion import as_declared, factor_of, needs_times
from feedersense.series.meaning.meters import NOT_POWER, Meter, described
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.recent_energy import RecentEnergy
from feedersense.series.meaning.tags import phase_tags, shown
from feedersense.series.meaning.vocabulary import PHASES, SIGMA, Quantity, says_cumulative
from feedersense.series.options import SeriesOptions
from feedersense.series.readings import REPEATED, as_sensed
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import listed, quoted

_MOST_TAGS = 1_000_000  # in a stream, with those of other feeders
_SLOTS = 4  # for each edge: a total and three phases

Flows = Mapping[str, float | Sequence[float] | None]
Complain = Callable[[str], None]


class SnapshotReader:
    """It remembers what each tag means, and what each meter's channels have shown."""

    def __init__(
        self, feeder: Feeder, tree: EdgeTree, per_phase: bool, options: SeriesOptions
    ) -> None:
        self._feeder = feeder
        self._tree = tree
        self._per_phase = per_phase
        self._names = options.name_table
        self._declared = options.readings
        self._meanings: dict[str, Meaning | None] = {}
        self._meters: dict[tuple[str, str], Meter] = {}
        self._energies: dict[Meter, RecentEnergy] = defaultdict(RecentEnergy)
        # Nearly every tag needs only a factor, and for energy an interval. Each such tag has its
        # cell here, its factor, and the readings from which the interval is known.
        self._direct: dict[str, tuple[int, float, RecentEnergy | None]] = {}
        self._has_phase = np.zeros((len(tree), len(PHASES)), bool)
        self._is_phased = False
        self._foreign: list[str] = []
        self._idle: list[str] = []
        self._not_power: list[str] = []
        self._late_spans: list[str] = []  # that the tree was made without

    def meaning(self, tag: str) -> Meaning | None:
        """Return None for a tag that is skipped."""
        if tag not in self._meanings:
            if len(self._meanings) >= _MOST_TAGS:
                raise LimitError(f"there are more than the limit of {_MOST_TAGS:,} tags")
            self._meanings[tag] = meaning = self._usable_meaning(tag)
            if meaning:
                self._add_to_meter(tag, meaning)
        return self._meanings[tag]

    def _usable_meaning(self, tag: str) -> Meaning | None:
        meaning = self._names.meaning(tag, self._tree.spellings)
        if meaning is None:
            is_span = self._names.sites([tag], self._feeder)
            (self._late_spans if is_span else self._foreign).append(tag)
            return None
        meaning = as_declared(meaning, self._declared)
        if meaning.name in self._tree.idle:
            self._idle.append(meaning.name)
        elif meaning.unit.quantity is Quantity.OTHER:
            self._not_power.append(tag)
        elif meaning.slot != SIGMA:
            return meaning
        return None

    def _add_to_meter(self, tag: str, meaning: Meaning) -> None:
        meter = self._meters.setdefault((meaning.name, meaning.meter), Meter())
        meter.add(tag, meaning)
        self._is_phased |= meaning.slot in PHASES
        is_direct = meter.is_simple and not any(map(self._needs_history, meter.meanings))
        for each, its_meaning in meter.meanings.items():
            self._direct.pop(each, None)
            if is_direct and its_meaning.unit.quantity is Quantity.POWER:
                self._make_direct(each, its_meaning, None)
        is_energy = meaning.unit.quantity is Quantity.ENERGY and not self._may_be_register(tag)
        if is_energy and meter.is_simple and len(meter.meanings) == 1:
            self._make_direct(tag, meaning, self._energies[meter])

    def _make_direct(self, tag: str, meaning: Meaning, recent: RecentEnergy | None) -> None:
        factor = factor_of(tag, meaning, self._declared)
        self._direct[tag] = (self._cell(meaning.name, meaning.slot), factor, recent)

    def _needs_history(self, tag: str) -> bool:
        meaning = self._meanings[tag]
        return bool(meaning and needs_times(meaning)) or self._may_be_register(tag)

    def _may_be_register(self, tag: str) -> bool:
        return self._declared.unit is None and says_cumulative(tag)

    def _cell(self, name: str, slot: int) -> int:
        return _SLOTS * self._tree.index[name] + slot

    def read(
        self,
        time: datetime,
        flows: Flows,
        step_hours: float | None,
        complain: Complain | None = None,
    ) -> Floats:
        """Return kW by edge and phase. With `complain`, a tag that cannot be read is missing.

        `step_hours` is the feed's interval, for a meter that has not yet shown its own.
        """
        cells = [math.nan] * (_SLOTS * len(self._tree))
        values_by_meter: dict[Meter, dict[str, float]] = {}
        if not flows.keys() <= self._meanings.keys():
            for tag in flows:
                self.meaning(str(tag))
        direct = self._direct
        hour = seconds_of(time) / HOUR_S
        for tag, value in flows.items():
            if type(value) is float and tag in direct and -LARGEST <= value <= LARGEST:
                cell, factor, recent = direct[tag]
                if math.isnan(cells[cell]):
                    if recent:
                        factor /= recent.interval_at(hour, step_hours)
                    cells[cell] = value * factor
                    continue
            with _Complaining(complain):
                for each, number in _numbers(str(tag), value):
                    if meaning := self.meaning(each):
                        meter = self._meters[meaning.name, meaning.meter]
                        values_by_meter.setdefault(meter, {})[each] = number
        for meter, values in values_by_meter.items():
            with _Complaining(complain):
                self._put(meter, self._in_kw(meter, values, hour, step_hours), cells)
        if not (self._per_phase or self._is_phased):
            return np.array(cells[::_SLOTS]).reshape(-1, 1)
        table = np.array(cells).reshape(-1, _SLOTS)
        self._has_phase |= ~np.isnan(table[:, 1:])
        return as_sensed(table, self._has_phase, self._per_phase)

    def _in_kw(
        self, meter: Meter, values: dict[str, float], hour: float, step_hours: float | None
    ) -> dict[str, Floats]:
        tags = meter.used_tags
        if timed := [tag for tag in tags if self._needs_history(tag)]:
            recent = self._energies[meter]
            quantities = {tag: meter.meanings[tag].unit.quantity for tag in timed}
            headed = set(filter(self._may_be_register, timed))
            values = values | recent.power(hour, values, quantities, headed, step_hours)
        factors = (factor_of(tag, meter.meanings[tag], self._declared) for tag in tags)
        return {
            tag: np.array([values.get(tag, math.nan) * factor])
            for tag, factor in zip(tags, factors, strict=True)
        }

    def _put(self, meter: Meter, kw_by_tag: Mapping[str, Floats], cells: list[float]) -> None:
        tag, meaning = next(iter(meter.meanings.items()))
        for slot, flow in meter.flows(kw_by_tag).items():
            kw = float(flow[0])
            cell = self._cell(meaning.name, slot)
            if math.isnan(cells[cell]):
                cells[cell] = kw
            elif not math.isnan(kw):
                raise InputError(f"{quoted(shown(tag))} {REPEATED}")

    def phased_tags(self) -> list[str]:
        """Return the tags of the phases that have had a reading, for a saved state."""
        return [
            tag
            for tag, meaning in self._meanings.items()
            if meaning and meaning.slot in PHASES
            if self._has_phase[self._tree.index[meaning.name], meaning.slot - 1]
        ]

    def restore_phases(self, tags: Sequence[str]) -> None:
        for meaning in filter(None, map(self.meaning, tags)):
            if meaning.slot in PHASES:
                self._has_phase[self._tree.index[meaning.name], meaning.slot - 1] = True

    def warnings(self) -> list[str]:
        warnings = list(self._names.warnings)
        if self._foreign:
            warnings.append(self._names.describe_foreign(self._foreign, self._tree.spellings))
        if self._late_spans:
            cause = "a span must be in --placement or in the first snapshot, so these are skipped"
            warnings.append(f"{cause}: {listed(map(shown, self._late_spans))}")
        if self._idle:
            warnings.append(idle_warning(dict.fromkeys(self._idle)))
        notes = [(NOT_POWER, tag) for tag in self._not_power]
        for meter in self._meters.values():
            notes += [*meter.unused_notes(), *meter.notes()]
        return warnings + described(notes)


def _numbers(tag: str, value: object) -> Iterator[tuple[str, float]]:
    """Yield a tag's value, or a tag and a value for each of its three phases."""
    try:
        numbers = np.array(math.nan if value is None else value, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape not in ((), (len(PHASES),)) or (np.abs(numbers) > LARGEST).any():
        raise InputError(f"the flow of {quoted(shown(tag))} is not a finite number, or three")
    if not numbers.shape:
        yield tag, float(numbers)
        return
    yield from zip(phase_tags(tag), numbers.tolist(), strict=True)


class _Complaining:
    """Within this, a reading that cannot be used goes to `complain`, if that is given."""

    def __init__(self, complain: Complain | None) -> None:
        self._complain = complain

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if (
            self._complain is None
            or not isinstance(error, InputError)
            or isinstance(error, LimitError)
        ):
            return False
        self._complain(error.cause)
        return True
