"""Find the public surface of the package: its names, and the results that those lead to."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import feedersense
from feedersense.assessment.backtest import DeviceError
from feedersense.assessment.replay import Condition
from feedersense.detection.answers import Candidate, Outage, Problem, Snapshot
from feedersense.live.results import EventLog
from feedersense.model.evaluation import OutageError
from feedersense.model.weighted import Weighted
from feedersense.series.history.column_reports import ColumnReport
from feedersense.series.history.inspection import HistoryReport, MeterReport
from feedersense.simulation.days import Simulation, TimedOutage

# These are not names of `feedersense`, but its functions return them or its results hold them.
RESULT_PARTS = (
    *(Candidate, ColumnReport, Condition, DeviceError, EventLog, HistoryReport, MeterReport),
    *(Outage, OutageError, Problem, Simulation, Snapshot, TimedOutage, Weighted),
)


def public_objects() -> list[Any]:
    return [*(getattr(feedersense, name) for name in feedersense.__all__), *RESULT_PARTS]


def public_methods(kind: type) -> list[Callable[..., Any]]:
    members = vars(kind).items()
    return [each for name, each in members if inspect.isfunction(each) and name[0] != "_"]


def public_attributes(kind: type) -> list[str]:
    """Return the attributes that a class has of its own, and does not inherit."""
    members = vars(kind)
    names = list(inspect.get_annotations(kind))
    names += [name for name in members if isinstance(members[name], property | cached_property)]
    if "__init__" in members and not dataclasses.is_dataclass(kind):
        names += re.findall(r"self\.(\w+) = ", inspect.getsource(members["__init__"]))
    return [name for name in names if name[0] != "_"]
