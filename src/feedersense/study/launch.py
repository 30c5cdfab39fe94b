"""Run the packaged workflow in the current folder."""

import importlib.util
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_json
from feedersense.files.bundle import BUNDLE
from feedersense.files.tables import Layout, read_table
from feedersense.paper.published import MEAN_ERROR
from feedersense.study import paths
from feedersense.study.config import ARGUMENTS_VARIABLE
from feedersense.study.jobs import Study
from feedersense.study.locking import lock
from feedersense.study.steps import feeder_rows
from feedersense.study.transcript import Transcript

_RECORDED = paths.STATE / "recorded"
_CONFIG_OPTIONS = ("--config", "-C", "--directory", "-d")
_ASKS_FOR_TEXT = {"-n", "--dry-run", "--dryrun", "-p", "--printshellcmds", "--verbose", "--lint"}
_RESULTS = (paths.REPORT, paths.HEADLINE, paths.DENSITIES, paths.FEEDER_LIST)


@dataclass(frozen=True)
class Outcome:
    status: int  # 0, 2 if a feeder's input is bad, or else Snakemake's own
    files: list[str] = field(default_factory=list)
    sources: dict[str, int] = field(default_factory=dict)  # how many feeders came from each
    failed: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    headline: list[dict[str, Any]] = field(default_factory=list)  # of the first set of feeders
    weighted: list[dict[str, Any]] = field(default_factory=list)  # each placement with a weight

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def launch(
    settings: Mapping[str, Any],
    options: Sequence[str],
    *,
    slurm: bool,
    keep_stdout: bool,
    verbose: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Outcome:
    """`options` go to Snakemake. With `keep_stdout`, nothing goes to standard output."""
    ignored: dict[str, str] = {}
    try:
        ignored = Study.load(settings).warnings
    except FeedersenseError:  # it is reported more plainly from here, unless an option mends it
        if not any(option.startswith(_CONFIG_OPTIONS) for option in options):
            raise
    if slurm and importlib.util.find_spec("snakemake_executor_plugin_slurm") is None:
        raise FeedersenseError('--slurm needs the slurm extra: pip install ".[slurm]" in a clone')
    profile = BUNDLE / "workflow" / "profiles" / ("slurm" if slurm else "local")
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(BUNDLE / "Snakefile")]
    command += ["--profile", str(profile)]
    with lock() as held:
        arguments = paths.STATE / "arguments.json"
        write_json(arguments, settings)
        paths.CHECK_LOG.unlink(missing_ok=True)
        for mark in list(paths.RESULTS.rglob(f"*{paths.CRASHED}")):
            mark.with_name(mark.name.removesuffix(paths.CRASHED)).unlink(missing_ok=True)
            for stale in (paths.FEEDER_LIST, paths.COMPLETE, mark):
                stale.unlink(missing_ok=True)
        # Without Snakemake's records of them, results would be judged by their dates alone.
        unrecorded = paths.TABLES.exists() and not _RECORDED.exists()
        command += ["--forceall"] * unrecorded + ["--nolock", *options]
        environment = os.environ | {ARGUMENTS_VARIABLE: str(arguments.resolve())}
        if not unrecorded:
            _RECORDED.touch()
        paths.LOG.parent.mkdir(exist_ok=True)
        with paths.LOG.open("w", encoding="utf-8") as log:
            verbose = verbose or any(option in _ASKS_FOR_TEXT for option in options)
            transcript = Transcript(log, verbose, progress)
            status = _run(command, environment, held, keep_stdout, transcript)
        if paths.CHECK_LOG.exists():
            _RECORDED.touch()
    checked = paths.CHECK_LOG.exists()
    if status and not checked:
        transcript.show_failure()
    if (status and not checked) or not all(path.exists() for path in _RESULTS):
        return Outcome(status, warnings=ignored)
    rows = feeder_rows(paths.FEEDER_LIST)
    failed = {row["feeder"]: row["error"] for row in rows if row["error"]} if status else {}
    sources = Counter(row["source"] for row in rows if row["source"])
    warnings = ignored | {row["feeder"]: row["warnings"] for row in rows if row["warnings"]}
    files = list(map(str, _RESULTS))
    return Outcome(
        2 if failed else status, files, dict(sources), failed, warnings, _headline(), _weighted()
    )


def _headline() -> list[dict[str, Any]]:
    figures = ("density", "false_alarm", "mean_error")
    table = read_table(paths.HEADLINE, Layout(("feeders", "scenario", *figures), numeric=figures))
    columns = {name: table.names(name) for name in ("feeders", "scenario")}
    rows = zip(*columns.values(), *map(table.numbers, figures), strict=True)
    first = columns["feeders"][:1]
    found = [dict(zip((*columns, *figures), row, strict=True)) for row in rows if row[0] in first]
    placed = read_table(
        paths.DENSITIES, Layout(("scenario", "objective", "target"), (), ("target",))
    )
    goals = set(
        zip(*map(placed.names, ("scenario", "objective")), placed.numbers("target"), strict=True)
    )
    return [row | {"aimed": (row["scenario"], "mean", MEAN_ERROR) in goals} for row in found]


def _weighted() -> list[dict[str, Any]]:
    words, figures = ("feeder", "weight"), ("sensors", "weighted_error")
    table = read_table(paths.DENSITIES, Layout(("feeder",), ("weight", *figures), figures))
    rows = zip(*map(table.names, words), *map(table.numbers, figures), strict=True)
    return [dict(zip((*words, *figures), row, strict=True)) for row in rows if row[1]]


def _run(
    command: list[str],
    environment: Mapping[str, str],
    held: int,
    keep_stdout: bool,
    transcript: Transcript,
) -> int:
    """Let Snakemake stop its jobs and clean up, whatever signal ends the run.

    The terminal sends Ctrl-C to it and to every job. What they print as they stop is of no use.
    """
    interrupted = False

    def note(*_: object) -> None:
        nonlocal interrupted
        interrupted = True

    stdout = sys.__stderr__ if keep_stdout else None
    snakemake = subprocess.Popen(
        command, env=environment, stdout=stdout, stderr=subprocess.PIPE, pass_fds=[held]
    )
    handlers: dict[int, Any] = {
        signal.SIGINT: note,
        signal.SIGTERM: lambda n, _: snakemake.send_signal(n),
    }
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        with snakemake:
            for line in snakemake.stderr or ():
                if line.startswith(b"Traceback"):
                    time.sleep(0.2)  # the signal may reach us a moment later
                if not interrupted:
                    transcript.add(line.decode(errors="replace"))
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if interrupted:
        raise KeyboardInterrupt
    return snakemake.returncode
