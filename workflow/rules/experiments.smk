# The paper's other experiments, and its claims beside our figures.


rule experiment:
    output:
        "results/experiments/{experiment}.csv",
    log:
        "logs/experiments/{experiment}.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        files=named_inputs,
        task=lambda wildcards: study.task(name=wildcards.experiment, seed=study.seed),
    message:
        "Run the experiment {wildcards.experiment}"
    shell:
        command("experiment")


rule sensitivity:
    input:
        tables=study.paper_tables(),
    output:
        "results/sensitivity.csv",
    log:
        "logs/sensitivity.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        files=named_inputs,
        task=lambda wildcards: study.task(),
    message:
        "Vary what the paper leaves open"
    shell:
        command("sensitivity")


rule claims:
    input:
        tables=[f"results/{name}.csv" for name in EXPERIMENT_TABLES],
    output:
        "results/claims.csv",
        expand("results/figures/{name}.png", name=EXPERIMENT_FIGURES),
    log:
        "logs/claims.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        files=named_inputs,
        task=lambda wildcards: study.task(),
    message:
        "Plot the experiments and test the paper's claims"
    shell:
        command("claims")
