"""Remove the results of feeders, scenarios and targets that have left the study.

A file is removed only if a job's own record shows that the job wrote it, and its checksum shows
that nobody has changed it since.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.files.atomic import write_json
from feedersense.study import paths
from feedersense.study.checksums import file_checksum

# In a scenario's folder, this file holds the checksum of each placement that a job wrote there.
_WRITTEN = ".written"

# Earlier releases marked a scenario's folder with these files. The first release kept no checksums,
# so its files are recognised by their names.
_FIRST_RELEASE_MARK = ".snakemake_timestamp"
_FIRST_RELEASE_NAMES = re.compile(r"(?:target|budget)-[0-9.e+-]+\.json|failed\.json")
_MARKS = (_WRITTEN, ".done", _FIRST_RELEASE_MARK)


def record_placements(files: Collection[Path]) -> None:
    """Note that a job has written these files, which are all in one scenario's folder."""
    record = next(iter(files)).parent / _WRITTEN
    checksums = {file.name: file_checksum(file) for file in files if file.exists()}
    write_json(record, _read_record(record) | checksums)


def remove_leftovers(root: Path, kept: Iterable[str]) -> int:
    """Remove all results but the `kept` ones from `root`/results. Return how many that was."""
    kept_files = {Path(name).absolute() for name in kept}
    removed = 0
    for summary in (root / paths.TABLES).glob("*.json"):
        if summary.absolute() not in kept_files:
            removed += _remove(_written_by_reduce(root, summary.stem), kept_files)
    for folder in list((root / paths.PLACEMENTS).glob("*/*/")):
        unwanted = [file for file in folder.glob("*.json") if file.absolute() not in kept_files]
        removed += _remove(_written_by_place(folder, unwanted), kept_files)
        if unwanted and not any(_written_by_place(folder, folder.glob("*.json"))):
            _remove([folder / mark for mark in _MARKS], kept_files)
            # A folder that still holds a user's files cannot be removed, and stays.
            with suppress(OSError):
                folder.rmdir()
                folder.parent.rmdir()
    return removed


def _remove(files: Iterable[Path], kept_files: Collection[Path]) -> int:
    unwanted = [file for file in files if file.absolute() not in kept_files]
    for file in unwanted:
        file.unlink(missing_ok=True)
    return len(unwanted)


def _written_by_place(folder: Path, files: Iterable[Path]) -> Iterator[Path]:
    """Yield those of a scenario's files that are as a job wrote them."""
    for file in filter(Path.is_file, files):
        checksums = _read_record(folder / _WRITTEN)
        is_of_first_release = (folder / _FIRST_RELEASE_MARK).exists()
        if checksums.get(file.name) == file_checksum(file) or (
            is_of_first_release and _FIRST_RELEASE_NAMES.fullmatch(file.name)
        ):
            yield file


def _written_by_reduce(root: Path, key: str) -> Iterator[Path]:
    """Yield those of a feeder's files that are as a job wrote them. The summary is the record."""
    summary = root / paths.summary(key)
    record = _read_record(summary)
    is_summary = {"feeder", "source", "file"} <= record.keys()
    if not is_summary or paths.key_of(str(record["feeder"])) != key:
        return
    table = root / paths.table(key)
    if table.is_file() and record.get("table_sha256") in (None, file_checksum(table)):
        yield table
    sites = root / paths.sites(key)
    if sites.is_file() and record.get("sites_sha256") == file_checksum(sites):
        yield sites
    yield summary


def _read_record(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
        return content if isinstance(content, dict) else {}
    return {}
