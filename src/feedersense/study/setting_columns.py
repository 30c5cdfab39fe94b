"""The columns that give each row's settings, so that a table can be grouped by any of them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from feedersense.model.assumptions import KEYS, Assumptions
from feedersense.placement.question import GIVEN, objective_for
from feedersense.study.scenarios import Scenario
from feedersense.study.sweeps import as_text

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# Every table has these. Any other setting has a column if some scenario states it.
_ALWAYS = ("objective", "weight", "method", "sites", *KEYS)

# These only say which rows a scenario has, so they have a column only if they are swept.
_ONLY_IF_SWEPT = ("targets", "budgets", "feeders")

# The tables already have a figure by each of these names.
_RENAMED = {
    "false_alarm": "false_alarm_limit",
    "false_alarms_per_year": "false_alarms_per_year_limit",
    "feeders": "scenario_feeders",
    "sensors": "sensors_file",
}

_DEFAULTS: dict[str, Any] = {"method": "optimal", "sites": "devices", "seed": 0} | vars(
    Assumptions()
)


def by_scenario(study: "Study") -> dict[str, dict[str, str]]:
    """Return the text of each setting's column, for each scenario."""
    keys = _keys(study)
    return {name: _of_scenario(scenario, keys) for name, scenario in study.scenarios.items()}


def by_feeder(study: "Study") -> dict[str, dict[str, str]]:
    """Return the columns that a feeder's options change in every scenario, by the feeder's name."""
    keys = _keys(study)
    return {
        name: _cells(options, [key for key in keys if key in options])
        for name, options in (study.settings.get("options") or {}).items()
    }


def _keys(study: "Study") -> list[str]:
    keys = dict.fromkeys(_ALWAYS)
    for scenario in study.scenarios.values():
        keys |= dict.fromkeys(key for key in scenario.stated if key not in _ONLY_IF_SWEPT)
        keys |= dict.fromkeys(scenario.point)
    return list(keys)


def _of_scenario(scenario: Scenario, keys: list[str]) -> dict[str, str]:
    settings = _DEFAULTS | dict(scenario.settings)
    settings["objective"] = objective_for(settings.get("objective"), settings.get("weight"))
    settings["feeders"] = scenario.stated.get("feeders")
    if "sensors" in settings:
        settings["method"] = GIVEN
    return {"sweep": scenario.sweep or ""} | _cells(settings, keys)


def _cells(settings: Mapping[str, Any], keys: list[str]) -> dict[str, str]:
    return {_RENAMED.get(key, key): as_text(settings.get(key)) for key in keys}
