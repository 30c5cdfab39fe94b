"""Snapshots of measured flows: reading them, checking them against a feeder, writing them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.files.tables import Layout, read_table, write_table
from feedersense.files.text import FilePath
from feedersense.model.forecast import Floats, Ints
from feedersense.model.sensors import idle_warning
from feedersense.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 100_000_000  # snapshots times sensors
_FLOWS = ("flow_kw", "flow_a_kw", "flow_b_kw", "flow_c_kw")
_LAYOUT = Layout(
    ("sensor", "flow_kw"), ("time", *_FLOWS[1:]), _FLOWS, {"timestamp": "time", "device": "sensor"}
)
_LARGEST_KW = 1e12


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Flows at some sensors in one or more snapshots. `simulate` makes them."""

    times: tuple[str | None, ...]
    sensors: tuple[str, ...]
    _flows: Floats  # by sensor, snapshot and column of `_FLOWS`; NaN where there is no reading
    _lines: Ints | None = None  # by sensor and snapshot; 0 where there is no row
    _path: Path | None = None
    warnings: tuple[str, ...] = ()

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
        times = {"time": [self.times[s] for s in snapshots.tolist()]} if self.times[0] else {}
        values = self._flows[sensors, snapshots].T.tolist()
        names = [self.sensors[sensor] for sensor in sensors.tolist()]
        return {**times, "sensor": names, **dict(zip(_FLOWS, values, strict=False))}

    def _error(self, cause: str, sensor: int | None, snapshot: int | None = None) -> InputError:
        """An error at the first row of a sensor, of a snapshot, or of both."""
        if self._lines is None:
            return InputError(cause)
        lines = self._lines[... if sensor is None else sensor]
        lines = lines if snapshot is None else lines[..., snapshot]
        return InputError(cause, self._path, int(lines[lines > 0].min()))


ReadingsSource = Union[Readings, FilePath, "pd.DataFrame", Mapping[str, float]]


@dataclass(frozen=True)
class Measured:
    """Readings matched to a feeder's edges, in order, so that the head is first."""

    times: tuple[str | None, ...]
    edges: list[int]
    flow: Floats  # by sensor, snapshot and phase; NaN where there is no reading
    path: Path | None
    warnings: list[str]


def measured(
    tree: EdgeTree, source: ReadingsSource, per_phase: bool, encoding: str | None
) -> Measured:
    readings = _load(source, encoding)
    present = ~np.isnan(readings._flows[:, :, 0])
    values = readings._flows[:, :, 1:] if per_phase else readings._flows[:, :, :1]
    flows: dict[int, Floats] = {}
    idle = []
    for sensor, name in enumerate(readings.sensors):
        try:
            edge = tree.find(name)
        except InputError as error:
            raise readings._error(error.cause, sensor) from None
        if edge is None:
            idle.append(name)
            continue
        if not values.shape[2] or (present[sensor] & np.isnan(values[sensor, :, 0])).any():
            at = (present[sensor] & np.isnan(values[sensor]).all(axis=1)).argmax()
            cause = "per-phase detection needs flow_a_kw, flow_b_kw and flow_c_kw"
            raise readings._error(cause, sensor, int(at) if present[sensor].any() else None)
        if edge not in flows:
            flows[edge] = values[sensor]
            continue
        if (twice := present[sensor] & ~np.isnan(flows[edge][:, 0])).any():
            cause = f"{quoted(name)} is repeated: a device equivalent to it has a reading too"
            raise readings._error(cause, sensor, int(twice.argmax()))
        flows[edge] = np.where(present[sensor, :, None], values[sensor], flows[edge])
    headless = np.isnan(flows[0][:, 0]) if 0 in flows else np.ones(len(readings.times), bool)
    if headless.any():
        time = readings.times[headless.argmax()]
        snapshot = "the snapshot" if time is None else f"the snapshot at {quoted(time)}"
        cause = f"{snapshot} has no reading for the head, {quoted(tree.names[0])}"
        raise readings._error(cause, None, int(headless.argmax()))
    edges = sorted(flows)
    warnings = [*readings.warnings, *([idle_warning(idle)] if idle else [])]
    flow = np.stack([flows[edge] for edge in edges])
    return Measured(readings.times, edges, flow, readings._path, warnings)


def _load(source: ReadingsSource, encoding: str | None) -> Readings:
    if isinstance(source, Readings):
        return source
    if isinstance(source, str | os.PathLike):
        table = read_table(source, _LAYOUT, encoding)
        numbers = {name: table.numbers(name, signed=True) for name in _FLOWS if name in table.cells}
        labels = table.names("time"), table.names("sensor")
        return _pivot(*labels, numbers, table.lines, table.path, table.warnings)
    if isinstance(source, Mapping):
        labels = [""] * len(source), [str(name) for name in source]
        numbers = {"flow_kw": list(source.values())}
        return _pivot(*labels, numbers, range(1, len(source) + 1), Path("<mapping>"), [])
    columns = {_LAYOUT.column(str(name)): source[name] for name in getattr(source, "columns", ())}
    if not set(_LAYOUT.required) <= set(columns):
        raise InputError("readings are a file, a mapping, or a DataFrame with sensor and flow_kw")
    times = columns.get("time", [""] * len(source))
    arrays = {name: columns[name] for name in _FLOWS if name in columns}
    rows = np.arange(1, len(source) + 1)
    return _pivot(times, columns["sensor"], arrays, rows, Path("<DataFrame>"), [])


def _coded(labels: Any) -> tuple[Ints, list[str]]:
    """Number the distinct labels in the order in which they first appear."""
    if hasattr(labels, "factorize"):
        codes, distinct = labels.factorize(use_na_sentinel=False)
        blank = distinct.isna()
        return codes, ["" if blank[i] else str(label) for i, label in enumerate(distinct)]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels)), list(numbers)


def _pivot(
    time: Any, sensor: Any, numbers: Mapping[str, Any], lines: Any, path: Path, notes: Sequence[str]
) -> Readings:
    """From one row for each reading to an array by sensor and snapshot."""
    (snapshot, times), (column, sensors) = _coded(time), _coded(sensor)
    if not sensors:
        raise InputError("there are no readings", path)
    if len(times) * len(sensors) > MAX_CELLS:
        cause = f"snapshots times sensors is past the limit of {MAX_CELLS:,}; split the file"
        raise LimitError(cause, path)

    def refuse(wrong: Any, cause: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{quoted(sensors[column[row]])} {cause}", path, int(lines[row]))

    if "" in sensors:
        row = int((column == sensors.index("")).argmax())
        raise InputError("the row names no sensor", path, int(lines[row]))
    if "" in times and len(times) > 1:
        refuse(snapshot == times.index(""), "has no time, though other rows have one")
    values = np.full((len(column), 1 if len(numbers) == 1 else len(_FLOWS)), np.nan)
    for name, cells in numbers.items():
        try:
            values[:, _FLOWS.index(name)] = np.asarray(cells, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} holds something that is not a number", path) from None
    refuse((np.abs(values) > _LARGEST_KW).any(axis=1), "has a flow that is too large")
    if len(numbers) > 1:  # a blank phase is 0 beside a figure, and a blank total is their sum
        phased = ~np.isnan(values[:, 1:]).all(axis=1)
        values[phased, 1:] = np.nan_to_num(values[phased, 1:])
        values[:, 0] = np.where(np.isnan(values[:, 0]), values[:, 1:].sum(axis=1), values[:, 0])
    rows = np.zeros((len(sensors), len(times)), np.int64)
    rows[column, snapshot] = lines
    if np.count_nonzero(rows) < len(column):
        again = np.ones(len(column), bool)
        again[np.unique(snapshot * len(sensors) + column, return_index=True)[1]] = False
        refuse(again, "is repeated within one snapshot")
    flows = np.full((len(sensors), len(times), values.shape[1]), np.nan)
    flows[column, snapshot] = values
    return Readings(
        tuple(t or None for t in times), tuple(sensors), flows, rows, path, tuple(notes)
    )
