"""What a large batch costs before any work is done. Usage: startup.py [COUNT ...]."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from common import save, table, taxonomy_models, timed

from feedersense.files.bundle import BUNDLE
from feedersense.study import jobs, loading, paths
from feedersense.study.config import folder_settings
from feedersense.study.definition import Study

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--dry-run", "--cores=2", "--scheduler=greedy"]
# As many jobs as the default scenarios make, with no options, logs or resources.
BARE = """
rule all:
    input: expand("placed/f{n}/{scenario}", n=range(config["count"]), scenario="ab")
rule reduce:
    input: "feeders/{feeder}.glm"
    output: "reduced/{feeder}"
    shell: "true"
rule place:
    input: "reduced/{feeder}"
    output: "placed/{feeder}/{scenario}"
    shell: "true"
"""
# How an executor starts Snakemake for one feeder's steps.
ONE_JOB = [
    "--mode=remote",
    "--target-jobs=place:feeder=f0,scenario=optimal",
    *("--allowed-rules", "reduce", "place"),
]


def seconds(*command: str, turns: int = 3) -> float:
    runs = (timed(subprocess.run, command, capture_output=True, check=True) for _ in range(turns))
    return min(elapsed for elapsed, _ in runs)


def start_up(count: int) -> list:
    models = [model.resolve() for model in taxonomy_models()]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in ("config", "feeders", paths.STATE):
            Path(name).mkdir(parents=True)
        copies = [shutil.copy(model, folder) for model in models]
        for n in range(count):
            Path(f"feeders/f{n}.glm").hardlink_to(copies[n % len(copies)])
        paths.CONFIG.write_text("feeders: [local]")
        Path("bare.smk").write_text(BARE)
        first, study = timed(Study.load, folder_settings())
        again = timed(Study.load, folder_settings())[0]
        ours = seconds(sys.executable, "-m", "feedersense", "study", "--", "--dry-run")
        bare = seconds(*SNAKEMAKE, "--snakefile=bare.smk", "--config", f"count={count}")
        run = {"retries": 0, "required_files": [], "study": loading.snapshot(study)}
        job = seconds(
            "env",
            f"{jobs.RUN_VARIABLE}={jobs.store(run)}",
            *SNAKEMAKE,
            f"--snakefile={BUNDLE / 'Snakefile'}",
            *ONE_JOB,
        )
    return [count, first, again, ours, bare, ours / bare, job]


if __name__ == "__main__":
    header = "models | finding them, first (s) | once seen (s) | dry run (s) | "
    header += "bare Snakefile (s) | ratio | a cluster job's start (s)"
    table("Start-up", header, map(start_up, map(int, sys.argv[1:] or (20, 200, 2000))))
    save()
