"""The shell command of each rule."""

import json
import os
import sys
from typing import Any


def command(step: str) -> str:
    """Its task and inputs go in on standard input, which has no size limit."""
    # Through a variable, so that starting the same Python by another path reruns nothing.
    os.environ["FEEDERSENSE_PYTHON"] = sys.executable
    # Ctrl-C is ignored until the job has started up, and can stop without a traceback.
    return f'trap "" INT; {_job(step)}'


def contained(step: str) -> str:
    """If the step dies on its last attempt, that is recorded as its feeder's failure.

    Were the job to fail, so would every feeder that shares a cluster job with it. Being told to
    stop (statuses 130 and 143) is no crash.
    """
    crashed = "case $? in 130|143) false;; *) {resources.last_attempt};; esac"
    return f"{command(step)} || ({crashed} && {_job(f'{step}_crashed')})"


def _job(step: str) -> str:
    job = f'"$FEEDERSENSE_PYTHON" -P -m feedersense.cli.job {step}'
    return job + " {log:q} {output:q} <<< {params.task:q}$'\\n'{params.files:q}"


def named_inputs(wildcards: object, input: Any) -> str:
    """A rule's inputs by name, where Snakemake has put them. A module's `prefix` moves them."""
    lists = {name: [files] if isinstance(files, str) else files for name, files in input.items()}
    return json.dumps({name: list(map(str, files)) for name, files in lists.items()})
