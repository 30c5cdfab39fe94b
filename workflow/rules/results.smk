# The rules that work on all the feeders together.


rule aggregate:
    input:
        summaries=summary_files,
        placements=placement_files,
    output:
        feeders=report("results/feeders.csv", "../report/feeders.rst", category="Study"),
        densities=report(
            "results/density_vs_error.csv", "../report/density_table.rst", category="Study"
        ),
        backtests="results/backtests.csv",
        provenance=report("results/provenance.json", "../report/provenance.rst", category="Study"),
    log:
        "logs/aggregate.log",
    benchmark:
        "logs/benchmarks/aggregate.tsv"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(20),
    params:
        **wiring.params(aggregate, study),
    message:
        "Gather the tables"
    shell:
        "{params.command} {log:q}"


rule headline:
    input:
        densities=rules.aggregate.output.densities,
    output:
        table=report("results/headline.csv", "../report/headline.rst", category="Study"),
        curves=report(
            "results/figures/density_vs_error.png",
            "../report/density_figure.rst",
            category="Study",
        ),
    log:
        "logs/headline.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(headline, study),
    message:
        "Work out the headline and plot the curves"
    shell:
        "{params.command} {log:q}"


rule report:
    input:
        feeders=rules.aggregate.output.feeders,
        densities=rules.aggregate.output.densities,
        headline=rules.headline.output.table,
        curves=rules.headline.output.curves,
        claims=if_experiments(["results/claims.csv"]),
        interpretations=if_experiments(["results/interpretations.csv"]),
        summaries=summary_files,
        sites=lambda wildcards: [str(paths.sites(key)) for key in report_step.drawn_keys(study)],
        placements=lambda wildcards: study.placement_files(report_step.drawn_keys(study)),
    output:
        page=report("results/report.html", "../report/page.rst", category="Study"),
    log:
        "logs/report.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(report_step, study),
    message:
        "Write the report"
    shell:
        "{params.command} {log:q}"


# This rule comes last, so that the tables and the report exist even when it fails.
rule check:
    input:
        page=rules.report.output.page,
        feeders=rules.aggregate.output.feeders,
    output:
        stamp="results/.complete",
    log:
        "logs/check.log",
    retries: 0
    localrule: True
    params:
        **wiring.params(check, study, late_settings=files_to_keep),
    message:
        "Check that no feeder failed"
    shell:
        "{params.command} {log:q}"
