# All the feeders together.


rule aggregate:
    input:
        summaries=lambda wildcards: study.summaries(),
        placements=lambda wildcards: study.placements(),
    output:
        feeders="results/feeders.csv",
        densities="results/density_vs_error.csv",
        backtests="results/backtests.csv",
    log:
        "logs/aggregate.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(20),
    params:
        files=named_inputs,
        task=lambda wildcards: study.aggregate_task(),
    message:
        "Gather the tables"
    shell:
        command("aggregate")


rule headline:
    input:
        densities=rules.aggregate.output.densities,
    output:
        table="results/headline.csv",
        curves="results/figures/density_vs_error.png",
    log:
        "logs/headline.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        files=named_inputs,
        task=lambda wildcards: study.headline_task(),
    message:
        "Work out the headline and plot the curves"
    shell:
        command("headline")


rule report:
    input:
        feeders=rules.aggregate.output.feeders,
        densities=rules.aggregate.output.densities,
        headline=rules.headline.output.table,
        curves=rules.headline.output.curves,
        claims=study.experiment_outputs(),
        summaries=lambda wildcards: study.summaries(),
        sites=lambda wildcards: study.drawn_sites(),
        placements=lambda wildcards: study.drawn_placements(),
    output:
        "results/report.html",
    log:
        "logs/report.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        files=named_inputs,
        task=lambda wildcards: study.report_task(),
    message:
        "Write the report"
    shell:
        command("report")


# It comes last, so that the tables and the report exist even when it fails.
rule check:
    input:
        rules.report.output,
        feeders=rules.aggregate.output.feeders,
    output:
        "results/.complete",
    log:
        "logs/check.log",
    retries: 0
    localrule: True
    resources:
        mem_mb=megabytes(200),
        runtime=minutes(2),
    params:
        files=named_inputs,
        task=lambda wildcards: study.task(),
    message:
        "Check that no feeder failed"
    shell:
        command("check")
