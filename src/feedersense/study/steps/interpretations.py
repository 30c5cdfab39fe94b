"""Tabulate the density that each interpretation of the paper gives."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job
from feedersense.study.steps import aggregate
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return aggregate.table_settings(study)


def run(job: Job) -> Iterator[str]:
    from feedersense.paper.explanation import interpretations_table
    from feedersense.study.aggregation import write_frame

    tables = aggregate.gather_whole(job)
    devices = dict(zip(tables.feeders["feeder"], tables.feeders["devices"], strict=True))
    rows = interpretations_table(tables.densities, devices)
    write_frame(job.output("table"), rows, decimals=6)
    yield counted(len(rows), "interpretation")
