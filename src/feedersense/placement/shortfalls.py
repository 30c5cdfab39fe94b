"""Check a set of sensors against the question that it is meant to answer."""

from collections.abc import Sequence
from dataclasses import replace

from feedersense.model.evaluation import Evaluation
from feedersense.placement.question import GIVEN, Question
from feedersense.placement.result import Placement
from feedersense.placement.sites import UNIT


def judged_error(result: Evaluation, question: Question) -> float:
    """Return the error that the question's target applies to."""
    if result.weighted_error is not None:
        return result.weighted_error
    return result.mean_error if question.objective == "mean" else result.max_error


def shortfalls(result: Evaluation, question: Question, cost: float) -> list[str]:
    """Return a phrase for each of the question's limits that the sensors break."""
    missed = []
    error = judged_error(result, question)
    if question.target is not None and error > question.target:
        kind = "weighted" if result.weighted else question.objective
        missed.append(f"the {kind} error is {error:.4g}, above the target of {question.target:g}")
    # Prices are rounded to whole millionths.
    if question.budget is not None and round(cost * UNIT) > round(question.budget * UNIT):
        missed.append(f"the cost is {cost:g}, above the budget of {question.budget:g}")
    if question.false_alarm is not None and result.false_alarm > question.false_alarm:
        limit = f"the limit of {question.false_alarm:g}"
        missed.append(f"the chance of a false alarm is {result.false_alarm:.4g}, above {limit}")
    return missed


def marked(plan: Placement, missed: Sequence[str]) -> Placement:
    """Return the placement, with a warning and `meets_target` false if it has shortfalls."""
    if not missed:
        return plan
    subject = "the given placement" if plan.method == GIVEN else f"the method {plan.method}"
    warning = f"{subject} missed its goal: {'; '.join(missed)}"
    return replace(plan, meets_target=False, warnings=(*plan.warnings, warning))
