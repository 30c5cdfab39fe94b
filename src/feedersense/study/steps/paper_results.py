"""Write the paper's tables and figure. One job does it all, so that pandas is loaded only once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.errors import FeedersenseError
from feedersense.study.jobs import Job
from feedersense.study.provenance import write_provenance
from feedersense.study.steps import aggregate
from feedersense.study.steps.headline import write_headline

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return aggregate.settings(study)


def run(job: Job) -> Iterator[str]:
    from feedersense.study.aggregation import gather, write_frame

    tables = gather(job.settings["names"], job.inputs["summaries"], job.inputs["placements"])
    for name, error in zip(tables.feeders["feeder"], tables.feeders["error"], strict=True):
        if error:
            raise FeedersenseError(f"the paper's results need {name}, which failed: {error}")
    write_frame(job.output("densities"), tables.densities)
    write_provenance(job.output("provenance"), job.settings["provenance"])
    yield from write_headline(job, job.output("densities"), user_feeders=())
