"""What the benchmarks share: the data folder, timing in a fresh process, and tables."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

FIVE = ("R1-12.47-1", "R2-12.47-3", "R5-12.47-1", "R5-12.47-4", "R5-25.00-1")
_SAID: list[str] = []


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
    """Print Markdown, a row at a time, and keep it for `save`."""
    _say(f"\n## {title}\n\n| {header} |\n|{' --- |' * (header.count('|') + 1)}")
    for row in rows:
        _say(f"| {' | '.join(f'{c:.3g}' if isinstance(c, float) else str(c) for c in row)} |")


def _say(text: str) -> None:
    print(text, flush=True)
    _SAID.append(text)


def save() -> None:
    """Write the tables to results/, unless arguments made this another run than the usual one."""
    from feedersense.files.atomic import write_text

    if sys.argv[1:]:
        return
    script = sys.modules["__main__"]
    name = Path(script.__file__).stem
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{os.cpu_count()} cores ({processor[1] if processor else platform.machine()})"
    origin = (
        f"Written by `benchmarks/{name}.py`, on {machine} and Python {platform.python_version()}."
    )
    lines = [
        f"# {name}",
        "",
        script.__doc__.split("\n")[0].split(" Usage")[0],
        "",
        origin,
        *_SAID,
        "",
    ]
    write_text(Path(__file__).with_name("results") / f"{name}.md", "\n".join(lines))
