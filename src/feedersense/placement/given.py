"""Score a list of sensors that a person chose, as a placement that took no search."""

from dataclasses import fields
from typing import Any

from feedersense.assessment.evaluate import evaluate
from feedersense.feeder.feeder import Feeder
from feedersense.model.sensors import Devices
from feedersense.placement.question import GIVEN, Question, objective_for
from feedersense.placement.result import Placement
from feedersense.placement.shortfalls import marked, shortfalls


def given_placement(
    feeder: Feeder,
    sensors: Devices,
    *,
    target: float | None = None,
    budget: float | None = None,
    objective: str | None = None,
    false_alarm: float | None = None,
    sites: str = "devices",
    seed: int = 0,
    **options: Any,
) -> Placement:
    """`options` are the arguments of `evaluate`. The limits only decide `meets_target`."""
    result = evaluate(feeder, sensors, **options)
    objective = objective_for(objective, options.get("weight"))
    plan = Placement(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        optimal=False,
        lower_bound=None,
        cost=len(result.sensors),
        existing=(),
        method=GIVEN,
        objective=objective,
        target=target,
        budget=budget,
        false_alarm_limit=false_alarm,
        sites=sites,
        seed=seed,
    )
    # Every placement meets a target of 1.
    target = 1.0 if target is None and budget is None else target
    question = Question(target, budget, "optimal", objective, false_alarm, priced=False)
    return marked(plan, shortfalls(result, question, plan.cost))
