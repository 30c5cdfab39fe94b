"""Other ways to read the paper, as a study's config. They explain its 30%, and tune nothing."""

import math
from typing import Any, NamedTuple

from feedersense.model.assumptions import Assumptions
from feedersense.paper import published

# The table below shows the interpretations that came nearest, out of about this many.
TRIED = 15

TARGETS = [step / 20 for step in range(1, 19)]

_FIVE = list(published.FEEDERS)
_GREEDY = {"method": "greedy", "feeders": _FIVE}
SCENARIOS: dict[str, dict[str, Any]] = {
    "greedy": _GREEDY | {"feeders": list(published.ALL_FEEDERS)},
    "sigma-as-variance": _GREEDY | {"law": f"{__name__}:sigma_as_variance"},
    "no-floor": _GREEDY | {"law_b": 0},
    "constant": _GREEDY | {"sweep": {"kappa": [3, 2.5, 2]}},
    # This search also proves a lower bound on the number of sensors.
    "mean": {"objective": "mean", "targets": [published.MEAN_ERROR], "feeders": _FIVE},
}


class Interpretation(NamedTuple):
    name: str
    description: str
    scenario: str
    error: str = "mean_error"  # the figure that is held to 10%
    feeders: str = published.NAMED
    targets: tuple[float, ...] | None = None  # None for all of the scenario's
    is_ours: bool = False  # whether the lower bound applies


INTERPRETATIONS = (
    Interpretation(
        "headline",
        "Ours, at the headline's eleven targets",
        "greedy",
        targets=published.TARGETS,
        is_ours=True,
    ),
    Interpretation("ours", "Ours", "greedy", is_ours=True),
    Interpretation(
        "ours-searched", "Ours, with our search in place of greedy", "mean", is_ours=True
    ),
    Interpretation(
        "area-mean", "Errors averaged within each area first", "greedy", error="area_mean_error"
    ),
    Interpretation(
        "area-mean-swapped",
        "The same, with R1-12.47-3 as the second feeder",
        "greedy",
        error="area_mean_error",
        feeders=published.SWAPPED,
    ),
    Interpretation("sigma-as-variance", "σ used where the variance belongs", "sigma-as-variance"),
    Interpretation("no-floor", "The law without its constant term", "no-floor"),
    Interpretation("kappa-3", "A constant κ of 3%", "constant.kappa-3"),
    Interpretation("kappa-2.5", "A constant κ of 2.5%", "constant.kappa-2.5"),
    Interpretation("kappa-2", "A constant κ of 2%", "constant.kappa-2"),
)


def sigma_as_variance(load_kw: float) -> float:
    """Return a zone's σ if the law's σ is taken for the variance, as in the paper's N(μ, σ)."""
    return math.sqrt(Assumptions().sigma_kw(load_kw))
