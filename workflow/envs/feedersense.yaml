# What the jobs need, for those who use conda: create this environment, then install feedersense
# into it with pip. Jobs always run in the Python that runs Snakemake.
name: feedersense
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - pip
  - jsonschema
  - matplotlib-base
  - networkx
  - numba
  - numpy
  - openpyxl
  - pandas
  - pyyaml
  - scipy
  - snakemake-minimal>=9.10,<10
  - tqdm
  - tzdata
