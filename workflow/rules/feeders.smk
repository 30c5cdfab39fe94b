# The rules that work on one feeder.
#
# Neither bad input nor a crash fails `reduce` or `place`. Such a job writes the cause in place of its
# results, so that the other feeders finish, and the rule `check` fails at the end. But the job does
# fail if the user, or a user's rule, asked for one of its files by name.


# Snakemake deletes a job's outputs before the job runs. So this rule matches only the models that
# are missing, and a model that is there, edited or not, is no rule's output.
rule obtain:
    output:
        model=local("feeders/taxonomy/{feeder}.glm"),
    log:
        "logs/obtain/{feeder}.log",
    wildcard_constraints:
        feeder=any_of(study.models_to_obtain),
    # Compute nodes often have no network.
    localrule: True
    params:
        **wiring.params(obtain, study),
    message:
        "Obtain {wildcards.feeder}"
    shell:
        "{params.command} {log:q}"


rule reduce:
    input:
        model_files,
        local(str(RECORDS_MARK)),
    output:
        table="results/feeders/{feeder}.csv",
        summary="results/feeders/{feeder}.json",
        sites="results/sites/{feeder}.csv",
    log:
        "logs/reduce/{feeder}.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(1),
        on_crash=wiring.on_crash,
    params:
        **wiring.params(reduce, study),
        origin=lambda wildcards: study.source(wildcards.feeder).origin,
    message:
        "Reduce {wildcards.feeder} (source: {params.origin})"
    shell:
        "{params.command} {log:q} --on-crash={resources.on_crash}"


# One job places all the targets and budgets of one scenario. This defines the rule `place`, and then
# `place_2`, `place_3` and so on for the scenarios that have other targets or budgets than the first.
for placement_rule in PLACEMENT_RULES:

    rule:
        name:
            placement_rule.name
        input:
            placement_inputs,
            summary=rules.reduce.output.summary,
            sites=rules.reduce.output.sites,
        output:
            placements=expand(
                "results/placements/{{feeder}}/{{scenario}}/{goal}.json", goal=placement_rule.goals
            ),
        log:
            "logs/place/{feeder}/{scenario}.log",
        benchmark:
            "logs/benchmarks/place/{feeder}/{scenario}.tsv"
        wildcard_constraints:
            scenario=placement_rule.scenario_pattern,
        resources:
            mem_mb=megabytes(1000),
            runtime=placement_minutes,
            on_crash=wiring.on_crash,
        params:
            **wiring.params(place, study),
        message:
            "Place sensors on {wildcards.feeder} ({wildcards.scenario})"
        shell:
            "{params.command} {log:q} --on-crash={resources.on_crash}"


# A placement for a target or a budget that the scenario does not list.
rule extra_placement:
    input:
        placement_inputs,
        summary=rules.reduce.output.summary,
        sites=rules.reduce.output.sites,
    output:
        placements="results/placements/{feeder}/{scenario}/{goal}.json",
    log:
        "logs/place/{feeder}/{scenario}/{goal}.log",
    benchmark:
        "logs/benchmarks/place/{feeder}/{scenario}/{goal}.tsv"
    wildcard_constraints:
        scenario=other_placements_pattern(PLACEMENT_RULES),
    resources:
        mem_mb=megabytes(1000),
        runtime=placement_minutes,
        on_crash=wiring.on_crash,
    params:
        **wiring.params(place, study),
    message:
        "Place sensors on {wildcards.feeder} ({wildcards.scenario}, {wildcards.goal})"
    shell:
        "{params.command} {log:q} --on-crash={resources.on_crash}"
