"""The sensor density that a mean error of 10% takes."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from feedersense.paper import published
from feedersense.wording import listed

# The labels of the sets of feeders, besides the paper's two.
WHOLE_STUDY = "this study"
USERS_FEEDERS = "your feeders"
NO_FEEDERS = "none"

_AVERAGED = ("edge_density", "mean_error", "max_error", "false_alarm", "area_mean_error")
_COLUMNS = [
    *("feeders", "scenario", "density", "interpolated_density", "paper_density"),
    *("edge_density", "mean_error", "max_error", "false_alarm", "sensors"),
    *("area_mean_error", "reaches_10_percent", "note"),
]
# With more feeders than this, a row does not list the sensors on each.
_MOST_COUNTS = 10

Row = dict[str, Any]
Curves = Mapping[str, Sequence[Row]]  # one scenario's placements, by the feeder's name


class Plan(NamedTuple):
    """What a scenario was meant to do, which its placements cannot tell if they failed."""

    feeders: Sequence[str] | None  # None for all the study's feeders
    settings: Mapping[str, str]  # by column


def at_mean_error(curve: Sequence[Row], error: str = "mean_error") -> Row | None:
    """Of one feeder's placements, return the smallest that meets 10%, or None if none does.

    Its error may be well under 10%, so the density is also interpolated towards the placement
    with fewer sensors that misses 10% by least.
    """
    within = [row for row in curve if row[error] <= published.MEAN_ERROR]
    if not within:
        return None
    best = min(within, key=lambda row: (row["sensors"], row[error]))
    interpolated = math.nan
    if fewer := [row for row in curve if row["sensors"] < best["sensors"]]:
        beyond = min(fewer, key=lambda row: row[error])
        share = (published.MEAN_ERROR - best[error]) / (beyond[error] - best[error])
        interpolated = best["density"] + share * (beyond["density"] - best["density"])
    return best | {"interpolated_density": interpolated}


def average_over(feeders: Sequence[str], curves: Curves, error: str = "mean_error") -> Row:
    """Return the figures at 10% error, averaged over the feeders, or why there are none."""
    if not feeders:
        return _not_reached("the scenario has none of this study's feeders")
    if missing := [name for name in feeders if not curves.get(name)]:
        return _not_reached(f"no placement was made on {listed(missing)}; see feeders.csv")
    points = {name: at_mean_error(curves[name], error) for name in feeders}
    if unreached := [name for name, point in points.items() if point is None]:
        lowest = [min(row[error] for row in curves[name]) for name in unreached]
        return _not_reached(
            f"it never reaches a mean error of 10% on {listed(unreached)}, "
            f"where its lowest is {listed(f'{figure:.1%}' for figure in lowest)}"
        )
    return _reached([point for point in points.values() if point], error)


def _not_reached(note: str) -> Row:
    return {"reaches_10_percent": False, "note": note}


def _reached(points: Sequence[Row], error: str) -> Row:
    row: Row = {name: fmean(point[name] for point in points) for name in ("density", *_AVERAGED)}
    row["reaches_10_percent"] = True
    interpolated = pd.Series([point["interpolated_density"] for point in points])
    if interpolated.notna().any():
        smallest = pd.Series([point["density"] for point in points])
        row["interpolated_density"] = interpolated.fillna(smallest).mean()
    if len(points) <= _MOST_COUNTS:
        row["sensors"] = " ".join(str(point["sensors"]) for point in points)
    is_aimed = all(p["objective"] == "mean" and p["target"] == published.MEAN_ERROR for p in points)
    if row[error] < published.NEARLY and not is_aimed:
        row["note"] = f"its mean error is only {row[error]:.1%}, so fewer sensors may reach 10%"
    return row


def curves_by_scenario(densities: pd.DataFrame) -> defaultdict[str, defaultdict[str, list[Row]]]:
    """Return the rows of density_vs_error.csv by scenario, and then by feeder."""
    curves: defaultdict[str, defaultdict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    rows: list[dict[Any, Any]] = densities.to_dict("records")
    for row in rows:
        curves[row["scenario"]][row["feeder"]].append(row)
    return curves


def headline(
    densities: pd.DataFrame, plans: Mapping[str, Plan], users_feeders: Collection[str] = ()
) -> pd.DataFrame:
    """Return a row for each scenario and each set of feeders that the scenario covers.

    A scenario that covers no whole set gets one row, for the feeders that it has. A feeder that has
    no placement at all is in no set, so that one broken model does not void every row.
    """
    names = list(dict.fromkeys(densities["feeder"]))
    curves = curves_by_scenario(densities)

    def row_for(scenario: str, label: str, feeders: Sequence[str]) -> Row:
        row = {"feeders": label, "scenario": scenario, "paper_density": published.DENSITY}
        placements = [each for name in feeders for each in curves[scenario][name]]
        settings = _shared_settings(plans[scenario].settings, placements)
        return row | average_over(feeders, curves[scenario]) | settings

    rows = []
    for label, members in _feeder_sets(names, users_feeders).items():
        for scenario, plan in plans.items():
            if plan.feeders is None or set(members) <= set(plan.feeders):
                rows.append(row_for(scenario, label, members))
    covered = {row["scenario"] for row in rows}
    for scenario, plan in plans.items():
        if scenario not in covered:
            feeders = plan.feeders or ()
            rows.append(row_for(scenario, listed(feeders) or NO_FEEDERS, feeders))
    setting_columns = next(iter(plans.values())).settings
    return pd.DataFrame(rows, columns=[*_COLUMNS, *setting_columns])


def _feeder_sets(names: Sequence[str], users_feeders: Collection[str]) -> dict[str, Sequence[str]]:
    """Return the user's set and the paper's sets, or without the paper's, all the feeders."""
    papers_sets: dict[str, Sequence[str]] = {
        label: members
        for label, members in published.FEEDER_SETS.items()
        if set(members) <= set(names)
    }
    if not papers_sets:
        return {WHOLE_STUDY: names} if names else {}
    brought = set(users_feeders)
    users_set = [name for name in names if name in brought]
    return {USERS_FEEDERS: users_set, **papers_sets} if users_set else papers_sets


def _shared_settings(stated: Mapping[str, str], placements: Sequence[Row]) -> dict[str, str]:
    """A setting is blank if it differs among the placements, as a feeder's options can make it."""
    settings = {}
    for column, stated_value in stated.items():
        values = {placement[column] for placement in placements} or {stated_value}
        settings[column] = values.pop() if len(values) == 1 else ""
    return settings
