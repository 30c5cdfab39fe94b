"""Describe a run as the two records of `schema.py`. The keys here are part of the format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from feedersense.feeder.feeder import Feeder
from feedersense.feeder.zones import Zone
from feedersense.live.run import Run
from feedersense.live.settings import Settings
from feedersense.live.state import schema
from feedersense.live.state.messages import messages_record, outage_record
from feedersense.live.state.schema import Record, table_of
from feedersense.model.assumptions import users_law_name
from feedersense.model.forecast import zone_sigmas
from feedersense.model.jit import Records
from feedersense.monitoring.decision.tracker import Tracker


def loaded_phases(zone: Zone) -> str:
    """Return the phases on which a zone has load, such as "AC"."""
    loads_kw = zone.phase_kw or (zone.load_kw,) * 3
    return "".join(phase for phase, kw in zip("ABC", loads_kw, strict=True) if kw > 0)


def settings_record(settings: Settings) -> dict[str, Any]:
    return {
        "assumptions": settings.assumptions.to_dict(),
        "false_alarms_per_year": settings.alarms_per_year,
        "longest_outage_hours": settings.longest_outage_hours,
        "series": settings.series_options.to_record(),
    }


def basis_of(
    run: Run, model: Feeder, settings: Settings, history: Mapping[str, Any] | None
) -> Record:
    """`model` is the feeder before a history changed its loads. `history` identifies that."""
    training = run.training
    tree = run.tree
    fields: dict[str, Any] = {
        "settings": settings_record(settings),
        "history": history,
        "history_step_hours": training.step_hours,
        "devices": tree.names,
        # An edge is named for its top device, and has the load of its last one.
        "load_devices": [chain[-1].device for chain in tree.chains],
        "planned_sensors": [tree.names[edge] for edge in sorted(run.planned)],
        "zones": {
            zone.device: _zone_record(zone, fitted)
            for zone, fitted in zip(model.zones, training.feeder.zones, strict=True)
        },
    }
    if users_law_name(settings.assumptions):
        fields["zone_sigmas"] = zone_sigmas(training.feeder.zones, settings.assumptions)
    basis = Record(fields, {"falls": table_of(training.habits, schema.FALLS)})
    if weeks := training.healthy_weeks:
        fields["factor_variance"] = float(weeks.model.factor_variance[0])
        loads_kw = np.ascontiguousarray(weeks.loads_kw.swapaxes(0, 1), "<f4")
        basis.tables |= {
            "loads": table_of(weeks.model.loads, schema.LOADS),
            "healthy_loads": loads_kw.view(schema.HEALTHY_LOAD),
            "healthy_times": weeks.times.astype("<f8").view(schema.HEALTHY_TIME)[:, 0],
        }
    return basis


def _zone_record(zone: Zone, fitted: Zone) -> dict[str, Any]:
    return {
        "parent": zone.parent,
        "model_load_kw": zone.load_kw,
        "model_phases": loaded_phases(zone),
        "load_kw": fitted.load_kw,
        "phase_kw": fitted.phase_kw,
        "sigma_kw": fitted.sigma_kw,
        "unmetered_kw": fitted.unmetered_kw,
    }


def progress_of(run: Run, stream: Mapping[str, Any]) -> Record:
    """`stream` is what a `Gatherer` needs in order to go on."""
    tracker = run.tracker
    window = tracker.window
    cadence = run.cadence
    names = run.tree.names
    guess = run.unit_guess
    fields = {
        "readings": tracker.readings,
        "recent_readings": tracker.readings - tracker.window_start,
        "recent_times": [[time.isoformat(), time.fold] for time in run.times],
        "clock": {
            "step_hours": cadence.step_hours,
            "first_seconds": cadence.first_seconds,
            "last_seconds": cadence.last_seconds,
            "turns": cadence.turns,
            "gaps_hours": cadence.gaps_hours,
            "leap": cadence.leap,
        },
        "unit_guess": guess
        and {
            "confirmed_factor": guess.confirmed_factor,
            "latest_factor": guess.latest_factor,
            "agreeing_snapshots": guess.agreeing_snapshots,
            "latest_head": guess.latest_head,
        },
        "is_size_known": tracker.is_size_known,
        "is_staggered": bool(window.settings["is_staggered"][0]),
        "factor_variance": float(tracker.model.factor_variance[0]),
        "open_events": {
            event_id: outage_record(run, outage)
            for outage, event_id in run.open_ids.items()
            if outage not in run.desk.ledger.waiting
        },
        "messages": messages_record(run),
        "earlier_loads": [
            {
                "devices": [names[edge] for edge in earlier.edges],
                "kept_hours": earlier.kept_hours,
                "agreeing_hours": earlier.agreeing_hours,
                "better_hours": earlier.better_hours,
            }
            for earlier in tracker.earlier_loads
        ],
        "blind": {names[edge]: reason for edge, reason in run.blindness.reasons.items()},
        "phased_tags": run.reader.phased_tags(),
        "stream": stream,
    }
    rows = tracker.rows_in_order()
    tables = {
        "loads": table_of(tracker.model.loads, schema.LOADS),
        "factor_sums": table_of(tracker.model.factor_sums, schema.FACTOR_SUMS)[:-1],
        "habits": table_of(window.habits, schema.HABITS),
        "health": table_of(run.health.sensors, schema.HEALTH),
        "edges": _edges_table(tracker, rows),
        "recent_samples": table_of(_by_edge(window.samples, rows), schema.RECENT_SAMPLES),
        "recent_forecasts": table_of(_by_edge(window.zones, rows), schema.RECENT_FORECASTS),
    }
    for number, earlier in enumerate(tracker.earlier_loads):
        tables[f"earlier_loads_{number}"] = table_of(earlier.loads, schema.LOADS)
    return Record(fields, tables)


def _by_edge(ring: Records, rows: list[int]) -> Records:
    return np.asarray(ring).take(rows, axis=0).swapaxes(0, 1)


def _edges_table(tracker: Tracker, rows: list[int]) -> Records:
    candidates = np.asarray(tracker.candidates.table)
    cells = (candidates["edge"], candidates["phases"])
    table = np.zeros(len(tracker.tree), schema.EDGE)
    table["has_sensor"] = tracker.has_sensor
    table["thresholds"][cells] = tracker.thresholds
    table["has_just_begun"][cells] = np.asarray(tracker.standings)["has_just_begun"]
    table["recent_statuses"] = _by_edge(tracker.window.statuses, rows)
    table["recent_open_above"] = _by_edge(tracker.window.open_above, rows)
    return table
