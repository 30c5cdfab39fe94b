"""Download one of the taxonomy's models, or copy it from a mirror."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from feedersense.study.jobs import Job

if TYPE_CHECKING:
    from feedersense.study.definition import Study


def settings(study: "Study", feeder: str) -> dict[str, Any]:
    entry = study.finder.taxonomy[feeder]
    return {"url": entry.url, "sha256": entry.sha256, "mirror": study.settings.get("mirror")}


def run(job: Job) -> Iterator[str]:
    from feedersense.study import fetch

    model = job.output("model")
    fetch.obtain(job.settings["url"], job.settings["sha256"], model, job.settings["mirror"])
    yield f"obtained {model}, and its checksum matches"
