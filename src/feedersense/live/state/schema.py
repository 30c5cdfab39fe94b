"""What a state holds for one feeder, in format 4.

There are two records. The *basis* has the settings and what a history gave, and is seldom written.
The *progress* has all that a reading can change. Each is a line of JSON, followed by the rows of
some tables. The JSON lists each table's columns, and nothing is read by position alone.

A table's first axis is the basis's list of `devices`. Its last axis is the channel, if it has one.

Each mapping below takes a column's name in the file to the field that holds it in memory. The
names on the left are the format, and must never change. A reader skips a column that it does not
know, and keeps its own default for one that is absent. So a later release can add columns.

Format 3 differs only in having no `messages` (see `messages.py`), and fewer keys in an event.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from feedersense.model.forecast import Ints
from feedersense.model.jit import Records

STATE_FORMAT = 4

Columns = Mapping[str, str]

# What has been learnt about each zone. The basis has it too, as it was before the healthy weeks.
LOADS = {
    "profile_kw": "profile_kw",
    "weekend_extra_kw": "weekend_extra_kw",
    "slot_days": "slot_days",
    "level_kw": "level_kw",
    "typical_kw": "typical_kw",
    "variance": "variance",
    "hourly_factor": "hourly_factor",
    "lag_product": "lag_product",
    "lag_square": "lag_square",
    "last_z": "last_z",
    "shifted_hours": "shifted_hours",
    "days_watched": "days_watched",
}
# What each area last showed of the common factor.
FACTOR_SUMS = {"weighted_sum": "held_sum", "precision": "held_precision"}
# How often each line's flow falls to 0. A history shows this too.
FALLS = {
    "readings": "readings",
    "falls": "falls",
    "lone_falls": "lone_falls",
    "assumed_fall_rate": "assumed_fall_rate",
    "stays": "stays",
}
# How each sensor reports, which only its own readings show.
REPORTING = {
    "own_readings": "own_readings",
    "repeats": "repeats",
    "least_step_kw": "least_step_kw",
    "blank_runs": "blank_runs",
    "reporting_band": "reporting_band",
    "resumed_reports": "resumed_reports",
    "resumed_unmoved": "resumed_unmoved",
    "phase_products": "phase_products",
}
HABITS = FALLS | REPORTING
HEALTH = {
    "has_reported": "has_reported",
    "has_frozen": "has_frozen",
    "fell_silent_in_outage": "fell_silent_in_outage",
    "readings_left_out": "readings_left_out",
    "reported_status": "reported_status",
    "contrary_readings": "contrary_readings",
    "readings_to_recover": "readings_to_recover",
    "reported_at": "reported_at",
}
# These two have a second axis, for the last six readings from the oldest to the latest. They let an
# outage that begins just before a restart be raised as if there had been no restart.
RECENT_SAMPLES = {
    "kw": "kw",
    "blanks": "blanks",
    "repeats": "repeats",
    "forecast_at_change_kw": "forecast_at_change_kw",
    "flow_below_at_change_kw": "flow_below_at_change_kw",
    "held_error": "held_error",
    "rounding_variance": "rounding_variance",
    "band": "band",
}
RECENT_FORECASTS = {
    "expected_kw": "expected_kw",
    "variance": "variance",
    "share_variance": "share_variance",
    "persistence": "persistence",
    "lit_share": "lit_share",
    "is_dead": "is_dead",
    "changing_share": "changing_share",
}

# One edge. A column of 8 is by the set of phases that opens, with the bits 1, 2, 4 for A, B, C.
EDGE = np.dtype(
    [
        ("has_sensor", "?"),
        ("thresholds", "<f8", 8),
        ("has_just_begun", "?", 8),
        ("recent_statuses", "<i8", 6),
        ("recent_open_above", "<i8", (6, 3)),  # by phase: how many open edges cut it off
    ]
)
# The healthy weeks. The loads are by device, reading and channel, and the times only by reading.
HEALTHY_LOAD = np.dtype([("kw", "<f4")])
HEALTHY_TIME = np.dtype([(name, "<f8") for name in ("hour", "is_weekend", "step_hours", "steps")])

# A table's columns may be of these types: a flag, a whole number, or a number.
_TYPES = ("|b1", "<i8", "<f8", "<f4")
_MOST_LAYOUTS_KEPT = 256


@dataclass
class Record:
    fields: dict[str, Any]  # as JSON
    tables: dict[str, Records] = field(default_factory=dict)


def table_of(source: Records, columns: Columns) -> Records:
    """Copy an array's fields into a table that has these columns."""
    fields = np.asarray(source)[list(columns.values())]
    # NumPy converts one record to another by the order of their fields.
    return fields.astype(_table_type(fields.dtype, tuple(columns)), order="C")


@lru_cache(_MOST_LAYOUTS_KEPT)
def _table_type(fields: Any, names: tuple[str, ...]) -> Any:
    types = (fields[name].newbyteorder("<") for name in fields.names)
    return np.dtype(list(zip(names, types, strict=True)))


def copy_rows(table: Records, rows: Ints, target: Records, edges: Ints, columns: Columns) -> None:
    """Copy some rows of a table to some edges of an array."""
    target = np.asarray(target)
    for column, name in columns.items():
        if column in table.dtype.names:
            target[name][edges] = table[column][rows]


def encoded(record: Record) -> bytes:
    layouts = {
        name: {"shape": table.shape, "columns": _columns_of(table.dtype)}
        for name, table in record.tables.items()
    }
    heading = json.dumps({"format": STATE_FORMAT, **record.fields, "tables": layouts})
    rows = (table.reshape(-1).view(np.uint8).data for table in record.tables.values())
    return b"".join([heading.encode(), b"\n", *rows])


@lru_cache(_MOST_LAYOUTS_KEPT)
def _columns_of(table_type: Any) -> str:
    """Describe columns as text, such as `falls:<f8:3 stays:<f8`."""
    columns = ((name, table_type[name]) for name in table_type.names)
    return " ".join(
        ":".join([name, column.base.str, *map(str, column.shape)]) for name, column in columns
    )


@lru_cache(_MOST_LAYOUTS_KEPT)
def _type_from(columns: str) -> Any:
    described = []
    for name, kind, *shape in (column.split(":") for column in columns.split()):
        if kind not in _TYPES:
            raise ValueError(f"the column {name} has the unknown type {kind}")
        described.append((name, kind, tuple(map(int, shape))))
    return np.dtype(described)


def heading_of(content: bytes) -> tuple[dict[str, Any], int]:
    """Return a record's JSON in any format, and the position of the bytes that follow."""
    end = content.index(b"\n")
    return json.loads(content[:end]), end + 1


def decoded(fields: dict[str, Any], content: bytes, position: int) -> Record:
    """The first and the last argument are what `heading_of` returns."""
    record = Record(fields)
    for name, layout in fields.pop("tables").items():
        table_type = _type_from(layout["columns"])
        table = np.frombuffer(content, table_type, math.prod(layout["shape"]), position)
        record.tables[name] = table.reshape(layout["shape"])
        position += table.nbytes
    return record
