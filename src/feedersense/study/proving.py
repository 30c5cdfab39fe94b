"""Place sensors from the earlier part of a history, and backtest them on the rest."""

from typing import Any

import feedersense
from feedersense.assessment.backtest import usual_start
from feedersense.series.history import History
from feedersense.series.tags import Conventions

SIMULATED = "simulated"  # in place of a file's name
_SIMULATED_DAYS = 42
_READING = ("names", "day_first", "timezone", "encoding", "good_quality")
_FIGURES = (
    "weighted_error",
    "start",
    "days",
    "located",
    "located_unsensed",
    "ended",
    "false_alarms_per_year",
)


def placed_and_tested(
    feeder: feedersense.Feeder, target: float | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The placement's record, with a `backtest`. Without `until`, the last third is held back."""
    history, until = options["history"], options.get("until")
    reading = {key: options[key] for key in _READING if key in options}
    if history == SIMULATED:
        history = feedersense.simulate_days(
            feeder, _SIMULATED_DAYS, seed=options.get("seed", 0)
        ).history
    if until is None:
        until = usual_start(History.read(feeder, history, Conventions(**reading)))
    asked: dict[str, Any] = options | {"history": history, "until": until}
    plan = feedersense.place(feeder, target, **asked)
    tested = feedersense.backtest(feeder, plan, history, start=until, **reading).to_dict()
    figures = {name: tested[name] for name in (*_FIGURES, "errors") if name in tested}
    return plan.to_dict() | {"backtest": figures | {"simulated": options["history"] == SIMULATED}}
