"""`allocate`: one budget for many feeders."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from statistics import median
from typing import TYPE_CHECKING, Unpack

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError, LimitError
from feedersense.feeder.feeder import Feeder, check_type, device_spellings
from feedersense.model.assumptions import Assumptions, with_silence
from feedersense.model.sensors import LIST_LAYOUT, Devices
from feedersense.model.weights import FAULTS_LAYOUT, Faults, Rates
from feedersense.placement.allocation import Allocation
from feedersense.placement.by_feeder import split_among
from feedersense.placement.goal import Solution
from feedersense.placement.methods import Method, method_name, method_named
from feedersense.placement.problem import Options, Problem, problem_of
from feedersense.placement.question import Question, objective_for, read_budget
from feedersense.placement.result import Placement
from feedersense.placement.sharing import share_budget
from feedersense.placement.sites import COSTS_LAYOUT, UNIT, Costs, amount_of
from feedersense.placement.solving import as_placement, solve
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords
from feedersense.wording import listed

if TYPE_CHECKING:
    from feedersense.series.history.meters import HistorySource

MOST_FEEDERS = 10_000
# The curve runs to twice the budget, and at least this many sensors beyond it.
_SENSORS_BEYOND = 10
_MOST_CURVE_POINTS = 1_000


@with_common_entries
@lists_series_keywords
def allocate(
    feeders: Iterable[Feeder],
    budget: float | str,
    *,
    method: str | Method = "optimal",
    objective: str | None = None,
    assumptions: Assumptions | None = None,
    false_alarm: float | None = None,
    existing: Devices | Allocation | Mapping[str, Devices] | None = None,
    forbid: Devices | Mapping[str, Devices] | None = None,
    costs: Costs | Mapping[str, Costs] | None = None,
    sites: str = "devices",
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    history: "HistorySource | Mapping[str, HistorySource] | None" = None,
    until: str | datetime | None = None,
    false_alarms_per_year: float | None = None,
    silence: str | None = None,
    weight: str | None = "outages",
    fault_rates: Rates | None = None,
    faults: Faults | Mapping[str, Faults] | None = None,
    min_flow: float | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Allocation:
    """Share one budget among feeders, so that their joint weighted error is lowest.

    The joint error is Σ weight × error / Σ weight, over the outages of all the feeders.

    `existing`, `forbid`, `costs` and `faults` may name the devices of any feeder. If a name is on
    several feeders, the table needs a column `feeder`. Those four and `history` may also be
    mappings from each feeder's name to its own value.

    Parameters
    ----------
    feeders : list of Feeder
        The feeders, from `read_feeder`.
    budget : float or str
        The number of new sensors in all. With `costs` it is an amount of money.
    {method}
    objective : {"mean"}, optional
        Only the mean can be weighted, so this may be left out.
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
    weight : {"outages", "load", "customers"}, default "outages"
        Count each outage by its faults a year, or by those faults times the load or the customers
        that it cuts off.
    {fault_rates}
    {faults}
    {min_flow}
    {series}

    Returns
    -------
    Allocation
        A placement for each feeder, and the joint error.

    Examples
    --------
    >>> import feedersense
    >>> feeders = [feedersense.read_feeder(name) for name in ("village", "harbour")]
    >>> shared = feedersense.allocate(feeders, budget=6)
    >>> [len(plan.sensors) for plan in shared.feeders]
    [1, 5]
    """
    series_options = SeriesOptions(**series_keywords)
    weight = weight or "outages"
    is_priced = costs is not None
    amount = read_budget(budget, is_priced) if isinstance(budget, str) else budget
    aim = objective_for(objective, weight)
    question = Question(None, amount, method_name(method), aim, false_alarm, is_priced)
    function = None if method == "optimal" else method_named(method)
    feeders, warnings = _with_distinct_names(feeders)
    encoding = series_options.encoding
    own_lists = zip(
        split_among(feeders, existing, LIST_LAYOUT, encoding),
        split_among(feeders, forbid, LIST_LAYOUT, encoding),
        split_among(feeders, costs, COSTS_LAYOUT, encoding),
        split_among(feeders, faults, FAULTS_LAYOUT, encoding),
        _histories(feeders, history),
        strict=True,
    )
    problems = []
    for feeder, (own_existing, own_forbid, own_costs, own_faults, own_history) in zip(
        feeders, own_lists, strict=True
    ):
        options = Options(
            assumptions=with_silence(assumptions or Assumptions(), silence),
            sites=sites,
            existing=own_existing,
            forbid=own_forbid,
            costs=own_costs,
            min_flow=min_flow,
            weight=weight,
            fault_rates=fault_rates,
            faults=own_faults or None,
            history=own_history,
            until=until,
            false_alarms_per_year=false_alarms_per_year,
            false_alarm=false_alarm,
            series=series_options,
        )
        problems.append(problem_of(feeder, options))
    return _allocation(problems, question, function, seed, progress, warnings)


def _allocation(
    problems: Sequence[Problem],
    question: Question,
    function: Method | None,
    seed: int,
    progress: Callable[[float], None] | None,
    warnings: list[str],
) -> Allocation:
    amount = question.budget or 0
    budget = round(amount * UNIT)
    typical_price = median(problem.sites.typical_price() for problem in problems)
    most_cost = budget + max(budget, round(_SENSORS_BEYOND * typical_price))
    solutions, points = share_budget(problems, budget, most_cost, seed, progress)

    # The shares come from our own search with no limit on false alarms. Any other question is then
    # put to each feeder at its share.
    limits_alarms = question.false_alarm is not None and problems[0].training is None
    searches_again = function is not None or limits_alarms
    if searches_again:
        warnings.append(
            "the shares and the curve come from the default method with no limit on false alarms, "
            "so the curve's errors may be lower than these placements'"
        )

    def placement(problem: Problem, solution: Solution) -> Placement:
        at_share = replace(question, budget=amount_of(problem.sites.cost(solution.sensors)))
        if searches_again:
            return solve(problem, at_share, function, seed)[0]
        result = problem.evaluated(problem.model, solution.sensors)
        return as_placement(problem, at_share, solution, result, seed)

    plans = tuple(map(placement, problems, solutions))
    weights = [problem.model.weights.weight.sum() for problem in problems if problem.model.weights]
    losses = (
        weight * (plan.weighted_error or 0) for weight, plan in zip(weights, plans, strict=True)
    )
    error = math.fsum(losses) / math.fsum(weights)
    at_budget = [point for point in points if point[0] <= budget][-1][1]
    shown = dict(points[:: math.ceil(len(points) / _MOST_CURVE_POINTS)]) | {budget: at_budget}
    curve = tuple((amount_of(cost), round(joint, 6)) for cost, joint in sorted(shown.items()))
    return Allocation(plans, amount_of(budget), error, curve, tuple(warnings))


def _with_distinct_names(feeders: Iterable[Feeder]) -> tuple[list[Feeder], list[str]]:
    """Models in different folders often share a name, such as Master. The second is Master~2."""
    if isinstance(feeders, Feeder | str) or not (given := list(feeders)):
        raise InputError("allocate needs a list of one or more feeders from read_feeder")
    if len(given) > MOST_FEEDERS:
        raise LimitError(f"{len(given):,} feeders is past the limit of {MOST_FEEDERS:,}")
    seen = Counter[str]()
    distinct = []
    renamed = []
    for feeder in given:
        check_type(feeder)
        seen[feeder.name] += 1
        if seen[feeder.name] > 1:
            renamed.append(f"{feeder.name}~{seen[feeder.name]}")
        distinct.append(replace(feeder, name=renamed[-1]) if seen[feeder.name] > 1 else feeder)
    note = f"feeders with the same name are numbered in the order given: {listed(renamed)}"
    return distinct, [note] if renamed else []


def _histories(
    feeders: Sequence[Feeder], history: "HistorySource | Mapping[str, HistorySource] | None"
) -> "list[HistorySource | None]":
    if isinstance(history, Mapping):
        if missing := [feeder.name for feeder in feeders if feeder.name not in history]:
            raise InputError(
                f"every feeder needs a history, and there is none for {listed(missing)}"
            )
        return [history[feeder.name] for feeder in feeders]
    if history is not None:
        devices = Counter(name for feeder in feeders for name in device_spellings(feeder).names)
        heads = {feeder.zones[0].device for feeder in feeders if not feeder.zones[0].load_kw}
        if shared := [name for name, count in devices.items() if count > 1 and name not in heads]:
            raise InputError(
                f"one history cannot serve feeders that share the names {listed(shared)}; "
                "give each its own, as --history FEEDER=FILE, or in Python as a mapping"
            )
    return [history] * len(feeders)
