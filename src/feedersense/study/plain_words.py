"""What a scenario assumes, for a reader who has not seen the config."""

from collections.abc import Mapping
from typing import Any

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
)


def in_words(options: Mapping[str, Any]) -> dict[str, str]:
    """A short `title`, and a line that says what it `assumes`."""
    phases, noise = bool(options.get("per_phase")), options.get("sensor_error")
    sites = _SITES[options.get("sites", "devices")]
    aim = "mean error" if options.get("objective") == "mean" else "worst error"
    greedy, alarm = options.get("method") == "greedy", options.get("false_alarm")
    words = ["The paper's method" if greedy else f"Best for the {aim}", sites]
    words += ["per phase"] * phases + [f"{100 * (noise or 0):g}% sensor error"] * bool(noise)
    words += ["few false alarms"] * bool(alarm) + ["from a history"] * ("history" in options)
    facts = [
        f"{'Greedy placement' if greedy else 'The fewest sensors found'} for a limit on the {aim}",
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
