"""Describe what a scenario assumes, for a reader of the report who has not seen the config."""

from collections.abc import Mapping
from typing import Any

from feedersense.wording import listed

_SITES = {
    "devices": "on devices",
    "overhead": "on devices and overhead lines",
    "lines": "on any line",
}
_SEARCHES = {"optimal": "ours", "greedy": "the paper's"}

# The settings that have no heading of their own in the report, and are shown as they are written.
_OTHER_KEYS = (
    "law",
    "law_a",
    "law_b",
    "kappa",
    "load_scale",
    "max_outages",
    "prior",
    "existing",
    "forbid",
    "costs",
    "min_flow",
    "fault_rates",
    "faults",
)


def describe_scenario(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a short `title`, and what the scenario `assumes` under each heading of a table."""
    return {"title": _title(settings), "assumes": _assumptions(settings)}


def describe_exceptions(options_by_feeder: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Return a sentence for each setting that some feeders' options change in every scenario."""
    changes = {"history": "the errors are the monitor's, on the feeder's history"}
    for key in ("sites", "per_phase", "sensor_error", "gasp_rate", *_OTHER_KEYS):
        changes[key] = f"{key} is the feeder's own"
    sentences = []
    for key, change in changes.items():
        if names := [name for name, options in options_by_feeder.items() if key in options]:
            sentences.append(f"For {listed(names)}, {change}.")
    return sentences


def _title(settings: Mapping[str, Any]) -> str:
    titles = {"optimal": f"Best for the {_objective(settings)}", "greedy": "The paper's method"}
    parts = [titles.get(_method(settings), _method(settings))]
    parts.append(_SITES[settings.get("sites", "devices")])
    if settings.get("per_phase"):
        parts.append("per phase")
    if settings.get("sensor_error"):
        parts.append(f"{_percent(settings['sensor_error'])} sensor error")
    if settings.get("gasp_rate"):
        parts.append(f"{_percent(settings['gasp_rate'])} of last gasps")
    if settings.get("false_alarm"):
        parts.append("few false alarms")
    if "history" in settings:
        parts.append("from a history")
    if settings.get("budgets"):
        parts.append("within a budget")
    return ", ".join(parts)


def _assumptions(settings: Mapping[str, Any]) -> dict[str, str]:
    judged_by = _objective(settings)
    if settings.get("budgets"):
        judged_by += ", within a budget"
    loads = "the paper's model"
    false_alarms = _percent(settings["false_alarm"]) if "false_alarm" in settings else "no limit"
    if "history" in settings:
        loads = "a simulated history" if settings["history"] == "simulated" else "a history"
        false_alarms = "by the year"
    sensor_error = settings.get("sensor_error")
    gasp_rate = settings.get("gasp_rate")
    others = [f"{key} is {settings[key]}" for key in _OTHER_KEYS if settings.get(key) is not None]
    return {
        "Judged by": judged_by,
        "Search": _SEARCHES.get(_method(settings), _method(settings)),
        "Sensors": _SITES[settings.get("sites", "devices")],
        "They read": "each phase" if settings.get("per_phase") else "total power",
        "Sensor error": _percent(sensor_error) if sensor_error else "none",
        "Last gasps": f"{_percent(gasp_rate)} arrive" if gasp_rate else "none",
        "False alarms": false_alarms,
        "Loads": loads,
        "Also": "; ".join(others),
    }


def _method(settings: Mapping[str, Any]) -> str:
    if "sensors" in settings:
        return f"the list in {settings['sensors']}"
    return str(settings.get("method", "optimal"))


def _objective(settings: Mapping[str, Any]) -> str:
    if settings.get("weight"):
        return f"error by {settings['weight']}"
    return "mean error" if settings.get("objective") == "mean" else "worst error"


def _percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"
