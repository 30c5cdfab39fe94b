# What `feedersense study` runs with. Options after `--` override these.
cores: all
rerun-incomplete: true  # so that a run that was killed resumes
scheduler: greedy       # the default solver is slow with thousands of jobs
