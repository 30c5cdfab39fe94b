# All the feeders together.


rule aggregate:
    input:
        study.summaries(),
        study.placements(),
    output:
        "results/feeders.csv",
        "results/density_vs_error.csv",
    log:
        "logs/aggregate.log",
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(20),
    params:
        task=lambda wildcards: study.aggregate_task(),
    message:
        "Gather the tables"
    shell:
        command("aggregate")


rule headline:
    input:
        rules.aggregate.output,
    output:
        "results/headline.csv",
        "results/figures/density_vs_error.png",
    log:
        "logs/headline.log",
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        task=lambda wildcards: study.task(),
    message:
        "Work out the headline and plot the curves"
    shell:
        command("headline")


rule report:
    input:
        rules.aggregate.output,
        rules.headline.output,
    output:
        "results/report.html",
    log:
        "logs/report.log",
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        task=lambda wildcards: study.report_task(),
    message:
        "Write the report"
    shell:
        command("report")


# It comes last, so that the tables and the report exist even when it fails.
rule check:
    input:
        rules.aggregate.output,
        rules.report.output,
        study.experiment_outputs(),
    output:
        "results/.complete",
    log:
        "logs/check.log",
    retries: 0
    localrule: True
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(200),
        runtime=minutes(2),
    params:
        task=lambda wildcards: study.task(),
    message:
        "Check that no feeder failed"
    shell:
        command("check")
