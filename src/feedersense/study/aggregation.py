"""Gather each feeder's summary and placements into two tables."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from feedersense.files.tables import unescape, write_table
from feedersense.model.evaluation import FIGURES
from feedersense.study import paths

_COUNTS = ("devices", "idle", "edges", "load_kw", "unserved_kw")
_FEEDER_COLUMNS = ["feeder", "status", "source", "file", *_COUNTS, "sha256", "warnings", "error"]
_ANSWER = ("optimal", "lower_bound", "cost")
_DENSITY_COLUMNS = ["feeder", "scenario", "target", "budget", "sensors", *FIGURES, *_ANSWER]
_DENSITY_COLUMNS += ["objective", "prior"]
_TEXT = ("feeder", "scenario", "status", "source", "file", "sha256", "warnings", "error")


def gather(
    feeders: Sequence[tuple[str, str, Sequence[str] | None]],
    goals: Mapping[str, Sequence[tuple[float | None, float | None]]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each feeder comes as its name, its key, and its scenarios or None if it was skipped.

    Files are read one at a time and only their figures are kept, so a large batch needs little.
    """
    listing: list[dict[str, Any]] = []
    curves = []
    for name, key, scenarios in feeders:
        if scenarios is None:
            listing.append({"feeder": name, "status": "skipped"})
            continue
        summary = json.loads(paths.summary(key).read_bytes())
        errors = [summary["error"]] if "error" in summary else []
        warnings = list(summary.get("warnings", ()))
        for scenario in () if errors else scenarios:
            folder = paths.placements(key, scenario)
            written = json.loads((folder / paths.DONE).read_bytes())
            if paths.FAILURES in written:
                errors += json.loads((folder / paths.FAILURES).read_bytes())["errors"]
            for goal in goals[scenario]:
                file = folder / paths.placement_name(*goal)
                if file.name in written:
                    plan = json.loads(file.read_bytes())
                    curves.append((name, scenario, *goal, *_figures(plan)))
                    warnings += plan["warnings"]
        listing.append(
            {column: summary.get(column) for column in _FEEDER_COLUMNS}
            | {
                "status": "failed" if errors else "ok",
                "sha256": summary["checksums"][0][1] if "checksums" in summary else None,
                "warnings": "; ".join(dict.fromkeys(warnings)),
                "error": "; ".join(dict.fromkeys(errors)),
            }
        )
    return pd.DataFrame(listing, columns=_FEEDER_COLUMNS), pd.DataFrame(
        curves, columns=_DENSITY_COLUMNS
    )


def _figures(plan: Mapping[str, Any]) -> list[object]:
    values = [plan[name] for name in (*FIGURES, *_ANSWER, "objective")]
    return [len(plan["sensors"]), *values, plan["assumptions"]["prior"]]


def write_frame(path: Path, frame: pd.DataFrame, decimals: int = 9) -> None:
    if "prior" in frame:  # it may be far smaller than the decimals can show
        frame = frame.assign(prior=[f"{p:.6g}" if p and p == p else "" for p in frame["prior"]])
    write_table(path, list(frame.columns), frame.itertuples(index=False), decimals)


def read_frame(path: Path) -> pd.DataFrame:
    """Read back a table that `write_frame` wrote, with names such as 007 and NA kept as names."""
    converters = dict.fromkeys(_TEXT, unescape)
    return pd.read_csv(path, encoding="utf-8-sig", converters=converters)
