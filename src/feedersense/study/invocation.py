"""How Snakemake was started. Nothing else asks its `workflow` object anything.

Snakemake has no documented way to learn these, so `tests/study/test_module.py` is run at both ends
of the range of versions that we declare.
"""

import os
from typing import Any

_RETRIES = "FEEDERSENSE_RETRIES"


class Invocation:
    def __init__(self, workflow: Any, snakefile: str) -> None:
        self._workflow = workflow
        # A workflow that imports ours keeps its own handlers, config files and lock.
        self.is_imported = os.path.realpath(workflow.main_snakefile) != os.path.realpath(snakefile)
        self.is_a_job: bool = not workflow.is_main_process

    @property
    def config_files(self) -> list[str]:
        return [] if self.is_imported else list(self._workflow.configfiles)

    @property
    def feeders(self) -> list[str]:
        """The keys of those that this cluster job is for, if it needs no others."""
        settings = None if self.is_imported else self._workflow.dag_settings
        keys = [
            job.wildcards_dict.get("feeder") for job in (settings and settings.target_jobs) or ()
        ]
        return keys if all(keys) else []

    @property
    def submits(self) -> bool:
        return bool(self._workflow.non_local_exec)

    def is_last_attempt(self, wildcards: object, attempt: int) -> str:
        """A resource, as text, which a group of jobs does not add up.

        A cluster job is itself started with no retries, so it inherits the figure.
        """
        if not self.is_a_job and (settings := self._workflow.execution_settings):
            os.environ[_RETRIES] = str(settings.retries)
        return "true" if attempt > int(os.environ.get(_RETRIES, "0")) else "false"
