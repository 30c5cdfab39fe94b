"""What a history teaches: the monitor's memory, its thresholds, and the errors to expect."""

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.areas import Members, areas_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Flags, Floats, flows, forecast_of
from feedersense.model.hypotheses import nodes_of
from feedersense.model.jit import Kernel
from feedersense.monitoring.clock import Clock
from feedersense.monitoring.darkness import ZERO_KW, log_odds_dead, no_habits
from feedersense.monitoring.learning import MOOD_DAYS, Memory, Now
from feedersense.monitoring.memory import (
    GAIN_VARIANCE,
    MODEL_DRIFT,
    Trace,
    from_model,
    habits_from,
    study,
)
from feedersense.monitoring.rehearsal import Outcome, Past, rehearse
from feedersense.monitoring.rules import UNREHEARSED, headroom, least_threshold, with_none_dark
from feedersense.monitoring.tracker import Tracker
from feedersense.monitoring.transitions import split_variance
from feedersense.series.disaggregation import disaggregate
from feedersense.series.history import History, Meter

LEAST_DAYS = 7.0  # to rehearse on
LONGEST_STEP = 2.0  # hours
_FINEST_STEP = 0.25
_FIRST_DAYS, _REHEARSED_DAYS = 7, 56
_SAMPLES = 400
_REDRAWN = 4  # readings for which a draw of a lasting error holds
_STALER = 1.5  # shares move further in the weeks after a history than within it
_KERNEL = Kernel(rehearse)


class Experience:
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
        self.assumptions = replace(assumptions, prior=None, max_outages=1)
        self.warnings = [] if history is None else list(history.warnings)
        self.step = 0.25 if history is None else max(history.step_hours, _FINEST_STEP)
        if self.step > LONGEST_STEP:
            cause = f"the history has a reading every {self.step:g} hours"
            raise InputError(f"{cause}, and needs one at least every {LONGEST_STEP:g}")
        loads = {} if history is None else history.zone_loads(assumptions.per_phase)
        self.metered = set(loads)  # zones
        self.feeder = feeder if history is None else history.fitted(loads)
        self.tree = tree = tree_of(self.feeder, sites)
        self.forecast = forecast_of(tree, self.assumptions)
        self.memory, self.habits = from_model(self.forecast), no_habits(len(tree))
        self.learnt: Flags = np.zeros(len(tree), np.bool_)  # most of its load is metered
        self.past: Past | None = None
        self._days = 0.0
        if history is not None:
            self.warnings += history.coverage_warnings(loads)
            self._study(history)

    def _study(self, history: History) -> None:
        every = max(1, round(_FINEST_STEP / history.step_hours))
        clock = Clock(self.step)
        nows = np.array([clock.tick(time) for time in history.times[::every]], float)
        series = self.edge_loads(history)[::every]
        _blank_outages(series)
        rest = np.array([self._unmetered(edge) for edge in range(len(self.tree))])
        self.learnt = rest <= 0.25 * np.array(self.tree.load_kw)
        per_day = 24 / self.step
        first = max(
            min(_FIRST_DAYS * per_day, len(series) / 2), len(series) - _REHEARSED_DAYS * per_day
        )
        wanted = np.arange(round(first), len(series))
        model, memory = from_model(self.forecast), self.memory
        trace = study(memory, nows, series, self.learnt, wanted)
        memory.drift[~self.learnt] = MODEL_DRIFT
        self.habits = habits_from(flows(self.tree, series.sum(axis=2).T).T)
        if history.days >= LEAST_DAYS:
            self.past = self._past(series[wanted], trace, nows[wanted, 3])
            self._days, early = len(wanted) / per_day, from_model(self.forecast)
            study(early, nows[: wanted[0]], series[: wanted[0]], self.learnt, wanted[:0])
            early.drift[:] = memory.drift
            self._early, self._nows = (
                early,
                [Now(h, bool(w), *rest) for h, w, *rest in nows[wanted].tolist()],
            )
        for edge in np.flatnonzero(~self.learnt):  # what it learnt there was made up
            memory.visits[edge], memory.days[edge] = 0, 0
            memory.spread[edge] = np.maximum(memory.spread[edge], model.spread[edge])
        zones = self.feeder.zones
        for zone in {meter.zone for meter in history.meters} - self.metered:
            silent = self.tree.index.get(zones[zone].device)  # its meters have only ever read 0
            if silent is not None and not self.tree.children[silent]:
                self.habits.zeros[silent] = self.habits.readings[silent] / 10

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {zone.device: at for at, zone in enumerate(self.feeder.zones)}

    def _unmetered(self, edge: int) -> float:
        zone, load_kw = self.tree.zones[edge], self.tree.load_kw[edge]
        if (
            self.history is None
            or not load_kw
            or (at := self._rows[zone.device]) not in self.metered
        ):
            return load_kw
        return self.history.unmetered_kw(at) * load_kw / zone.load_kw

    def edge_loads(self, history: History, seed: int = 0) -> Floats:
        """By reading, edge and phase. What no meter covers is drawn from the forecast law."""
        tree, forecast, count = self.tree, self.forecast, len(history.times)
        series, random = np.zeros((count, *forecast.load.shape)), np.random.default_rng(seed)
        per_day = max(1, round(24 / history.step_hours))
        for edges, load in history.summed(self.assumptions.per_phase, self._edges_of).items():
            if edges:
                parts = disaggregate(load, forecast.load[list(edges)], per_day)
                series[:, edges] += parts * self.assumptions.load_scale
        for edge in range(len(tree)):
            if rest := self._unmetered(edge):
                part, variance = rest / tree.load_kw[edge], forecast.variance[edge]
                draws = random.standard_normal((count, len(variance)))
                series[:, edge] += part * forecast.load[edge] + np.sqrt(part * variance) * draws
        return series

    def _edges_of(self, meter: Meter) -> tuple[int, ...]:
        """Where its load is: all its zone's parts, unless the model says which."""
        if meter.zone not in self.metered:
            return ()
        edges = self.tree.parts.get(self.feeder.zones[meter.zone].device, [])
        if len(edges) > 1 and meter.bus is not None:
            sites = self.feeder._sites
            site = sites.index.get(self.feeder._traced.at[meter.bus], -1)
            while site >= 0 and sites.names[site] not in self.tree.index:
                site = sites.parent[site]
            if site >= 0 and (edge := self.tree.index[sites.names[site]]) in edges:
                return (edge,)
        return tuple(edges)

    def _past(self, series: Floats, trace: Trace, steps: Floats) -> Past | None:
        (count, zones, _), mean, variance = series.shape, trace.mean, trace.variance
        random, gaps = np.random.default_rng(0), np.isnan(series)

        def lasting() -> Floats:
            draws = random.standard_normal((zones, count // _REDRAWN + 1))
            return np.ascontiguousarray(np.repeat(draws, _REDRAWN, axis=1)[:, :count])

        # A gap gets a draw, since a run of perfect forecasts would make the area look calm.
        series = np.where(
            gaps, mean + np.sqrt(variance) * random.standard_normal(mean.shape), series
        )
        share = split_variance(self.memory.drift[:, None], mean, self.memory.size)
        stale = _STALER * np.sqrt(share) * lasting().T[:, :, None]
        columns = np.stack([series, trace.base, variance, share, stale, trace.gain], axis=-1)
        table = np.ascontiguousarray(columns.transpose(1, 2, 0, 3))
        flow = np.ascontiguousarray(flows(self.tree, table[..., 0]))
        whole = (steps == 1) & (gaps[:, :, 0].mean(axis=1) < 0.5)
        rows = np.arange(1, count - 1)
        rows = rows[whole[rows] & whole[rows + 1] & (rows % _REDRAWN < _REDRAWN - 1)]
        if not len(rows):
            return None
        error, gain = self.assumptions.sensor_error, GAIN_VARIANCE**0.5
        noise, gains = error * random.standard_normal(flow.shape), gain * lasting()
        samples, pace = random.permutation(rows)[:_SAMPLES], min(0.25, self.step / 24 / MOOD_DAYS)
        witnesses = np.ascontiguousarray(trace.witness.transpose(1, 0, 2)), trace.witnesses
        return Past(
            table, flow, noise, gains, error, gain, self._darkness(), samples, pace, *witnesses
        )

    def rehearse(self, members: Members, stop_above: float) -> Outcome:
        assert self.past is not None
        rule = least_threshold(self.alarms_per_year), headroom(self.alarms_per_year, self._days)
        rule = (rule[0] + UNREHEARSED, rule[1]) if self._is_new(members) else rule
        run = _KERNEL.pick(heavy=True)
        return run(tuple(self.forecast), tuple(self.past), np.array(members), rule, stop_above)

    def _is_new(self, members: Members) -> bool:
        loads = [(self.tree.load_kw[edge], self.learnt[edge]) for edge in members]
        return sum(kw for kw, learnt in loads if not learnt) > 0.25 * sum(kw for kw, _ in loads)

    def tracker(self) -> Tracker:
        memory, habits = copy.deepcopy((self.memory, self.habits))
        return Tracker(self.tree, memory, habits, self.assumptions.sensor_error)

    def install(self, tracker: Tracker, sensors: Collection[int]) -> None:
        """Set a tracker's thresholds for these sensors; and at first, its variances too."""
        first = not tracker.installed.any()
        tracker.installed[[0, *sensors]] = True
        tracker.threshold[:] = least = least_threshold(self.alarms_per_year)
        plain = self.forecast.opens & np.array(
            [not tracker.installed[e:end].any() for e, end in enumerate(self.tree.end)]
        )
        if self.past is None:
            extra = np.array([with_none_dark(kw) for kw in self.forecast.flow.sum(axis=1)])
            tracker.threshold[plain] = least + UNREHEARSED + extra[plain]
            return
        early = copy.deepcopy(self._early)
        for members in (area for area in areas_of(self.tree, sensors) if len(area) > 1):
            _, thresholds, _, scale, _ = self.rehearse(members, -1.0)
            edges = nodes_of(self.forecast, np.array(members), False).edge
            tracker.threshold[edges[plain[edges]]] = thresholds[plain[edges]]
            if not self._is_new(members):
                for memory in (early, tracker.memory) if first else (early,):
                    _adopt(memory, list(members), scale)
        peaks = np.where(plain, self._healthy_peaks(early, tracker.installed), -np.inf)
        room = headroom(self.alarms_per_year, self._days, int((peaks > 0).sum()))
        np.maximum(tracker.threshold, peaks + room, out=tracker.threshold)

    def _healthy_peaks(self, memory: Memory, installed: Flags) -> Floats:
        """A rehearsal takes one area at a time. This is the monitor itself, on the same weeks."""
        assert self.past is not None
        tracker = Tracker(self.tree, memory, copy.deepcopy(self.habits), self.past.sensor_error)
        tracker.installed, peaks = installed, np.full(len(installed), -np.inf)
        read = np.where(installed[:, None, None], self.past.flow * (1 + self.past.error), np.nan)
        for now, flow in zip(self._nows, read.transpose(2, 0, 1), strict=True):
            tracker.step(now, flow)
            np.maximum(peaks, tracker.reached(), out=peaks)
        return peaks

    def is_faint(self, edge: int, sensors: Collection[int]) -> bool:
        """Whether the sensors that an outage darkens fall to 0 too often to make an event."""
        below = [sensor for sensor in sensors if edge <= sensor < self.tree.end[edge]]
        return bool(self._darkness(below).sum() <= least_threshold(self.alarms_per_year))

    def _darkness(self, edges: Collection[int] | None = None) -> Floats:
        """The evidence from a sensor that falls to 0, on each of these edges or on all."""
        odds = []
        for edge in range(len(self.tree)) if edges is None else edges:
            below = slice(edge, self.tree.end[edge])
            size, spread = self.memory.size[below].sum(), self.memory.overall[below].sum() + ZERO_KW
            odds.append(max(log_odds_dead(self.habits, edge, 0.0, size, size, spread), 0.0))
        return np.array(odds)

    def record(self) -> dict[str, Any]:
        """What a placement says of the history that it was made from."""
        assert self.history is not None
        start, end = (self.history.times[at].isoformat() for at in (0, -1))
        return {"start": start, "end": end, "false_alarms_per_year": self.alarms_per_year}


def _adopt(memory: Memory, zones: list[int], scale: Floats) -> None:
    """Zones that were learnt apart take on what their area showed as a whole."""
    memory.spread[zones] *= scale[:, 0, None]
    memory.overall[zones] *= scale[:, 0]
    memory.lagged[zones, :, 0] = scale[:, 1] * memory.lagged[zones, :, 1]
    memory.jitter[zones] = np.clip(scale[:, 2], 0.05, 4)


def _blank_outages(series: Floats) -> None:
    """A history has outages of its own: rare falls to nothing in a zone of several customers."""
    size = np.abs(series).sum(axis=2)
    dark = size <= ZERO_KW
    loaded = np.nan_to_num(size).mean(axis=0)
    falls = (dark[1:] & ~dark[:-1]).sum(axis=0)
    rare = (loaded > 5) & (falls <= 3 + len(series) / 2000) & (dark.mean(axis=0) < 0.25)
    out = dark & (rare | dark.all(axis=1, keepdims=True)) & (loaded > 0)
    series[out] = np.nan


def unused_assumptions(assumptions: Assumptions) -> list[str]:
    unused = ["--prior"] * (assumptions.prior is not None)
    unused += ["--max-outages"] * (assumptions.max_outages != 1)
    return [f"{flag} is for `detect`, and the monitor does not use it" for flag in unused]
