"""`place`: choose the sensors of one feeder."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Unpack

from feedersense.feeder.feeder import Feeder
from feedersense.model.assumptions import Assumptions, with_silence
from feedersense.model.sensors import Devices
from feedersense.model.weights import Faults, Rates
from feedersense.placement.curve import curve_through, gasp_curves
from feedersense.placement.methods import Method, method_name, method_named
from feedersense.placement.problem import Options, problem_of
from feedersense.placement.question import Question, objective_for, read_budget
from feedersense.placement.result import Placement
from feedersense.placement.sites import Costs
from feedersense.placement.solving import solve
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords

if TYPE_CHECKING:
    from feedersense.series.history.meters import HistorySource


@lists_series_keywords
def place(
    feeder: Feeder,
    target: float | None = None,
    *,
    budget: float | str | None = None,
    method: str | Method = "optimal",
    objective: str | None = None,
    assumptions: Assumptions | None = None,
    false_alarm: float | None = None,
    existing: Devices | None = None,
    forbid: Devices | None = None,
    costs: Costs | None = None,
    sites: str = "devices",
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    history: "HistorySource | None" = None,
    until: str | datetime | None = None,
    false_alarms_per_year: float | None = None,
    silence: str | None = None,
    weight: str | None = None,
    fault_rates: Rates | None = None,
    faults: Faults | None = None,
    min_flow: float | None = None,
    curve: bool = False,
    **series_keywords: Unpack[SeriesKeywords],
) -> Placement:
    """The cheapest sensors within an error `target`, or the lowest error within a `budget`.

    `objective` is "max" (the default) or "mean". `false_alarm` also limits the chance that a
    healthy feeder reports an outage, and then a prior is chosen unless `assumptions` has one.
    `existing` and `forbid` are device names and `costs` maps names to costs; each may be a file.
    `sites` is "devices"; or "overhead" or "lines", to allow those spans as well.
    `progress` is called with the fraction of the work limit spent. Raises `InfeasibleError` if
    no placement is found.

    `method` is "optimal", "greedy", a function of your own, or that function's name, such as
    "mine.py:largest_first". The function is called as `f(feeder, *, target, budget, assumptions,
    seed)` and returns names of sites. If those miss the goal, the result's `meets_target` is false.

    With a `history`, the errors are those that `monitor` is expected to make, from the readings
    before `until`. `false_alarms_per_year` and the keywords that describe a time series are as for
    `monitor`.

    `weight` makes the mean a weighted one: each outage counts by its faults a year ("outages"), or
    by those times the "load" or the "customers" below it. `fault_rates` has "overhead" and
    "underground" faults per km and year, and `faults` replaces devices' own figures. `min_flow`
    forbids a site whose heaviest phase carries fewer kW. With `curve`, the result also has the mean
    error for other numbers of sensors, under its own assumptions and for several gasp rates.
    """
    series_options = SeriesOptions(**series_keywords)
    aim = objective_for(objective, weight)
    is_priced = costs is not None
    amount = read_budget(budget, is_priced) if isinstance(budget, str) else budget
    question = Question(target, amount, method_name(method), aim, false_alarm, is_priced)
    function = None if method == "optimal" else method_named(method)
    options = Options(
        assumptions=with_silence(assumptions or Assumptions(), silence),
        sites=sites,
        existing=existing,
        forbid=forbid,
        costs=costs,
        min_flow=min_flow,
        weight=weight,
        fault_rates=fault_rates,
        faults=faults,
        history=history,
        until=until,
        false_alarms_per_year=false_alarms_per_year,
        false_alarm=false_alarm,
        series=series_options,
    )
    problem = problem_of(feeder, options)
    plan, model = solve(problem, question, function, seed, progress)
    if not curve:
        return plan
    sensors = frozenset(model.tree.index[name] for name in plan.sensors)
    points = curve_through(model, problem.sites, sensors)
    return replace(plan, curve=points, gasp_curves=gasp_curves(model, problem.sites, sensors))
