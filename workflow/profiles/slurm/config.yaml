# For `feedersense study --slurm`. It needs the `slurm` extra; see docs/cluster.md.
executor: slurm
jobs: 50
local-cores: 2
rerun-incomplete: true
scheduler: greedy
scheduler-subsample: 100
latency-wait: 30

# Each rule states its memory and time, and asks for more on each retry.
retries: 2

# A feeder takes seconds, less than Slurm takes to start a job. So up to 25 feeders share a job,
# and run in it on at most `cores` cores.
cores: 2
groups:
  reduce: feeders
  place: feeders
  paper_placements: feeders
  interpretation_placements: feeders
  interpretation_placements_2: feeders
  aggregate: tables
  headline: tables
  experiment: experiments
group-components:
  feeders: 25
  experiments: 4

# The plugin's own default, sacct, needs Slurm's accounting database, and squeue does not.
slurm-status-command: squeue
# squeue forgets a job MinJobAge seconds after the job ends, and the plugin may leave 180 seconds between
# two checks. It changes to sacct if MinJobAge is less than three times this wait, so do not shorten it.
slurm-init-seconds-before-status-checks: 60
