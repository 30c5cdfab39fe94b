"""Collect what the report shows from a study's results."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import feedersense
from feedersense.model.evaluation import FIGURES
from feedersense.paper import published
from feedersense.pictures.layout import ALONE, COLOURS
from feedersense.pictures.report import drawing
from feedersense.study import paths
from feedersense.study.aggregation import read_frame

_MOST_DRAWN_EDGES = 3_000
_MOST_BACKTESTS = 300


def report_data(task: Mapping[str, Any], inputs: Mapping[str, Sequence[Path]]) -> dict[str, Any]:
    """The summaries, and the sites and placements of the feeders to draw, come in order."""
    summaries, done = iter(inputs.get("summaries", ())), iter(inputs.get("placements", ()))
    drawn = {
        name: (sites, {scenario: next(done).parent for scenario in scenarios})
        for (name, scenarios), sites in zip(task["draw"], inputs.get("sites", ()), strict=True)
    }
    densities = read_frame(inputs["densities"][0])
    goals = zip(densities["target"], densities["budget"], strict=True)
    densities["file"] = [paths.placement_name(t, None if pd.isna(b) else b) for t, b in goals]
    columns = ["scenario", "file", "sensors", *FIGURES, "optimal", "weight", "weighted_error"]
    shown = densities[["feeder", *columns]].round(4)
    plans: dict[str, list[list[Any]]] = {}
    for name, *row in shown.astype(object).where(shown.notna(), None).itertuples(index=False):
        plans.setdefault(name, []).append(row)
    aimed = (densities["objective"] == "mean") & (densities["target"] == published.MEAN_ERROR)
    feeders = []
    for listed in _records(read_frame(inputs["feeders"][0])):
        name = listed["feeder"]
        summary = {} if listed["status"] == "skipped" else json.loads(next(summaries).read_bytes())
        feeder = listed | {key: summary.get(key, []) for key in ("warnings", "checksums")}
        feeder["plans"] = plans.get(name, [])
        if name in drawn and name in plans and listed["edges"] <= _MOST_DRAWN_EDGES:
            feeder["drawing"] = _drawing(*drawn[name], plans[name])
        feeders.append(feeder)
    return {
        "version": feedersense.__version__,
        "config": yaml.safe_dump(
            dict(task["settings"]), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "paper": {
            "density": published.DENSITY,
            "meanError": published.MEAN_ERROR,
            "nearly": published.NEARLY,
        },
        "colours": [*COLOURS, ALONE],
        "headline": _records(read_frame(inputs["headline"][0])),
        "aimed": sorted(set(densities["scenario"][aimed])),
        "claims": [row for path in inputs.get("claims", ()) for row in _records(read_frame(path))],
        "scenarios": task["scenarios"],
        "exceptions": task["exceptions"],
        "own": task["own"],
        "planColumns": columns,
        "backtests": _records(densities.dropna(subset="measured_error").head(_MOST_BACKTESTS)),
        "feeders": feeders,
    }


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _drawing(
    sites: Path, folders: Mapping[str, Path], plans: Sequence[Sequence[Any]]
) -> dict[str, Any]:
    files = (folders[scenario] / file for scenario, file, *_ in plans)
    feeder = feedersense.read_feeder(sites)
    return drawing(feeder, [json.loads(file.read_bytes()) for file in files])
