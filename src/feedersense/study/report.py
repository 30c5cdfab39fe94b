"""One self-contained HTML page: the template in workflow/report, with the results as JSON."""

import base64
import hashlib
import json
import string
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import yaml

import feedersense
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import tree_of
from feedersense.files.bundle import BUNDLE
from feedersense.model.evaluation import FIGURES
from feedersense.placement.layout import ALONE, COLOURS, area_colours, lay_out
from feedersense.study import paper, paths
from feedersense.study.aggregation import read_frame

_MOST_CONFUSED = 10
_MOST_DRAWN_EDGES = 3_000


def render(keys: Mapping[str, str], draw: Sequence[str], settings: Mapping[str, Any]) -> str:
    """`keys` gives each feeder's name in file names, and `draw` lists those to draw."""
    densities = read_frame(paths.DENSITIES)
    goals = zip(densities["target"], densities["budget"], strict=True)
    densities["file"] = [paths.placement_name(t, None if pd.isna(b) else b) for t, b in goals]
    columns = ["scenario", "file", "sensors", *FIGURES, "optimal"]
    plans: dict[str, list[list[Any]]] = {}
    for name, *row in densities[["feeder", *columns]].round(4).itertuples(index=False):
        plans.setdefault(name, []).append(row)
    feeders = []
    for listed in _records(read_frame(paths.FEEDER_LIST)):
        name = listed["feeder"]
        summary = (
            {}
            if listed["status"] == "skipped"
            else json.loads(paths.summary(keys[name]).read_bytes())
        )
        feeder = listed | {key: summary.get(key, []) for key in ("warnings", "checksums")}
        feeder["plans"] = plans.get(name, [])
        if name in draw and name in plans and listed["edges"] <= _MOST_DRAWN_EDGES:
            feeder["drawing"] = _drawing(keys[name], plans[name])
        feeders.append(feeder)
    data = {
        "version": feedersense.__version__,
        "config": yaml.safe_dump(
            dict(settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "paper": {"density": paper.DENSITY, "meanError": paper.MEAN_ERROR},
        "colours": [*COLOURS, ALONE],
        "headline": _records(read_frame(paths.HEADLINE)),
        "planColumns": columns,
        "feeders": feeders,
    }
    return _page(data)


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _drawing(key: str, plans: Sequence[Sequence[Any]]) -> dict[str, Any]:
    tree = tree_of(feedersense.read_feeder(paths.table(key)))
    files = (paths.placements(key, scenario) / file for scenario, file, *_ in plans)
    layout = lay_out(tree)
    return {
        **vars(layout),
        "radius": [round(radius, 3) for radius in layout.radius],
        "names": tree.names,
        "equivalent": tree.equivalent,
        "parent": tree.parent,
        "load": [round(kw, 1) for kw in tree.load_kw],
        "below": [round(kw, 1) for kw in tree.below_kw],
        "plans": [_plan(tree, json.loads(file.read_bytes())) for file in files],
    }


def _plan(tree: EdgeTree, plan: Mapping[str, Any]) -> dict[str, Any]:
    sensors = [tree.index[name] for name in plan["sensors"]]
    errors = {row["device"]: round(row["error"], 4) for row in plan["errors"]}
    worst = sorted(plan["errors"], key=lambda row: -row["error"])[:_MOST_CONFUSED]
    fields = ("device", "area", "mistaken_for", "error", "load_kw")
    return {
        "sensors": sensors,
        "colour": area_colours(tree, sensors),
        "errors": [None, *(errors[name] for name in tree.names[1:])],
        "confused": [[row[field] for field in fields] for row in worst if row["error"] >= 5e-4],
    }


def _page(data: Mapping[str, Any]) -> str:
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
        curves=base64.b64encode(paths.CURVES.read_bytes()).decode(),
        data=content,
    )
