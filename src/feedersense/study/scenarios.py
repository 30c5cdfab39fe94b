"""A study's scenarios. A scenario is one way of placing sensors, with its targets or budgets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from feedersense.errors import InputError
from feedersense.files.user_code import split_name
from feedersense.model.assumptions import assumptions_in, check_errors_are_computable
from feedersense.placement.question import Question, objective_for
from feedersense.study import sweeps
from feedersense.study.config import Settings
from feedersense.study.goals import Goal

# The keys that only a search can use.
SEARCH_KEYS = ("method", "existing", "forbid", "costs", "min_flow")


@dataclass(frozen=True)
class Scenario:
    name: str
    stated: Mapping[str, Any]  # the keys that the config gives under the scenario's name
    settings: Mapping[str, Any]  # the study's settings, with the stated keys in their place
    sweep: str | None = None  # the name that the config has, if this is one point of a sweep
    point: Mapping[str, Any] = field(default_factory=dict)  # the swept keys, with their values

    @property
    def title(self) -> str:
        """The name for a person, with a line for each swept setting."""
        values = (f"{key} = {sweeps.as_text(value) or 'none'}" for key, value in self.point.items())
        return "\n".join([self.sweep or self.name, *values])

    @cached_property
    def goals(self) -> list[Goal]:
        """The targets and then the budgets, each in ascending order."""
        goals = [Goal(target=target) for target in sorted(self.settings["targets"])]
        goals += [Goal(budget=budget) for budget in sorted(self.settings.get("budgets", ()))]
        # A given list has one row. It is held to a goal only if its own scenario states one.
        if "sensors" in self.stated:
            states_goal = "targets" in self.stated or "budgets" in self.stated
            return goals[:1] if states_goal and goals else [Goal()]
        # Two goals that agree to twelve digits would share a file.
        return list({goal.name: goal for goal in goals}.values())

    def check(self, goal: Goal) -> None:
        """Raise the error that `place` would raise for every feeder."""
        stated = self.stated
        try:
            check_errors_are_computable(assumptions_in(self.settings))
            for role, name in functions_in(self.settings).items():
                split_name(name, role)
            if "sensors" in stated and (keys := [key for key in SEARCH_KEYS if key in stated]):
                raise InputError(f"`sensors` is scored with no search, so remove `{keys[0]}`")
            Question(
                target=1 if "sensors" in stated and goal == Goal() else goal.target,
                budget=goal.budget,
                method=stated.get("method", "optimal"),
                objective=objective_for(stated.get("objective"), stated.get("weight")),
                false_alarm=stated.get("false_alarm"),
                priced="costs" in stated,
            )
        except InputError as error:
            raise InputError(f"scenario {self.name}: {error}") from None


def functions_in(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return the names of the user's functions among some settings, by their keys."""
    names = {"law": settings.get("law")}
    # Our own methods have no colon, and `Question` refuses any other name that has none.
    if ":" in settings.get("method", ""):
        names["method"] = settings["method"]
    return {key: name for key, name in names.items() if name}


def scenarios_in(settings: Settings) -> dict[str, Scenario]:
    """Return the config's scenarios by name, with each sweep expanded."""
    scenarios = {}
    for written_name, block in settings["scenarios"].items():
        fixed = dict(block or {})
        sweep = fixed.pop("sweep", {})
        for point in sweeps.points(sweep):
            name = sweeps.name_at(written_name, point)
            if name in scenarios:
                raise InputError(f"two scenarios are called {name}; rename one, or drop a value")
            stated, resolved = _resolved(settings, fixed | point)
            scenarios[name] = Scenario(
                name, stated, resolved, written_name if sweep else None, point
            )
    return scenarios


def _resolved(settings: Settings, block: Settings) -> tuple[Settings, Settings]:
    """Return what a scenario states, and all its settings. A null gives a key its default."""
    stated = {key: value for key, value in block.items() if value is not None}
    inherited = {key: value for key, value in settings.items() if key not in block}
    # A scenario that states budgets does not take the study's targets as well.
    inherited["targets"] = [] if "budgets" in stated else settings["targets"]
    return stated, inherited | stated
