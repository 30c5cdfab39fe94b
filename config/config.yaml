# The study. workflow/schemas/config.schema.yaml describes each key, and checks it.

# `taxonomy` is the 24 PNNL feeders, `examples` is ours, and `local` is whatever you put in feeders/.
# Names and paths work too.
feeders: [taxonomy, examples, local]

targets: [0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7]

# A scenario takes the options of `feedersense place`. `paper` is the six feeders of its case study,
# and `own` is the first ten that you brought.
scenarios:
  greedy: {method: greedy}
  optimal: {method: optimal}
  mean: {objective: mean, targets: [0.1], feeders: [paper, own]}
  mean-quiet: {objective: mean, false_alarm: 0.01, targets: [0.1], feeders: [paper]}
  per-phase: {per_phase: true, targets: [0.1, 0.3, 0.5, 0.6, 0.7], feeders: [paper]}
  per-phase-mean: {per_phase: true, objective: mean, targets: [0.1], feeders: [paper]}
  per-phase-mean-noisy:
    {per_phase: true, objective: mean, sensor_error: 0.01, targets: [0.1], feeders: [paper]}
  lines-mean: {sites: lines, objective: mean, targets: [0.1], feeders: [paper]}
  lines-per-phase-mean:
    {sites: lines, per_phase: true, objective: mean, targets: [0.1], feeders: [paper]}
  lines-per-phase-mean-noisy:
    {sites: lines, per_phase: true, objective: mean, sensor_error: 0.01, targets: [0.1], feeders: [paper]}
  # The same as `mean`, if three or five in ten of the meters' last gasps arrive.
  gasps: {objective: mean, sweep: {gasp_rate: [0.3, 0.5]}, targets: [0.1], feeders: [paper]}
  # Another question than the paper's: locate 90% of the outages that would really happen.
  by-outages: {weight: outages, targets: [0.1], feeders: [paper, own]}
  # Placed for the monitor from two thirds of a history, and backtested on the rest.
  from-history: {history: simulated, targets: [0.1], feeders: [village]}

# Options for single feeders, such as
#   my-feeder: {head: substation_bus, house_kw: 2, history: meters.csv, forbid: underground.txt}
options: {}

# The paper's experiments on made-up networks, and the table of its claims.
experiments: true
seed: 0
