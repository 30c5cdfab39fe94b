"""The placement that `place` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense import drawings
from feedersense.files.atomic import write_json
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.assumptions import to_words
from feedersense.model.evaluation import (
    Evaluation,
    OutageError,
    error_record,
)
from feedersense.model.sensors import placement_format
from feedersense.placement.crew import crew_list

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GIVEN_UP = 0.5
_TABLES = ".csv", ".xlsx", ".xls", ".xlsm", ".ods"


@dataclass(frozen=True)
class Placement(Evaluation):
    """The sensors chosen, existing ones included, with their evaluation."""

    optimal: bool  # true only if it is proven
    lower_bound: float | None  # on `cost`, where one is proven
    cost: float  # of the new sensors; their number, unless costs were given
    existing: tuple[str, ...]
    method: str
    objective: str
    target: float | None
    budget: float | None
    false_alarm_limit: float | None
    sites: str = "devices"
    costs: Mapping[str, float] = field(
        default_factory=dict, hash=False
    )  # of each, if any was given
    min_flow: float | None = None
    # If it was asked for: numbers of sensors, each with the mean error of a placement of that size.
    curve: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    seed: int = 0
    # False only if a user's method or list missed the target, the budget or the false-alarm limit.
    meets_target: bool = True

    @property
    def given_up(self) -> tuple[OutageError, ...]:
        """The outages that count and are missed at least half the time, the heaviest first."""
        missed = [row for row in self.errors if row.device and row.error >= _GIVEN_UP]
        if self.weighted is None:
            return tuple(sorted(missed, key=lambda row: -row.load_kw))
        missed = [row for row in missed if self.weighted.counts(row.device)]
        return tuple(sorted(missed, key=lambda row: -self._about(row)["weight"]))

    def to_dict(self) -> dict[str, Any]:
        """The content of a placement file."""
        figures = super().to_dict()
        errors = figures.pop("errors")
        question = ("method", "objective", "target", "budget", "false_alarm_limit")
        where = {} if self.sites == "devices" else {"sites": self.sites}
        given = {"min_flow": self.min_flow, "costs": dict(self.costs), "curve": list(self.curve)}
        return {
            "format": placement_format(self.assumptions),
            "version": feedersense.__version__,
            "seed": self.seed,
            **{name: getattr(self, name) for name in (*question, "optimal", "lower_bound", "cost")},
            "meets_target": self.meets_target,
            **where,
            **{key: value for key, value in given.items() if value},
            **figures,
            "existing": list(self.existing),
            "given_up": [error_record(row) | self._about(row) for row in self.given_up],
            "errors": errors,
        }

    def save(self, path: FilePath) -> None:
        """Write the placement as JSON; or, if the name is a table's, the list of its sensors."""
        if not str(path).lower().endswith(_TABLES):
            write_json(path, self.to_dict())
            return
        columns = crew_list(self.feeder, self.sensors, self.existing, self.costs)
        if assumed := to_words(self.assumptions):  # the detector needs any that is not the default
            columns["assumptions"] = [assumed] * len(self.sensors)
        write_table(path, list(columns), zip(*columns.values(), strict=True), decimals=7)

    def plot(self, path: FilePath | None = None, *, layout: str | None = None) -> "Figure":
        """Draw the sensors and areas, and save that (PNG, SVG or PDF) if asked.

        `layout` is "tree" or "map". By default it is the map, if the feeder has coordinates.
        """
        return drawings.draw("placement", self, path, layout)
