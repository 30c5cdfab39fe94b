"""The table of the paper's interpretations, and what that table shows in words."""

from statistics import fmean
from typing import Any

import pandas as pd

from feedersense.paper import published
from feedersense.paper.headlines import Curves, average_over, curves_by_scenario
from feedersense.paper.interpretations import INTERPRETATIONS, TRIED, Interpretation

_COLUMNS = [
    *("name", "interpretation", "feeders", "density", "interpolated_density", "lower_bound"),
    *("paper_density", "error", "mean_error", "area_mean_error", "sensors", "lower_bound_sensors"),
]


def interpretations_table(densities: pd.DataFrame, devices: dict[str, int]) -> pd.DataFrame:
    """`densities` has the placements of the interpretations' scenarios. `devices` is by feeder."""
    curves = curves_by_scenario(densities)
    bound = _lower_bound(curves["mean"], devices)
    rows = [
        _row(each, curves[each.scenario]) | (bound if each.is_ours else {})
        for each in INTERPRETATIONS
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _row(interpretation: Interpretation, curves: Curves) -> dict[str, Any]:
    if targets := interpretation.targets:
        curves = {
            feeder: [row for row in curve if row["target"] in targets]
            for feeder, curve in curves.items()
        }
    feeders = published.FEEDER_SETS[interpretation.feeders]
    return average_over(feeders, curves, interpretation.error) | {
        "name": interpretation.name,
        "interpretation": interpretation.description,
        "feeders": interpretation.feeders,
        "paper_density": published.DENSITY,
        "error": interpretation.error,
    }


def _lower_bound(searched: Curves, devices: dict[str, int]) -> dict[str, Any]:
    """Return the fewest sensors that any placement can have, as a density and for each feeder."""
    counts = {name: searched[name][0]["lower_bound"] for name in published.FEEDERS}
    return {
        "lower_bound": fmean(count / devices[name] for name, count in counts.items()),
        "lower_bound_sensors": " ".join(f"{count:g}" for count in counts.values()),
    }


def account(table: pd.DataFrame) -> list[str]:
    """Return what is known about the gap to the paper, as the report and the manual state it."""
    rows: dict[Any, dict[Any, Any]] = table.set_index("name").to_dict("index")
    headline = rows["headline"]
    *first_counts, last_count = headline["lower_bound_sensors"].split()
    return [
        f"Under our interpretation, the five feeders need at least {', '.join(first_counts)} and "
        f"{last_count} sensors for a mean error of 10%. These lower bounds are proven, so no "
        f"placement of total-flow sensors on devices gets below {headline['lower_bound']:.1%}.",
        "The paper disagrees with itself. Its abstract says that the density falls by 60%, to 40%, "
        "and its case study says that it falls by 70%, to 30%. Our "
        f"{rows['ours-searched']['density']:.1%} to {rows['ours']['interpolated_density']:.0%} "
        "agrees with the abstract.",
        f"Our headline of {headline['density']:.1%} comes from greedy placements whose mean error "
        f"is {headline['mean_error']:.1%}, which is better than the 10% that was asked for. "
        f"Interpolated to exactly 10%, the density is {headline['interpolated_density']:.1%}.",
        "Two other interpretations come near 30%. Averaging errors within each area first gives "
        f"{rows['area-mean']['interpolated_density']:.1%}, and using σ where the variance belongs "
        f"gives {rows['sigma-as-variance']['interpolated_density']:.1%}. So does a constant κ of "
        "2% to 3%, but the paper says that its case study uses the law.",
        f"About {TRIED} interpretations were tried, so a match may be chance. We do not know which "
        "interpretation the authors used, and we keep ours as the default.",
    ]
