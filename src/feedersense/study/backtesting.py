"""Place sensors from the earlier part of a history, and backtest them on the rest."""

from collections.abc import Callable
from typing import Any

import feedersense
from feedersense.assessment.backtest import usual_start
from feedersense.series.history.history import History
from feedersense.series.keys import SERIES_KEYS
from feedersense.series.options import SeriesOptions

# This word, in place of a file's name, asks for a simulated history.
_SIMULATED = "simulated"
_SIMULATED_DAYS = 42

_RECORDED_KEYS = (
    "weighted_error",
    "start",
    "days",
    "located",
    "located_unsensed",
    "ended",
    "false_alarms_per_year",
    "errors",
)


def place_and_backtest(
    make_placement: Callable[..., feedersense.Placement],
    feeder: feedersense.Feeder,
    options: dict[str, Any],
) -> dict[str, Any]:
    """Return the placement's record, with the key `backtest` added.

    `options` are the arguments of `make_placement`. Without `until`, the last third is held back.
    """
    history = options["history"]
    is_simulated = history == _SIMULATED
    if is_simulated:
        seed = options.get("seed", 0)
        history = feedersense.simulate_days(feeder, _SIMULATED_DAYS, seed=seed).history
    reading = {key: options[key] for key in SERIES_KEYS if key in options}
    until = options.get("until")
    if until is None:
        until = usual_start(History.read(feeder, history, SeriesOptions(**reading)))

    arguments: dict[str, Any] = options | {"history": history, "until": until}
    plan = make_placement(feeder, **arguments)
    backtest = feedersense.backtest(feeder, plan, history, start=until, **reading).to_dict()
    recorded = {key: backtest[key] for key in _RECORDED_KEYS if key in backtest}
    return plan.to_dict() | {"backtest": recorded | {"simulated": is_simulated}}
