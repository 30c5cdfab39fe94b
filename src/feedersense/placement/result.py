"""The placement that `place` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from feedersense.feeder.feeder import tree_of
from feedersense.feeder.spans import whole_of
from feedersense.feeder.table import ENDS
from feedersense.files.atomic import write_json
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.assumptions import to_words
from feedersense.model.evaluation import (
    Evaluation,
    OutageError,
    error_record,
)
from feedersense.model.sensors import LIST_COLUMNS, PLACEMENT_FORMAT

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
        where = {} if self.sites == "devices" else {"sites": self.sites}
        return {
            "format": PLACEMENT_FORMAT,
            **{name: getattr(self, name) for name in (*question, "optimal", "lower_bound", "cost")},
            **where,
            **figures,
            "existing": list(self.existing),
            "given_up": [error_record(row) for row in self.given_up],
            "errors": errors,
        }

    def save(self, path: FilePath) -> None:
        """Write the placement as JSON; or, if the name ends in .csv, the list of its sensors."""
        if str(path).lower().endswith(".csv"):
            write_table(path, *self._sensor_rows(), decimals=7)
        else:
            write_json(path, self.to_dict())

    def _sensor_rows(self) -> tuple[list[str], list[list[object]]]:
        """The detector needs any assumption that is not the default, so the list carries those."""
        tree, assumed = tree_of(self.feeder, self.sensors), to_words(self.assumptions)
        rows: list[list[object]] = []
        for name in self.sensors:
            edge, ends = tree.index[name], self.spans.get(name, ("", "")) if self.spans else ()
            site, below = tree.site(edge), tree.chains[edge : tree.end[edge]]
            loads = [chain[-1].phase_kw or (0, 0, 0) for chain in below]
            phases = "".join(p for n, p in enumerate("ABC") if any(kw[n] for kw in loads))
            status = "existing" if name in self.existing else "new"
            fed_from = whole_of(site).parent if tree.opens[edge] else whole_of(site).device
            row: list[object] = [
                name,
                site.kind,
                status,
                " | ".join(tree.equivalent[edge]),
                fed_from,
                phases,
            ]
            point = self.positions.get(name, (None, None))
            row += [round(float(tree.below_kw[edge]), 3), *ends, *(point if self.positions else ())]
            rows.append([*row, *[assumed] * bool(assumed)])
        extra = [*ENDS * bool(self.spans), *("x", "y") * bool(self.positions)]
        return [*LIST_COLUMNS, *extra, *["assumptions"] * bool(assumed)], rows

    def plot(self, path: FilePath | None = None, *, layout: str | None = None) -> "Figure":
        """Draw the sensors and areas, and save that (PNG, SVG or PDF) if asked.

        `layout` is "tree" or "map". By default it is the map, if the feeder has coordinates.
        """
        from feedersense.pictures.placement import draw

        return draw(self, path, layout)
