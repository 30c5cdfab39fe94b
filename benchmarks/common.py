"""What the benchmarks share: the data folder, timing in a fresh process, and tables."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

FIVE = ("R1-12.47-1", "R2-12.47-3", "R5-12.47-1", "R5-12.47-4", "R5-25.00-1")


def taxonomy_models() -> list[Path]:
    """From $FEEDERSENSE_DATA/taxonomy, or where `make reproduce` puts them."""
    data = os.environ.get("FEEDERSENSE_DATA")
    folder = Path(data, "taxonomy") if data else Path(__file__).parents[1] / "feeders" / "taxonomy"
    return sorted(folder.glob("*.glm")) or sys.exit("Run `make reproduce` first, for the models.")


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def alone(function, *arguments, environment=None):
    """Call a benchmark's function in a new process: its result, the wall time, and peak MB."""
    module = Path(function.__code__.co_filename)
    call = f"common.report({module.stem}.{function.__name__}(*{arguments!r}))"
    command = [sys.executable, "-c", f"import common, {module.stem}; {call}"]
    variables = os.environ | (environment or {})
    seconds, output = timed(subprocess.check_output, command, cwd=module.parent, env=variables)
    result, megabytes = json.loads(output.splitlines()[-1])
    return result, seconds, megabytes


def report(result) -> None:
    """Linux only. `getrusage` would count the memory of the process that started this one."""
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(json.dumps([result, round(int(peak_kb) / 1024)]))


def table(title: str, header: str, rows) -> None:
    """Markdown, a row at a time."""
    print(f"\n{title}\n\n| {header} |\n|{' --- |' * (header.count('|') + 1)}")
    for row in rows:
        print(
            "|",
            " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row),
            "|",
            flush=True,
        )
