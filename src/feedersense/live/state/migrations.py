"""Read a feeder's records of format 1 or 2, and return them as records of format 3.

Those formats were a line of JSON, followed by the monitor's own arrays in NumPy's `.npy` format.
Format 1 lacks a few of the fields that format 2 has.
"""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from feedersense.live.state import schema
from feedersense.live.state.schema import Record
from feedersense.model.jit import Records

# Each of these takes a column of format 3 to the field that the earlier formats had for it.
_LOADS = {
    "profile_kw": "profile",
    "weekend_extra_kw": "weekend",
    "slot_days": "visits",
    "level_kw": "level",
    "typical_kw": "typical",
    "variance": "variance",
    "hourly_factor": "by_hour",
    "lag_product": "lag_product",
    "lag_square": "lag_square",
    "last_z": "last_miss",
    "days_watched": "days",
}
_FACTOR_SUMS = {"weighted_sum": "last_pull", "precision": "last_precision"}
_HABITS = {
    "readings": "readings",
    "falls": "falls",
    "lone_falls": "lone_falls",
    "assumed_fall_rate": "unseen",
    "stays": "stays",
    "own_readings": "watched",
    "repeats": "repeats",
    "least_step_kw": "least_step",
    "blank_runs": "blanks",
    "reporting_band": "band",
    "resumed_reports": "resumed",
    "resumed_unmoved": "resumed_near",
    "phase_products": "products",
}
_HEALTH = {
    "has_reported": "seen",
    "has_frozen": "frozen",
    "fell_silent_in_outage": "silenced",
    "readings_left_out": "readings",
    "reported_status": "told",
    "contrary_readings": "run",
    "readings_to_recover": "patience",
    "reported_at": "since",
}
_SAMPLES = {
    "kw": "kw",
    "blanks": "blanks",
    "repeats": "run",
    "held_error": "error",
    "band": "band",
}
_FORECASTS = {
    "expected_kw": "expected",
    "variance": "variance",
    "share_variance": "split",
    "persistence": "persistence",
    "lit_share": "lit",
    "is_dead": "dead",
    "changing_share": "partial",
}
_RECENT_READINGS = 6
_FALLS_TO_ZERO = 2  # the position in the field `falls`


def migrated(basis_content: bytes, progress_content: bytes) -> tuple[Record, Record]:
    basis, basis_arrays = _read(basis_content)
    progress, progress_arrays = _read(progress_content)
    return _basis(basis, basis_arrays), _progress(progress, progress_arrays, basis["edges"])


def _read(content: bytes) -> tuple[dict[str, Any], dict[str, Records]]:
    fields, position = schema.heading_of(content)
    stream = io.BytesIO(content[position:])
    return fields, {name: npy.read_array(stream, allow_pickle=False) for name in fields["arrays"]}


def _table(array: Records, fields: Mapping[str, str]) -> Records:
    present = {column: name for column, name in fields.items() if name in array.dtype.names}
    return schema.table_of(array, present)


def _habits(array: Records) -> Records:
    if "lone_falls" in array.dtype.names:
        return _table(array, _HABITS)
    # Format 1 does not say which falls were of one phase alone, so all of them may have been.
    known = _table(array, _HABITS)
    table = np.zeros(array.shape, [*known.dtype.descr, ("lone_falls", "<f8")])
    for column in known.dtype.names:
        table[column] = known[column]
    table["lone_falls"] = known["falls"][..., _FALLS_TO_ZERO]
    return table


def _basis(old: Mapping[str, Any], arrays: Mapping[str, Records]) -> Record:
    model_loads_kw = {device: load_kw for device, _, load_kw in old["model"]}
    fields = {
        "settings": {
            "assumptions": old["assumptions"],
            "false_alarms_per_year": old["false_alarms_per_year"],
            "longest_outage_hours": old["longest_outage"],
            "series": {},
        },
        # There was a history if it left habits, but it is not known which.
        "history": {} if arrays["habits"]["readings"].any() else None,
        "history_step_hours": old["step"],
        "devices": old["edges"],
        "load_devices": old["edges"],
        "planned_sensors": [old["edges"][edge] for edge in old["planned"]],
        "zones": {
            zone["device"]: zone | {"model_load_kw": model_loads_kw[zone["device"]]}
            for zone in old["zones"]
        },
    }
    basis = Record(fields, {"falls": _habits(arrays["habits"])})
    if "drawn" in arrays:
        fields["factor_variance"] = float(arrays["common"]["swing_variance"][0])
        basis.tables |= {
            "loads": _table(arrays["loads"], _LOADS),
            "healthy_loads": arrays["drawn"].swapaxes(0, 1).view(schema.HEALTHY_LOAD),
            "healthy_times": arrays["nows"].view(schema.HEALTHY_TIME)[:, 0],
        }
    return basis


def _progress(old: Mapping[str, Any], arrays: Mapping[str, Records], names: list[str]) -> Record:
    readings = old["count"]
    step_hours, last_seconds, turns, gaps_hours, leap = old["clock"]
    fields = {
        "readings": readings,
        "recent_readings": readings,
        "recent_times": old["times"],
        "clock": {
            "step_hours": step_hours,
            # The first time was not stored. This is right unless there were gaps.
            "first_seconds": last_seconds - (readings - 1) * step_hours * 3600,
            "last_seconds": last_seconds,
            "turns": turns,
            "gaps_hours": gaps_hours,
            "leap": leap,
        },
        "unit_guess": {"confirmed_factor": old["factor"]},
        "is_size_known": True,
        "is_staggered": bool(arrays["settings"]["staggered"][0]),
        "factor_variance": float(arrays["common"]["swing_variance"][0]),
        "open_events": {
            event_id: {
                "device": names[track["edge"]],
                "phases": _phases_opened(track, arrays, readings),
                "start": track["start"],
                "raised": track["raised"],
            }
            for event_id, track in old["open"].items()
        },
        "earlier_loads": [],
        "blind": {},
        "phased_tags": old["phased_tags"],
        "stream": old["feed"],
    }
    rows = [(readings + position) % _RECENT_READINGS for position in range(_RECENT_READINGS)]
    recent = {
        name: arrays[name][rows].swapaxes(0, 1) for name in ("states", "cuts", "flows", "zones")
    }
    # The thresholds are left at 0, since they were for other evidence and must be set again.
    edges = np.zeros(len(names), schema.EDGE)
    edges["has_sensor"] = arrays["edges"]["installed"]
    edges["recent_statuses"] = recent["states"]
    edges["recent_open_above"] = recent["cuts"]
    tables = {
        "loads": _table(arrays["loads"], _LOADS),
        "factor_sums": _table(arrays["swings"], _FACTOR_SUMS)[:-1],
        "habits": _habits(arrays["habits"]),
        "health": _table(arrays["sensors"], _HEALTH),
        "edges": edges,
        "recent_samples": _table(recent["flows"], _SAMPLES),
        "recent_forecasts": _table(recent["zones"], _FORECASTS),
    }
    return Record(fields, tables)


def _phases_opened(track: Mapping[str, Any], arrays: Mapping[str, Records], readings: int) -> int:
    """Return an open event's phases as bits. An event from totals may not state its phases."""
    if track["phases"]:
        return sum(1 << "ABC".index(letter) for letter in track["phases"])
    edge = track["edge"]
    open_above = arrays["cuts"][(readings - 1) % _RECENT_READINGS]
    from_above = open_above[arrays["edges"]["parent"][edge]] if edge else 0
    return sum(1 << phase for phase in np.flatnonzero(open_above[edge] > from_above).tolist())
