"""What the monitor knows before its first reading: from the model, and from a history."""

from typing import Any, NamedTuple

import numpy as np

from feedersense.model.forecast import Flags, Floats, Forecast, Ints
from feedersense.model.jit import Kernel
from feedersense.monitoring.darkness import ZERO_KW, Habits, dead_band, no_habits
from feedersense.monitoring.learning import (
    BLOCKS,
    SLOTS,
    Memory,
    Now,
    View,
    add_swing,
    blank_view,
    expect_alone,
    learn,
    learn_swing,
    swing_gain,
)

GAIN_VARIANCE = 0.01**2  # until the readings show it
MODEL_DRIFT = 0.25**2  # how wrong a model's share of a unit's load may be
LEAST_DRIFT = 0.05**2


class Trace(NamedTuple):
    """What was expected of each zone at some readings of a history, before each was seen."""

    mean: Floats  # by reading, edge and phase
    variance: Floats
    base: Floats  # the mean without the common swing
    gain: Floats  # kW for each unit of that swing
    witness: Floats  # by reading and edge: see `View`
    witnesses: Floats  # by reading: their sums, with the weight of the prior


def from_model(forecast: Forecast) -> Memory:
    zones, phases = forecast.load.shape

    def by(figures: Floats, count: int) -> Floats:
        return np.repeat(figures[:, :, None], count, axis=2)

    ones = np.ones((zones, phases))
    variance = forecast.variance + (0.1 * forecast.load) ** 2
    return Memory(
        profile=by(forecast.load, SLOTS),
        visits=np.zeros((zones, SLOTS)),
        weekend=np.zeros((zones, phases, SLOTS)),
        level=np.zeros((zones, phases)),
        size=forecast.load.copy(),
        spread=by(variance, 24),
        overall=variance,
        response=np.ones((zones, BLOCKS)),
        lagged=by(ones, 2) * [0.5, 1.0],
        jitter=ones.copy(),
        mood=ones.copy(),
        drift=np.full(zones, MODEL_DRIFT),
        offset=np.zeros((zones, phases)),
        unsettled=np.zeros((zones, phases)),
        gain=np.array([GAIN_VARIANCE]),
        together=np.ones((zones, 2)) * [0.5, 1.0],
        days=np.zeros(zones),
        swing=np.full(BLOCKS, 0.15**2),
    )


def study(memory: Memory, clock: Floats, loads: Floats, metered: Flags, wanted: Ints) -> Trace:
    """Learn from each zone's `loads`, by reading, edge and phase, with NaN where there is none.

    `clock` has the fields of `Now` for each reading. The trace is of the `wanted` readings. Only
    the `metered` zones show the common swing.
    """
    zones, phases = memory.size.shape
    seen = ~np.isnan(loads[:, :, 0]).all(axis=0)
    early = loads[: max(2, round(7 * 24 / clock[0, 2]))][:, seen]
    with np.errstate(invalid="ignore"):
        gaps = np.ma.masked_invalid(np.diff(early, axis=0))
        spread = np.ma.filled((gaps**2).mean(axis=0), np.nan)
    known = np.where(np.isnan(spread), memory.overall[seen], spread + 1e-4 * memory.overall[seen])
    memory.overall[seen], memory.spread[seen] = known, known[:, :, None]
    count = len(wanted)
    by_zone = (np.zeros((count, zones, phases)) for _ in range(4))
    trace = Trace(*by_zone, np.zeros((count, zones, 2)), np.zeros((count, 2)))  # type: ignore[call-arg]
    views = tuple(blank_view(zones, phases)), tuple(blank_view(zones, phases))
    run = _KERNEL.pick(heavy=True)
    run(tuple(memory), clock, loads, metered, views, wanted, tuple(trace))
    memory.drift[seen] = _drift(clock, loads[:, seen].sum(axis=2))
    _fill_slots(memory)
    return trace


def _study(
    arrays: tuple[Any, ...],
    clock: Floats,
    loads: Floats,
    metered: Flags,
    views: tuple[Any, Any],
    wanted: Ints,
    traced: tuple[Any, ...],
) -> None:
    memory, view, before = Memory(*arrays), View(*views[0]), View(*views[1])
    zones, trace = loads.shape[1], Trace(*traced)
    every, carried = np.ones(zones, np.bool_), np.full(loads.shape[1:], np.nan)
    kept = 0
    for row in range(len(loads)):
        now = Now(clock[row, 0], clock[row, 1] > 0, clock[row, 2], clock[row, 3])
        expect_alone(memory, now, view)
        for zone in range(zones):
            view.unit[zone] = -1 if np.isnan(loads[row, zone, 0]) else zone
            for phase in range(loads.shape[2]):
                view.drawn[zone, phase], view.noise[zone, phase] = loads[row, zone, phase], ZERO_KW
                carried[zone, phase] = loads[row - 1, zone, phase] if row else np.nan
        swing, doubt = add_swing(memory, now, view, metered)
        if kept < len(wanted) and wanted[kept] == row:
            for zone in range(zones):
                for phase in range(loads.shape[2]):
                    trace.mean[kept, zone, phase] = view.mean[zone, phase]
                    trace.variance[kept, zone, phase] = view.variance[zone, phase]
                    trace.base[kept, zone, phase] = view.base[zone, phase]
                    trace.gain[kept, zone, phase] = swing_gain(memory, now, view, zone, phase)
                for column in range(2):
                    trace.witness[kept, zone, column] = view.witness[zone, column]
            trace.witnesses[kept, 0], trace.witnesses[kept, 1] = swing / doubt, 1 / doubt
            kept += 1
        learn(memory, now, view, before, carried, every)
        learn_swing(memory, now, swing, doubt)
        view, before = before, view


_KERNEL = Kernel(_study)


def _drift(clock: Floats, loads: Floats) -> Floats:
    """How far each zone's share of the feeder moves between one day and another."""
    per_day = max(1, round(24 / clock[0, 2]))
    days = min(len(loads) // per_day, 120)
    if days < 4:
        return np.full(loads.shape[1], MODEL_DRIFT)
    recent = np.ma.masked_invalid(loads[len(loads) - days * per_day :])
    daily = np.abs(recent).reshape(days, per_day, -1).mean(axis=1)
    relative = daily / np.ma.maximum(daily.mean(axis=0), ZERO_KW)
    weights = daily.mean(axis=0).filled(0) + ZERO_KW
    relative /= np.ma.average(relative, axis=1, weights=weights)[:, None]
    moved: Floats = np.ma.filled(relative.var(axis=0), MODEL_DRIFT)
    return moved + LEAST_DRIFT


def _fill_slots(memory: Memory) -> None:
    """Readings may come at other minutes than the history did."""
    for zone, visits in enumerate(memory.visits):
        seen = np.flatnonzero(visits)
        if 0 < len(seen) < SLOTS:
            for curve in (*memory.profile[zone], *memory.weekend[zone], visits):
                curve[:] = np.interp(np.arange(SLOTS), seen, curve[seen], period=SLOTS)


def change_step(memory: Memory, old: float, new: float) -> None:
    """Readings come at another interval than what was learnt from. Shorter ones are rougher."""
    kept = np.clip(memory.lagged[:, :, 0] / memory.lagged[:, :, 1], 0.05, 0.98)
    memory.lagged[:, :, 0] = kept ** (new / old) ** 0.5 * memory.lagged[:, :, 1]
    rougher = (min(max(old, 0.25), 2) / min(max(new, 0.25), 2)) ** 0.5
    memory.spread[:] *= rougher
    memory.overall[:] *= rougher


def rescale(memory: Memory, factor: float) -> None:
    """A model's loads may be its peaks, or those of another year."""
    memory.profile[:] *= factor
    memory.size[:] *= factor
    memory.spread[:] *= factor * max(factor, 1)  # fewer customers vary more, for their size
    memory.overall[:] *= factor * max(factor, 1)


def habits_from(flows: Floats) -> Habits:
    """What a sensor on each edge would have read: `flows` is by reading and edge."""
    habits, size = no_habits(flows.shape[1]), np.abs(flows)
    for edge, column in enumerate(size.T):
        now, before = column[1:], column[:-1]
        both = ~np.isnan(now + before)
        if both.any():
            band = dead_band(float(now[both].mean()))
            habits.readings[edge] = both.sum()
            habits.zeros[edge] = ((now <= ZERO_KW) & (before > ZERO_KW)).sum()
            habits.smalls[edge] = ((now > ZERO_KW) & (now <= band) & (before > band)).sum()
    return habits
