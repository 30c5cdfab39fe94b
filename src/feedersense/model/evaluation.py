"""How well a set of sensors locates outages."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any

from feedersense.errors import LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, customer_warnings, positions, tree_of
from feedersense.feeder.spans import Part
from feedersense.feeder.zones import Point
from feedersense.model.areas import Detail, ErrorModel, Members, areas_of, child_sensors
from feedersense.model.assumptions import Assumptions, users_law_name
from feedersense.model.confusion import directions
from feedersense.model.forecast import zone_sigmas
from feedersense.model.sensors import digest
from feedersense.model.weighted import Weighted, weighted
from feedersense.model.weights import Weights
from feedersense.wording import counted

if TYPE_CHECKING:
    import pandas as pd

FIGURES = ("max_error", "mean_error", "false_alarm", "density", "edge_density")
NO_OUTAGE = "no outage"

_LINES = (8192, 0.37)  # per phase; no search uses this set of directions


@dataclass(frozen=True, slots=True)
class OutageError:
    """How often the detector gets one case wrong. The case is an outage, or a healthy area.

    Attributes
    ----------
    device : str or None
        The device that opens. It is None for the case that the area has no outage.
    area : str
        The sensor at the top of the area in which the case is decided.
    error : float
        The chance that the detector gives another answer.
    load_kw : float
        The load that the outage cuts off.
    mistaken_for : str or None
        The wrong answer that is nearest to the right one.
    equivalent : tuple of str
        The other devices whose opening would cut off the same customers.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> errors = feedersense.evaluate(village, ["recloser_village"]).errors
    >>> north = next(row for row in errors if row.device == "fuse_north_street")
    >>> north.area, north.mistaken_for
    ('recloser_village', 'fuse_south_street')
    """

    device: str | None
    area: str
    error: float
    load_kw: float
    mistaken_for: str | None
    equivalent: tuple[str, ...]


@dataclass(frozen=True)
class Evaluation:
    """How well a set of sensors locates outages. `evaluate` returns this.

    Attributes
    ----------
    feeder : Feeder
        The feeder that was evaluated.
    assumptions : Assumptions
        The assumptions under which the errors hold.
    sensors : tuple of str
        The sites that have a sensor, besides the head.
    max_error : float
        The largest error of any hypothesis in any area.
    mean_error : float
        The mean error, over each edge's outage and each area's "no outage".
    false_alarm : float
        The chance that one snapshot of a healthy feeder reports an outage.
    density : float
        The number of sensors divided by the number of devices.
    edge_density : float
        The number of sensors divided by the number of edges.
    hypotheses : int
        The number of hypotheses, over all areas.
    errors : tuple of OutageError
        The error of each edge's outage, and of each area's "no outage".
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    history : mapping or None
        If the errors are the monitor's, this has the `start` and `end` of the history, and the
        limit `false_alarms_per_year`.
    weighted : Weighted or None
        The errors in a planner's terms, if a weight was given.
    weighted_error : float or None
        The weighted mean of the outages' errors, if a weight was given.
    area_mean_error : float
        The mean error within each area, averaged over the areas. It is usually below `mean_error`,
        because a small area counts as much as a large one.
    spans : dict
        The two buses of each span that has a sensor, from the source outward. They are blank if the
        model does not name them.
    positions : dict
        Each sensor's position in the model's coordinates. A site with no position of its own gets
        the nearest one toward the source.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> result = feedersense.evaluate(village, ["recloser_village", "recloser_valley"])
    >>> round(result.density, 3), len(result.to_frame())
    (0.111, 18)
    """

    feeder: Feeder
    assumptions: Assumptions
    sensors: tuple[str, ...]
    max_error: float
    mean_error: float
    false_alarm: float
    density: float
    edge_density: float
    hypotheses: int
    errors: tuple[OutageError, ...] = field(repr=False)
    warnings: tuple[str, ...]
    history: Mapping[str, Any] | None = field(default=None, kw_only=True, hash=False)
    _weights: Weights | None = field(default=None, kw_only=True, repr=False, compare=False)

    @cached_property
    def weighted(self) -> Weighted | None:
        if self._weights is None:
            return None
        return weighted(self._weights, {row.device: row for row in self.errors if row.device})

    @property
    def weighted_error(self) -> float | None:
        return None if self.weighted is None else self.weighted.error

    @cached_property
    def area_mean_error(self) -> float:
        errors_by_area: dict[str, list[float]] = {}
        for row in self.errors:
            errors_by_area.setdefault(row.area, []).append(row.error)
        return fmean(map(fmean, errors_by_area.values()))

    @cached_property
    def spans(self) -> dict[str, tuple[str, str]]:
        tree = tree_of(self.feeder, self.sensors)
        sites = (tree.site(tree.index[name]) for name in self.sensors)
        return {s.device: s.ends or ("", "") for s in sites if isinstance(s, Part) and not s.opens}

    @cached_property
    def positions(self) -> dict[str, Point]:
        known = positions(self.feeder)
        return {name: known[name] for name in self.sensors if name in known}

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with one row for each of the `errors`."""
        import pandas as pd

        return pd.DataFrame([asdict(row) | self._about(row) for row in self.errors])

    def _about(self, row: OutageError) -> dict[str, float]:
        return self.weighted.by_device.get(row.device or "", {}) if self.weighted else {}

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return {
            "feeder": self.feeder.name,
            "feeder_digest": digest(tree_of(self.feeder), self.assumptions),
            "sensors": list(self.sensors),
            **{
                key: {name: list(pair) for name, pair in pairs.items()}
                for key, pairs in (("spans", self.spans), ("positions", self.positions))
                if pairs
            },
            **{name: round(getattr(self, name), 12) for name in FIGURES},
            "area_mean_error": round(self.area_mean_error, 12),
            **(self.weighted.to_dict() if self.weighted else {}),
            "hypotheses": self.hypotheses,
            "assumptions": self.assumptions.to_dict(),
            **self._record_of_law(),
            **({"history": dict(self.history)} if self.history else {}),
            "warnings": list(self.warnings),
            "errors": [error_record(row) | self._about(row) for row in self.errors],
        }

    def _record_of_law(self) -> dict[str, Any]:
        if users_law_name(self.assumptions) is None:
            return {}
        return {"zone_sigmas": zone_sigmas(self.feeder.zones, self.assumptions)}


def error_record(row: OutageError) -> dict[str, Any]:
    figures = {"error": round(row.error, 12), "load_kw": round(row.load_kw, 6)}
    others = {"mistaken_for": row.mistaken_for, "equivalent": list(row.equivalent)}
    return {"device": row.device, "area": row.area, **figures, **others}


def evaluate_edges(
    feeder: Feeder, model: ErrorModel, sensors: Collection[int], warnings: tuple[str, ...] = ()
) -> Evaluation:
    tree, assumptions = model.tree, model.assumptions
    lines = directions(*_LINES) if assumptions.per_phase else directions(1)
    rows: list[OutageError] = []
    worst, hypotheses = 0.0, 0
    for members in areas_of(tree, sensors):
        hypotheses += count_hypotheses(tree, members, assumptions)
        if len(members) == 1:  # each outage darkens a sensor of its own, so none is ever missed
            below = (None, *(edge for edge in tree.children[members[0]] if tree.opens[edge]))
            rows += (_row(model, members[0], edge, 0.0, None) for edge in below)
            continue
        detail = model.detail(members, lines)
        if detail is None:
            raise LimitError(
                f"the area below {tree.names[members[0]]} has more than the limit of "
                f"{model.limit:,} hypotheses; lower --max-outages, or give the area more sensors"
            )
        worst = max(worst, *detail[0].tolist())
        rows += _rows(model, members, detail)
    warnings += model.weights.warnings if model.weights else ()
    warnings += tuple(customer_warnings(feeder)) if assumptions.gasp_rate else ()
    return Evaluation(
        feeder=feeder,
        assumptions=assumptions,
        sensors=tuple(tree.names[edge] for edge in sorted(sensors)),
        max_error=worst,
        mean_error=math.fsum(row.error for row in rows) / len(rows),
        false_alarm=1 - math.prod(1 - row.error for row in rows if row.device is None),
        density=len(sensors) / feeder.devices,
        edge_density=len(sensors) / max(feeder.edges, 1),
        hypotheses=hypotheses,
        errors=tuple(rows),
        warnings=tuple(dict.fromkeys(warnings)),
        _weights=model.weights,
    )


def _rows(model: ErrorModel, members: Members, detail: Detail) -> Iterator[OutageError]:
    tree = model.tree
    errors, nearest, positions, edges, outages = (array.tolist() for array in detail)
    sets = [[at for at in row if at >= 0] for row in positions]
    single = {edges[s[0]]: row for row, s in enumerate(sets) if len(s) == 1 and outages[s[0]] == 1}
    sensed = [edge for edge in child_sensors(tree, members) if tree.opens[edge]]
    first = {tree.parent[edge]: edge for edge in reversed(sensed)}  # it stands for merged siblings

    def rival(row: int, listed: int = -1, meant: int = -1) -> str | None:
        if nearest[row] < 0:
            return None
        names = (
            tree.names[meant if edges[at] == listed else edges[at]]
            + (f" and {counted(outages[at] - 1, 'sibling')}" if outages[at] > 1 else "")
            for at in sets[nearest[row]]
        )
        return " + ".join(names) or NO_OUTAGE

    yield _row(model, members[0], None, errors[0], rival(0))
    for edge in sorted((*(edge for edge in members[1:] if tree.opens[edge]), *sensed)):
        listed = edge if edge in single else first[tree.parent[edge]]
        row = single[listed]
        yield _row(model, members[0], edge, errors[row], rival(row, listed, edge))


def _row(
    model: ErrorModel, root: int, edge: int | None, error: float, rival: str | None
) -> OutageError:
    tree = model.tree
    if edge is None:
        return OutageError(None, tree.names[root], error, 0.0, rival, ())
    lost = tree.below_kw[edge] * model.assumptions.load_scale
    return OutageError(
        tree.names[edge], tree.names[root], error, lost, rival, tree.equivalent[edge]
    )


def count_hypotheses(tree: EdgeTree, members: Members, assumptions: Assumptions) -> int:
    """Count without listing: `counts[k]` is the number of sets of k outages below an edge."""
    most = assumptions.max_outages
    if most == 1:
        return 1 + sum(tree.opens[child] for edge in members for child in tree.children[edge])
    step, size = (0, 1) if most == "all" else (1, min(most, len(tree)) + 1)
    below: dict[int, list[int]] = {}
    taps: dict[int, float] = {}  # how many devices each edge feeds, if it feeds nothing else
    for edge in reversed(members):
        counts = [1]
        for child in tree.children[edge]:
            options = [*below.pop(child, [1]), 0]
            options[step] += tree.opens[child]  # the child itself is out
            product = [0] * min(size, len(counts) + len(options))
            for i, ways in enumerate(counts):
                for j, more in enumerate(options[: len(product) - i]):
                    product[i + j] += ways * more
            counts = product
        fed = (1 if tree.opens[c] else taps.get(c, math.inf) for c in tree.children[edge])
        taps[edge] = math.inf if tree.load_kw[edge] else sum(fed)
        if tree.opens[edge] and taps[edge] < math.inf and step * taps[edge] < len(counts):
            counts[step * int(taps[edge])] -= 1  # the same customers as the edge's own outage
        below[edge] = counts
    return sum(below[members[0]])
