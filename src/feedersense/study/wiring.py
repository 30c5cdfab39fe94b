"""Connect the steps to Snakemake's rules: each job's params, and what its command needs to know."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from feedersense.study import jobs, loading, paths, provenance, server
from feedersense.study.checksums import digest
from feedersense.study.definition import Study
from feedersense.study.invocation import Invocation
from feedersense.study.locking import lock_until_exit

# A run of fewer jobs would not earn back the time that the server takes to start.
_LEAST_JOBS_FOR_SERVER = 16

# The rules that have no other rule before them take this empty file as an input. If .snakemake/ is
# deleted, Snakemake no longer knows which settings made the results, and would trust their dates.
# But this file is then made anew, so every result is older than an input and is made again.
RECORDS_MARK = paths.STATE / "recorded"


class Wiring:
    def __init__(self, invocation: Invocation, study: Study) -> None:
        self._invocation = invocation
        self._study = study
        self._failure_counts = jobs.failure_counts()
        self._jobs_when_described = 0
        if not RECORDS_MARK.exists():
            RECORDS_MARK.parent.mkdir(parents=True, exist_ok=True)
            RECORDS_MARK.touch()

    def start(self) -> None:
        """Prepare for the jobs. This is the workflow's `onstart` handler."""
        lock_until_exit()
        has_many_jobs = self._invocation.pending_job_count >= _LEAST_JOBS_FOR_SERVER
        if has_many_jobs and not self._invocation.submits_jobs:
            server.start()

    def params(
        self,
        step: ModuleType,
        study: Study,
        late_settings: Callable[[], Mapping[str, Any]] = dict,
    ) -> dict[str, Any]:
        """Return the params of a rule that runs `step`.

        Snakemake reruns a job when `software`, `settings` or `failures` changes. It does not
        compare `command`, as it compares no param that is made from the inputs and outputs. The
        job also gets `late_settings`, but a change in those is no reason to rerun it.
        """

        def identity(wildcards: Any) -> str:
            return digest([step.__name__, str(study.folder), sorted(wildcards.items())])

        def settings(wildcards: Any) -> dict[str, Any]:
            return dict(step.settings(study, **dict(wildcards.items())))

        def command(wildcards: Any, input: Any, output: Any) -> str:
            self._describe_run()
            content = {
                "identity": identity(wildcards),
                "settings": {**settings(wildcards), **late_settings()},
                "inputs": _by_name(input),
                "outputs": _by_name(output),
            }
            # The jobs run in the Python that runs Snakemake. With -P, a user's file that has the
            # name of a library is not imported in that library's place.
            program = [sys.executable, "-P", "-m", "feedersense.cli.job"]
            step_name = step.__name__.rpartition(".")[2]
            return shlex.join([*program, step_name, jobs.store(content)])

        return {
            "software": provenance.software_digest(),
            "settings": lambda wildcards: digest(settings(wildcards)),
            "failures": lambda wildcards: self._failure_counts.get(identity(wildcards), 0),
            "command": command,
        }

    def on_crash(self, wildcards: object, attempt: int) -> str:
        """Return `record` for a job's last attempt, and otherwise `fail`, so that it is retried.

        This is a resource because only a resource can depend on the attempt.
        """
        retries = self._invocation.retries
        # A cluster job is itself started with no retries.
        if self._invocation.is_cluster_job and jobs.RUN_VARIABLE in os.environ:
            retries = json.loads(Path(os.environ[jobs.RUN_VARIABLE]).read_bytes())["retries"]
        return "record" if attempt > retries else "fail"

    def _describe_run(self) -> None:
        """Tell the jobs, through their environment, what only the main process knows.

        A module has no `onstart` in which to do this. It is done again if a checkpoint of the
        importing workflow has added jobs.
        """
        invocation = self._invocation
        if invocation.is_cluster_job or invocation.job_count == self._jobs_when_described:
            return
        self._jobs_when_described = invocation.job_count
        submits_jobs = invocation.executes_jobs and invocation.submits_jobs
        run = {
            "retries": invocation.retries,
            "required_files": invocation.required_files(),
            "study": loading.snapshot(self._study) if submits_jobs else None,
        }
        os.environ[jobs.RUN_VARIABLE] = os.path.abspath(jobs.store(run))


@dataclass(frozen=True)
class PlacementRule:
    """A rule that makes the same files for each of some scenarios.

    One job places all of a scenario's goals, since most goals take less time than Python takes to
    start. A rule's outputs are fixed, so each different list of goals needs a rule of its own.
    """

    name: str
    study: Study
    scenarios: list[str]
    goals: list[str]

    @property
    def scenario_pattern(self) -> str:
        return any_of(self.scenarios)


def placement_rules(study: Study, first_name: str) -> list[PlacementRule]:
    """Return the rules for a study's scenarios. Each rule after the first has a number too."""
    rules: dict[tuple[str, ...], PlacementRule] = {}
    for scenario in study.scenarios.values():
        goals = tuple(goal.name for goal in scenario.goals)
        if goals and goals not in rules:
            name = f"{first_name}_{len(rules) + 1}" if rules else first_name
            rules[goals] = PlacementRule(name, study, [], list(goals))
        if goals:
            rules[goals].scenarios.append(scenario.name)
    return list(rules.values())


def other_placements_pattern(rules: list[PlacementRule]) -> str:
    """Return a constraint on the scenario that rules out every file which these rules make."""
    made = [rf"(?:{rule.scenario_pattern})/(?:{any_of(rule.goals)})\.json" for rule in rules]
    return rf"(?!{'|'.join(made)})[\w.\-]+"


def any_of(names: Iterable[str]) -> str:
    """Return a regular expression for exactly these names. With no names, it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def _by_name(files: Any) -> dict[str, list[str]]:
    """Return a job's named inputs or outputs, as Snakemake has them after a module's prefix."""
    return {
        name: [str(item)] if isinstance(item, str) else list(map(str, item))
        for name, item in files.items()
    }
