"""The workflow on many generated feeders. Usage: batch.py [COUNT ...], by default 240 and 2400."""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from common import alone, save, table, timed

from feedersense.cli import worker
from feedersense.paper import networks
from feedersense.study import paths

MOST_WITH_NO_SERVER = 500  # feeders; more would take a long time
CONFIG = "feeders: [local]\ntargets: [0.05, 0.1, 0.3]\nscenarios: {optimal: {}}\n"


def run_step(folder: str, step: str) -> None:
    """Run one step again, alone in a process, to measure its memory."""
    with chdir(folder):
        command = re.search(rf"cli\.job ({step} .*)", Path("first_run.log").read_text())
        assert worker.run(command[1].split()) == 0


def run_study(folder: str, *options: str) -> float:
    command = [sys.executable, "-m", "feedersense", "study", "--", "--cores=2", *options]
    return timed(subprocess.run, command, cwd=folder, capture_output=True, check=True)[0]


def batch(count: int) -> list:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as twin:
        for seed in range(count):
            networks.random_tree(30, seed).save(Path(folder, "feeders", f"tree{seed}.csv"))
        Path(folder, "config").mkdir()
        Path(folder, paths.CONFIG).write_text(CONFIG)
        shutil.copytree(folder, twin, dirs_exist_ok=True)
        seconds = run_study(folder, "--printshellcmds")
        Path(folder, paths.LOG).rename(Path(folder, "first_run.log"))
        again = run_study(folder)
        peer = ["", ""]
        if count <= MOST_WITH_NO_SERVER:
            unserved = run_study(twin, "--no-hooks")  # it is a hook that starts the server
            peer = [unserved / count, seconds / unserved]
        memory = [alone(run_step, folder, step)[2] for step in ("aggregate", "report")]
        size = Path(folder, paths.REPORT).stat().st_size / 1e6
    return [count, seconds / count, *peer, again, *memory, size]


if __name__ == "__main__":
    header = "feeders | per feeder (s) | with no server (s) | ratio | second run (s) | "
    header += "aggregate (peak MB) | report (peak MB) | report.html (MB)"
    table("Batches", header, map(batch, map(int, sys.argv[1:] or (240, 2400))))
    save()
