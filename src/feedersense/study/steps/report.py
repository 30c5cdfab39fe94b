"""Write the study's report, which is one offline page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.files.atomic import write_text
from feedersense.study import plain_words, provenance
from feedersense.study.jobs import Job

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# How many feeders are drawn unless the config says otherwise. More would make the page slow.
_DEFAULT_DRAWINGS = 40


def drawn_keys(study: "Study") -> list[str]:
    """Return the feeders that the report draws. The user's own feeders come first."""
    draw = study.settings.get("draw", _DEFAULT_DRAWINGS)
    if isinstance(draw, list):
        return [key for key in study.active_keys if study.sources[key].name in draw]
    user_feeders = set(study.user_feeders)
    keys = sorted(study.active_keys, key=lambda key: study.sources[key].name not in user_feeders)
    return keys[:draw]


def settings(study: "Study") -> dict[str, Any]:
    active_names = {study.sources[key].name for key in study.active_keys}
    options = study.settings.get("options") or {}
    active_options = {name: block for name, block in options.items() if name in active_names}
    return {
        "user_feeders": study.user_feeders,
        "scenarios": {
            name: plain_words.describe_scenario(scenario.settings)
            for name, scenario in study.scenarios.items()
        },
        "exceptions": plain_words.describe_exceptions(active_options),
        "config": provenance.recorded_config(study),
    }


def run(job: Job) -> Iterator[str]:
    from feedersense.pictures.report import render
    from feedersense.study.report_data import report_data

    page = job.output("page")
    write_text(page, render(report_data(job), job.input("curves").read_bytes()))
    yield f"wrote {page}"
