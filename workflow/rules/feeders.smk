# One feeder at a time. Bad input does not fail these jobs: they record the cause, so that the
# other feeders finish, even those that share a cluster job with it. The rule `check` then fails.


# Snakemake deletes a job's outputs before it runs. So this rule is only for the models that are
# missing, and one that is there, edited or not, is nobody's output.
if study.missing_models():

    rule obtain:
        output:
            "feeders/taxonomy/{feeder}.glm",
        log:
            "logs/obtain/{feeder}.log",
        wildcard_constraints:
            feeder="|".join(map(re.escape, study.missing_models())),
        # Compute nodes often have no network.
        localrule: True
        conda:
            "../envs/feedersense.yaml"
        resources:
            mem_mb=200,
            runtime=10,
        params:
            task=lambda wildcards: study.obtain_task(wildcards.feeder),
        message:
            "Obtain {wildcards.feeder}"
        shell:
            command("obtain")


rule reduce:
    input:
        lambda wildcards: study.reduce_inputs(wildcards.feeder),
    output:
        "results/feeders/{feeder}.csv",
        "results/feeders/{feeder}.json",
        "results/sites/{feeder}.csv",
    log:
        "logs/reduce/{feeder}.log",
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(2),
    params:
        task=lambda wildcards: study.reduce_task(wildcards.feeder),
        origin=lambda wildcards: study.sources[wildcards.feeder].origin,
    message:
        "Reduce {wildcards.feeder} (source: {params.origin})"
    shell:
        command("reduce")


# One job does all of a scenario's targets, since most take less time than Python takes to start.
# Its output lists the placements beside it. Were that the folder, Snakemake would empty it first.
rule place:
    input:
        rules.reduce.output,
        lambda wildcards: study.site_files(wildcards.feeder, wildcards.scenario),
    output:
        "results/placements/{feeder}/{scenario}/.done",
    log:
        "logs/place/{feeder}/{scenario}.log",
    conda:
        "../envs/feedersense.yaml"
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(3),
    params:
        task=lambda wildcards: study.place_task(wildcards.feeder, wildcards.scenario),
    message:
        "Place sensors on {wildcards.feeder} ({wildcards.scenario})"
    shell:
        command("place")
