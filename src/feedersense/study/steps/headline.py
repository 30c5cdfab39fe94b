"""Work out the density for a mean error of 10%, and plot density against error."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedersense.paper import published
from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return {"user_feeders": study.user_feeders}


def run(job: Job) -> Iterator[str]:
    yield from write_headline(job, job.input("densities"), job.settings["user_feeders"])


def write_headline(job: Job, density_table: Path, user_feeders: Sequence[str]) -> Iterator[str]:
    """Write the job's outputs `table` and `curves`."""
    from feedersense.paper.headlines import headline
    from feedersense.pictures.curves import density_against_error
    from feedersense.pictures.style import save_figure
    from feedersense.study.aggregation import read_frame, write_frame

    densities = read_frame(density_table)
    # A weighted placement answers another question than the paper's.
    densities = densities[densities["weight"].isna()]
    rows = headline(densities, user_feeders)
    write_frame(job.output("table"), rows, decimals=4)
    papers_point = (published.MEAN_ERROR, published.DENSITY)
    figure = density_against_error(densities, user_feeders or published.FEEDERS, papers_point)
    save_figure(figure, job.output("curves"))
    yield counted(len(rows), "headline row")
