"""A run as plain data, and back: JSON, followed by arrays in NumPy's own format, with no pickle.

It is in two parts. The *basis* is what a history gave, and is written once. The *progress* is all
that has changed since. An array's fields are read by name, so a later release may add some.
"""

import io
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
from numpy.lib import format as npy

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.feeder.zones import Zone
from feedersense.model.assumptions import Assumptions, assumptions_in
from feedersense.monitoring.clock import Clock
from feedersense.monitoring.load_model import LoadModel, from_forecast
from feedersense.monitoring.run import Run
from feedersense.monitoring.sensor_health import ZERO
from feedersense.monitoring.tracker import Track
from feedersense.monitoring.training import Healthy, Training
from feedersense.series.options import SeriesOptions

_FIXED = npy.MAGIC_LEN + 2  # bytes of an array's heading, before its line of text
_ZONE = "device parent load_kw kind phase_kw sigma_kw unmetered_kw parallel".split()

Arrays = Mapping[str, Any]


def _packed(record: Mapping[str, Any], arrays: Arrays) -> bytes:
    parts: list[Any] = [json.dumps({**record, "arrays": list(arrays)}).encode(), b"\n"]
    for array in arrays.values():
        parts += (
            _heading(array.dtype, array.shape),
            array.view(np.ndarray).reshape(-1).view(np.uint8).data,
        )
    return b"".join(parts)


@cache
def _heading(dtype: Any, shape: tuple[int, ...]) -> bytes:
    stream = io.BytesIO()
    described = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(stream, described)
    return stream.getvalue()


def _unpacked(content: bytes) -> tuple[dict[str, Any], Arrays]:
    stream, arrays = io.BytesIO(content), {}
    record = json.loads(stream.readline())
    for name in record["arrays"]:
        shape, dtype = _layout(stream.read(_FIXED) + stream.readline())
        raw = stream.read(math.prod(shape) * dtype.itemsize)
        arrays[name] = np.frombuffer(raw, dtype).reshape(shape)
    return record, arrays


@cache
def _layout(heading: bytes) -> tuple[tuple[int, ...], Any]:
    """Headings are slow to make and to read, and most of a fleet's are the same."""
    shape, _, dtype = npy.read_array_header_1_0(io.BytesIO(heading[npy.MAGIC_LEN :]))
    return shape, dtype


def _fill(arrays: Arrays, stored: Arrays) -> None:
    for name, array in arrays.items():
        if array.shape != stored[name].shape:
            raise ValueError(f"{name} has another shape")
        for field in stored[name].dtype.names or (...,):
            array[field] = stored[name][field]


def _of_model(model: LoadModel) -> Arrays:
    return {"loads": model.loads, "common": model.common, "swings": model.swings}


def _of_run(run: Run) -> Arrays:
    return {**_of_model(run.tracker.model), **run.tracker.arrays(), "sensors": run.tally.sensors}


def basis_of(run: Run, given: Feeder) -> bytes:
    """`given` is the feeder before a history changed its loads."""
    training, healthy = run.training, run.training.healthy
    record = {
        "model": [[zone.device, zone.parent, zone.load_kw] for zone in given.zones],
        "zones": [{key: getattr(z, key) for key in _ZONE} for z in training.feeder.zones],
        "edges": training.tree.names,
        "planned": sorted(run.planned),
        "assumptions": training.assumptions.to_dict(),
        "false_alarms_per_year": training.alarms_per_year,
        "longest_outage": run.longest,
        "step": training.step,
    }
    arrays = {"habits": training.habits}
    if healthy is not None:
        arrays |= {**_of_model(healthy.model), "nows": healthy.nows, "drawn": healthy.drawn}
    return _packed(record, arrays)


def progress_of(run: Run, feed: Mapping[str, Any]) -> bytes:
    """`feed` is what a stream has to add."""
    clock = run.clock
    record = {
        "count": run.tracker.count,
        "times": [[time.isoformat(), time.fold] for time in run.times],
        "clock": [clock.step, clock.seconds, clock.turns, clock.gaps, clock.skipped],
        "factor": run.factor,
        "open": {own: asdict(track) for track, own in run.open.items()},
        "phased_tags": run.reader.phased_tags(),
        "feed": feed,
    }
    return _packed(record, _of_run(run))


@dataclass
class Saved:
    """The settings are those that the run had."""

    basis: dict[str, Any]
    learnt: Arrays
    progress: dict[str, Any]
    arrays: Arrays

    @classmethod
    def read(cls, basis: bytes, progress: bytes) -> "Saved":
        return cls(*_unpacked(basis), *_unpacked(progress))

    @property
    def assumptions(self) -> Assumptions:
        return assumptions_in(self.basis["assumptions"])

    def differences(self, feeder: Feeder) -> list[str]:
        """Warnings if the feeder has changed a little, and an error if it is another."""
        then = {device: (parent, load_kw) for device, parent, load_kw in self.basis["model"]}
        now = {zone.device: (zone.parent, zone.load_kw) for zone in feeder.zones}
        for device in (*now, *then):
            if device not in then or device not in now or then[device][0] != now[device][0]:
                raise InputError(f"it is of another feeder, which differs at {device}")
        changed = "the model's loads have changed, but the monitor goes on with what it has learnt"
        return [changed] * (then != now)

    def run(
        self,
        feeder: Feeder,
        assumptions: Assumptions,
        alarms_per_year: float,
        longest: float,
        series_options: SeriesOptions,
    ) -> Run:
        basis, record = self.basis, self.progress
        if assumptions.per_phase != self.assumptions.per_phase:
            raise InputError(
                f"it was made {'without' if assumptions.per_phase else 'with'} --per-phase"
            )
        fitted = replace(feeder, zones=tuple(map(_zone, basis["zones"])))
        training = Training(fitted, basis["edges"], None, assumptions, alarms_per_year)
        if training.tree.names != basis["edges"]:
            raise InputError("it is of another feeder, whose spans differ")
        training.step = basis["step"]
        _fill({"habits": training.habits}, self.learnt)
        if "drawn" in self.learnt:
            early = from_forecast(training.forecast)
            _fill(_of_model(early), self.learnt)
            training.healthy = Healthy(early, self.learnt["nows"], self.learnt["drawn"])
        run = Run(training, frozenset(basis["planned"]), series_options, longest)
        _fill(_of_run(run), self.arrays)
        training.settle(run.tracker)
        run.times.extend(time_stored(series_options, *each) for each in record["times"])
        step, seconds, turns, gaps, skipped = record["clock"]
        run.clock = Clock(step, run.times[-1], seconds, turns, gaps, skipped)
        run.tracker.count, run.factor = record["count"], record["factor"]
        for own, fields in record["open"].items():
            track = Track(**fields)
            run.open[track], run.tracker.open[track.outage] = own, track
        run.reader.restore_phases(record["phased_tags"])
        # Format 1 has no steps, and does not say which falls were of one phase alone.
        if is_old := "rare_step" not in self.arrays["habits"].dtype.names:
            habits = run.tracker.window.habits
            habits.lone_falls = habits.falls[..., ZERO]
        then = self.assumptions, basis["false_alarms_per_year"]
        if is_old or (assumptions, alarms_per_year) != then:
            run.install([], anew=True)
        return run


def _zone(record: Mapping[str, Any]) -> Zone:
    fields: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in record.items()}
    return Zone(**fields)


def time_stored(series_options: SeriesOptions, label: str, fold: int) -> datetime:
    stored = datetime.fromisoformat(label)
    return series_options.calendar.read(stored if stored.tzinfo else stored.replace(fold=fold))
