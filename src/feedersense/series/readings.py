"""Snapshots of measured flows: reading them, checking them against a feeder, writing them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.files.numerals import LARGEST
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.forecast import Flags, Floats, Ints
from feedersense.model.sensors import idle_warning
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.meters import phases_read, with_totals
from feedersense.series.meaning.names import NameTable
from feedersense.series.meaning.signals import meter_flows, signals_of
from feedersense.series.meaning.tags import TagParts, composed, shown
from feedersense.series.meaning.vocabulary import PHASES, TOTAL
from feedersense.series.messages.table import Message, write_messages
from feedersense.series.series import Series
from feedersense.series.table import read_series
from feedersense.wording import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_FLOWS = ("flow_kw", "flow_a_kw", "flow_b_kw", "flow_c_kw")
REPEATED = "is repeated: a device equivalent to it has a reading too"
PHASES_NEEDED = "per-phase detection needs flow_a_kw, flow_b_kw and flow_c_kw"


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Simulated flows at some sensors, in one or more snapshots.

    `simulate` and `simulate_days` make these, and `detect` and `monitor` accept them.

    Attributes
    ----------
    times : tuple of str or None
        The time or the label of each snapshot. A single snapshot has None.
    sensors : tuple of str
        The sensors, with the head first.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    messages : tuple of tuples, or None
        The meters' messages, as rows of time, name and message. It is None if there is no gasp
        rate.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> readings = feedersense.simulate(village, ["fuse_dairy"], open="fuse_dairy")
    >>> readings.to_frame().set_index("sensor")["flow_kw"].tolist()[1]
    0.0
    """

    times: tuple[str | None, ...]
    sensors: tuple[str, ...]
    _flows: Floats  # by sensor, snapshot and column of `_FLOWS`; NaN where there is no reading
    warnings: tuple[str, ...] = ()
    _offsets: Ints | None = None  # by sensor: seconds by which its stamps follow `times`
    _delays: Ints | None = None  # by sensor and snapshot: readings by which its row comes late
    messages: tuple[Message, ...] | None = None

    def __repr__(self) -> str:
        return f"<Readings: {len(self.times)} snapshots of {len(self.sensors)} sensors>"

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each reading of each sensor."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def save(self, path: FilePath) -> None:
        """Write the readings as a table.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        """
        columns = self._columns()
        write_table(path, list(columns), zip(*columns.values(), strict=True))

    def save_messages(self, path: FilePath) -> None:
        """Write the meters' messages as a table.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        """
        write_messages(path, self.messages or ())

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


def as_series(
    source: ReadingsSource, declared: Declarations, *, allows_stagger: bool = False
) -> Series:
    if isinstance(source, Readings):
        return _of_readings(source, declared, allows_stagger)
    if not isinstance(source, Mapping):
        return read_series(source, declared, allows_stagger=allows_stagger)
    try:
        values = np.array(list(source.values()), float).reshape(len(source), 1)
    except (TypeError, ValueError):
        raise InputError("a flow is not a number", "<mapping>") from None
    if not source:
        raise InputError("there are no readings", "<mapping>")
    if (np.abs(values) > LARGEST).any():
        raise InputError("a flow is too large", "<mapping>")
    return Series(Path("<readings>"), [None], list(map(str, source)), values)


def _of_readings(readings: Readings, declared: Declarations, allows_stagger: bool) -> Series:
    """Their times, columns and units are ours, so only the time zone of `declared` applies."""
    calendar = replace(declared.calendar, time_format=None)
    if readings._offsets is not None:
        series = read_series(
            readings.to_frame(), Declarations(calendar), allows_stagger=allows_stagger
        )
        return replace(series, has_own_units=True)
    channels = ["", "A", "B", "C"][: readings._flows.shape[2]]
    tags = [
        composed(TagParts(name, "", channel)) for name in readings.sensors for channel in channels
    ]
    return Series(
        Path("<readings>"),
        list(readings.times),
        tags,
        readings._flows.transpose(0, 2, 1).reshape(len(tags), -1),
        calendar=calendar,
        warnings=list(readings.warnings),
        stated_as_power=set(tags),
        has_own_units=True,
    )


def measured(
    tree: EdgeTree, series: Series, per_phase: bool, declared: Declarations, names: NameTable
) -> Measured:
    warnings: list[str] = []
    signals = signals_of(series, declared, names, tree.spellings, warnings)
    series.release_values()
    by_edge: dict[int, dict[int, Floats]] = {}
    idle = []
    for meter in meter_flows(series, signals, warnings):
        if meter.name in tree.idle:
            idle.append(meter.name)
            continue
        slots = by_edge.setdefault(tree.index[meter.name], {})
        for slot, kw in meter.flows.items():
            if slot in slots and (is_twice := ~np.isnan(kw + slots[slot])).any():
                cause = f"{quoted(shown(meter.first.tag))} {REPEATED}"
                raise series.error(cause, meter.first.position, int(is_twice.argmax()))
            slots[slot] = np.fmax(slots[slot], kw) if slot in slots else kw
    del signals
    edges = sorted(by_edge)
    flow = np.empty((len(edges), len(series.labels), len(PHASES) if per_phase else 1))
    for sensor, edge in enumerate(edges):
        flow[sensor] = _flows(by_edge.pop(edge), per_phase, series)
    if not edges or edges[0] or np.isnan(flow[0]).all():
        cause = f"there is no reading for the head, {quoted(tree.names[0])}"
        if others := [shown(tag) for tag in series.tags if not names.meaning(tag, tree.spellings)]:
            cause += f"; if it is {listed(others, 3)}, say so with --names"
        raise series.error(cause, snapshot=0)
    return Measured(series, edges, flow, warnings + ([idle_warning(idle)] if idle else []))


def _flows(slots: dict[int, Floats], per_phase: bool, series: Series) -> Floats:
    """Return one sensor's flows by snapshot and phase."""
    if slots.keys() == {TOTAL} and not per_phase:
        return slots[TOTAL][:, None]
    blank = np.full(len(series.labels), np.nan)
    table = np.stack([slots.get(slot, blank) for slot in (TOTAL, *PHASES)], axis=1)
    try:
        return as_sensed(table, phases_read(table), per_phase)
    except InputError as error:
        raise series.error(error.cause, snapshot=int((~np.isnan(table[:, 0])).argmax())) from None


def as_sensed(table: Floats, has_phase: Flags, per_phase: bool) -> Floats:
    """From rows of a total and three phases, return what the sensors are assumed to read."""
    table = with_totals(table, has_phase)
    if not per_phase:
        return table[:, :1]
    if np.isnan(table[:, 1:]).all() and not np.isnan(table[:, 0]).all():
        raise InputError(PHASES_NEEDED)
    return table[:, 1:]
