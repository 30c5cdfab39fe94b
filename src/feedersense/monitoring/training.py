"""Start a monitor from a history: its loads, its sensors' habits, and its thresholds."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.forecast import Flags, Floats, flows, forecast_of
from feedersense.model.jit import Records
from feedersense.monitoring.decision.candidates import candidates_of
from feedersense.monitoring.decision.thresholds import headroom, least_threshold, load_threshold
from feedersense.monitoring.decision.tracker import Tracker
from feedersense.monitoring.model.from_history import (
    allow_for_unknown_split,
    assume_falls,
    fill_unseen_slots,
    learn_from_zones,
)
from feedersense.monitoring.model.habits import no_habits
from feedersense.monitoring.model.loads import (
    FINEST_STEP_HOURS,
    LONGEST_STEP_HOURS,
    LoadModel,
    from_forecast,
)
from feedersense.monitoring.model.window import empty_window
from feedersense.series.history.edge_loads import EdgeLoads
from feedersense.series.history.episodes import without_episodes
from feedersense.series.history.history import History
from feedersense.series.time.cadence import Cadence, ReadingTime
from feedersense.simulation.reporting import reported

# Thresholds and stated errors need this many days of history, so that each weekday is seen once.
LEAST_HISTORY_DAYS = 7.0
# They use at most this many of the latest days. Older ones are of another season.
_MOST_REPLAYED_DAYS = 56.0
# A zone is learnt from a history only if meters cover at least this part of its load.
_LEAST_METERED_SHARE = 0.75


class HealthyWeeks(NamedTuple):
    """A history's last weeks, which set the thresholds. A monitor keeps them for new sensors."""

    model: LoadModel  # as it was at their start
    times: Floats  # by reading and field of `ReadingTime`
    loads_kw: NDArray[np.float32]  # by reading, edge and channel; a gap is filled by a draw


class ForecastWeeks(NamedTuple):
    """The same weeks, with the forecasts that were made for them. Stated errors need these."""

    times: list[ReadingTime]
    zones: Records  # by reading, edge and channel
    factor_sums: Records  # by reading, and as in `LoadModel`
    is_gap: Flags  # by reading, edge and channel
    days: float


class Training:
    """With no history, it knows only the feeder's model.

    Its `feeder` has the history's loads. Its `tree` has only those spans that are among `sites`.
    """

    def __init__(
        self,
        feeder: Feeder,
        sites: Collection[str],
        history: History | None,
        assumptions: Assumptions,
        alarms_per_year: float,
    ) -> None:
        self.alarms_per_year = alarms_per_year
        self.least_threshold = least_threshold(alarms_per_year)
        self.assumptions = replace(assumptions, prior=None, max_outages=1)
        self.step_hours = _step_hours(history)
        self.history = history = history and without_episodes(history)
        zone_loads = {} if history is None else history.zone_loads(assumptions.per_phase)
        self.feeder = feeder if history is None else history.fitted(zone_loads)
        self.tree = tree_of(self.feeder, sites)
        self.forecast = forecast_of(self.tree, self.assumptions)
        self.candidates = candidates_of(self.tree, assumptions.per_phase)
        self.model = from_forecast(self.forecast)
        self.habits = no_habits(*self.forecast.load.shape)
        self.healthy_weeks: HealthyWeeks | None = None
        self.forecast_weeks: ForecastWeeks | None = None
        self.edge_loads: EdgeLoads | None = None
        self.warnings: list[str] = []
        if history is not None:
            self.warnings += [*history.warnings, *history.coverage_warnings(zone_loads)]
            self.edge_loads = EdgeLoads(
                self.feeder, self.tree, self.assumptions, history, zone_loads
            )
            self._learn(history, self.edge_loads)

    def _learn(self, history: History, edge_loads: EdgeLoads) -> None:
        stride = max(1, round(FINEST_STEP_HOURS / history.step_hours))
        cadence = Cadence(self.step_hours)
        times = [cadence.advance(time) for time in history.times[::stride]]
        loads_kw = edge_loads.of(history)[::stride]
        most_unmetered_kw = (1 - _LEAST_METERED_SHARE) * np.array(self.tree.load_kw)
        is_metered = edge_loads.unmetered_kw <= most_unmetered_kw
        unlearnt_loads = self.model.loads.copy()

        # The first days are only learnt from, since their forecasts are still poor.
        readings_per_day = 24 / self.step_hours
        warm_up = min(LEAST_HISTORY_DAYS * readings_per_day, len(times) / 2)
        first = round(max(warm_up, len(times) - _MOST_REPLAYED_DAYS * readings_per_day))
        learnt = (self.tree, self.model, self.habits, is_metered)
        learn_from_zones(*learnt, times[:first], loads_kw[:first], keeps_forecasts=False)
        early_model = from_forecast(self.forecast)
        early_model.loads[:] = self.model.loads
        early_model.factor_variance[:] = self.model.factor_variance
        zones, factor_sums = learn_from_zones(
            *learnt, times[first:], loads_kw[first:], keeps_forecasts=True
        )
        if history.days >= LEAST_HISTORY_DAYS:
            is_gap = _fill_gaps(zones)
            days = len(zones) / readings_per_day
            self.forecast_weeks = ForecastWeeks(times[first:], zones, factor_sums, is_gap, days)
            self.healthy_weeks = HealthyWeeks(
                early_model, np.array(times[first:], float), zones.drawn_kw.astype(np.float32)
            )

        fill_unseen_slots(self.model.loads)
        guessed_splits = edge_loads.guessed_splits(history)
        allow_for_unknown_split(self.model.loads, guessed_splits)
        flow_kw = flows(self.tree, self.model.loads.typical_kw)
        assume_falls(self.habits, flow_kw, guessed_splits, edge_loads.empty_leaves())
        # What was learnt about these zones came from draws, and not from meters.
        self.model.loads[~is_metered] = unlearnt_loads[~is_metered]

    @property
    def has_history(self) -> bool:
        """Whether it has learnt from one. That stays true after `drop_history`, and in a state."""
        return bool(self.habits["readings"].any())

    def drop_history(self) -> None:
        """Free what only stated errors and backtests need."""
        self.history = None
        self.forecast_weeks = None
        self.edge_loads = None

    def with_punctual_sensors(self) -> "Training":
        same = copy.copy(self)
        same.assumptions = replace(self.assumptions, silence="missing")
        return same

    def new_tracker(self, model: LoadModel | None = None) -> Tracker:
        """Return a tracker with no sensors yet."""
        model, habits = copy.deepcopy((model or self.model, self.habits))
        candidates = self.candidates
        window = empty_window(
            self.forecast, candidates.phase_shares, candidates.carried_phases, habits
        )
        settings = window.settings[0]
        settings.least_threshold = self.least_threshold
        settings.sensor_error = self.assumptions.sensor_error
        settings.silent_if_dead = self.assumptions.silence == "dead"
        settings.silent_if_unchanged = self.assumptions.silence == "unchanged"
        return Tracker(self.tree, candidates, window, model)

    def install(self, tracker: Tracker, sensors: Collection[int]) -> None:
        """Add sensors, and set each threshold above all that the healthy weeks gave with them."""
        has_sensor = tracker.window.edges.has_sensor
        has_sensor[[0, *sensors]] = True
        tracker.refresh()
        limits = np.full(len(tracker.standings), -np.inf)
        if self.healthy_weeks is not None:
            peaks = self._healthy_peaks(self.healthy_weeks, has_sensor)
            risky_edges = len(set(self.candidates.table.edge[peaks > 0]))
            days = len(self.healthy_weeks.times) * self.step_hours / 24
            limits = peaks + headroom(self.alarms_per_year, days, risky_edges)
        tracker.standings.threshold = [load_threshold(self.least_threshold, x) for x in limits]

    def _healthy_peaks(self, weeks: HealthyWeeks, has_sensor: Flags) -> Floats:
        """Replay the weeks with no event allowed, and return each candidate's highest evidence."""
        replay = self.new_tracker(weeks.model)
        replay.window.edges.has_sensor = has_sensor
        replay.window.settings.least_threshold = np.inf
        replay.refresh()
        readings = self.sensor_readings(weeks.loads_kw.astype(float), has_sensor)
        for (hour, weekend, *steps), flows_kw in zip(weeks.times.tolist(), readings, strict=True):
            replay.step(ReadingTime(hour, bool(weekend), *steps), flows_kw)
        return np.asarray(replay.standings.peak)

    def sensor_readings(self, loads_kw: Floats, has_sensor: Flags) -> Floats:
        """Return what sensors would have sent. Both arrays are by reading, edge and channel."""
        flows_kw = np.ascontiguousarray(flows(self.tree, loads_kw.swapaxes(0, 1)).swapaxes(0, 1))
        random = np.random.default_rng(0)
        flows_kw *= 1 + self.assumptions.sensor_error * random.standard_normal(flows_kw.shape)
        if self.assumptions.silence == "unchanged":
            flows_kw = reported(flows_kw, "unchanged", random)
        flows_kw[:, ~has_sensor] = np.nan
        return flows_kw


def _step_hours(history: History | None) -> float:
    step_hours = max(history.step_hours if history else 0.0, FINEST_STEP_HOURS)
    if step_hours > LONGEST_STEP_HOURS:
        raise InputError(
            f"the history has a reading every {step_hours:g} hours, and needs one at least every "
            f"{LONGEST_STEP_HOURS:g}"
        )
    return step_hours


def _fill_gaps(zones: Records) -> Flags:
    """Give each gap a draw, since a run of perfect forecasts would make its area look calm."""
    is_gap: Flags = np.isnan(zones.drawn_kw)
    draws = np.random.default_rng(0).standard_normal(zones.shape)
    zones.drawn_kw[is_gap] = (zones.expected_kw + np.sqrt(zones.variance) * draws)[is_gap]
    return is_gap


def unused_assumptions(assumptions: Assumptions) -> list[str]:
    """Return a warning for each assumption that only `detect` uses."""
    is_given = {
        "--prior": assumptions.prior is not None,
        "--max-outages": assumptions.max_outages != 1,
    }
    return [
        f"{flag} is for `detect`, and the monitor does not use it"
        for flag in is_given
        if is_given[flag]
    ]
