"""The workflow's steps, with one file for each rule.

Each file has these two functions:

- `settings(study, ...)` runs in Snakemake's process. It returns, as JSON, everything other than
  input files that the job depends on. Snakemake runs the job again when the settings change.
- `run(job)` runs in the job's process. It writes the outputs and yields the lines of the log.

A step imports pandas and Matplotlib inside `run`, because Snakemake's process does not need them.
"""
