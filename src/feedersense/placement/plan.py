"""`place`, and the placement that it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from feedersense.errors import InfeasibleError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.files.atomic import write_json
from feedersense.files.text import FilePath
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import (
    NO_OUTAGE,
    Evaluation,
    OutageError,
    error_record,
    evaluate_edges,
)
from feedersense.model.sensors import PLACEMENT_FORMAT, Devices
from feedersense.placement.planner import Planner
from feedersense.placement.problem import Solution
from feedersense.placement.request import Request
from feedersense.placement.sites import UNIT, Costs, Sites, read_sites
from feedersense.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The search's own figures can differ from the final evaluation: in the last digit, or per phase in
# the fourth. If that takes a placement over a limit, it is searched again with more room.
_MARGINS = (0.0, 1e-9, 1e-6)
_PER_PHASE_MARGINS = (0.003, 0.02, 0.1, 0.5)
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


def place(
    feeder: Feeder,
    target: float | None = None,
    *,
    budget: float | None = None,
    method: str = "optimal",
    objective: str = "max",
    assumptions: Assumptions | None = None,
    false_alarm: float | None = None,
    existing: Devices | None = None,
    forbid: Devices | None = None,
    costs: Costs | None = None,
    seed: int = 0,
    encoding: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Placement:
    """The cheapest sensors within an error `target`, or the lowest error within a `budget`.

    `objective` says which error: "max" or "mean". `false_alarm` also limits the chance that a
    healthy feeder reports an outage, and then a prior is chosen unless `assumptions` has one.
    `existing` and `forbid` are device names and `costs` maps names to costs; each may be a file.
    `progress` is called with the fraction of the work limit spent. Raises `InfeasibleError` if
    no placement is found.
    """
    request = Request(target, budget, method, objective, false_alarm, costs is not None)
    tree = tree_of(feeder)
    assumptions = assumptions or Assumptions()
    sites = read_sites(tree, existing, forbid, costs, encoding)
    for margin in _PER_PHASE_MARGINS if assumptions.per_phase else _MARGINS:
        planned = Planner(tree, sites, request, seed, margin).plan(assumptions, progress)
        if planned is None:
            break
        solution, used = planned
        result = evaluate_edges(feeder, ErrorModel(tree, used), solution.sensors, sites.warnings)
        if _meets(result, request):
            return _placement(result, solution, request, sites)
    raise _infeasible(feeder, request, assumptions, sites)


def _error(result: Evaluation, request: Request) -> float:
    return result.mean_error if request.objective == "mean" else result.max_error


def _meets(result: Evaluation, request: Request) -> bool:
    quiet = request.false_alarm is None or result.false_alarm <= request.false_alarm
    return quiet and (request.target is None or _error(result, request) <= request.target)


def _placement(result: Evaluation, solution: Solution, request: Request, sites: Sites) -> Placement:
    def amount(price: int) -> float:
        return price / UNIT if price % UNIT else price // UNIT

    names = tree_of(result.feeder).names
    return Placement(
        **vars(result),
        optimal=solution.proven,
        lower_bound=None if solution.lower_bound is None else amount(solution.lower_bound),
        cost=amount(sites.cost(solution.sensors)),
        existing=tuple(names[edge] for edge in sorted(sites.existing)),
        method=request.method,
        objective=request.objective,
        target=request.target,
        budget=request.budget,
        false_alarm_limit=request.false_alarm,
    )


def _infeasible(
    feeder: Feeder, request: Request, assumptions: Assumptions, sites: Sites
) -> InfeasibleError:
    """Say how near any allowed placement comes, and which outages stand in the way."""
    tree = tree_of(feeder)
    # Before anything else, this raises the error for too many hypotheses, if that is the cause.
    best = evaluate_edges(feeder, ErrorModel(tree, assumptions), sites.allowed)
    unlimited = replace(request, target=None, budget=1e15, method="optimal")
    planned = request.target is not None and Planner(tree, sites, unlimited).plan(assumptions)
    if not planned:
        return InfeasibleError(
            f"no placement was found that keeps false alarms within {request.false_alarm}; "
            "allow more sensors, or leave out --prior so that one is chosen"
            if request.false_alarm is not None
            else "no placement within the budget has few enough hypotheses; lower --max-outages",
            _error(best, request),
        )
    solution, used = planned
    found = evaluate_edges(feeder, ErrorModel(tree, used), solution.sensors)
    if request.false_alarm is not None or _error(found, request) < _error(best, request):
        best = found
    missed = [row for row in best.errors if row.error > (request.target or 0)]
    confused = tuple(
        (row.device or f"{NO_OUTAGE} below {row.area}", row.mistaken_for or "")
        for row in sorted(missed, key=lambda row: -row.error)
    )
    pairs = listed((f"{truth} from {answer}" for truth, answer in confused), most=8)
    limit = (
        "" if request.false_alarm is None else f" with false alarms within {request.false_alarm}"
    )
    message = (
        f"the target {request.target:g} cannot be met{limit}: the best {request.objective} error "
        f"possible at the allowed sites is {_error(best, request):.4g}"
    )
    message += f"; the sensors cannot tell {pairs}" if confused else ""
    return InfeasibleError(message, _error(best, request), confused)
