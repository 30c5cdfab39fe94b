"""Draw one of the figures as PDF or SVG, for a paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job
from feedersense.study.steps import headline

if TYPE_CHECKING:
    from feedersense.study.definition import Study

CURVES = "density_vs_error"


def settings(study: "Study", folder: str, figure: str, ext: str) -> dict[str, Any]:
    if figure != CURVES:
        return {}
    return headline.settings(study.paper if folder == "paper" else study)


def run(job: Job) -> Iterator[str]:
    from feedersense.paper import figures
    from feedersense.pictures.style import save_figure
    from feedersense.study.aggregation import read_frame

    picture = job.output("figure")
    if picture.stem == CURVES:
        headline.draw_curves(job.settings, job.input("tables"), picture)
    else:
        tables = {file.stem: read_frame(file) for file in job.inputs["tables"]}
        save_figure(getattr(figures, picture.stem)(tables), picture)
    yield f"wrote {picture}"
