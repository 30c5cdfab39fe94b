"""Plot the experiments, and set each of the paper's claims beside our figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# The functions of `paper/figures.py` that each draw a figure.
FIGURES = (
    "line_and_tree",
    "mean_vs_max",
    "greedy_vs_optimal",
    "histogram",
    "objectives",
    "variance_shift",
    "sensitivity",
)


def settings(study: "Study") -> dict[str, Any]:
    return {}


def run(job: Job) -> Iterator[str]:
    from feedersense.paper import figures, verdicts
    from feedersense.pictures.style import save_figure
    from feedersense.study.aggregation import read_frame, write_frame

    tables = {file.stem: read_frame(file) for file in job.inputs["tables"]}
    write_frame(job.output("table"), verdicts.claims(tables))
    for file in job.outputs["figures"]:
        save_figure(getattr(figures, file.stem)(tables), file)
    yield counted(len(job.outputs["figures"]), "figure")
