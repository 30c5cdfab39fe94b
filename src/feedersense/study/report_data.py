"""Collect what the report shows from a study's results."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import feedersense
from feedersense.model.evaluation import FIGURES
from feedersense.paper import published
from feedersense.paper.explanation import account
from feedersense.pictures.layout import ALONE, COLOURS
from feedersense.pictures.report import drawing
from feedersense.study import paths
from feedersense.study.aggregation import read_frame
from feedersense.study.goals import Goal
from feedersense.study.jobs import Job

# These limits keep the page small enough for a browser.
_MOST_DRAWN_EDGES = 3_000
_MOST_BACKTESTS = 300

# The page gets each placement as a list of these values, which is shorter than a record.
_PLAN_COLUMNS = [
    "scenario",
    "file",
    "sensors",
    *FIGURES,
    "optimal",
    "weight",
    "weighted_error",
    "meets_target",
]


def report_data(job: Job) -> dict[str, Any]:
    """Return the data that the page's script reads."""
    densities = read_frame(job.input("densities"))
    densities["file"] = list(map(_file_name, densities["target"], densities["budget"]))
    is_for_mean = densities["objective"] == "mean"
    is_aimed_at_headline = is_for_mean & (densities["target"] == published.MEAN_ERROR)
    backtests = densities.dropna(subset="measured_error").head(_MOST_BACKTESTS)
    interpretations = list(map(read_frame, job.inputs["interpretations"]))
    config = job.settings["config"]
    return {
        "version": feedersense.__version__,
        "config": yaml.safe_dump(
            config, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        "paper": {
            "density": published.DENSITY,
            "meanError": published.MEAN_ERROR,
            "nearly": published.NEARLY,
        },
        "colours": [*COLOURS, ALONE],
        "headline": _records(read_frame(job.input("headline"))),
        "aimed": sorted(set(densities["scenario"][is_aimed_at_headline])),
        "claims": [row for file in job.inputs["claims"] for row in _records(read_frame(file))],
        "interpretations": [row for table in interpretations for row in _records(table)],
        "account": [sentence for table in interpretations for sentence in account(table)],
        "scenarios": job.settings["scenarios"],
        "exceptions": job.settings["exceptions"],
        "own": job.settings["user_feeders"],
        "planColumns": _PLAN_COLUMNS,
        "backtests": _records(backtests),
        "feeders": _feeders(job, densities),
    }


def _feeders(job: Job, densities: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each feeder's row of feeders.csv, with its placements and perhaps its drawing."""
    summaries = {file.stem: file for file in job.inputs["summaries"]}
    drawn_sites = {file.stem: file for file in job.inputs["sites"]}
    # By the feeder's key, the scenario and the file's name.
    placements = {file.parts[-3:]: file for file in job.inputs["placements"]}
    plans: dict[str, list[list[Any]]] = {}
    for row in _records(densities[["feeder", *_PLAN_COLUMNS]].round(4)):
        plans.setdefault(row["feeder"], []).append([row[column] for column in _PLAN_COLUMNS])

    feeders = _records(read_frame(job.input("feeders")))
    for feeder in feeders:
        key = paths.key_of(feeder["feeder"])
        summary = _read_json(summaries[key]) if key in summaries else {}
        feeder["warnings"] = summary.get("warnings", [])
        feeder["checksums"] = summary.get("checksums", [])
        feeder["plans"] = plans.get(feeder["feeder"], [])
        if key in drawn_sites and feeder["plans"] and feeder["edges"] <= _MOST_DRAWN_EDGES:
            files = [placements[key, scenario, name] for scenario, name, *_ in feeder["plans"]]
            network = feedersense.read_feeder(drawn_sites[key])
            feeder["drawing"] = drawing(network, list(map(_read_json, files)))
    return feeders


def _file_name(target: float, budget: float) -> str:
    goal = Goal(None if pd.isna(target) else target, None if pd.isna(budget) else budget)
    return f"{goal.name}.json"


def _read_json(file: Path) -> Any:
    return json.loads(file.read_bytes())


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return the rows as dictionaries, with None for each missing value."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
