"""Make a run from the two records of `schema.py`."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.live.events import Event
from feedersense.live.run import Run
from feedersense.live.settings import Settings
from feedersense.live.state import migrations, schema
from feedersense.live.state.edits import Matches, ModelEdit
from feedersense.live.state.messages import expire_lost_event, outage_from, restore_messages
from feedersense.live.state.schema import Columns, Record, copy_rows
from feedersense.live.units import UnitGuess
from feedersense.model.assumptions import assumptions_in
from feedersense.model.jit import Records
from feedersense.monitoring.model.earlier_loads import EarlierLoads
from feedersense.monitoring.model.loads import change_interval, from_forecast
from feedersense.monitoring.model.window import WINDOW, Change
from feedersense.monitoring.training import HealthyWeeks, Training
from feedersense.series.options import SeriesOptions
from feedersense.series.time.cadence import Cadence
from feedersense.series.time.timeline import REPLAY_S


class SavedRun(NamedTuple):
    basis: Record
    progress: Record
    events: Iterable[Event]  # the latest ones, with all that are open
    is_migrated: bool = False

    @property
    def settings(self) -> Settings:
        saved = self.basis.fields["settings"]
        return Settings(
            assumptions_in(saved["assumptions"], self.basis.fields.get("zone_sigmas", ())),
            saved["false_alarms_per_year"],
            saved["longest_outage_hours"],
            SeriesOptions.from_record(saved["series"]),
        )


def saved_run(basis: bytes, progress: bytes, events: Iterable[Event]) -> SavedRun:
    """Read the records of any format. A fleet's file may have feeders of several formats."""
    basis_fields, basis_position = schema.heading_of(basis)
    if "format" not in basis_fields:
        return SavedRun(*migrations.migrated(basis, progress), events, is_migrated=True)
    progress_fields, progress_position = schema.heading_of(progress)
    return SavedRun(
        schema.decoded(basis_fields, basis, basis_position),
        schema.decoded(progress_fields, progress, progress_position),
        events,
    )


def stored_time(series_options: SeriesOptions, label: str, fold: int) -> datetime:
    time = datetime.fromisoformat(label)
    return series_options.calendar.read(time if time.tzinfo else time.replace(fold=fold))


class Restoration:
    """A saved run, on a model that may have been edited, and under settings that may be new.

    With `new_training`, the loads are those of a new history, and not those that were saved.
    """

    def __init__(
        self,
        saved: SavedRun,
        model: Feeder,
        settings: Settings,
        sensor_names: Iterable[str],
        new_training: Training | None = None,
    ) -> None:
        self._saved = saved
        self._basis = saved.basis.fields
        self._progress = saved.progress.fields
        self._tables = saved.progress.tables
        self._settings = settings
        self._saved_settings = saved.settings
        self._has_new_history = new_training is not None
        self._check_phases()
        self.edit = ModelEdit(self._basis["zones"], model)

        devices = self._basis["devices"]
        training = new_training or Training(
            self.edit.fitted_feeder(), devices, None, settings.assumptions, settings.alarms_per_year
        )
        tree = training.tree
        self._is_same_tree = tree.names == devices and not self.edit.changes_structure
        self._by_name = self.edit.matches(devices, tree, skips_new=False)
        self._by_load = self.edit.matches(self._basis["load_devices"], tree, skips_new=True)
        if not self._has_new_history:
            self._restore_history(training)

        planned_names = [*self._basis["planned_sensors"], *sensor_names]
        known_names = filter(None, map(tree.spellings.get, planned_names))
        planned = frozenset(filter(None, map(tree.index.get, known_names)))
        self.run = Run(training, planned, settings.series_options, settings.longest_outage_hours)
        self._restore_clock()
        self._restore_loads()
        self._restore_sensors()
        self._restore_events()
        self._restore_thresholds()
        self.run.tracker.refresh()
        self._follow_dismissals()

    def _check_phases(self) -> None:
        was_per_phase = self._saved_settings.assumptions.per_phase
        if self._settings.assumptions.per_phase != was_per_phase:
            raise InputError(
                f"this state was made {'with' if was_per_phase else 'without'} --per-phase; "
                "run it that way, or give another --state file to start afresh"
            )

    @staticmethod
    def _copy(table: Records, matches: Matches, target: Records, columns: Columns) -> None:
        copy_rows(table, matches.rows, target, matches.edges, columns)

    def _restore_history(self, training: Training) -> None:
        tables = self._saved.basis.tables
        training.step_hours = self._basis["history_step_hours"]
        self._copy(tables["falls"], self._by_name, training.habits, schema.FALLS)
        if "healthy_loads" not in tables:
            return
        model = from_forecast(training.forecast)
        model.factor_variance[0] = self._basis["factor_variance"]
        self._copy(tables["loads"], self._by_load, model.loads, schema.LOADS)
        times = np.column_stack(
            [tables["healthy_times"][n] for n in schema.HEALTHY_TIME.names or ()]
        )
        loads_kw = np.zeros((len(times), *model.loads.shape), np.float32)
        if len(self._by_load.edges) < len(training.tree):
            # A new zone has no history, so it is given draws from the forecast law.
            draws = np.random.default_rng(0).standard_normal(loads_kw.shape)
            loads_kw[:] = training.forecast.load + np.sqrt(training.forecast.variance) * draws
        saved_kw = tables["healthy_loads"]["kw"][self._by_load.rows]
        loads_kw[:, self._by_load.edges] = saved_kw.swapaxes(0, 1)
        training.healthy_weeks = HealthyWeeks(model, times, loads_kw)

    def _restore_clock(self) -> None:
        run = self.run
        options = self._settings.series_options
        clock = self._progress["clock"]
        run.times.extend(stored_time(options, *time) for time in self._progress["recent_times"])
        run.cadence = Cadence(
            step_hours=clock["step_hours"],
            last=run.times[-1] if run.times else None,
            last_seconds=clock["last_seconds"],
            first_seconds=clock["first_seconds"],
            turns=list(clock["turns"]),
            gaps_hours=list(clock["gaps_hours"]),
            leap=tuple(clock["leap"]),
            replay_margin_s=REPLAY_S,
        )
        run.tracker.readings = run.tracker.window_start = self._progress["readings"]

    def _restore_loads(self) -> None:
        tracker = self.run.tracker
        model = tracker.model
        if self._has_new_history:
            change_interval(model.loads, self.run.training.step_hours, self.run.cadence.step_hours)
            return
        tracker.is_size_known = self._progress["is_size_known"]
        model.factor_variance[0] = self._progress["factor_variance"]
        self._copy(self._tables["loads"], self._by_load, model.loads, schema.LOADS)
        if not self._is_same_tree:
            self.edit.adjust_loads(model.loads, tracker.tree, self._by_load.edges)
            return
        self._copy(
            self._tables["factor_sums"], self._by_name, model.factor_sums, schema.FACTOR_SUMS
        )
        for number, saved in enumerate(self._progress["earlier_loads"]):
            edges = [tracker.tree.index[device] for device in saved["devices"]]
            loads = np.asarray(model.loads)[edges]
            rows = np.arange(len(edges))
            copy_rows(self._tables[f"earlier_loads_{number}"], rows, loads, rows, schema.LOADS)
            hours = (saved["kept_hours"], saved["agreeing_hours"], saved["better_hours"])
            tracker.earlier_loads.append(EarlierLoads(edges, loads, *hours))

    def _restore_sensors(self) -> None:
        run = self.run
        window = run.tracker.window
        rows, edges = self._by_name
        habits = schema.REPORTING if self._has_new_history else schema.HABITS
        self._copy(self._tables["habits"], self._by_name, window.habits, habits)
        self._copy(self._tables["health"], self._by_name, run.health.sensors, schema.HEALTH)
        run.tracker.has_sensor[edges] = self._tables["edges"]["has_sensor"][rows]
        window.settings["is_staggered"] = self._progress["is_staggered"]
        run.reader.restore_phases(self._progress["phased_tags"])
        if run.unit_guess and self._progress["unit_guess"]:
            run.unit_guess = UnitGuess(**self._progress["unit_guess"])
        index = run.tree.index
        blind = self._progress["blind"]
        run.blindness.reasons = {
            index[device]: blind[device] for device in blind if device in index
        }

    def _restore_events(self) -> None:
        run = self.run
        tracker = run.tracker
        run.events = {event.id: event for event in self._saved.events}
        for event_id, saved in self._progress["open_events"].items():
            outage = outage_from(run, saved)
            if outage and outage.candidate not in tracker.open:
                tracker.hold_open(outage)
                run.open_ids[outage] = event_id
            else:
                expire_lost_event(run, event_id)

        are_all_open = len(run.open_ids) == len(self._progress["open_events"])
        # Format 3 has no messages.
        are_all_open &= restore_messages(run, self._progress.get("messages"))
        if self._is_same_tree and are_all_open and not self._has_new_history:
            self._restore_recent_readings()
            return
        for outage in tracker.open.values():
            tracker.make_change(Change(outage.edge, outage.phases, True, WINDOW - 1))

    def _restore_recent_readings(self) -> None:
        tracker = self.run.tracker
        window = tracker.window
        tracker.window_start = tracker.readings - self._progress["recent_readings"]
        window.settings["latest"] = self._progress["recent_readings"] - 1
        rows = np.array(tracker.rows_in_order())
        positions = np.arange(WINDOW)
        samples = self._tables["recent_samples"].swapaxes(0, 1)
        forecasts = self._tables["recent_forecasts"].swapaxes(0, 1)
        copy_rows(samples, positions, window.samples, rows, schema.RECENT_SAMPLES)
        copy_rows(forecasts, positions, window.zones, rows, schema.RECENT_FORECASTS)
        edges = self._tables["edges"]
        window.statuses[rows] = edges["recent_statuses"].swapaxes(0, 1)
        window.open_above[rows] = edges["recent_open_above"].swapaxes(0, 1)
        tracker.standings["has_just_begun"] = self._by_candidate("has_just_begun")

    def _by_candidate(self, column: str) -> Any:
        candidates = np.asarray(self.run.training.candidates.table)
        return self._tables["edges"][column][candidates["edge"], candidates["phases"]]

    def _restore_thresholds(self) -> None:
        now = self._settings
        before = self._saved_settings
        are_still_right = (
            self._is_same_tree
            and not self._has_new_history
            and not self._saved.is_migrated
            and now.assumptions.to_dict() == before.assumptions.to_dict()
            and now.alarms_per_year == before.alarms_per_year
        )
        if are_still_right:
            self.run.tracker.thresholds[:] = self._by_candidate("thresholds")
            self.run.is_coverage_stale = False
        self.run.install([], resets_thresholds=not are_still_right)

    def _follow_dismissals(self) -> None:
        run = self.run
        for event_id in list(run.open_ids.values()):
            if run.events[event_id].end is not None:
                run.dismiss(run.events[event_id])
