"""Place sensors on one feeder, for some of a scenario's targets or budgets."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_json
from feedersense.model.assumptions import KEYS, Assumptions
from feedersense.study.goals import Goal
from feedersense.study.jobs import Job
from feedersense.study.leftovers import record_placements
from feedersense.study.scenarios import SEARCH_KEYS, functions_in
from feedersense.study.steps import reduce
from feedersense.wording import counted

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# With any of these options, the search anneals, which takes up to about 15 seconds for each goal.
# A search that proves its answer takes a second or less.
_ANNEALING_KEYS = ("weight", "history", "false_alarm", "per_phase", "sensor_error", "max_outages")
_ANNEALED_GOALS_PER_MINUTE = 3

_NO_FAULT_RATES = "the feeder has neither lengths nor fault counts, so outages cannot be weighted"


def settings(study: "Study", feeder: str, scenario: str, goal: str = "") -> dict[str, Any]:
    """`goal` is given for a placement that the config does not list."""
    from feedersense.study.definition import OWN_GROUP

    chosen = study.scenario(scenario)
    name = study.source(feeder).name
    options = study.place_options(feeder, chosen)
    # The report draws the error against the number of sensors for the user's own feeders.
    is_for_mean = options.get("objective") == "mean" or "weight" in options
    if name in study.own_group and is_for_mean and "sensors" not in options:
        options["curve"] = True
    listed_feeders = chosen.stated.get("feeders", ())
    return {
        "scenario": scenario,
        "is_extra": bool(goal),
        "goals": [goal] if goal else [each.name for each in chosen.goals],
        "options": options,
        "checksums": study.checksums(study.option_files(feeder, chosen)),
        "model": reduce.settings(study, feeder),
        # A feeder that is here only through the group `own` may lack lengths without failing.
        "may_skip": OWN_GROUP in listed_feeders and name not in listed_feeders,
    }


def inputs(study: "Study", feeder: str, scenario: str, goal: str = "") -> list[Path]:
    """Return the files that the job reads, other than the outputs of `reduce`."""
    chosen = study.scenario(scenario)
    if goal:
        chosen.check(Goal.from_name(goal))
    files = study.option_files(feeder, chosen)
    if "history" in study.place_options(feeder, chosen):
        files += study.model_files(feeder)
    return files


def minutes(study: "Study", feeder: str, scenario: str, goal: str = "") -> int:
    """Return the time to ask a cluster for."""
    chosen = study.scenario(scenario)
    options = study.place_options(feeder, chosen)
    anneals = options.get("objective") == "mean" or any(map(options.get, _ANNEALING_KEYS))
    # Nothing is known about the speed of a user's method, so it is given as long as annealing.
    if goal or not (anneals or "method" in functions_in(options)):
        return 1
    return 1 + len(chosen.goals) // _ANNEALED_GOALS_PER_MINUTE


def run(job: Job) -> Iterator[str]:
    feeder = _read_feeder(job)
    options = job.settings["options"]
    lacks_fault_rates = feeder.faults_per_year is None and "faults" not in options
    skips = job.settings["may_skip"] and "weight" in options and lacks_fault_rates
    for file in job.outputs["placements"]:
        if skips and job.may_record_failure_in(file):
            _write_absence(job, file, {"skipped": _NO_FAULT_RATES})
            yield f"{file.name}: skipped, because {_NO_FAULT_RATES}"
        else:
            yield from _place(job, feeder, file)
    _record(job)


def record_failure(job: Job, cause: str) -> None:
    """Write the cause in place of each placement that has not been made."""
    for file in job.outputs["placements"]:
        if not file.exists():
            _write_absence(job, file, {"error": cause})
    _record(job)


def crash_cause(job: Job) -> str:
    return f"the scenario {job.settings['scenario']} crashed, or ran out of memory; see logs/"


def _read_feeder(job: Job) -> "feedersense.Feeder":
    summary = json.loads(job.input("summary").read_bytes())
    if "error" in summary:
        raise FeedersenseError(summary["error"])
    if "history" in job.settings["options"]:
        # A history's meters may be named after objects, and only the model has those names.
        model = job.settings["model"]
        feeder = feedersense.read_feeder(model["path"], **model["options"])
    else:
        feeder = feedersense.read_feeder(job.input("sites"))
    return replace(feeder, name=summary["feeder"], classes=summary["classes"])


def _place(job: Job, feeder: "feedersense.Feeder", file: Path) -> Iterator[str]:
    """A target that cannot be met does not cost the scenario's other targets."""
    try:
        plan = _placement(feeder, Goal.from_name(file.stem), job.settings["options"])
    except FeedersenseError as error:
        if not job.may_record_failure_in(file):
            raise
        _write_absence(job, file, {"error": str(error)})
        job.count_failure()
        yield f"error: {error}"
        return
    write_json(file, plan)
    yield f"{file.name}: {counted(len(plan['sensors']), 'sensor')}"
    for warning in plan["warnings"]:
        yield f"warning: {warning}"


def _placement(feeder: "feedersense.Feeder", goal: Goal, options: dict[str, Any]) -> dict[str, Any]:
    arguments = {key: value for key, value in options.items() if key not in KEYS}
    arguments |= goal._asdict()
    # Here the config is what names a law, so the law is loaded.
    arguments["assumptions"] = Assumptions(**{key: options[key] for key in KEYS if key in options})
    make_placement: Callable[..., feedersense.Placement] = feedersense.place
    if "sensors" in options:
        from feedersense.placement.given import given_placement

        make_placement = given_placement
        # A feeder's options may hold these for its other scenarios.
        arguments = {key: value for key, value in arguments.items() if key not in SEARCH_KEYS}
    if "history" not in options:
        return make_placement(feeder, **arguments).to_dict()
    from feedersense.study.backtesting import place_and_backtest

    return place_and_backtest(make_placement, feeder, arguments)


def _write_absence(job: Job, file: Path, reason: dict[str, str]) -> None:
    """Snakemake needs every declared output to exist, so the file says why it is no placement."""
    seed = job.settings["options"].get("seed", 0)
    write_json(file, reason | {"version": feedersense.__version__, "seed": seed})


def _record(job: Job) -> None:
    """A placement that was asked for by its name alone is not recorded, so no study removes it."""
    if not job.settings["is_extra"]:
        record_placements(job.outputs["placements"])
