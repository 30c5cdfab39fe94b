"""A study's scenarios. A scenario is one way of placing sensors, with its targets or budgets."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from feedersense.errors import InputError
from feedersense.model.assumptions import assumptions_in
from feedersense.placement.question import Question, objective_for
from feedersense.study.config import Settings
from feedersense.study.goals import Goal


@dataclass(frozen=True)
class Scenario:
    name: str
    stated: Mapping[str, Any]  # the keys that the config gives under the scenario's name
    settings: Mapping[str, Any]  # the study's settings, with the stated keys in their place

    @cached_property
    def goals(self) -> list[Goal]:
        """The targets and then the budgets, each in ascending order."""
        goals = [Goal(target=target) for target in sorted(self.settings["targets"])]
        goals += [Goal(budget=budget) for budget in sorted(self.settings.get("budgets", ()))]
        # Two goals that agree to twelve digits would share a file.
        return list({goal.name: goal for goal in goals}.values())

    def check(self, goal: Goal) -> None:
        """Raise the error that `place` would raise for every feeder."""
        stated = self.stated
        try:
            assumptions_in(self.settings)
            Question(
                target=goal.target,
                budget=goal.budget,
                method=stated.get("method", "optimal"),
                objective=objective_for(stated.get("objective"), stated.get("weight")),
                false_alarm=stated.get("false_alarm"),
                priced="costs" in stated,
            )
        except InputError as error:
            raise InputError(f"scenario {self.name}: {error}") from None


def scenarios_in(settings: Settings) -> dict[str, Scenario]:
    """Return the config's scenarios by name."""
    scenarios = {}
    for name, block in settings["scenarios"].items():
        stated = block or {}
        inherited = dict(settings)
        # A scenario that states budgets does not take the study's targets as well.
        if "budgets" in stated:
            inherited["targets"] = []
        scenarios[name] = Scenario(name, stated, inherited | stated)
    return scenarios
