# One feeder at a time. Neither bad input nor a crash fails these jobs: they record the cause, so
# that the other feeders finish, even those that share a cluster job. The rule `check` then fails.


rule reduce:
    input:
        lambda wildcards: study.reduce_inputs(wildcards.feeder),
    output:
        table="results/feeders/{feeder}.csv",
        summary="results/feeders/{feeder}.json",
        sites="results/sites/{feeder}.csv",
    log:
        "logs/reduce/{feeder}.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(1),
        last_attempt=invocation.is_last_attempt,
    params:
        files=named_inputs,
        task=lambda wildcards: study.reduce_task(wildcards.feeder),
        origin=lambda wildcards: study.sources[wildcards.feeder].origin,
    message:
        "Reduce {wildcards.feeder} (source: {params.origin})"
    shell:
        contained("reduce")


# As a module with a prefix, relative paths lead to another folder.
study.prefixed = rules.reduce.output.table != "results/feeders/{feeder}.csv"


# Snakemake deletes a job's outputs before it runs. So this rule is only for the models that are
# missing, and one that is there, edited or not, is nobody's output.
if study.missing_models():

    rule obtain:
        output:
            study.outside("feeders/taxonomy/{feeder}.glm"),
        log:
            "logs/obtain/{feeder}.log",
        wildcard_constraints:
            feeder="|".join(map(re.escape, study.missing_models())),
        # Compute nodes often have no network.
        localrule: True
        resources:
            mem_mb=200,
            runtime=10,
        params:
            files=named_inputs,
            task=lambda wildcards: study.obtain_task(wildcards.feeder),
        message:
            "Obtain {wildcards.feeder}"
        shell:
            command("obtain")


# One job does all of a scenario's targets, since most take less time than Python takes to start.
# Its output lists the placements beside it. Were that the folder, Snakemake would empty it first.
rule place:
    input:
        lambda wildcards: study.site_files(wildcards.feeder, wildcards.scenario),
        summary=rules.reduce.output.summary,
        sites=rules.reduce.output.sites,
    output:
        "results/placements/{feeder}/{scenario}/.done",
    log:
        "logs/place/{feeder}/{scenario}.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=lambda wildcards, attempt: attempt
        * study.place_minutes(wildcards.feeder, wildcards.scenario),
        last_attempt=invocation.is_last_attempt,
    params:
        files=named_inputs,
        task=lambda wildcards: study.place_task(wildcards.feeder, wildcards.scenario),
    message:
        "Place sensors on {wildcards.feeder} ({wildcards.scenario})"
    shell:
        contained("place")
