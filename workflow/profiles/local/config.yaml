# What `feedersense study` runs with. Options after `--` override these.
cores: all
rerun-incomplete: true  # so that a run that was killed resumes
# Without these, Snakemake weighs every waiting job each time it starts one, and a batch takes time
# as the square of its size.
scheduler: greedy
scheduler-subsample: 32
