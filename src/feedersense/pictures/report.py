"""One self-contained HTML page: the template in workflow/report, with the results as JSON."""

import base64
import hashlib
import json
import string
from collections.abc import Mapping, Sequence
from typing import Any

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, assumes_customers, tree_of
from feedersense.feeder.zones import LINE_POWERED_KW
from feedersense.files.bundle import BUNDLE
from feedersense.pictures.geography import geography
from feedersense.pictures.layout import area_colours, lay_out
from feedersense.placement.crew import crew_list

_MOST_CONFUSED = 10
_KEPT_KEYS = (
    *("curve", "gasp_curves", "target", "given_up", "light_sensors"),
    *("weight", "assumes_rates", "false_alarm"),
)


def drawing(feeder: Feeder, plans: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What the page needs to draw a feeder with each of these placement files."""
    tree = tree_of(feeder, {name for plan in plans for name in plan["sensors"]})
    layout, where = lay_out(tree), geography(feeder, tree)
    return {
        **vars(layout),
        "radius": [round(radius, 3) for radius in layout.radius],
        "map": where and vars(where),
        "names": tree.names,
        "opens": list(map(int, tree.opens)),
        "equivalent": tree.equivalent,
        "parent": tree.parent,
        "load": [round(kw, 1) for kw in tree.load_kw],
        "below": [round(kw, 1) for kw in tree.below_kw],
        "plans": [_plan(feeder, tree, plan) for plan in plans],
    }


def _plan(feeder: Feeder, tree: EdgeTree, plan: Mapping[str, Any]) -> dict[str, Any]:
    sensors = [tree.index[name] for name in plan["sensors"]]
    errors = {row["device"]: round(row["error"], 4) for row in plan["errors"]}
    measured = {
        row["device"]: row["measured"] for row in plan.get("backtest", {}).get("errors", ())
    }

    def badness(row: Mapping[str, Any]) -> float:
        return float(max(row["error"], measured.get(row["device"], 0)))

    worst = sorted(plan["errors"], key=lambda row: -badness(row))[:_MOST_CONFUSED]
    fields = ("device", "area", "mistaken_for", "error", "load_kw")
    return {
        "sensors": sensors,
        "givenUp": [tree.index[row["device"]] for row in plan["given_up"]],
        **({"answer": _answer(feeder, plan)} if "curve" in plan else {}),
        "colour": area_colours(tree, sensors),
        "errors": [None, *(errors.get(name) for name in tree.names[1:])],
        "confused": [
            [*map(row.get, fields), measured.get(row["device"])]
            for row in worst
            if badness(row) >= 5e-4
        ],
    }


def _answer(feeder: Feeder, plan: Mapping[str, Any]) -> dict[str, Any]:
    """What a planner takes away."""
    crew = crew_list(feeder, plan["sensors"], plan["existing"], plan.get("costs", {}))
    figures = {key: value for key, value in plan.items() if key.endswith("_per_year")}
    return {
        **figures,
        **{key: plan.get(key) for key in _KEPT_KEYS},
        "error": plan.get("weighted_error", plan["mean_error"]),
        "crew": crew,
        "monitored": "history" in plan,
        "gasp_rate": plan["assumptions"].get("gasp_rate", 0),
        "customers": feeder.customers,
        "assumes_customers": assumes_customers(feeder),
        "line_powered_kw": LINE_POWERED_KW,
    }


def render(data: Mapping[str, Any], curves_png: bytes) -> str:
    """Text from a model reaches the page only as JSON, and the script sets it only as text."""
    folder = BUNDLE / "workflow" / "report"
    template, style, script = (
        (folder / name).read_text("utf-8") for name in ("report.html", "report.css", "report.js")
    )
    content = json.dumps(data, separators=(",", ":"), allow_nan=False)
    for character in "<>&":  # so that a name cannot close the element that holds it
        content = content.replace(character, f"\\u{ord(character):04x}")
    return string.Template(template).substitute(
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        curves=base64.b64encode(curves_png).decode(),
        data=content,
    )
