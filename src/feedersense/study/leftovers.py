"""Remove the results of feeders, scenarios and targets that have left the study.

A file goes only if a job's own record shows that the job wrote it, and that nobody has changed it.
"""

import hashlib
import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.study import paths

_FIRST_RELEASE = ".snakemake_timestamp"  # it marked its folders with this, and kept no list
_ITS_NAMES = re.compile(r"(?:target|budget)-[0-9.e+-]+\.json|failed\.json")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remove_departed(
    root: Path, scenarios: Mapping[str, Collection[str]], inputs: Collection[str]
) -> int:
    """`root` holds the results, and `scenarios` has those of each feeder that stays, by key.

    Returns how many files went.
    """
    kept = {Path(name).resolve() for name in inputs}
    keys = (file.stem for file in (root / paths.TABLES).glob("*.json"))
    files = [file for key in keys if key not in scenarios for file in _reduced(root, key)]
    folders = [
        folder
        for folder in (root / paths.PLACEMENTS).glob("*/*/")
        if folder.name not in scenarios.get(folder.parent.name, ())
    ]
    files += (file for folder in folders for file in placed(folder))
    gone = [file for file in files if file.resolve() not in kept]
    for file in gone:
        file.unlink(missing_ok=True)
    for folder in {file.parent for file in gone} & set(folders):
        with suppress(OSError):  # it is not empty
            folder.rmdir()
            folder.parent.rmdir()
    return len(gone)


def placed(folder: Path) -> Iterator[Path]:
    """What the last job wrote in a scenario's folder, with its own records last."""
    recorded = _record(folder / paths.WRITTEN)
    first_release = (folder / _FIRST_RELEASE).exists()
    for file in sorted(file for file in folder.glob("*.json") if file.is_file()):
        if recorded.get(file.name) == checksum(file) or (
            first_release and _ITS_NAMES.fullmatch(file.name)
        ):
            yield file
    records = (folder / name for name in (paths.DONE, paths.WRITTEN, _FIRST_RELEASE))
    yield from filter(Path.is_file, records)


def _reduced(root: Path, key: str) -> Iterator[Path]:
    table, sites, summary = (root / path(key) for path in (paths.table, paths.sites, paths.summary))
    record = _record(summary)
    if {"feeder", "source", "file"} <= record.keys() and paths.key_of(str(record["feeder"])) == key:
        if table.is_file() and record.get("table_sha256") in (None, checksum(table)):
            yield table
        if sites.is_file() and record.get("sites_sha256") == checksum(sites):
            yield sites
        yield summary


def _record(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
        return content if isinstance(content, dict) else {}
    return {}
