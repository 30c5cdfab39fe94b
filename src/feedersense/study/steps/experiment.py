"""Run one of the paper's experiments on made-up networks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# The functions of `paper/experiments.py` that each make a table.
NAMES = ("sweep", "histogram", "objectives", "variance_shift")


def settings(study: "Study", experiment: str) -> dict[str, Any]:
    return {"name": experiment, "seed": study.settings.get("seed", 0)}


def run(job: Job) -> Iterator[str]:
    from feedersense.paper import experiments
    from feedersense.study.aggregation import write_frame

    rows = getattr(experiments, job.settings["name"])(job.settings["seed"])
    write_frame(job.output("table"), rows)
    yield counted(len(rows), "row")
