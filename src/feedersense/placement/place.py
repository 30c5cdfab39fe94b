"""`place`: choose the sensors of one feeder."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Unpack

from feedersense.docstrings import with_common_entries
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


@with_common_entries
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
    """Choose where a feeder's sensors go.

    Give a `target` to get the fewest or cheapest sensors that meet it. Give a `budget` to get the
    lowest error that it can buy. Without a history, the errors are those of `detect` under the
    forecast law. With a history, they are those that `monitor` is expected to make on those loads.

    Parameters
    ----------
    {feeder}
    target : float, optional
        The highest error that is allowed, such as 0.1.
    budget : float or str, optional
        The number of new sensors. With `costs` it is an amount of money, such as "$10,000".
    {method}
    {objective}
    assumptions : Assumptions, optional
        What is taken for granted about the loads, the sensors and the meters.
    {false_alarm}
    {existing}
    {forbid}
    {costs}
    {sites}
    {seed}
    {progress}
    {history}
    {until}
    {false_alarms_per_year}
    {silence}
    {weight}
    {fault_rates}
    {faults}
    {min_flow}
    curve : bool, default False
        Also find the mean error for other numbers of sensors, and for several gasp rates.
    {series}

    Returns
    -------
    Placement
        The sensors, with their errors. If a method of your own misses the goal, the result's
        `meets_target` is false.

    Raises
    ------
    InfeasibleError
        If no allowed placement is found that meets the goal.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> plan = feedersense.place(village, target=0.1)
    >>> len(plan.sensors), plan.optimal
    (7, True)
    >>> round(feedersense.place(village, budget=5, objective="mean").mean_error, 2)
    0.08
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
