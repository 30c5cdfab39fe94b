"""Vary what the paper leaves open: the scale of the loads, and what density is counted against."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense.errors import FeedersenseError
from feedersense.paper import published
from feedersense.study.jobs import Job
from feedersense.study.steps import reduce
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return {"models": [reduce.settings(study, name) for name in published.FEEDERS]}


def run(job: Job) -> Iterator[str]:
    from feedersense.paper.sensitivity import sensitivity
    from feedersense.study.aggregation import write_frame

    for file in job.inputs["summaries"]:
        if error := json.loads(file.read_bytes()).get("error"):
            raise FeedersenseError(f"the paper's feeder {file.stem} could not be read: {error}")
    rows = sensitivity([feedersense.read_feeder(file) for file in job.inputs["tables"]])
    write_frame(job.output("table"), rows, decimals=4)
    yield counted(len(rows), "row")
