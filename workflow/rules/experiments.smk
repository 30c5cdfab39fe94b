# The paper's other experiments, and its claims beside our figures.


rule experiment:
    input:
        local(str(RECORDS_MARK)),
    output:
        table="results/experiments/{experiment}.csv",
    log:
        "logs/experiments/{experiment}.log",
    benchmark:
        "logs/benchmarks/experiments/{experiment}.tsv"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(experiment, study),
    message:
        "Run the experiment {wildcards.experiment}"
    shell:
        "{params.command} {log:q}"


rule sensitivity:
    input:
        summaries=[str(paths.summary(name)) for name in published.FEEDERS],
        tables=[str(paths.table(name)) for name in published.FEEDERS],
    output:
        table=report(
            "results/sensitivity.csv", "../report/sensitivity_table.rst", category="Experiments"
        ),
    log:
        "logs/sensitivity.log",
    benchmark:
        "logs/benchmarks/sensitivity.tsv"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(sensitivity, study),
    message:
        "Vary what the paper leaves open"
    shell:
        "{params.command} {log:q}"


rule claims:
    input:
        tables=EXPERIMENT_TABLES,
    output:
        table=report("results/claims.csv", "../report/claims.rst", category="Experiments"),
        figures=[
            report(file, f"../report/experiments/{name}.rst", category="Experiments")
            for name, file in zip(claims.FIGURES, EXPERIMENT_FIGURES)
        ],
    log:
        "logs/claims.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(claims, study),
    message:
        "Plot the experiments and test the paper's claims"
    shell:
        "{params.command} {log:q}"
