"""Write the paper's tables and figure. One job does it all, so that pandas is loaded only once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job
from feedersense.study.provenance import write_provenance
from feedersense.study.steps import aggregate, headline

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return aggregate.settings(study) | headline.settings(study)


def run(job: Job) -> Iterator[str]:
    from feedersense.study.aggregation import write_frame

    tables = aggregate.gather_whole(job)
    write_frame(job.output("densities"), tables.densities)
    write_provenance(job.output("provenance"), job.settings["provenance"])
    yield from headline.write_headline(job, job.output("densities"))
