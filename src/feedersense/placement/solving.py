"""Search for a placement, check the answer from scratch, and explain a failure."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

from feedersense.errors import InfeasibleError
from feedersense.model.areas import ErrorModel
from feedersense.model.evaluation import NO_OUTAGE, Evaluation
from feedersense.placement.goal import Solution
from feedersense.placement.methods import Method, run_method
from feedersense.placement.priors import best_prior
from feedersense.placement.problem import Problem
from feedersense.placement.question import Question
from feedersense.placement.result import Placement
from feedersense.placement.scores import Figures, Scorer
from feedersense.placement.shortfalls import judged_error, marked, shortfalls
from feedersense.placement.sites import UNIT, Sites, amount_of
from feedersense.placement.strategy import Strategy
from feedersense.placement.work import Share, Work
from feedersense.wording import listed

# The search's own figures can differ from the final evaluation: in the last digit, or per phase in
# the fourth. If that takes a placement over a limit, it is searched again with more room.
_MARGINS = (0.0, 1e-9, 1e-6)
_PER_PHASE_MARGINS = (0.003, 0.02, 0.1, 0.5)


def solve(
    problem: Problem,
    question: Question,
    function: Method | None,
    seed: int,
    progress: Callable[[float], None] | None = None,
) -> tuple[Placement, ErrorModel]:
    """Return the placement, and its model with any prior that was chosen.

    `function` is the method, or None for our own search.
    """
    model = problem.model
    sites = problem.sites
    # With a history, the monitor's thresholds keep the limit on false alarms.
    to_search = question if problem.training is None else replace(question, false_alarm=None)

    def search(asked: Question) -> tuple[Solution, ErrorModel] | None:
        if function is None:
            return _search(model, sites, asked, seed, progress)
        scorer = Scorer(model, sites, _work_for(model, asked, progress))
        solution = run_method(function, problem.feeder, scorer, asked, seed)
        return None if solution is None else (solution, model)

    for margin in _MARGINS if model.exact else _PER_PHASE_MARGINS:
        # A user's method gets the target as it was given, and one try.
        found = search(to_search if question.is_users_method else replace(to_search, margin=margin))
        if found is None:
            break
        solution, used = found
        stated = problem.evaluated(used, solution.sensors)
        missed = shortfalls(stated, to_search, sites.cost(solution.sensors) / UNIT)
        if question.is_users_method or not missed:
            return marked(as_placement(problem, question, solution, stated, seed), missed), used
    raise _infeasible(problem, to_search)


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


def as_placement(
    problem: Problem, question: Question, solution: Solution, result: Evaluation, seed: int
) -> Placement:
    sites = problem.sites
    names = problem.model.tree.names
    prices = {names[edge]: amount_of(sites.price[edge]) for edge in sorted(solution.sensors)}
    return Placement(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        optimal=solution.proven,
        lower_bound=None if solution.lower_bound is None else amount_of(solution.lower_bound),
        cost=amount_of(sites.cost(solution.sensors)),
        existing=tuple(names[edge] for edge in sorted(sites.existing)),
        method=question.method,
        objective=question.objective,
        target=question.target,
        budget=question.budget,
        false_alarm_limit=question.false_alarm,
        sites=problem.options.sites,
        costs=prices if question.priced else {},
        min_flow=problem.options.min_flow,
        seed=seed,
    )


def _infeasible(problem: Problem, question: Question) -> InfeasibleError:
    """Say how near any allowed placement comes, and which outages stand in the way."""
    model = problem.model
    sites = problem.sites
    # Before anything else, this raises the error for too many hypotheses, if that is the cause.
    best = problem.evaluated(model, sites.allowed)
    unlimited = replace(question, target=None, budget=1e15, method="optimal")
    planned = question.target is not None and _search(model, sites, unlimited)
    if not planned:
        return InfeasibleError(
            f"no placement was found that keeps false alarms within {question.false_alarm}; "
            "allow more sensors, or leave out --prior so that one is chosen"
            if question.false_alarm is not None
            else (
                "every placement within the budget has an area with too many hypotheses; lower "
                "--max-outages"
            ),
            judged_error(best, question),
        )
    solution, used = planned
    found = problem.evaluated(used, solution.sensors)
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
