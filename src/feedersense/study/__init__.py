"""The Snakemake workflow's Python: its config, its feeders, its steps and how it is launched."""
