"""Run the packaged workflow in the current folder."""

import importlib.util
import os
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_json
from feedersense.files.bundle import BUNDLE
from feedersense.study import paths
from feedersense.study.config import ARGUMENTS_VARIABLE
from feedersense.study.jobs import Study
from feedersense.study.steps import feeder_rows

_STATE = Path(".snakemake/feedersense")
_CONFIG_OPTIONS = ("--config", "-C", "--directory", "-d")
_RESULTS = (paths.REPORT, paths.HEADLINE, paths.DENSITIES, paths.FEEDER_LIST)


@dataclass(frozen=True)
class Outcome:
    status: int  # 0, 2 if a feeder's input is bad, or else Snakemake's own
    files: list[str] = field(default_factory=list)
    sources: dict[str, int] = field(default_factory=dict)  # how many feeders came from each
    failed: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def launch(
    settings: Mapping[str, Any], options: Sequence[str], *, slurm: bool, keep_stdout: bool
) -> Outcome:
    """`options` go to Snakemake. With `keep_stdout`, all that it prints goes to standard error."""
    if not any(option.startswith(_CONFIG_OPTIONS) for option in options):
        Study.load(settings)  # a wrong setting is reported more plainly from here
    if slurm and importlib.util.find_spec("snakemake_executor_plugin_slurm") is None:
        raise FeedersenseError('--slurm needs the slurm extra: pip install ".[slurm]" in a clone')
    profile = BUNDLE / "workflow" / "profiles" / ("slurm" if slurm else "local")
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(BUNDLE / "Snakefile")]
    command += ["--profile", str(profile), "--nolock", *options]
    with _lock() as lock:
        arguments = _STATE / "arguments.json"
        write_json(arguments, settings)
        paths.CHECK_LOG.unlink(missing_ok=True)
        environment = os.environ | {ARGUMENTS_VARIABLE: str(arguments.resolve())}
        stdout = sys.__stderr__ if keep_stdout else None
        status = _wait(subprocess.Popen(command, env=environment, stdout=stdout, pass_fds=[lock]))
    checked = paths.CHECK_LOG.exists()
    if (status and not checked) or not all(path.exists() for path in _RESULTS):
        return Outcome(status)
    rows = feeder_rows()
    failed = {row["feeder"]: row["error"] for row in rows if row["error"]} if status else {}
    sources = Counter(row["source"] for row in rows if row["source"])
    warnings = {row["feeder"]: row["warnings"] for row in rows if row["warnings"]}
    files = list(map(str, _RESULTS))
    return Outcome(2 if failed else status, files, dict(sources), failed, warnings)


@contextmanager
def _lock() -> Iterator[int]:
    """One study at a time in a folder. Unlike Snakemake's lock, this ends if a run is killed."""
    import fcntl

    try:
        _STATE.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(_STATE / "lock", os.O_CREAT | os.O_WRONLY, 0o666)
    except OSError as error:
        raise FeedersenseError(f"cannot write in this folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FeedersenseError("another study is running in this folder") from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield descriptor
    finally:
        os.close(descriptor)


def _wait(snakemake: "subprocess.Popen[bytes]") -> int:
    """Let Snakemake stop its jobs and clean up, whatever signal ends the run."""
    before = signal.signal(signal.SIGTERM, lambda number, _: snakemake.send_signal(number))
    try:
        while True:
            try:
                return snakemake.wait()
            except KeyboardInterrupt:
                continue  # the terminal sent it to Snakemake too
    finally:
        signal.signal(signal.SIGTERM, before)
