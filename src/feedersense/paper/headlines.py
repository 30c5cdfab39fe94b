"""The sensor density that a mean error of 10% takes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from feedersense.feeder.feeder import Feeder
from feedersense.model.assumptions import Assumptions
from feedersense.paper import published
from feedersense.placement.place import place

OWN_SET, BROUGHT = "this study", "your feeders"
LOAD_SCALES = (0.1, 0.25, 0.5, 1, 2, 4, 10, 1000)  # 1000 is the law read in watts
_AVERAGED = ("density", "edge_density", "mean_error", "max_error", "false_alarm")
_COLUMNS = ["feeders", "scenario", "density", "interpolated_density", "paper_density"]
_COLUMNS += [*_AVERAGED[1:], "sensors"]


def at_mean_error(curve: pd.DataFrame) -> dict[str, Any] | None:
    """Of one feeder's placements, the smallest that meets 10%; None if none does.

    Its mean error may be well under 10%, so the density is also interpolated towards the placement
    with fewer sensors that misses 10% by least.
    """
    rows: list[dict[Any, Any]] = curve.to_dict("records")
    within = [row for row in rows if row["mean_error"] <= published.MEAN_ERROR]
    if not within:
        return None
    best = min(within, key=lambda row: (row["sensors"], row["mean_error"]))
    between = math.nan
    if fewer := [row for row in rows if row["sensors"] < best["sensors"]]:
        beyond = min(fewer, key=lambda row: row["mean_error"])
        share = (published.MEAN_ERROR - best["mean_error"]) / (
            beyond["mean_error"] - best["mean_error"]
        )
        between = best["density"] + share * (beyond["density"] - best["density"])
    return best | {"interpolated_density": between}


def _is_near(found: pd.DataFrame) -> bool:
    """Whether these placements were made for a mean error of 10%, or happen to come close to it."""
    aimed = (found["objective"] == "mean") & (found["target"] == published.MEAN_ERROR)
    return bool((aimed | (found["mean_error"] >= published.NEARLY)).all())


def headline(densities: pd.DataFrame, own: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each set of feeders and each scenario that reaches 10% on all of the set.

    The sets are the user's `own` and the paper's; or without the paper's, all the feeders. For a
    user's feeders, a scenario that only overshoots has no row, unless none does better.
    """
    names = list(dict.fromkeys(densities["feeder"]))
    sets: Mapping[str, Sequence[str]] = {
        label: members
        for label, members in published.FEEDER_SETS.items()
        if set(members) <= set(names)
    }
    brought = set(own) & set(names)
    mine = {BROUGHT: [name for name in names if name in brought]} if brought else {}
    sets = {**mine, **sets} if sets else {OWN_SET: names}
    rows: list[dict[str, Any]] = []
    near: dict[tuple[str, Any], bool] = {}
    for label, members in sets.items():
        for scenario, curves in densities[densities["feeder"].isin(members)].groupby(
            "scenario", sort=False
        ):
            points = {name: at_mean_error(curve) for name, curve in curves.groupby("feeder")}
            found = pd.DataFrame([point for name in members if (point := points.get(name))])
            if len(found) == len(members):
                near[label, scenario] = label not in (BROUGHT, OWN_SET) or _is_near(found)
                between = found["interpolated_density"]
                rows.append(
                    {"feeders": label, "scenario": scenario, "paper_density": published.DENSITY}
                    | {column: found[column].mean() for column in _AVERAGED}
                    | {
                        "interpolated_density": between.fillna(found["density"]).mean()
                        if between.notna().any()
                        else None,
                        "sensors": " ".join(map(str, found["sensors"]))
                        if len(found) <= 10
                        else None,
                    }
                )
    answered = {label for (label, _), is_near in near.items() if is_near}
    rows = [r for r in rows if near[r["feeders"], r["scenario"]] or r["feeders"] not in answered]
    return pd.DataFrame(rows, columns=_COLUMNS)


def sensitivity(feeders: Sequence[Feeder]) -> pd.DataFrame:
    """Greedy's density at 10% mean error on the paper's feeders, as its open choices vary."""
    rows = []
    for scale in LOAD_SCALES:
        for feeder in feeders:
            assumptions = Assumptions(load_scale=scale)
            plan = place(
                feeder,
                published.MEAN_ERROR,
                method="greedy",
                objective="mean",
                assumptions=assumptions,
            )
            sensors = len(plan.sensors)
            rows.append(
                {
                    "load_scale": scale,
                    "per_device": plan.density,
                    "per_device_with_head": (sensors + 1) / feeder.devices,
                    "per_loaded_device": sensors / (feeder.devices - feeder.idle),
                    "per_edge": plan.edge_density,
                    "per_node": sensors / published.FEEDERS[feeder.name],
                }
            )
    return pd.DataFrame(rows).groupby("load_scale", as_index=False).mean()
