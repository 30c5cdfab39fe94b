"""The placement that `place` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense import drawings
from feedersense.feeder.feeder import tree_of
from feedersense.feeder.zones import LINE_POWERED_KW
from feedersense.files.text import FilePath
from feedersense.model.evaluation import (
    Evaluation,
    OutageError,
    error_record,
)
from feedersense.model.sensors import placement_format
from feedersense.placement.curve import Curve
from feedersense.placement.handover import hand_over
from feedersense.placement.sites import too_light

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GIVEN_UP = 0.5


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
    curve: Curve = field(default=(), repr=False)
    seed: int = 0
    # False only if a user's method or list missed the target, the budget or the false-alarm limit.
    meets_target: bool = True
    # With a curve: the same for several gasp rates, by rate.
    gasp_curves: Mapping[float, Curve] = field(default_factory=dict, hash=False, repr=False)

    @property
    def light_sensors(self) -> tuple[str, ...]:
        """The new sensors whose line carries too little current to power a sensor.

        It is empty if the placement was made with a `min_flow` of its own.
        """
        if self.min_flow is not None:
            return ()
        tree = tree_of(self.feeder, self.sensors)
        load_scale = 1.0 if self.history else self.assumptions.load_scale
        light = too_light(tree, LINE_POWERED_KW, load_scale)
        new = (name for name in self.sensors if name not in self.existing)
        return tuple(name for name in new if tree.index[name] in light)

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
        given: dict[str, Any] = {
            "min_flow": self.min_flow,
            "costs": dict(self.costs),
            "curve": list(self.curve),
        }
        given["gasp_curves"] = [
            {"gasp_rate": rate, "curve": list(curve)} for rate, curve in self.gasp_curves.items()
        ]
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
            "light_sensors": list(self.light_sensors),
            "given_up": [error_record(row) | self._about(row) for row in self.given_up],
            "errors": errors,
        }

    def save(self, path: FilePath, *, crs: str | None = None) -> None:
        """Write the placement as .json, a crew's list as .csv or .xlsx, or that list as .geojson.

        GeoJSON is in longitude and latitude. If the model's coordinates are not, `crs` names their
        system, such as "EPSG:26915".
        """
        hand_over(path, self.to_dict, [self], crs)

    def plot(self, path: FilePath | None = None, *, layout: str | None = None) -> "Figure":
        """Draw the sensors and areas, and save that (PNG, SVG or PDF) if asked.

        `layout` is "tree" or "map". By default it is the map, if the feeder has coordinates.
        """
        return drawings.draw("placement", self, path, layout)
