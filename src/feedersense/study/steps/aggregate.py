"""Gather all the feeders into tables, and record what the tables were made from."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study import provenance
from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return {
        "names": {key: source.name for key, source in study.sources.items()},
        "provenance": provenance.describe(study),
        "checksums": study.checksums(study.input_files),
    }


def run(job: Job) -> Iterator[str]:
    from feedersense.study.aggregation import gather, write_frame

    tables = gather(job.settings["names"], job.inputs["summaries"], job.inputs["placements"])
    write_frame(job.output("feeders"), tables.feeders)
    write_frame(job.output("densities"), tables.densities)
    write_frame(job.output("backtests"), tables.backtests)
    provenance.write_provenance(job.output("provenance"), job.settings["provenance"])
    yield f"{counted(len(tables.feeders), 'feeder')}, {counted(len(tables.densities), 'placement')}"
