"""What the workflow needs to know about the Snakemake run, and has no documented way to ask.

Nothing else touches Snakemake's `workflow` object. Because its attributes are not a stable
interface, `tests/study/test_module.py` runs at both ends of the range of versions that we declare.
"""

import os
from typing import Any


class Invocation:
    def __init__(self, workflow: Any, snakefile: str, entry_snakefile: str | None) -> None:
        """`snakefile` is workflow/Snakefile, and `entry_snakefile` is ours that included it."""
        self._workflow = workflow
        self._our_folder = os.path.dirname(snakefile)
        # A workflow that imports ours keeps its own handlers, config files and lock.
        main_snakefile = os.path.realpath(workflow.main_snakefile)
        self.is_imported = main_snakefile != os.path.realpath(entry_snakefile or snakefile)
        self.is_cluster_job: bool = not workflow.is_main_process

    @property
    def config_files(self) -> list[str]:
        return list(self._workflow.configfiles)

    # Snakemake sets what follows only after it has read the Snakefile.

    @property
    def executes_jobs(self) -> bool:
        """False for a command such as --summary or --report."""
        return self._workflow.execution_settings is not None

    @property
    def submits_jobs(self) -> bool:
        return bool(self._workflow.non_local_exec)

    @property
    def retries(self) -> int:
        return int(self._workflow.execution_settings.retries) if self.executes_jobs else 0

    @property
    def job_count(self) -> int:
        """The number of jobs in the graph, whether or not they must run."""
        return len(self._workflow.dag.jobs)

    @property
    def pending_job_count(self) -> int:
        return len(list(self._workflow.dag.needrun_jobs()))

    def required_files(self) -> list[str]:
        """Return the files that the command line names, and the inputs of other people's rules."""
        dag = self._workflow.dag
        our_rule_files = os.path.join(self._our_folder, "")
        files = set(map(str, dag.targetfiles))
        for job in dag.jobs:
            if not job.rule.snakefile.startswith(our_rule_files):
                files.update(map(str, job.input))
        return sorted(files)

    def output_files(self) -> list[str]:
        """Return the outputs of every job in the graph."""
        return sorted(str(file) for job in self._workflow.dag.jobs for file in job.output)

    def share_options(self, namespace: Any, folder: str) -> None:
        """Apply the command line's options for one rule to that rule's variants as well.

        `namespace` is the Snakefile's `rules`. The model is the first rule that writes into
        `folder`, and the variants are the others. Options that name a variant come first.
        """
        # Older versions of Snakemake do not list a rule with a computed name under that name.
        defined = dict.fromkeys(proxy.rule for proxy in namespace._rules.values())  # noqa: SLF001
        model, *variants = [rule for rule in defined if _writes_into(rule, folder)]
        dag = self._workflow.dag
        rules_with_own_resources = self._workflow.resource_settings.overwrite_resources
        for rule in variants:
            rule.group = model.group
            if rule.name not in rules_with_own_resources:
                rule.resources = model.resources
            # These sets hold what --forcerun, --prioritize, --until and --omit-from named.
            for rules in (dag.forcerules, dag.priorityrules):
                if model in rules:
                    rules.add(rule)
            for names in (dag.untilrules, dag.omitrules):
                if model.name in names:
                    names.add(rule.name)


def _writes_into(rule: Any, folder: str) -> bool:
    """A module's prefix may come before the folder."""
    return any(f"{folder}/" in str(file) for file in rule.output)
