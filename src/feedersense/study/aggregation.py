"""Gather each feeder's summary and placements into tables."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from feedersense.files.tables import unescape, write_table
from feedersense.model.evaluation import FIGURES
from feedersense.study.checksums import combined_checksum

_COUNTS = ("devices", "idle", "edges", "load_kw", "unserved_kw")
_FEEDER_COLUMNS = ["feeder", "status", "source", "file", *_COUNTS, "sha256", "warnings", "error"]

# The columns that say which placement a row is about.
_PLACEMENT_COLUMNS = ["feeder", "scenario", "target", "budget"]
_COPIED_FROM_PLACEMENT = (*FIGURES, "optimal", "lower_bound", "cost", "objective")
# These are copied too, but stand after the columns that earlier releases had.
_LATER_COLUMNS = ("area_mean_error", "meets_target")
_DENSITY_COLUMNS = [
    *_PLACEMENT_COLUMNS,
    "sensors",
    *_COPIED_FROM_PLACEMENT,
    "prior",
    "stated_error",
    "measured_error",
    "false_alarms_per_year",
    "weight",
    "weighted_error",
    *_LATER_COLUMNS,
    "light_sensors",
]
_BACKTEST_COLUMNS = [
    *_PLACEMENT_COLUMNS,
    *("device", "sensed", "load_kw", "stated", "measured", "trials"),
]
_TEXT_COLUMNS = (
    *("device", "feeder", "feeders", "scenario", "note"),
    *("status", "source", "file", "sha256", "warnings", "error"),
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Tables:
    feeders: pd.DataFrame
    densities: pd.DataFrame
    backtests: pd.DataFrame


def gather(
    settings: Mapping[str, Any], summaries: Iterable[Path], placements: Iterable[Path]
) -> Tables:
    """`settings` are from `aggregate.table_settings`. A feeder that has no summary was skipped.

    The files are read one at a time and only their figures are kept, so a large batch needs little
    memory.
    """
    summary_by_key = {file.stem: file for file in summaries}
    placements_by_key = defaultdict(list)
    for file in placements:
        placements_by_key[file.parents[1].name].append(file)

    feeder_rows: list[Row] = []
    density_rows: list[Row] = []
    backtest_rows: list[Row] = []
    for key, name in settings["names"].items():
        if key not in summary_by_key:
            feeder_rows.append({"feeder": name, "status": "skipped"})
            continue
        summary = json.loads(summary_by_key[key].read_bytes())
        errors = [summary.get("error")]
        warnings = list(summary.get("warnings", ()))
        for file in placements_by_key[key]:
            plan = json.loads(file.read_bytes())
            errors.append(plan.get("error"))
            if "sensors" not in plan:
                continue
            warnings += plan["warnings"]
            identity = {"feeder": name, "scenario": file.parent.name}
            identity |= {"target": plan["target"], "budget": plan["budget"]}
            stated = settings["scenario_columns"][file.parent.name]
            stated = stated | settings["feeder_columns"].get(name, {})
            density_rows.append(identity | stated | _figures_of(plan))
            backtest_rows += [identity | row for row in plan.get("backtest", {}).get("errors", ())]
        feeder_rows.append(_feeder_row(summary, warnings, list(filter(None, errors))))
    setting_columns = next(iter(settings["scenario_columns"].values()))
    density_columns = list(dict.fromkeys([*_DENSITY_COLUMNS, *setting_columns]))
    return Tables(
        feeders=pd.DataFrame(feeder_rows, columns=_FEEDER_COLUMNS),
        densities=pd.DataFrame(density_rows, columns=density_columns),
        backtests=pd.DataFrame(backtest_rows, columns=_BACKTEST_COLUMNS),
    )


def _feeder_row(summary: Mapping[str, Any], warnings: Sequence[str], errors: Sequence[str]) -> Row:
    row = {column: summary.get(column) for column in _FEEDER_COLUMNS}
    row["status"] = "failed" if errors else "ok"
    if "checksums" in summary:
        row["sha256"] = combined_checksum([checksum for _, checksum in summary["checksums"]])
    row["warnings"] = "; ".join(dict.fromkeys(warnings))
    row["error"] = "; ".join(dict.fromkeys(errors))
    return row


def _figures_of(plan: Mapping[str, Any]) -> Row:
    row = {name: plan[name] for name in (*_COPIED_FROM_PLACEMENT, *_LATER_COLUMNS)}
    row["sensors"] = len(plan["sensors"])
    # A placement that an earlier release made does not list them.
    row["light_sensors"] = len(plan["light_sensors"]) if "light_sensors" in plan else None
    # The search may have chosen a prior, and a prior may be far smaller than the decimals can show.
    prior = plan["assumptions"]["prior"]
    row["prior"] = "" if prior is None else f"{prior:.6g}"
    row["weight"] = plan.get("weight")
    row["weighted_error"] = plan.get("weighted_error")
    backtest = plan.get("backtest", {})
    if devices := backtest.get("errors"):
        row["false_alarms_per_year"] = backtest["false_alarms_per_year"]
        if "weight" in plan:
            row["stated_error"] = plan["weighted_error"]
            row["measured_error"] = backtest["weighted_error"]
        else:
            row["stated_error"] = fmean(device["stated"] for device in devices)
            row["measured_error"] = fmean(device["measured"] for device in devices)
    return row


def write_frame(path: Path, frame: pd.DataFrame, decimals: int = 9) -> None:
    """Write a table as CSV, with its numbers rounded to so many decimals."""
    write_table(path, list(frame.columns), frame.itertuples(index=False), decimals)


def read_frame(path: Path, also_text: Iterable[str] = ()) -> pd.DataFrame:
    """Read back a table that `write_frame` wrote, with names such as 007 and NA kept as names."""
    converters = dict.fromkeys([*_TEXT_COLUMNS, *also_text], unescape)
    return pd.read_csv(path, encoding="utf-8-sig", converters=converters)
