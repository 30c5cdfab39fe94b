"""Read a feeder's model, and write its tables and its summary."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_json, write_text
from feedersense.formats import kinds
from feedersense.study.checksums import file_checksum
from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study", feeder: str) -> dict[str, Any]:
    source = study.source(feeder)
    files = study.model_files(feeder)
    catalogued = study.finder.taxonomy.get(source.name) if source.origin == kinds.GLM else None
    return {
        "name": source.name,
        "path": str(source.path),
        "origin": source.origin,
        "problem": source.problem,
        "options": study.read_options(feeder),
        "files": list(map(str, files)),
        "checksums": study.checksums(files),
        "catalog_sha256": catalogued.sha256 if catalogued else None,
    }


def run(job: Job) -> Iterator[str]:
    if job.settings["problem"]:
        raise FeedersenseError(job.settings["problem"])
    path = Path(job.settings["path"])
    feeder = feedersense.read_feeder(path, **job.settings["options"])
    checksums = [(file.name, file_checksum(file)) for file in map(Path, job.settings["files"])]
    if job.settings["catalog_sha256"] not in (None, file_checksum(path)):
        warning = "this model's checksum differs from the catalog's"
        feeder = replace(feeder, warnings=(*feeder.warnings, warning))

    feeder.save(job.output("table"))
    feeder.save(job.output("sites"), spans=True)
    _write_summary(job, feeder.to_dict() | {"checksums": checksums})
    yield f"read {path} ({job.settings['origin']}): {counted(feeder.devices, 'device')}"
    for warning in feeder.warnings:
        yield f"warning: {warning}"


def record_failure(job: Job, cause: str) -> None:
    """Write empty tables, and a summary that gives the cause."""
    write_text(job.output("table"), "")
    write_text(job.output("sites"), "")
    _write_summary(job, {"error": cause})


def crash_cause(job: Job) -> str:
    return "reading it crashed, or ran out of memory; see logs/"


def _write_summary(job: Job, content: Mapping[str, Any]) -> None:
    summary = dict(content)
    summary["feeder"] = job.settings["name"]
    summary["source"] = job.settings["origin"]
    summary["file"] = Path(job.settings["path"]).name
    # These checksums let a later study see that the tables are unchanged before it removes them.
    summary["table_sha256"] = file_checksum(job.output("table"))
    summary["sites_sha256"] = file_checksum(job.output("sites"))
    write_json(job.output("summary"), summary)
