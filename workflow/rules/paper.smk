# The paper's case study, and its other interpretations. These are studies of their own, which share
# the feeder tables with the config's study and nothing else.


# This defines `paper_placements`, `interpretation_placements` and `interpretation_placements_2`.
for placement_rule in PAPERS_PLACEMENT_RULES:

    rule:
        name:
            placement_rule.name
        input:
            user_files(place.inputs, placement_rule.study),
            summary=rules.reduce.output.summary,
            sites=rules.reduce.output.sites,
        output:
            placements=expand(
                "{folder}/placements/{{feeder}}/{{scenario}}/{goal}.json",
                folder=str(placement_rule.study.folder),
                goal=placement_rule.goals,
            ),
        log:
            f"logs/{placement_rule.study.folder.name}/{{feeder}}/{{scenario}}.log",
        wildcard_constraints:
            feeder=any_of(placement_rule.study.sources),
            scenario=placement_rule.scenario_pattern,
        resources:
            mem_mb=megabytes(1000),
            runtime=minutes(1),
            on_crash=wiring.on_crash,
        params:
            **wiring.params(place, placement_rule.study),
        message:
            "Place sensors on {wildcards.feeder} for the paper's results ({wildcards.scenario})"
        shell:
            "{params.command} {log:q} --on-crash={resources.on_crash}"


rule paper_results:
    input:
        summaries=[str(paths.summary(name)) for name in published.FEEDERS],
        placements=study.paper.placement_files(published.FEEDERS),
    output:
        densities=report(
            "results/paper/density_vs_error.csv", "../report/density_table.rst", category="Paper"
        ),
        table=report("results/paper/headline.csv", "../report/headline.rst", category="Paper"),
        curves=report(
            "results/paper/density_vs_error.png", "../report/density_figure.rst", category="Paper"
        ),
        provenance=report(
            "results/paper/provenance.json", "../report/provenance.rst", category="Paper"
        ),
    log:
        "logs/paper/results.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(paper_results, study.paper),
    message:
        "Write the paper's tables and figure"
    shell:
        "{params.command} {log:q}"


rule interpretations:
    input:
        summaries=[str(paths.summary(name)) for name in published.ALL_FEEDERS],
        placements=study.interpretations.placement_files(published.ALL_FEEDERS),
    output:
        table=report(
            "results/interpretations.csv", "../report/interpretations.rst", category="Experiments"
        ),
    log:
        "logs/interpretations/table.log",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(interpretations, study.interpretations),
    message:
        "Tabulate the interpretations of the paper"
    shell:
        "{params.command} {log:q}"
