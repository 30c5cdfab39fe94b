"""Job files, which tell a step what to do, and the count of each job's failures.

Snakemake writes a job's settings, inputs and outputs to a job file, and the job's command names
only that file. The command therefore stays short, and a person can run it again.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.files.atomic import write_text
from feedersense.study import paths
from feedersense.study.checksums import digest

# This variable names a file that describes the Snakemake run which started the job.
RUN_VARIABLE = "FEEDERSENSE_RUN"

_JOB_FILES = paths.STATE / "jobs"
_FAILURE_COUNTS = paths.STATE / "failures"

Files = Mapping[str, Sequence[Path]]  # by the names that the rule gives them


@dataclass(frozen=True)
class Job:
    identity: str  # the same for this rule and these wildcards, whatever the settings are
    settings: Mapping[str, Any]
    inputs: Files
    outputs: Files

    @classmethod
    def read(cls, job_file: Path) -> "Job":
        try:
            content = json.loads(job_file.read_bytes())
        except OSError as error:
            advice = "run this command in the study's folder, or run Snakemake again"
            raise InputError(f"{error.strerror}; {advice}", job_file) from None
        inputs = _as_paths(content["inputs"])
        outputs = _as_paths(content["outputs"])
        return cls(content["identity"], content["settings"], inputs, outputs)

    def input(self, name: str) -> Path:
        return self.inputs[name][0]

    def output(self, name: str) -> Path:
        return self.outputs[name][0]

    def may_record_failure_in(self, output: Path) -> bool:
        """Return whether a failure's cause may be written in place of this output.

        The study's own rules understand such a record, so the other feeders can finish. But a file
        that the user or a user's rule asked for must be a real result, or else the job must fail.
        So must every output of a job that a person runs by hand.
        """
        if RUN_VARIABLE not in os.environ:
            return False
        run = json.loads(Path(os.environ[RUN_VARIABLE]).read_bytes())
        return str(output) not in run["required_files"]

    def count_failure(self) -> None:
        """Make the next run repeat this job, as Snakemake would repeat a job that had failed.

        The count is one of the job's params, so a new count is a change that triggers a rerun.
        """
        _FAILURE_COUNTS.mkdir(exist_ok=True)
        with (_FAILURE_COUNTS / self.identity).open("ab") as tally:
            tally.write(b"|")


def failure_counts() -> dict[str, int]:
    """Return how often each job has recorded a failure, by the job's identity."""
    with suppress(FileNotFoundError):
        return {tally.name: tally.stat().st_size for tally in _FAILURE_COUNTS.iterdir()}
    return {}


def store(content: Mapping[str, Any]) -> str:
    """Write JSON to a file that is named after its content, and return the file's path.

    A dry run with other settings therefore cannot change what a running job reads.
    """
    path = f"{_JOB_FILES}/{digest(content)}.json"
    if not os.path.exists(path):
        write_text(path, json.dumps(content) + "\n")
    return path


def _as_paths(files: Mapping[str, Sequence[str]]) -> Files:
    return {name: list(map(Path, names)) for name, names in files.items()}
