"""`place`: search, check the answer from scratch, and explain a failure."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import TYPE_CHECKING, Unpack

from feedersense.assessment.evaluate import need_history
from feedersense.errors import InfeasibleError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions, reminders, with_silence
from feedersense.model.evaluation import (
    NO_OUTAGE,
    Evaluation,
    evaluate_edges,
)
from feedersense.model.sensors import Devices, read_sensors
from feedersense.model.weights import Faults, Rates, weighting, weights_of
from feedersense.placement.curve import curve_through
from feedersense.placement.goal import Solution
from feedersense.placement.methods import Method, method_name, method_named, run_method
from feedersense.placement.priors import best_prior
from feedersense.placement.question import Question, objective_for, read_budget
from feedersense.placement.result import Placement
from feedersense.placement.scores import Figures, Scorer
from feedersense.placement.shortfalls import judged_error, marked, shortfalls
from feedersense.placement.sites import UNIT, Costs, Sites, candidates, read_sites, too_light
from feedersense.placement.strategy import Strategy
from feedersense.placement.work import Share, Work
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords
from feedersense.wording import listed

if TYPE_CHECKING:
    from feedersense.series.history.meters import HistorySource

# The search's own figures can differ from the final evaluation: in the last digit, or per phase in
# the fourth. If that takes a placement over a limit, it is searched again with more room.
_MARGINS = (0.0, 1e-9, 1e-6)
_PER_PHASE_MARGINS = (0.003, 0.02, 0.1, 0.5)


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
    error for other numbers of sensors.
    """
    series_options = SeriesOptions(**series_keywords)
    encoding = series_options.encoding
    aim, priced_in_money = objective_for(objective, weight), costs is not None
    amount = read_budget(budget, priced_in_money) if isinstance(budget, str) else budget
    question = Question(target, amount, method_name(method), aim, false_alarm, priced_in_money)
    function = None if method == "optimal" else method_named(method)
    assumptions = with_silence(assumptions or Assumptions(), silence)
    warnings = reminders(assumptions)
    there = read_sensors(existing, encoding, feeder)
    asked = weighting(feeder, (weight, fault_rates, faults), {}, encoding)
    spans = candidates(feeder, sites, there)
    if history is None:
        need_history(
            until=until, false_alarms_per_year=false_alarms_per_year, names=series_options.names
        )
        tree = tree_of(feeder, spans)
        model = ErrorModel(tree, assumptions, weights_of(feeder, tree, asked))
    else:
        from feedersense.assessment.stated_errors import HistoryModel, restated, trained

        rate = false_alarms_per_year
        training = trained(
            feeder, spans, history, until, assumptions, rate, series_options, false_alarm
        )
        feeder, model = training.feeder, HistoryModel(training, asked)
        warnings += training.warnings
        question = replace(question, false_alarm=None)  # the monitor's thresholds keep that limit
    weak = too_light(model.tree, min_flow, 1.0 if history is not None else assumptions.load_scale)
    priced = read_sites(feeder, model.tree, there, forbid, costs, encoding, weak)

    def evaluated(used: ErrorModel, sensors: frozenset[int]) -> Evaluation:
        result = evaluate_edges(feeder, used, sensors, (*priced.warnings, *warnings))
        return result if history is None else restated(result, training)

    def search(asked: Question) -> tuple[Solution, ErrorModel] | None:
        if function is None:
            return _search(model, priced, asked, seed, progress)
        scorer = Scorer(model, priced, _work_for(model, asked, progress))
        solution = run_method(function, feeder, scorer, asked, seed)
        return None if solution is None else (solution, model)

    for margin in _MARGINS if model.exact else _PER_PHASE_MARGINS:
        # A user's method gets the target as it was given, and one try.
        planned = search(question if question.is_users_method else replace(question, margin=margin))
        if planned is None:
            break
        solution, used = planned
        stated = evaluated(used, solution.sensors)
        missed = shortfalls(stated, question, priced.cost(solution.sensors) / UNIT)
        if question.is_users_method or not missed:
            as_put = replace(question, false_alarm=false_alarm)
            plan = _placement(stated, solution, as_put, priced, model.tree.names, sites)
            points = _curve(used, priced, solution.sensors) if curve else ()
            plan = replace(plan, min_flow=min_flow, curve=points, seed=seed)
            return marked(plan, missed)
    raise _infeasible(evaluated, question, model, priced)


def _curve(
    model: ErrorModel, sites: Sites, sensors: frozenset[int]
) -> tuple[tuple[int, float], ...]:
    work = Work.for_feeder(len(model.tree), model.effort(quick=True))
    points = curve_through(Scorer(model, sites, work), sensors, work)
    return tuple((count, round(error, 6)) for count, error in points)


def _chooses_prior(model: ErrorModel, question: Question) -> bool:
    return question.false_alarm is not None and model.assumptions.prior is None


def _work_for(
    model: ErrorModel, question: Question, progress: Callable[[float], None] | None
) -> Work:
    expected = Share.ALL_PRIORS if _chooses_prior(model, question) else Share.ALL
    is_quick = question.target is not None and question.objective == "max"
    if is_quick and question.false_alarm is None and not model.has_exact_sensors:
        expected = Share.UNPROVABLE
    return Work.for_feeder(len(model.tree), model.effort(is_quick), progress, expected)


def _search(
    model: ErrorModel,
    sites: Sites,
    question: Question,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> tuple[Solution, ErrorModel] | None:
    """The sensors; and the model, with the prior if one was chosen."""
    tree, assumptions, weights = model.tree, model.assumptions, model.weights
    work = _work_for(model, question, progress)
    if not _chooses_prior(model, question):
        strategy = Strategy(Scorer(model, sites, work), question, seed)
        solution = strategy.answer(work)
        return None if solution is None else (strategy.bounded(solution, work), model)

    def under(
        prior: float, hints: Sequence[frozenset[int]], share: Work
    ) -> tuple[Solution, Figures] | None:
        scorer = Scorer(ErrorModel(tree, replace(assumptions, prior=prior), weights), sites, work)
        solution = Strategy(scorer, question, seed, hints).answer(share)
        return None if solution is None else (solution, scorer.figures(solution.sensors))

    if (chosen := best_prior(question, under, work)) is None:
        return None
    solution = Strategy(Scorer(model, sites, work), question, seed).bounded(chosen[0], work)
    return solution, ErrorModel(tree, replace(assumptions, prior=chosen[1]), weights)


def _placement(
    result: Evaluation,
    solution: Solution,
    question: Question,
    sites: Sites,
    names: list[str],
    where: str,
) -> Placement:
    def amount(price: int) -> float:
        return price / UNIT if price % UNIT else price // UNIT

    return Placement(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        optimal=solution.proven,
        lower_bound=None if solution.lower_bound is None else amount(solution.lower_bound),
        cost=amount(sites.cost(solution.sensors)),
        existing=tuple(names[edge] for edge in sorted(sites.existing)),
        method=question.method,
        objective=question.objective,
        target=question.target,
        budget=question.budget,
        false_alarm_limit=question.false_alarm,
        sites=where,
        costs={
            names[e]: amount(sites.price[e]) for e in sorted(solution.sensors) if question.priced
        },
    )


def _infeasible(
    evaluated: Callable[[ErrorModel, frozenset[int]], Evaluation],
    question: Question,
    model: ErrorModel,
    sites: Sites,
) -> InfeasibleError:
    """Say how near any allowed placement comes, and which outages stand in the way."""
    # Before anything else, this raises the error for too many hypotheses, if that is the cause.
    best = evaluated(model, sites.allowed)
    unlimited = replace(question, target=None, budget=1e15, method="optimal")
    planned = question.target is not None and _search(model, sites, unlimited)
    if not planned:
        return InfeasibleError(
            f"no placement was found that keeps false alarms within {question.false_alarm}; "
            "allow more sensors, or leave out --prior so that one is chosen"
            if question.false_alarm is not None
            else "no placement within the budget has few enough hypotheses; lower --max-outages",
            judged_error(best, question),
        )
    solution, used = planned
    found = evaluated(used, solution.sensors)
    if question.false_alarm is not None or judged_error(found, question) < judged_error(
        best, question
    ):
        best = found
    missed = [row for row in best.errors if row.error > (question.target or 0)]
    missed = [row for row in missed if not best.weighted or best.weighted.counts(row.device)]
    confused = tuple(
        (row.device or f"{NO_OUTAGE} below {row.area}", row.mistaken_for or "")
        for row in sorted(missed, key=lambda row: -row.error)
    )
    pairs = listed((f"{truth} from {answer}" for truth, answer in confused), most=8)
    limit = (
        "" if question.false_alarm is None else f" with false alarms within {question.false_alarm}"
    )
    kind = "weighted" if best.weighted else question.objective
    message = (
        f"the target {question.target:g} cannot be met{limit}: the best {kind} error "
        f"possible at the allowed sites is {judged_error(best, question):.4g}"
    )
    message += f"; the sensors cannot tell {pairs}" if confused else ""
    return InfeasibleError(message, judged_error(best, question), confused)
