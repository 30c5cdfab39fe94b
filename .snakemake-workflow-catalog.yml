# What the Snakemake workflow catalog shows of this workflow. config/README.md describes the config.
usage:
  mandatory-flags:
    desc: >-
      No flag is needed, but the jobs run in the Python that runs Snakemake. Install feedersense
      there first, with `pip install .` in a clone or from environment.yaml.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
