"""What a scenario assumes, for a reader who has not seen the config."""

from collections.abc import Mapping
from typing import Any

from feedersense.wording import listed

_SITES = {
    "devices": "on devices",
    "overhead": "on devices and overhead lines",
    "lines": "on any line",
}
_PLAIN = (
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


def in_words(options: Mapping[str, Any]) -> dict[str, Any]:
    """A short `title`, and what it `assumes`, by the headings of the report's table."""
    phases, noise = bool(options.get("per_phase")), options.get("sensor_error")
    sites = _SITES[options.get("sites", "devices")]
    aim = "mean error" if options.get("objective") == "mean" else "worst error"
    aim = f"error by {options['weight']}" if options.get("weight") else aim
    greedy, alarm = options.get("method") == "greedy", options.get("false_alarm")
    words = ["The paper's method" if greedy else f"Best for the {aim}", sites]
    words += ["per phase"] * phases + [f"{100 * (noise or 0):g}% sensor error"] * bool(noise)
    words += ["few false alarms"] * bool(alarm) + ["from a history"] * ("history" in options)
    words += ["within a budget"] * bool(options.get("budgets"))
    history = options.get("history")
    loads = "a simulated history" if history == "simulated" else "a history"
    assumes = {
        "Judged by": aim + ", within a budget" * bool(options.get("budgets")),
        "Search": "the paper's" if greedy else "ours",
        "Sensors": sites,
        "They read": "each phase" if phases else "total power",
        "Sensor error": f"{100 * noise:g}%" if noise else "none",
        "False alarms": "by the year" if history else f"{100 * alarm:g}%" if alarm else "no limit",
        "Loads": loads if history else "the paper's model",
        "Also": "; ".join(f"{k} is {options[k]}" for k in _PLAIN if options.get(k) is not None),
    }
    return {"title": ", ".join(words), "assumes": assumes}


def exceptions(options: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """What the options of single feeders change in every scenario, a sentence for each key."""
    changes = {"history": "the errors are the monitor's, on the feeder's history"}
    for key in ("sites", "per_phase", "sensor_error", *_PLAIN):
        changes[key] = f"{key} is the feeder's own"
    return [
        f"For {listed(names)}, {change}."
        for key, change in changes.items()
        if (names := [name for name, own in options.items() if key in own])
    ]
