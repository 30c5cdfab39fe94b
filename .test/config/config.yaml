# A study that takes a few seconds, and has one feeder of each origin. From the project's folder:
#   snakemake --cores 2 --directory .test
feeders: [R1-12.47-3, campus, local]
targets: [0.1, 0.3]
scenarios:
  greedy: {method: greedy}
  optimal: {}
  three: {budgets: [3]}
experiments: false
