# The case study: obtain models -> reduce -> place -> aggregate -> plot and report.
# Run it with `make study` or `feedersense study`. The settings are in config/config.yaml.

from snakemake.utils import min_version

min_version("9.10")

from feedersense.study.invocation import Invocation

invocation = Invocation(workflow, workflow.snakefile)


include: "workflow/rules/common.smk"
include: "workflow/rules/feeders.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/experiments.smk"


rule all:
    default_target: True
    input:
        rules.check.output,
    localrule: True
