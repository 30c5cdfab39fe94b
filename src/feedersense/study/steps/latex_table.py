"""Write one of the tables as LaTeX, for a paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.files.atomic import write_text
from feedersense.study.jobs import Job

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# Under results/, and without the suffix.
TABLES = ("headline", "claims", "interpretations", "paper/headline")


def settings(study: "Study", table: str) -> dict[str, Any]:
    return {}


def run(job: Job) -> Iterator[str]:
    from feedersense.paper.latex import latex_table
    from feedersense.study.aggregation import read_frame

    table = job.input("table")
    write_text(job.output("latex"), latex_table(table.stem, read_frame(table)))
    yield f"wrote {job.output('latex')}"
