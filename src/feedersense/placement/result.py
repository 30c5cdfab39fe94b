"""The placement that `place` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from feedersense.files.atomic import write_json
from feedersense.files.text import FilePath
from feedersense.model.evaluation import (
    Evaluation,
    OutageError,
    error_record,
)
from feedersense.model.sensors import PLACEMENT_FORMAT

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

    @property
    def given_up(self) -> tuple[OutageError, ...]:
        """The outages that are missed at least half the time, the largest first."""
        missed = (row for row in self.errors if row.device and row.error >= _GIVEN_UP)
        return tuple(sorted(missed, key=lambda row: -row.load_kw))

    def to_dict(self) -> dict[str, Any]:
        """The content of a placement file."""
        figures = super().to_dict()
        errors = figures.pop("errors")
        question = ("method", "objective", "target", "budget", "false_alarm_limit")
        return {
            "format": PLACEMENT_FORMAT,
            **{name: getattr(self, name) for name in (*question, "optimal", "lower_bound", "cost")},
            **figures,
            "existing": list(self.existing),
            "given_up": [error_record(row) for row in self.given_up],
            "errors": errors,
        }

    def save(self, path: FilePath) -> None:
        write_json(path, self.to_dict())

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the tree with its sensors and areas, and save it (PNG, SVG or PDF) if asked."""
        from feedersense.pictures.tree import draw

        return draw(self, path)
