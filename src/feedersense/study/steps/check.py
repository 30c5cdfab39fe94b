"""Finish a study: remove its leftovers, and fail if any feeder failed.

This step comes last, so that the tables and the report exist even when it fails.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_text
from feedersense.study import outcome, paths, provenance
from feedersense.study.jobs import Job
from feedersense.study.leftovers import remove_leftovers
from feedersense.wording import counted, listed

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return {"study_digest": provenance.study_digest(study)}


def files_of_study(study: "Study") -> list[str]:
    """Return the results of each feeder, relative to the folder that holds results/."""
    keys = study.active_keys
    files = [str(path(key)) for key in keys for path in (paths.table, paths.sites, paths.summary)]
    return files + study.placement_files(keys)


def run(job: Job) -> Iterator[str]:
    stamp = job.output("stamp")
    # This is the current folder, or the prefix of a module.
    root = stamp.parents[1]
    kept = [str(root / name) for name in job.settings["files_of_study"]]
    kept += job.settings["files_in_use"]
    if removed := remove_leftovers(root, kept):
        yield f"removed {counted(removed, 'file')} that the study no longer has"
    outcome.mark_as_current(root, job.settings["study_digest"])

    rows = outcome.feeder_rows(job.input("feeders"))
    failures = [f"{row['feeder']}: {row['error']}" for row in rows if row["error"]]
    if failures:
        summary = f"{counted(len(failures), 'feeder')} failed, and {stamp.parent}/ holds the others"
        raise FeedersenseError(f"{summary}. {listed(failures, most=3)}")
    write_text(stamp, "")
    yield "no feeder failed"
