# Figures and tables for a paper. They are made only when they are asked for by name.


rule vector_figure:
    input:
        tables=tables_of_figure,
    output:
        figure="results/{folder}/{figure}.{ext}",
    log:
        "logs/{folder}/{figure}.{ext}.log",
    wildcard_constraints:
        # results/paper/ has only the first of the figures.
        folder=f"figures|paper(?=/{vector_figure.CURVES})",
        figure=any_of([vector_figure.CURVES, *claims.FIGURES]),
        ext="pdf|svg",
    resources:
        mem_mb=megabytes(1000),
        runtime=minutes(10),
    params:
        **wiring.params(vector_figure, study),
    message:
        "Draw {output.figure}"
    shell:
        "{params.command} {log:q}"


rule latex_table:
    input:
        table="results/{table}.csv",
    output:
        latex="results/{table}.tex",
    log:
        "logs/{table}.tex.log",
    wildcard_constraints:
        table=any_of(latex_table.TABLES),
    localrule: True
    params:
        **wiring.params(latex_table, study),
    message:
        "Write {output.latex}"
    shell:
        "{params.command} {log:q}"
