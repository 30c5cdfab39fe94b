"""Run a step of the workflow and write its log. As a program, this module is the study's server."""

import gc
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, TextIO

from feedersense.cli.garbage import collect_less_often
from feedersense.cli.output import complain
from feedersense.errors import FeedersenseError
from feedersense.study import handover
from feedersense.study.jobs import Job


def run(arguments: Sequence[str]) -> int:
    """Run a job, given its step, its job file and its log. Return the exit status."""
    step_name, job_file, log_path = arguments
    collect_less_often()
    try:
        job = Job.read(Path(job_file))
    except FeedersenseError as error:
        complain("error", str(error))
        return 2
    step = _step(step_name)
    with _open_log(log_path, "w") as log:
        try:
            for line in step.run(job):
                print(line, file=log, flush=True)
        except FeedersenseError as error:
            return 0 if _report_failure(step, job, str(error), log) else 2
        except BaseException:
            traceback.print_exc(file=log)
            raise
    # The process is about to end, so a last collection would only waste time.
    gc.freeze()
    return 0


def record_crash(arguments: Sequence[str]) -> int:
    """Record that a job's process died. Return the exit status."""
    step_name, job_file, log_path = arguments
    job = Job.read(Path(job_file))
    step = _step(step_name)
    with _open_log(log_path, "a") as log:
        return 0 if _report_failure(step, job, step.crash_cause(job), log) else handover.CRASHED


def _report_failure(step: ModuleType, job: Job, cause: str, log: TextIO) -> bool:
    """Log a failure, and record it in the job's outputs if allowed. Return whether it was."""
    print(f"error: {cause}", file=log)
    complain("error", cause)
    outputs = [file for files in job.outputs.values() for file in files]
    if not hasattr(step, "record_failure") or not all(map(job.may_record_failure_in, outputs)):
        return False
    step.record_failure(job, cause)
    job.count_failure()
    return True


def _step(name: str) -> ModuleType:
    return import_module(f"feedersense.study.steps.{name}")


def _open_log(path: str, mode: Literal["w", "a"]) -> TextIO:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return open(path, mode, encoding="utf-8", errors="backslashreplace")


if __name__ == "__main__":
    from feedersense.study import server

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _step("place")
    server.load_kernels()
    server.serve(int(sys.argv[1]), run)
