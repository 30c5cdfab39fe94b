"""Gather each feeder's summary and placements into tables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from feedersense.files.tables import unescape, write_table
from feedersense.model.evaluation import FIGURES
from feedersense.study import paths

_COUNTS = ("devices", "idle", "edges", "load_kw", "unserved_kw")
_FEEDER_COLUMNS = ["feeder", "status", "source", "file", *_COUNTS, "sha256", "warnings", "error"]
_ANSWER = ("optimal", "lower_bound", "cost")
_DENSITY_COLUMNS = ["feeder", "scenario", "target", "budget", "sensors", *FIGURES, *_ANSWER]
_DENSITY_COLUMNS += [
    "objective",
    "prior",
    "stated_error",
    "measured_error",
    "false_alarms_per_year",
    "weight",
    "weighted_error",
]
_BY_DEVICE = ("device", "sensed", "load_kw", "stated", "measured", "trials")
_TEXT = ("device", "feeder", "scenario", "status", "source", "file", "sha256", "warnings", "error")


def gather(
    feeders: Sequence[tuple[str, str, Sequence[str] | None]],
    goals: Mapping[str, Sequence[tuple[float | None, float | None]]],
    summaries: Iterator[Path],
    placements: Iterator[Path],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Each feeder comes as its name, its key, and its scenarios or None if it was skipped.

    The files are in the same order. They are read one at a time and only their figures are kept,
    so a large batch needs little.
    """
    listing: list[dict[str, Any]] = []
    curves, tested = [], []
    for name, _, scenarios in feeders:
        if scenarios is None:
            listing.append({"feeder": name, "status": "skipped"})
            continue
        summary = json.loads(next(summaries).read_bytes())
        errors = [summary["error"]] if "error" in summary else []
        warnings = list(summary.get("warnings", ()))
        for scenario, done in zip(scenarios, placements, strict=False):
            folder, written = done.parent, json.loads(done.read_bytes())
            if paths.FAILURES in written:
                errors += json.loads((folder / paths.FAILURES).read_bytes())["errors"]
            for goal in goals[scenario]:
                file = folder / paths.placement_name(*goal)
                if file.name in written:
                    plan = json.loads(file.read_bytes())
                    curves.append((name, scenario, *goal, *_figures(plan)))
                    warnings += plan["warnings"]
                    for row in plan.get("backtest", {}).get("errors", ()):
                        tested.append((name, scenario, *goal, *map(row.get, _BY_DEVICE)))
        listing.append(
            {column: summary.get(column) for column in _FEEDER_COLUMNS}
            | {
                "status": "failed" if errors else "ok",
                "sha256": summary["checksums"][0][1] if "checksums" in summary else None,
                "warnings": "; ".join(dict.fromkeys(warnings)),
                "error": "; ".join(dict.fromkeys(errors)),
            }
        )
    return (
        pd.DataFrame(listing, columns=_FEEDER_COLUMNS),
        pd.DataFrame(curves, columns=_DENSITY_COLUMNS),
        pd.DataFrame(tested, columns=[*_DENSITY_COLUMNS[:4], *_BY_DEVICE]),
    )


def _figures(plan: Mapping[str, Any]) -> list[object]:
    values = [plan[name] for name in (*FIGURES, *_ANSWER, "objective")]
    tested: list[float | None] = [None] * 3
    if rows := plan.get("backtest", {}).get("errors"):
        tested = [fmean(row[name] for row in rows) for name in ("stated", "measured")]
        if "weight" in plan:
            tested = [plan["weighted_error"], plan["backtest"]["weighted_error"]]
        tested.append(plan["backtest"]["false_alarms_per_year"])
    weighted = map(plan.get, ("weight", "weighted_error"))
    return [len(plan["sensors"]), *values, plan["assumptions"]["prior"], *tested, *weighted]


def write_frame(path: Path, frame: pd.DataFrame, decimals: int = 9) -> None:
    if "prior" in frame:  # it may be far smaller than the decimals can show
        frame = frame.assign(prior=[f"{p:.6g}" if p and p == p else "" for p in frame["prior"]])
    write_table(path, list(frame.columns), frame.itertuples(index=False), decimals)


def read_frame(path: Path) -> pd.DataFrame:
    """Read back a table that `write_frame` wrote, with names such as 007 and NA kept as names."""
    converters = dict.fromkeys(_TEXT, unescape)
    return pd.read_csv(path, encoding="utf-8-sig", converters=converters)
