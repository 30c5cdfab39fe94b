"""Collect what the report shows from a study's results."""

import json
from collections.abc import Mapping, Sequence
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


def report_data(
    keys: Mapping[str, str], draw: Sequence[str], settings: Mapping[str, Any]
) -> dict[str, Any]:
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
    return {
        "version": feedersense.__version__,
        "config": yaml.safe_dump(
            dict(settings), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "paper": {"density": published.DENSITY, "meanError": published.MEAN_ERROR},
        "colours": [*COLOURS, ALONE],
        "headline": _records(read_frame(paths.HEADLINE)),
        "planColumns": columns,
        "feeders": feeders,
    }


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _drawing(key: str, plans: Sequence[Sequence[Any]]) -> dict[str, Any]:
    files = (paths.placements(key, scenario) / file for scenario, file, *_ in plans)
    feeder = feedersense.read_feeder(paths.sites(key))
    return drawing(feeder, [json.loads(file.read_bytes()) for file in files])
