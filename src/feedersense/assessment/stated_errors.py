"""The errors that the monitor is expected to make, in the form that the searches take."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.assessment.area_trials import try_area
from feedersense.assessment.trial_areas import SENSOR, ZONE_SUMS, Past
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.model.areas import Detail, ErrorModel, Members, Summary
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import NO_OUTAGE, Evaluation
from feedersense.model.forecast import Floats, Ints, flows
from feedersense.model.hypotheses import nodes_of
from feedersense.model.jit import Kernel, records
from feedersense.model.weights import Weighting, weights_of
from feedersense.monitoring.decision.candidates import PHASE_BITS
from feedersense.monitoring.decision.thresholds import alarm_limit, headroom
from feedersense.monitoring.evidence.dead_line import usual_outage_nats
from feedersense.monitoring.evidence.messages import chances_of_roll_up
from feedersense.monitoring.model.habits import FIRST_REPORTING_BAND
from feedersense.monitoring.model.samples import GAIN_ERROR, held_error_of, sensor_noise
from feedersense.monitoring.training import (
    LEAST_HISTORY_DAYS,
    ForecastWeeks,
    Training,
    unused_assumptions,
)
from feedersense.series.history.history import History, time_given
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesOptions
from feedersense.simulation.reporting import held
from feedersense.wording import listed

# A reading is not tried on if it lacks more than this share of the zones.
MOST_MISSING_SHARE = 0.5
# Each edge is opened at this many readings, so that an error of 0.1 is known to 0.015.
_STARTS = 400
# A draw of a lasting error holds for this many readings.
_READINGS_PER_DRAW = 4
# Share errors are drawn this many times as large as the monitor assumes, since a building's load
# drifts for weeks on end.
_SHARE_ERROR_FACTOR = 2.5

# These are in the units of `ErrorModel.summary`'s work.
_STEPS_PER_WEIGHING = 9
_STEPS_PER_CELL = 1.2
# An area's sums cost as much as this many more members.
_OVERHEAD_MEMBERS = 6
# A search may do this many times the usual work, since an area takes that much longer.
_EFFORT = 2.0
_QUICK_EFFORT = 15.0
_KERNEL = Kernel(try_area)


class HistoryModel(ErrorModel):
    """An area's errors are those that the monitor makes there, in the history's last weeks.

    With last gasps, an outage is missed only if the flows miss it and the gasps alone do not name
    it. That takes no credit for the cases in which the two name it together.
    """

    by_law = False

    def __init__(self, training: Training, asked: Weighting | None = None) -> None:
        weights = weights_of(training.feeder, training.tree, asked)
        super().__init__(training.tree, training.assumptions, weights)
        self.exact = True
        self.has_exact_sensors = self.grows = False
        past = training.forecast_weeks and _past(training, training.forecast_weeks)
        if not past or not len(past.starts):
            days = training.history.days if training.history else 0
            cause = (
                f"to state errors, the monitor needs {LEAST_HISTORY_DAYS:g} days of history or "
                "more, with few gaps"
            )
            raise InputError(f"{cause}; this has {days:.1f}")
        self._past = tuple(past)
        _, self._channels, self._readings = past.zones.shape
        # A weighted error is of all outages, even those that a sensor of their own does not show.
        faint = (
            (past.dark_nats <= training.least_threshold)
            & self.forecast.opens
            & (weights is not None)
        )
        self._left_to_flows = _left_to_flows(training)
        self._unseen = (faint * self.forecast.weight * self._left_to_flows).tolist()

    def _try(self, members: Members, stop_above: float) -> tuple[Any, int]:
        # The kernel knows only the flows' errors, which the gasps may yet bring under the limit.
        stop_above = 1.0 if self.assumptions.gasp_rate else stop_above
        area = np.array(members)
        found, weighed = _KERNEL.pick(heavy=True)(self._arrays, self._past, area, stop_above)
        found["error"] *= self._left_to_flows[found["edge"]]
        return found, weighed

    def summary(self, members: Members, lines: Floats, stop_above: float) -> Summary:
        if len(members) == 1:
            return 0.0, self._unseen[members[0]], 0.0, 0
        found, weighed = self._try(members, stop_above)
        cells = (len(members) + _OVERHEAD_MEMBERS) * self._readings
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


def _left_to_flows(training: Training) -> Floats:
    return 1 - chances_of_roll_up(training.tree, training.assumptions.gasp_rate)


def _past(training: Training, weeks: ForecastWeeks) -> Past:
    forecasts = weeks.zones.transpose(1, 2, 0)
    edges, _, readings = forecasts.shape
    random = np.random.default_rng(0)

    def lasting_draws() -> Floats:
        draws = random.standard_normal((edges, 1, readings // _READINGS_PER_DRAW + 1))
        return np.repeat(draws, _READINGS_PER_DRAW, axis=2)[:, :, :readings]

    zones = records(ZONE_SUMS, *forecasts.shape)
    zones.load_kw = forecasts.drawn_kw
    zones.expected_kw = forecasts.baseline_kw
    zones.scale_kw = forecasts.scale_kw
    zones.variance = forecasts.variance
    zones.lasting_variance = forecasts.variance * forecasts.persistence
    zones.share_variance = forecasts.share_variance
    zones.share_error_kw = _SHARE_ERROR_FACTOR * np.sqrt(zones.share_variance) * lasting_draws()

    sent_kw = training.sensor_readings(weeks.zones.drawn_kw, np.ones(edges, np.bool_))
    held_error = np.isnan(sent_kw).transpose(1, 2, 0) * held_error_of(FIRST_REPORTING_BAND)
    sensor_error = training.assumptions.sensor_error
    sensors = records(SENSOR, *forecasts.shape)
    sensors.flow_kw = flows(training.tree, forecasts.drawn_kw)
    sensors.error_kw = held(sent_kw).transpose(1, 2, 0) - sensors.flow_kw
    sensors.noise_variance = sensor_noise(sensors.flow_kw, sensor_error, held_error)
    sensors.gain_error_kw = GAIN_ERROR * sensors.flow_kw * lasting_draws()

    candidates = training.candidates.table
    opens_alone = np.zeros((edges, 3), np.bool_)
    for phase, bit in enumerate(PHASE_BITS):
        opens_alone[candidates.edge[candidates.phases == bit], phase] = True
    phase_load_kw = training.forecast.load[:, :, None] * training.candidates.phase_shares
    return Past(
        zones,
        sensors,
        factor_sums=np.ascontiguousarray(weeks.factor_sums.T),
        dark_nats=_dark_nats(training),
        starts=random.permutation(_usable_starts(weeks))[:_STARTS],
        phase_flow_kw=np.ascontiguousarray(flows(training.tree, phase_load_kw).swapaxes(1, 2)),
        opens_alone=opens_alone,
        least_threshold=training.least_threshold,
        headroom=headroom(training.alarms_per_year, weeks.days),
    )


def _usable_starts(weeks: ForecastWeeks) -> Ints:
    """Return the readings that are next to no gap, and share their draws with the next reading."""
    is_whole = np.array([time.steps == 1 for time in weeks.times])
    is_whole &= weeks.is_gap[:, :, 0].mean(axis=1) < MOST_MISSING_SHARE
    starts = np.arange(1, len(is_whole) - 1)
    shares_draws = (starts + 1) % _READINGS_PER_DRAW > 0
    return np.asarray(starts[is_whole[starts] & is_whole[starts + 1] & shares_draws])


def _dark_nats(training: Training) -> Floats:
    """Return the evidence from a sensor on each edge that falls to 0: the mean of its phases."""
    typical_kw = flows(training.tree, training.model.loads.typical_kw)
    variance = flows(training.tree, training.model.loads.variance)
    nats = np.zeros(typical_kw.shape)
    for cell in zip(*np.nonzero(typical_kw), strict=True):
        nats[cell] = usual_outage_nats(training.habits[cell], typical_kw[cell], variance[cell], 1)
    return np.asarray(nats.sum(axis=1) / np.maximum(np.count_nonzero(typical_kw, axis=1), 1))


def restated(result: Evaluation, training: Training) -> Evaluation:
    """With what no search can change: the false alarms, and the outages that no sensor shows.

    False alarms are stated at their limit, since a history has too few to count.
    """
    tree = training.tree
    sensors = [tree.index[name] for name in result.sensors]
    dark = np.isin(np.arange(len(tree)), sensors) * _dark_nats(training)
    faint = [
        tree.names[edge]
        for edge in sensors
        if tree.opens[edge] and dark[edge : tree.end[edge]].sum() <= training.least_threshold
    ]
    alarm = min(training.alarms_per_year * training.step_hours / (24 * 365.25), 1 - 1e-12)
    each = -math.expm1(math.log1p(-alarm) / (len(sensors) + 1))
    left_to_flows = _left_to_flows(training).tolist()
    changes: dict[str | None, Any] = {
        name: {"error": left_to_flows[tree.index[name]], "mistaken_for": NO_OUTAGE}
        for name in faint
    }
    changes[None] = {"error": each}
    rows = tuple(replace(row, **changes.get(row.device, {})) for row in result.errors)
    note = (
        "at these devices the load falls to 0 too often for a sensor to show an outage, so they "
        f"are left out of the maximum and mean error: {listed(faint)}"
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
