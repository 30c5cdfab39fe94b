"""What a history teaches the monitor: the loads, the sensors' habits, and the thresholds."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Flags, Floats, flows, forecast_of
from feedersense.model.jit import Kernel, Records, jitable, records
from feedersense.monitoring import parameters as p
from feedersense.monitoring.clock import Clock, Now
from feedersense.monitoring.load_model import (
    SWING,
    ZONE,
    LoadModel,
    add_swing,
    doubt_split,
    expect,
    from_forecast,
    learn,
)
from feedersense.monitoring.outages import ALL, outages_of
from feedersense.monitoring.rule import headroom, least_threshold, load_threshold, step_margin
from feedersense.monitoring.sensor_health import ZERO, band_of, no_habits, note_band
from feedersense.monitoring.tracker import Tracker
from feedersense.monitoring.window import empty_window
from feedersense.series.history.edge_loads import EdgeLoads
from feedersense.series.history.history import History
from feedersense.series.meaning.dead_band import ZERO_KW
from feedersense.simulation.reporting import reported


class Healthy(NamedTuple):
    """A history's last weeks, which set the thresholds. A monitor keeps them, for new sensors."""

    model: LoadModel  # as it was at their start
    nows: Floats  # by reading and field of `Now`
    drawn: NDArray[np.float32]  # by reading, edge and channel; a gap is filled by a draw


class LastWeeks(NamedTuple):
    """The same weeks, with what was expected of each zone beforehand."""

    nows: list[Now]
    zones: Records  # by reading, edge and channel
    swings: Records
    gaps: Flags
    days: float


class Training:
    """With no history, it knows only the model. `feeder` has the history's loads.

    Spans that are not among the `sites` are left out.
    """

    def __init__(
        self,
        feeder: Feeder,
        sites: Collection[str],
        history: History | None,
        assumptions: Assumptions,
        alarms_per_year: float,
    ) -> None:
        self.history, self.alarms_per_year = history, alarms_per_year
        self.least = least_threshold(alarms_per_year)
        self.assumptions = replace(assumptions, prior=None, max_outages=1)
        self.step = p.FINEST_STEP if history is None else max(history.step_hours, p.FINEST_STEP)
        if self.step > p.LONGEST_STEP:
            cause = f"the history has a reading every {self.step:g} hours"
            raise InputError(f"{cause}, and needs one at least every {p.LONGEST_STEP:g}")
        loads = {} if history is None else history.zone_loads(assumptions.per_phase)
        self.feeder = feeder if history is None else history.fitted(loads)
        self.tree = tree_of(self.feeder, sites)
        self.forecast = forecast_of(self.tree, self.assumptions)
        self.model = from_forecast(self.forecast)
        self.habits = no_habits(*self.forecast.load.shape)
        self.outages = outages_of(self.tree, assumptions.per_phase)
        self.healthy: Healthy | None = None
        self.last_weeks: LastWeeks | None = None
        self.warnings: list[str] = []
        if history is not None:
            self.warnings += [*history.warnings, *history.coverage_warnings(loads)]
            self.edge_loads = EdgeLoads(self.feeder, self.tree, self.assumptions, history, loads)
            self._study(history)

    def _study(self, history: History) -> None:
        every, clock = max(1, round(p.FINEST_STEP / history.step_hours)), Clock(self.step)
        nows = [clock.tick(time) for time in history.times[::every]]
        series = self.edge_loads.of(history)[::every]
        _blank_outages(series)
        metered = self.edge_loads.unmetered_kw <= (1 - p.MOSTLY) * np.array(self.tree.load_kw)
        loads, unlearnt = self.model.loads, self.model.loads.copy()
        loads.share_error[metered] = p.SHARE_ERROR
        per_day, count = 24 / self.step, len(series)
        first = round(
            max(min(p.LEAST_DAYS * per_day, count / 2), count - p.REPLAYED_DAYS * per_day)
        )
        through = np.ascontiguousarray(flows(self.tree, series.swapaxes(0, 1)).swapaxes(0, 1))

        def study(rows: slice, kept: int) -> tuple[Records, Records]:
            zones, swings = records(ZONE, kept, *loads.shape), records(SWING, kept, len(loads) + 1)
            given = np.array(nows, float)[rows], series[rows], through[rows], metered
            learnt = tuple(self.model), self.habits, flows(self.tree, loads.typical)
            _KERNEL.pick(heavy=True)(learnt, given, zones, swings)
            return zones, swings

        study(slice(first), 1)
        early = copy.deepcopy(self.model)
        zones, swings = study(slice(first, None), count - first)
        if history.days >= p.LEAST_DAYS:
            # A gap gets a draw, since a run of perfect forecasts would make the area look calm.
            gaps, draws = (
                np.isnan(zones.drawn),
                np.random.default_rng(0).standard_normal(zones.shape),
            )
            zones.drawn[gaps] = (zones.expected + np.sqrt(zones.variance) * draws)[gaps]
            self.last_weeks = LastWeeks(nows[first:], zones, swings, gaps, len(zones) / per_day)
            self.healthy = Healthy(
                early, np.array(nows[first:], float), zones.drawn.astype(np.float32)
            )
        _fill_slots(loads)
        doubt_split(loads, guessed := self.edge_loads.guessed_splits(history))
        few_homes = flows(self.tree, loads.typical)[guessed] < p.FEW_HOMES_KW
        self.habits.unseen[guessed] = p.UNSEEN_FALLS * few_homes
        loads[~metered] = unlearnt[~metered]  # what it learnt there was made up
        for edge in self.edge_loads.empty_leaves():
            self.habits.falls[edge, :, ZERO] = p.EMPTY_FALLS * self.habits.readings[edge]
            self.habits.stays[edge] = self.habits.readings[edge]

    def drop_history(self) -> None:
        """Only stated errors and backtests need it."""
        self.history = self.last_weeks = None
        vars(self).pop("edge_loads", None)

    def with_punctual_sensors(self) -> "Training":
        same = copy.copy(self)
        same.assumptions = replace(self.assumptions, silence="missing")
        return same

    def tracker(self, model: LoadModel | None = None) -> Tracker:
        model, habits = copy.deepcopy((model or self.model, self.habits))
        tracker = Tracker(self.outages, empty_window(self.forecast, self.outages, habits), model)
        self.settle(tracker)
        return tracker

    def settle(self, tracker: Tracker) -> None:
        settings, silence = tracker.window.settings[0], self.assumptions.silence
        settings.least, settings.sensor_error = self.least, self.assumptions.sensor_error
        settings.history_step = self.step
        settings.silent_if_dead = silence == "dead"
        settings.silent_if_unchanged = silence == "unchanged"

    def install(self, tracker: Tracker, sensors: Collection[int]) -> None:
        """Give a tracker these sensors, and thresholds above all that they showed while healthy."""
        installed, healthy = tracker.window.edges.installed, np.full(len(tracker.evidence), -np.inf)
        installed[[0, *sensors]] = True
        if (weeks := self.healthy) is not None:
            replay = self.tracker(weeks.model)
            replay.window.edges.installed, replay.window.settings.least = installed, np.inf
            sent = self.readings(weeks.drawn.astype(float), installed)
            for (hour, weekend, *steps), flow in zip(weeks.nows.tolist(), sent, strict=True):
                replay.step(Now(hour, bool(weekend), *steps), flow)
            peaks = replay.evidence.peak
            risky = len(set(self.outages.table.edge[peaks > 0]))
            days = len(sent) * self.step / 24
            healthy = peaks + headroom(self.alarms_per_year, days, risky)
            tracker.window.habits.rare_step = self._rare_steps(replay, days)
        # A load that has fallen by one phase's worth may as well fall by another's.
        edge, some = self.outages.table.edge, self.outages.table.phases != ALL
        highest = np.full(len(self.tree), -np.inf)
        np.maximum.at(highest, edge[some], healthy[some])
        healthy[some] = highest[edge[some]]
        tracker.evidence.threshold = [load_threshold(self.least, each) for each in healthy]

    def _rare_steps(self, replay: Tracker, days: float) -> Floats:
        """Only of flows that the history shows: the rest of it was made up."""
        loads, steepest = replay.model.loads, replay.window.habits.steepest
        metered = flows(self.tree, loads.typical * (loads.share_error == p.SHARE_ERROR))
        known = (metered > p.MOSTLY * flows(self.tree, loads.typical)) & (steepest > 0)
        rare = np.maximum(step_margin(self.alarms_per_year, days) * steepest, p.LEAST_STEP)
        return np.where(known, rare, 0.0)

    def readings(self, drawn: Floats, installed: Flags) -> Floats:
        """What sensors on some edges would have sent, by reading, edge and channel."""
        flow = np.ascontiguousarray(flows(self.tree, drawn.swapaxes(0, 1)).swapaxes(0, 1))
        random = np.random.default_rng(0)
        flow *= 1 + self.assumptions.sensor_error * random.standard_normal(flow.shape)
        if self.assumptions.silence == "unchanged":
            flow = reported(flow, "unchanged", random)
        flow[:, ~installed] = np.nan
        return flow


def unused_assumptions(assumptions: Assumptions) -> list[str]:
    unused = ["--prior"] * (assumptions.prior is not None)
    unused += ["--max-outages"] * (assumptions.max_outages != 1)
    return [f"{flag} is for `detect`, and the monitor does not use it" for flag in unused]


def _study(
    learnt: tuple[Any, ...], given: tuple[Any, ...], zones: Records, swings: Records
) -> None:
    """Each zone is an area of its own. The last readings are kept in `zones` and `swings`."""
    model, habits, typical = LoadModel(*learnt[0]), learnt[1], learnt[2]
    clock, series, through, metered = given
    tops, every = np.zeros(len(metered), np.int64), np.ones(len(metered), np.bool_)
    for at in range(len(series)):
        now = Now(clock[at, 0], clock[at, 1] > 0, clock[at, 2], clock[at, 3])
        kept = min(at, len(zones) - 1)
        expect(model.loads, now, zones[kept])
        for edge in range(len(tops)):
            tops[edge] = -1 if np.isnan(series[at, edge, 0]) else edge
            for channel in range(series.shape[2]):
                zone = zones[kept, edge, channel]
                zone.lit, zone.drawn, zone.noise = 1.0, series[at, edge, channel], p.LEAST_VARIANCE
            _note(habits[edge], through[at, edge], through[max(at - 1, 0), edge], typical[edge])
        add_swing(model, zones[kept], tops, metered)
        for edge in range(len(model.swings)):
            own, seen = swings[kept, edge], model.swings[edge]
            own.pull, own.precision = seen.pull, seen.precision
        learn(model, now, zones[kept], tops, every)


@jitable
def _note(habits: Records, flow: Floats, last: Floats, typical: Floats) -> None:
    """Of one edge, by channel."""
    best = ZERO
    for at in range(len(flow)):
        best = min(best, band_of(flow[at], typical[at]))
    for at in range(len(flow)):
        if not np.isnan(flow[at] + last[at]):
            band, last_band = band_of(flow[at], typical[at]), band_of(last[at], typical[at])
            note_band(habits[at], band, last_band, flow[at], last[at], best)


_KERNEL = Kernel(_study)


def _fill_slots(loads: Records) -> None:
    """Readings may come at other minutes than the history did."""
    for load in loads.flat:
        seen = np.flatnonzero(load.visits)
        for curve in (load.profile, load.weekend, load.visits) if 0 < len(seen) < p.SLOTS else ():
            curve[:] = np.interp(np.arange(p.SLOTS), seen, curve[seen], period=p.SLOTS)


def _blank_outages(series: Floats) -> None:
    """A history has outages of its own: rare falls to nothing in a zone of several customers."""
    size = np.abs(series).sum(axis=2)
    dark, usual = size <= ZERO_KW, np.nan_to_num(size).mean(axis=0)
    rare = (dark[1:] & ~dark[:-1]).sum(axis=0) <= p.RARE_FALLS + len(series) / p.RARE_FALL_READINGS
    rare &= (usual > p.FEW_HOMES_KW) & (dark.mean(axis=0) < p.MOST_DARK)
    series[dark & (rare | dark.all(axis=1, keepdims=True)) & (usual > 0)] = np.nan
