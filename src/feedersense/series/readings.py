"""Snapshots of measured flows: reading them, checking them against a feeder, writing them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder
from feedersense.files.numerals import LARGEST
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.forecast import Floats, Ints
from feedersense.model.sensors import idle_warning
from feedersense.series.columns import columns
from feedersense.series.table import Series, read_series
from feedersense.series.tags import Conventions, Meaning, to_kw
from feedersense.series.units import KW, TOTAL, Unit, net
from feedersense.wording import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_MOST_TAGS = 1_000_000  # in a stream, other feeders' included
_FLOWS = ("flow_kw", "flow_a_kw", "flow_b_kw", "flow_c_kw")
_REPEATED = "is repeated: a device equivalent to it has a reading too"
PHASES_NEEDED = "per-phase detection needs flow_a_kw, flow_b_kw and flow_c_kw"


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Flows at some sensors in one or more snapshots. `simulate` makes them."""

    times: tuple[str | None, ...]
    sensors: tuple[str, ...]
    _flows: Floats  # by sensor, snapshot and column of `_FLOWS`; NaN where there is no reading
    warnings: tuple[str, ...] = ()
    _offsets: Ints | None = None  # by sensor: seconds by which its stamps follow `times`
    _delays: Ints | None = None  # by sensor and snapshot: readings by which its row comes late

    def __repr__(self) -> str:
        return f"<Readings: {len(self.times)} snapshots of {len(self.sensors)} sensors>"

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._columns())

    def save(self, path: FilePath) -> None:
        columns = self._columns()
        write_table(path, list(columns), zip(*columns.values(), strict=True))

    def _columns(self) -> dict[str, list[Any]]:
        snapshots, sensors = np.nonzero(~np.isnan(self._flows[:, :, 0].T))
        seconds = 0 * sensors if self._offsets is None else self._offsets[sensors]
        late = 0 * sensors if self._delays is None else self._delays[sensors, snapshots]
        order = np.lexsort((seconds, late > 0, snapshots + late))
        snapshots, sensors = snapshots[order], sensors[order]
        stamps = [self.times[s] for s in snapshots.tolist()]
        for row in np.flatnonzero(seconds := seconds[order]).tolist():
            own = datetime.fromisoformat(stamps[row] or "") + timedelta(seconds=int(seconds[row]))
            stamps[row] = own.isoformat()
        times = {"time": stamps} if self.times[0] else {}
        values = self._flows[sensors, snapshots].T.tolist()
        names = [self.sensors[sensor] for sensor in sensors.tolist()]
        return {**times, "sensor": names, **dict(zip(_FLOWS, values, strict=False))}


ReadingsSource = Union[Readings, FilePath, "pd.DataFrame", Mapping[str, float]]


@dataclass(frozen=True)
class Measured:
    """Readings matched to a feeder's edges, in order, so that the head is first."""

    series: Series  # for its times; its values have been let go
    edges: list[int]
    flow: Floats  # by sensor, snapshot and phase; NaN where there is no reading
    warnings: list[str]

    @property
    def times(self) -> list[str | None]:
        return [None if label is None else str(label) for label in self.series.labels]


def as_series(source: ReadingsSource, conventions: Conventions, staggered: bool = False) -> Series:
    if isinstance(source, Readings) and source._offsets is not None:
        source = source.to_frame()
    if isinstance(source, Readings):
        values = dict(enumerate(source._flows.transpose(2, 0, 1)))
        labels, tags, notes = list(source.times), list(source.sensors), list(source.warnings)
    elif isinstance(source, Mapping):
        try:
            values = {TOTAL: np.array(list(source.values()), float).reshape(len(source), 1)}
        except (TypeError, ValueError):
            raise InputError("a flow is not a number", "<mapping>") from None
        if not source or (np.abs(values[TOTAL]) > LARGEST).any():
            raise InputError(
                "a flow is too large" if source else "there are no readings", "<mapping>"
            )
        labels, tags, notes = [None], list(map(str, source)), []
    else:
        return read_series(
            source, conventions.calendar, conventions.encoding, staggered, conventions.good_quality
        )
    units, calendar = [KW] * len(tags), conventions.calendar
    return Series(
        Path("<readings>"), labels, tags, values, units, calendar=calendar, warnings=notes
    )


def measured(tree: EdgeTree, series: Series, per_phase: bool, conventions: Conventions) -> Measured:
    found: dict[int, dict[int, Floats]] = {}
    warnings: list[str] = []
    idle = []
    for name, tag, values, *_ in columns(series, conventions, tree.spellings, warnings):
        if name in tree.idle:
            idle.append(name)
            continue
        held = found.setdefault(tree.index[name], {})
        for kind, flows in values.items():
            earlier = held.setdefault(kind, flows)
            if earlier is not flows and (twice := ~np.isnan(flows + earlier)).any():
                cause = f"{quoted(series.tags[tag])} {_REPEATED}"
                raise series.error(cause, tag, int(twice.argmax()))
            held[kind] = flows if earlier is flows else np.where(np.isnan(flows), earlier, flows)
    series.values = {}
    edges = sorted(found)
    flow = np.empty((len(edges), len(series.labels), 3 if per_phase else 1))
    for sensor, edge in enumerate(edges):
        flow[sensor] = _flows(found.pop(edge), per_phase, series)
    if not edges or edges[0] or np.isnan(flow[0]).all():
        cause = f"there is no reading for the head, {quoted(tree.names[0])}"
        if others := [t for t in series.tags if not conventions.meaning(t, tree.spellings)]:
            cause += f"; if it is {listed(others, 3)}, say so with --names"
        raise series.error(cause, snapshot=0)
    return Measured(series, edges, flow, warnings + ([idle_warning(idle)] if idle else []))


def _flows(held: dict[int, Floats], per_phase: bool, series: Series) -> Floats:
    """One sensor's, by snapshot and phase. It need not have a tag for a phase that it lacks."""
    blank = np.full(len(series.labels), np.nan)
    lacking = np.zeros_like(blank) if held.keys() & {1, 2, 3} else blank
    table = np.stack([held.get(TOTAL, blank), *(held.get(n, lacking) for n in (1, 2, 3))], 1)
    try:
        return _as_sensed(table, per_phase)
    except InputError as error:
        raise series.error(error.cause, snapshot=int((~np.isnan(table[:, 0])).argmax())) from None


def _as_sensed(table: Floats, per_phase: bool) -> Floats:
    """From rows of a total and three phases: the total, or the phases if all are there."""
    total, phases = table[:, 0], table[:, 1:]
    summed = phases.sum(axis=1)
    if not per_phase:
        return np.where(np.isnan(total), summed, total).reshape(-1, 1)
    if np.isnan(summed).all() and not np.isnan(total).all():
        raise InputError(PHASES_NEEDED)
    return np.where(np.isnan(summed)[:, None], np.nan, phases)


class SnapshotReader:
    """Matches one snapshot at a time, and remembers what each tag means."""

    def __init__(
        self, feeder: Feeder, tree: EdgeTree, per_phase: bool, conventions: Conventions
    ) -> None:
        self._tree, self._per_phase, self._conventions = tree, per_phase, conventions
        self._feeder = feeder
        self._late: list[str] = []  # spans that the tree was made without
        self._meanings: dict[str, Meaning | None] = {}
        self._phases: dict[int, set[int]] = {}  # of each edge, that have tags of their own
        self._plain: dict[str, int] = {}  # the cell of each tag that is in kW as it stands
        self._exporting: set[int] = set()  # the cells that have a tag for their export
        self._is_phased = False
        self._foreign: list[str] = []
        self._idle: list[str] = []
        self.units: Mapping[str, Unit] = {}  # of the tags that are not in kW
        self.step_hours: float | None = None

    def meaning(self, tag: str) -> Meaning | None:
        if tag not in self._meanings:
            if len(self._meanings) >= _MOST_TAGS:
                raise LimitError(f"there are more than the limit of {_MOST_TAGS:,} tags")
            found = self._conventions.meaning(tag, self._tree.spellings)
            if found is None and self._conventions.sites([tag], self._feeder):
                self._late.append(tag)
            elif found is None or found.name in self._tree.idle:
                (self._idle if found else self._foreign).append(tag)
                found = None
            elif found.phase:
                self._phases.setdefault(self._tree.index[found.name], set()).add(found.phase)
            self._meanings[tag] = found
        return self._meanings[tag]

    def read(
        self,
        flows: Mapping[str, float | Sequence[float] | None],
        complain: Callable[[str], None] | None = None,
    ) -> Floats:
        """By edge and phase. With `complain`, a tag that cannot be read is missing."""
        cells = [math.nan] * (4 * len(self._tree))  # a total and three phases for each edge
        plain = {} if self.units else self._plain
        ways: dict[int, dict[bool, float]] = {}  # by cell: its export and its import
        for tag, value in flows.items():
            is_plain = type(value) is float and -LARGEST <= value <= LARGEST and tag in plain
            if is_plain and math.isnan(cells[plain[tag]]):
                cells[plain[tag]] = value  # type: ignore[assignment]
                continue
            try:
                self._put(str(tag), value, cells, ways)
            except InputError as error:
                if complain is None or isinstance(error, LimitError):
                    raise
                complain(error.cause)
        for cell, kw in ways.items():
            forward = kw.get(False, cells[cell])
            if math.isnan(cells[cell]) or False not in kw:
                cells[cell] = float(
                    net(forward, kw.get(True, math.nan if cell in self._exporting else 0.0))
                )
        if not (self._per_phase or self._is_phased):
            return np.array(cells[::4]).reshape(-1, 1)
        table = np.array(cells).reshape(-1, 4)
        for edge, phases in self._phases.items():
            table[edge, list({1, 2, 3} - phases)] = 0.0
        return _as_sensed(table, self._per_phase)

    def _put(
        self, tag: str, value: object, cells: list[float], ways: dict[int, dict[bool, float]]
    ) -> None:
        meaning = self.meaning(tag)
        if meaning is None or value is None:
            return
        try:
            figures = np.array(value, float)
        except (TypeError, ValueError):
            figures = np.empty(0)
        if figures.shape not in ((), (3,)) or (np.abs(figures) > LARGEST).any():
            raise InputError(f"the flow of {quoted(tag)} is not a finite number, or three")
        scale = to_kw(tag, meaning, self.units.get(tag, KW), self._step)
        first = 4 * self._tree.index[meaning.name] + (1 if figures.shape else meaning.phase)
        given = enumerate((figures * scale).ravel().tolist(), first)
        own = {cell: kw for cell, kw in given if not math.isnan(kw)}
        self._is_phased |= bool(first % 4)
        if meaning.exports is not None:
            self._exporting.update(own if meaning.exports else ())
            for cell, kw in own.items():
                way = ways.setdefault(cell, {})
                way[meaning.exports] = way.get(meaning.exports, 0.0) + kw
            return
        if not all(math.isnan(cells[cell]) for cell in own):
            raise InputError(f"{quoted(tag)} {_REPEATED}")
        for cell, kw in own.items():
            cells[cell] = kw
        if meaning[1:4] == (None, meaning.phase, None) and not figures.shape:
            self._plain[tag] = first

    def phased_tags(self) -> list[str]:
        """Those of one phase each. A phase that has never had one reads 0."""
        return [tag for tag, meaning in self._meanings.items() if meaning and meaning.phase]

    def _step(self) -> float:
        if self.step_hours is None:
            raise InputError("an energy needs its interval; give kW, or a scale in --names")
        return self.step_hours

    def warnings(self) -> list[str]:
        known = self._tree.spellings
        found = [self._conventions.foreign(self._foreign, known)] if self._foreign else []
        if self._late:
            cause = "a span must be in --placement or in the first snapshot, so these are skipped"
            found.append(f"{cause}: {listed(self._late)}")
        return [
            *self._conventions.warnings,
            *found,
            *([idle_warning(self._idle)] if self._idle else []),
        ]
