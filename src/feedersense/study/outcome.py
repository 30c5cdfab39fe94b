"""What `feedersense study` reports when Snakemake has ended."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from feedersense.files.atomic import write_json
from feedersense.files.tables import Layout, read_table
from feedersense.paper.published import MEAN_ERROR
from feedersense.study import paths
from feedersense.study.checksums import file_checksum

_REPORTED_FILES = (paths.REPORT, paths.HEADLINE, paths.DENSITIES, paths.FEEDER_LIST)

# The last step of a study writes this file, to say which study the results belong to.
_MARK = paths.STATE / "finished.json"


@dataclass(frozen=True)
class Outcome:
    status: int  # 0, or 2 if a feeder failed, or else Snakemake's exit status
    files: list[str] = field(default_factory=list)
    sources: dict[str, int] = field(default_factory=dict)  # the number of feeders of each format
    failed: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    headline: list[dict[str, Any]] = field(default_factory=list)  # of the first set of feeders
    weighted: list[dict[str, Any]] = field(default_factory=list)  # each placement with a weight
    # For each scenario that does not reach a mean error of 10% on the first set, the reason.
    unreached: dict[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def mark_as_current(root: Path, study_digest: str) -> None:
    """Record that the results under `root` are those of the study with this digest."""
    write_json(_MARK, _description(root, study_digest))


def is_current(root: Path, study_digest: str) -> bool:
    """Return whether the results are this study's. After a dry run, they may be older."""
    with suppress(OSError, ValueError):
        return bool(json.loads((root / _MARK).read_bytes()) == _description(root, study_digest))
    return False


def _description(root: Path, study_digest: str) -> dict[str, Any]:
    files = [root / path for path in _REPORTED_FILES]
    return {"study": study_digest, "files": [file_checksum(f) for f in files if f.is_file()]}


def read_outcome(root: Path, status: int, file_warnings: Mapping[str, str]) -> Outcome:
    """Summarise the results under `root`, which must be current."""
    rows = feeder_rows(root / paths.FEEDER_LIST)
    failed = {row["feeder"]: row["error"] for row in rows if row["error"]}
    feeder_warnings = {row["feeder"]: row["warnings"] for row in rows if row["warnings"]}
    headline = _headline(root)
    return Outcome(
        status=2 if status and failed else status,
        files=[str(root / path) for path in _REPORTED_FILES],
        sources=dict(Counter(row["source"] for row in rows if row["source"])),
        failed=failed,
        warnings={**file_warnings, **feeder_warnings},
        headline=_with_aim(root, [row for row in headline if row["density"] is not None]),
        unreached={row["scenario"]: row["note"] for row in headline if row["density"] is None},
        weighted=_weighted_placements(root),
    )


def feeder_rows(feeder_list: Path) -> list[dict[str, Any]]:
    """Return the name, source, warnings and error of each feeder in feeders.csv."""
    return _read_rows(feeder_list, ("feeder", "source", "warnings", "error"), ())


def _headline(root: Path) -> list[dict[str, Any]]:
    """Return the rows of the first set of feeders. A weighted scenario answers another question."""
    figures = ("density", "false_alarm", "mean_error")
    rows = _read_rows(root / paths.HEADLINE, ("feeders", "scenario", "note", "weight"), figures)
    return [row for row in rows if row["feeders"] == rows[0]["feeders"] and not row["weight"]]


def _with_aim(root: Path, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Add `aimed`: whether the scenario searched for a mean error of 10%, or only passes it."""
    placements = _read_rows(root / paths.DENSITIES, ("scenario", "objective"), ("target",))
    aimed = {
        row["scenario"]
        for row in placements
        if row["objective"] == "mean" and row["target"] == MEAN_ERROR
    }
    return [row | {"aimed": row["scenario"] in aimed} for row in rows]


def _weighted_placements(root: Path) -> list[dict[str, Any]]:
    figures = ("sensors", "weighted_error", "false_alarm", "light_sensors")
    rows = _read_rows(root / paths.DENSITIES, ("feeder", "weight"), figures)
    return [row for row in rows if row["weight"]]


def _read_rows(
    path: Path, text_columns: tuple[str, ...], number_columns: tuple[str, ...]
) -> list[dict[str, Any]]:
    """Read some columns of a result without pandas, which is slow to load."""
    names = (*text_columns, *number_columns)
    table = read_table(path, Layout(names, numeric=number_columns))
    columns = [*map(table.names, text_columns), *map(table.numbers, number_columns)]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
