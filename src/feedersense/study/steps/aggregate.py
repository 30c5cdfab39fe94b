"""Gather all the feeders into tables, and record what the tables were made from."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.errors import FeedersenseError
from feedersense.study import provenance, setting_columns
from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.aggregation import Tables
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return table_settings(study) | {
        "provenance": provenance.describe(study),
        "checksums": study.checksums(study.input_files),
    }


def table_settings(study: "Study") -> dict[str, Any]:
    """Return what `aggregation.gather` needs."""
    return {
        "names": {key: source.name for key, source in study.sources.items()},
        "scenario_columns": setting_columns.by_scenario(study),
        "feeder_columns": setting_columns.by_feeder(study),
    }


def gather_whole(job: Job) -> "Tables":
    """Return the tables of a study that is of no use unless every feeder is in it."""
    from feedersense.study.aggregation import gather

    tables = gather(job.settings, job.inputs["summaries"], job.inputs["placements"])
    for name, error in zip(tables.feeders["feeder"], tables.feeders["error"], strict=True):
        if error:
            raise FeedersenseError(f"the paper's results need {name}, which failed: {error}")
    return tables


def run(job: Job) -> Iterator[str]:
    from feedersense.study.aggregation import gather, write_frame

    tables = gather(job.settings, job.inputs["summaries"], job.inputs["placements"])
    write_frame(job.output("feeders"), tables.feeders)
    write_frame(job.output("densities"), tables.densities)
    write_frame(job.output("backtests"), tables.backtests)
    provenance.write_provenance(job.output("provenance"), job.settings["provenance"])
    yield f"{counted(len(tables.feeders), 'feeder')}, {counted(len(tables.densities), 'placement')}"
