"""The workflow on many generated feeders. Usage: batch.py [COUNT ...], by default 240 and 2400."""

import json
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from common import alone, table, timed

from feedersense.paper import networks
from feedersense.study import paths, steps
from feedersense.study.jobs import Study

CONFIG = "feeders: [local]\ntargets: [0.05, 0.1, 0.3]\nscenarios: {optimal: {}}\n"


def run_step(folder: str, step: str) -> None:
    """One step again, alone in a process, for its memory."""
    with chdir(folder):
        study = Study.load()
        files = {"summaries": study.summaries(), "placements": study.placements()}
        if step == "aggregate":
            task = study.aggregate_task()
            outputs = paths.FEEDER_LIST, paths.DENSITIES, paths.RESULTS / "backtests.csv"
        else:
            task, outputs = study.report_task(), (paths.REPORT,)
            files |= {"sites": study.drawn_sites(), "placements": study.drawn_placements()}
            files |= {"feeders": [paths.FEEDER_LIST], "densities": [paths.DENSITIES]}
            files |= {"headline": [paths.HEADLINE], "curves": [paths.CURVES]}
        inputs = {name: list(map(Path, some)) for name, some in files.items()}
        list(getattr(steps, step)(json.loads(task), inputs, *outputs))


def batch(count: int) -> list:
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            networks.random_tree(30, seed).save(Path(folder, "feeders", f"tree{seed}.csv"))
        Path(folder, "config").mkdir()
        Path(folder, paths.CONFIG).write_text(CONFIG)
        command = [
            sys.executable,
            "-m",
            "feedersense",
            "study",
            "--",
            "--cores",
            "2",
            "--quiet",
            "all",
        ]
        seconds, again = (timed(subprocess.check_output, command, cwd=folder)[0] for _ in range(2))
        memory = [alone(run_step, folder, step)[2] for step in ("aggregate", "report")]
        size = Path(folder, paths.REPORT).stat().st_size / 1e6
    return [count, f"{seconds:.0f}", seconds / count, again, *memory, size]


if __name__ == "__main__":
    header = "feeders | seconds | per feeder | second run (s) | "
    header += "aggregate (peak MB) | report (peak MB) | report.html (MB)"
    table("Batches", header, map(batch, map(int, sys.argv[1:] or (240, 2400))))
