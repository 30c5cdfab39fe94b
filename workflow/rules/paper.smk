# The paper's case study. It shares the feeder tables with the config's study, and nothing else.


rule paper_placements:
    input:
        summary=rules.reduce.output.summary,
        sites=rules.reduce.output.sites,
    output:
        placements=expand(
            "results/paper/placements/{{feeder}}/{{scenario}}/target-{target}.json",
            target=published.TARGETS,
        ),
    log:
        "logs/paper/{feeder}/{scenario}.log",
    wildcard_constraints:
        feeder=any_of(published.FEEDERS),
        scenario="greedy",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(1),
        on_crash=wiring.on_crash,
    params:
        **wiring.params(place, study.paper),
    message:
        "Place sensors on {wildcards.feeder} by the paper's method"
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
