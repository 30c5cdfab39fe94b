"""The placement that `place` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense import drawings
from feedersense.docstrings import with_common_entries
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
    """The sensors that `place` has chosen, with their errors.

    A placement has all the attributes of an `Evaluation`, and these as well. Its `sensors` include
    the existing ones.

    Attributes
    ----------
    optimal : bool
        Whether it is proven that no placement is better.
    lower_bound : float or None
        A cost that no placement can beat, where one is proven.
    cost : float
        The cost of the new sensors. Without `costs`, that is their number.
    existing : tuple of str
        The sensors that were already installed.
    method : str
        The name of the search.
    objective : str
        Which error counted, "max" or "mean".
    target, budget : float or None
        The goal that was set. One of the two is None.
    false_alarm_limit : float or None
        The limit on false alarms that was set.
    sites : str
        Where sensors were allowed.
    costs : mapping of str to float
        The cost of each sensor, if costs were given.
    min_flow : float or None
        The least flow that a site had to carry, in kW.
    curve : tuple of (int, float)
        If it was asked for, numbers of sensors, each with the mean error of a placement of that
        size.
    seed : int
        The seed of the search.
    meets_target : bool
        False only if a method or a list of your own has missed the goal.
    gasp_curves : mapping of float to curve
        If a curve was asked for, the same curve for each of several gasp rates.
    light_sensors : tuple of str
        The new sensors whose line carries too little current to power a sensor. It is empty if a
        `min_flow` was given.
    given_up : tuple of OutageError
        The outages that are missed or misnamed at least half the time, from the most important.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> plan = feedersense.place(village, target=0.1, objective="mean")
    >>> plan.cost, plan.lower_bound, plan.given_up
    (5, 5, ())
    >>> plan.save("crew.csv")
    """

    optimal: bool
    lower_bound: float | None
    cost: float
    existing: tuple[str, ...]
    method: str
    objective: str
    target: float | None
    budget: float | None
    false_alarm_limit: float | None
    sites: str = "devices"
    costs: Mapping[str, float] = field(default_factory=dict, hash=False)
    min_flow: float | None = None
    curve: Curve = field(default=(), repr=False)
    seed: int = 0
    meets_target: bool = True
    gasp_curves: Mapping[float, Curve] = field(default_factory=dict, hash=False, repr=False)

    @property
    def light_sensors(self) -> tuple[str, ...]:
        if self.min_flow is not None:
            return ()
        tree = tree_of(self.feeder, self.sensors)
        load_scale = 1.0 if self.history else self.assumptions.load_scale
        light = too_light(tree, LINE_POWERED_KW, load_scale)
        new = (name for name in self.sensors if name not in self.existing)
        return tuple(name for name in new if tree.index[name] in light)

    @property
    def given_up(self) -> tuple[OutageError, ...]:
        missed = [row for row in self.errors if row.device and row.error >= _GIVEN_UP]
        if self.weighted is None:
            return tuple(sorted(missed, key=lambda row: -row.load_kw))
        missed = [row for row in missed if self.weighted.counts(row.device)]
        return tuple(sorted(missed, key=lambda row: -self._about(row)["weight"]))

    def to_dict(self) -> dict[str, Any]:
        """Return the content of a placement's JSON file."""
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

    @with_common_entries
    def save(self, path: FilePath, *, crs: str | None = None) -> None:
        """Write the placement as .json, or a crew's list as .csv, .xlsx or .geojson.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        {crs}
        """
        hand_over(path, self.to_dict, [self], crs)

    def plot(self, path: FilePath | None = None, *, layout: str | None = None) -> "Figure":
        """Draw the feeder with its sensors and their areas.

        Parameters
        ----------
        path : path, optional
            Where to save the picture. The name must end in .png, .svg or .pdf.
        layout : {"tree", "map"}, optional
            The default is the map if the feeder has coordinates, and otherwise the tree.

        Returns
        -------
        matplotlib.figure.Figure
            The picture.
        """
        return drawings.draw("placement", self, path, layout)
