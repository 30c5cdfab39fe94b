"""The errors that the monitor is expected to make, in the form that the searches take."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.assessment.area_trials import SENSOR, TERMS, Past, try_area
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.model.areas import Detail, ErrorModel, Members, Summary
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import NO_OUTAGE, Evaluation
from feedersense.model.forecast import Floats, flows
from feedersense.model.hypotheses import nodes_of
from feedersense.model.jit import Kernel, records
from feedersense.model.weights import Weighting, weights_of
from feedersense.monitoring import parameters as p
from feedersense.monitoring.likelihood import log_density, sensor_noise
from feedersense.monitoring.load_model import phase_correlation
from feedersense.monitoring.outages import BITS
from feedersense.monitoring.rule import alarm_limit, headroom
from feedersense.monitoring.sensor_health import FLOW, held_error, log_odds_dead, take_flow
from feedersense.monitoring.training import LastWeeks, Training, unused_assumptions
from feedersense.series.history.history import History, time_given
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesOptions
from feedersense.simulation.reporting import held
from feedersense.wording import listed

# In the units of `ErrorModel.summary`'s work; an area's sums cost as much as so many more members.
_STEPS_PER_WEIGHING, _STEPS_PER_CELL, _OVERHEAD = 9, 1.2, 6
_EFFORT, _QUICK_EFFORT = 2.0, 15.0  # times the usual work, since an area takes that much longer
_KERNEL = Kernel(try_area)


class HistoryModel(ErrorModel):
    """An area's errors are those that the monitor makes there, in the history's last weeks."""

    by_law = False

    def __init__(self, training: Training, asked: Weighting | None = None) -> None:
        weights = weights_of(training.feeder, training.tree, asked)
        super().__init__(training.tree, training.assumptions, weights)
        self.exact, self.grows = True, False
        past = training.last_weeks and _past(training, training.last_weeks)
        if not past or not len(past.samples):
            days = training.history.days if training.history else 0
            cause = f"errors need {p.LEAST_DAYS:g} days of history or more, with few gaps"
            raise InputError(f"{cause}; this has {days:.1f}")
        self._past, (_, self._channels, self._readings) = tuple(past), past.zones.shape
        # A weighted error is of all outages, even those that a sensor of their own does not show.
        faint = (past.darkness <= training.least) & self.forecast.opens & (weights is not None)
        self._unseen = (faint * self.forecast.weight).tolist()

    def _try(self, members: Members, stop_above: float) -> tuple[Any, int]:
        return _KERNEL.pick(heavy=True)(self._arrays, self._past, np.array(members), stop_above)

    def summary(self, members: Members, lines: Floats, stop_above: float) -> Summary:
        if len(members) == 1:
            return 0.0, self._unseen[members[0]], 0.0, 0
        found, weighed = self._try(members, stop_above)
        cells = (len(members) + _OVERHEAD) * self._readings
        steps = self._channels * (_STEPS_PER_WEIGHING * weighed + _STEPS_PER_CELL * cells)
        errors, edges = found["error"], found["edge"]
        total = float((errors * self.forecast.weight[edges]).sum()) + self._unseen[members[0]]
        return float(errors.max()), total, 0.0, round(steps)

    def detail(self, members: Members, lines: Floats) -> Detail:
        found = self._try(members, 1.0)[0]
        errors, nodes = found["error"], nodes_of(self.forecast, np.array(members), False)
        sets = np.stack([np.arange(-1, len(errors)), np.full(len(errors) + 1, -1)], axis=1)
        nearest = np.append(-1, np.where(errors > 0, found["rival"] + 1, -1))
        return np.append(0.0, errors), nearest, sets, nodes.edge, nodes.outages

    def effort(self, quick: bool) -> float:
        return _QUICK_EFFORT if quick else _EFFORT


def _past(training: Training, weeks: LastWeeks) -> Past:
    seen, random = weeks.zones.transpose(1, 2, 0), np.random.default_rng(0)
    edges, _, count = seen.shape

    def lasting() -> Floats:
        draws = random.standard_normal((edges, 1, count // p.REDRAWN + 1))
        return np.repeat(draws, p.REDRAWN, axis=2)[:, :, :count]

    zones, sensors = records(TERMS, *seen.shape), records(SENSOR, *seen.shape)
    zones.load, zones.expected, zones.scale = seen.drawn, seen.alone, seen.scale
    zones.variance, zones.lasting = seen.variance, seen.variance * seen.persistence
    zones.split, zones.stale = seen.split, p.STALER * np.sqrt(seen.split) * lasting()
    sensors.flow = flows(training.tree, seen.drawn)
    sent = training.readings(weeks.zones.drawn, np.ones(edges, np.bool_))
    sensors.error = held(sent).transpose(1, 2, 0) - sensors.flow
    stale = np.isnan(sent).transpose(1, 2, 0) * held_error(p.FIRST_BAND)
    sensors.noise = sensor_noise(sensors.flow, training.assumptions.sensor_error, stale)
    sensors.gain = p.GAIN_ERROR * sensors.flow * lasting()
    whole = np.array([now.steps == 1 for now in weeks.nows])
    whole &= weeks.gaps[:, :, 0].mean(axis=1) < p.MOST_GAPS
    rows = np.arange(1, count - 1)
    rows = rows[whole[rows] & whole[rows + 1] & ((rows + 1) % p.REDRAWN > 0)]
    outages, alone = training.outages.table, np.zeros((edges, 3), np.bool_)
    for phase, bit in enumerate(BITS):
        alone[outages.edge[outages.phases == bit], phase] = True
    by_phase = training.forecast.load[:, :, None] * training.outages.shares
    return Past(
        zones,
        sensors,
        np.ascontiguousarray(weeks.swings.T),
        _darkness(training),
        random.permutation(rows)[: p.SAMPLES],
        np.ascontiguousarray(flows(training.tree, by_phase).swapaxes(1, 2)),
        alone,
        phase_correlation(training.model),
        training.least,
        headroom(training.alarms_per_year, weeks.days),
    )


def _darkness(training: Training) -> Floats:
    """The evidence from a sensor that falls to 0, on each edge."""
    tree, loads = training.tree, training.model.loads
    typical, variance = flows(tree, loads.typical), flows(tree, loads.variance)
    odds, (flow, last) = np.zeros(typical.shape), records(FLOW, 2)
    for at in zip(*np.nonzero(typical), strict=True):
        take_flow(flow, last, training.habits[at], 0.0, typical[at], False)
        odds[at] = log_odds_dead(
            flow, log_density(typical[at], variance[at] + p.LEAST_VARIANCE), p.HABIT
        )
    total: Floats = np.maximum(odds, 0).sum(axis=1)
    return total


def restated(result: Evaluation, training: Training) -> Evaluation:
    """With what no search can change: the false alarms, and the outages that no sensor shows.

    False alarms are stated at their limit, since a history has too few to count.
    """
    tree = training.tree
    sensors = [tree.index[name] for name in result.sensors]
    dark = np.isin(np.arange(len(tree)), sensors) * _darkness(training)
    faint = [
        tree.names[edge]
        for edge in sensors
        if tree.opens[edge] and dark[edge : tree.end[edge]].sum() <= training.least
    ]
    alarm = min(training.alarms_per_year * training.step / (24 * 365.25), 1 - 1e-12)
    each = -math.expm1(math.log1p(-alarm) / (len(sensors) + 1))
    changes: dict[str | None, Any] = {
        name: {"error": 1.0, "mistaken_for": NO_OUTAGE} for name in faint
    }
    changes[None] = {"error": each}
    rows = tuple(replace(row, **changes.get(row.device, {})) for row in result.errors)
    note = (
        "the load falls to 0 too often for a sensor to show an outage, which is left out of the "
        f"maximum and mean error: {listed(faint)}"
    )
    warnings = (*result.warnings, *[note] * bool(faint))
    assert training.history is not None
    start, end = (training.history.times[at].isoformat() for at in (0, -1))
    record = {"start": start, "end": end, "false_alarms_per_year": training.alarms_per_year}
    return replace(result, errors=rows, false_alarm=alarm, warnings=warnings, history=record)


def trained(
    feeder: Feeder,
    sites: Collection[str],
    source: HistorySource,
    until: str | datetime | None,
    assumptions: Assumptions,
    alarms_per_year: float | None,
    series_options: SeriesOptions,
    false_alarm: float | None = None,
) -> Training:
    """`false_alarm` is the same limit as `alarms_per_year`, for one reading."""
    history = History.read(feeder, source, series_options)
    if until is not None:
        history = history.split(time_given("--until", until, series_options.calendar))[0]
        if not history.times:
            raise InputError("the history has no reading before --until")
    if false_alarm is not None:
        if alarms_per_year is not None:
            raise InputError("give --false-alarm or --false-alarms-per-year, not both")
        alarms_per_year = false_alarm * 24 * 365.25 / history.step_hours
    rate = alarm_limit(alarms_per_year)
    training = Training(feeder, sites, history, assumptions, rate)
    training.warnings += unused_assumptions(assumptions)
    return training
