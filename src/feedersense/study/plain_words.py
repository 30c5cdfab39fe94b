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


def in_words(options: Mapping[str, Any]) -> dict[str, str]:
    """A short `title`, and a line that says what it `assumes`."""
    phases, noise = bool(options.get("per_phase")), options.get("sensor_error")
    sites = _SITES[options.get("sites", "devices")]
    aim = "mean error" if options.get("objective") == "mean" else "worst error"
    aim = f"error by {options['weight']}" if options.get("weight") else aim
    greedy, alarm = options.get("method") == "greedy", options.get("false_alarm")
    words = ["The paper's method" if greedy else f"Best for the {aim}", sites]
    words += ["per phase"] * phases + [f"{100 * (noise or 0):g}% sensor error"] * bool(noise)
    words += ["few false alarms"] * bool(alarm) + ["from a history"] * ("history" in options)
    words += ["within a budget"] * bool(options.get("budgets"))
    goals = {
        "targets": f"the fewest sensors for a limit on the {aim}",
        "budgets": f"the lowest {aim} within a budget",
    }
    sought = ", or ".join(goal for key, goal in goals.items() if options.get(key))
    facts = [
        f"{'A greedy search' if greedy else 'A search'} for {sought}",
        f"sensors {sites} read {'each phase' if phases else 'total power'} "
        + (f"to {100 * noise:g}%" if noise else "exactly"),
        f"false alarms are held to {100 * alarm:g}% of snapshots"
        if alarm
        else "false alarms are not limited",
        "loads follow the paper's model",
    ]
    if history := options.get("history"):
        made = "a simulated" if history == "simulated" else "a"
        facts[2:] = [f"the errors are the monitor's, on {made} history"]
    facts += [f"{key} is {options[key]}" for key in _PLAIN if options.get(key) is not None]
    return {"title": ", ".join(words), "assumes": "; ".join(facts) + "."}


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
