"""Hold readings, a history and a model against each other, and name the likely cause of a gulf."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from feedersense.files.times import seconds_of
from feedersense.model.forecast import Floats

_UNITS = {1e-3: "MW", 1e3: "W"}
# A model's loads are often peaks, or placeholders, so a history may well be this many times off.
FAR_FROM_MODEL = 3.3
_FAR_FROM_HISTORY = 1.8  # times the week before, over a day; the weather does not do that
_NEAR = 1.2  # times a ratio that has a known cause
_FEWEST_READINGS = 8
_DAY_S = 86_400


def wrong_unit(flow: Floats, expected: Floats) -> tuple[float, str] | None:
    """The factor to kW and a warning, if every sensor is about a thousand times off.

    `flow` is by sensor and snapshot, with the head first. A dead feeder's small readings are not in
    proportion to its flows, as these must be.
    """
    some = np.abs(flow[:, :: max(1, flow.shape[1] // 200)])
    read = [(row[row > 0], kw) for row, kw in zip(some, expected, strict=True) if kw > 0]
    ratios = np.array([np.median(row) / kw for row, kw in read if len(row)])
    if not len(ratios) or not (some[0] > 0).any():
        return None
    # An outage of nearly all the load looks like MW too, but it darkens most of the sensors.
    dark_sensors = np.sum((some == 0).any(axis=1) & ~(some > 0).any(axis=1) & (expected > 0))
    for factor, unit in _UNITS.items():
        if factor < 1 and dark_sensors >= len(ratios):
            continue
        off = np.abs(np.log(ratios / factor))
        alone = len(ratios) == 1 and flow.shape[1] == 1 and factor < 1
        if off[0] < math.log(1.5 if alone else 4) and np.mean(off < math.log(6)) >= 0.75:
            return 1 / factor, (
                f"the readings are about {factor:g} times the forecast, so they were taken to be "
                f"in {unit}; declare their unit with --unit"
            )
    return None


def _is_near(ratio: float, cause: float, within: float = _NEAR) -> bool:
    return cause / within < ratio < cause * within


def _times(ratio: float) -> str:
    words = {0.25: "a quarter of", 0.5: "half of", 2: "twice"}
    named = (word for own, word in words.items() if _is_near(ratio, own, 1.1))
    return next(named, f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2g} times")


def against_model(kw: float, model_kw: float, step_hours: float, is_bare: bool) -> list[str]:
    """For the mean of a history's meters, and the load that they replace."""
    if not (kw > 0 and model_kw > 0):
        return []
    ratio, is_short = kw / model_kw, is_bare and not _is_near(step_hours, 1)
    if _is_near(ratio, 1, FAR_FROM_MODEL) and not (is_short and _is_near(ratio, step_hours, 1.1)):
        return []
    causes = [
        f"it may be in {unit}" for factor, unit in _UNITS.items() if _is_near(ratio, factor, 5)
    ]
    if is_short and _is_near(ratio, step_hours, FAR_FROM_MODEL):
        causes.append("it may be kWh with no unit")
    if ratio > 100:
        causes.append("it may be a register that counts up")
    cause = f"{', or '.join(causes)}; declare its unit with --unit"
    return [
        f"the history's {kw:,.0f} kW is {_times(ratio)} the model's {model_kw:,.0f} kW there: "
        + (cause if causes else "check its names and unit, or the model's loads")
    ]


class Comparison:
    """The head's first readings against the history's last week, or else against the model."""

    def __init__(self, by_hour: Sequence[float], history_step: float | None) -> None:
        self._by_hour, self._history_step = by_hour, history_step
        self._read: list[float] = []
        self._expected = 0.0
        self._first: float | None = None
        self.is_done = False

    def add(self, time: datetime, kw: float, step_hours: float) -> list[str]:
        if not abs(kw) > 0:  # an outage, or no reading
            return []
        self._first = seconds_of(time) if self._first is None else self._first
        self._read.append(abs(kw))
        self._expected += self._by_hour[time.hour]
        is_day = seconds_of(time) - self._first >= _DAY_S and len(self._read) >= _FEWEST_READINGS
        if not (is_day or len(self._read) == _FEWEST_READINGS) or not self._expected > 0:
            return []
        ratio, step = sum(self._read) / self._expected, self._history_step
        is_far = not _is_near(ratio, 1, _FAR_FROM_HISTORY if is_day and step else FAR_FROM_MODEL)
        counts_up = ratio > 1 and bool((np.diff(self._read) > 0).all())
        self.is_done = is_day or is_far
        if not is_far or not (step or counts_up):
            return []
        if counts_up:
            cause = (
                "they only rise, as a register of energy does; declare that with --unit "
                "readings:register"
            )
        elif step and _is_near(ratio, 1 / step, _FAR_FROM_HISTORY) and step < 1:
            cause = "the history may be kWh with no unit"
        elif _is_near(ratio, step_hours):
            cause = "the readings may be kWh with no unit"
        else:
            cause = "check the units of both, and that no meter of the history includes another"
        other = "history's" if step else "model's"
        return [f"the head's readings are {_times(ratio)} the {other} load: {cause}"]
