# An environment for those who use conda, mamba or micromamba. In a clone:
#   conda env create --file environment.yaml
#   conda activate feedersense
# Python comes from conda-forge. The libraries come from pip, at the versions that we test.
name: feedersense
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
