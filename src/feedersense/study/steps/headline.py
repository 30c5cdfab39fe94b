"""Work out the density for a mean error of 10%, and plot density against error."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedersense.paper import published
from feedersense.study import setting_columns
from feedersense.study.jobs import Job
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study") -> dict[str, Any]:
    return {
        "user_feeders": study.user_feeders,
        "titles": {name: scenario.title for name, scenario in study.scenarios.items()},
        "feeders_by_scenario": study.feeders_by_scenario,
        "scenario_columns": setting_columns.by_scenario(study),
    }


def run(job: Job) -> Iterator[str]:
    yield from write_headline(job, job.input("densities"))


def write_headline(job: Job, density_table: Path) -> Iterator[str]:
    """Write the job's outputs `table` and `curves`."""
    from feedersense.paper.headlines import Plan, headline
    from feedersense.study.aggregation import read_frame, write_frame

    plans = {
        name: Plan(job.settings["feeders_by_scenario"][name], columns)
        for name, columns in job.settings["scenario_columns"].items()
    }
    densities = read_frame(density_table, also_text=next(iter(plans.values())).settings)
    rows = headline(densities, plans, job.settings["user_feeders"])
    write_frame(job.output("table"), rows, decimals=4)
    draw_curves(job.settings, density_table, job.output("curves"))
    yield counted(len(rows), "headline row")


def draw_curves(job_settings: Mapping[str, Any], density_table: Path, picture: Path) -> None:
    from feedersense.pictures.curves import density_against_error
    from feedersense.pictures.style import save_figure
    from feedersense.study.aggregation import read_frame

    # A scenario that has none of the study's feeders was never meant to be drawn.
    titles = {
        name: title
        for name, title in job_settings["titles"].items()
        if job_settings["feeders_by_scenario"][name] != []
    }
    figure = density_against_error(
        read_frame(density_table),
        titles,
        favoured=job_settings["user_feeders"] or published.FEEDERS,
        papers_point=(published.MEAN_ERROR, published.DENSITY),
        is_wide=picture.suffix == ".png",
    )
    save_figure(figure, picture)
