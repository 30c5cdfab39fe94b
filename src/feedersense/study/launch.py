"""Start Snakemake on the packaged workflow, for `feedersense study`."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from feedersense.errors import FeedersenseError
from feedersense.files.bundle import BUNDLE
from feedersense.study import mailbox, paths
from feedersense.study.config import Settings
from feedersense.study.outcome import Outcome, is_current, read_outcome
from feedersense.study.transcript import Transcript

# With one of these options, Snakemake's own text is what the user wants to see.
_OPTIONS_THAT_PRINT = {
    *("-n", "--dry-run", "--dryrun"),
    *("-p", "--printshellcmds", "-np", "-pn"),
    *("--verbose", "--lint", "--report"),
}

# A job's traceback after Ctrl-C can arrive before our own signal does. This wait is in seconds.
_WAIT_FOR_SIGNAL = 0.2


def launch(
    settings: Settings,
    options: Sequence[str],
    *,
    slurm: bool,
    keep_stdout: bool,
    verbose: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Outcome:
    """`options` go to Snakemake. With `keep_stdout`, nothing is written to standard output."""
    command = _command(options, slurm)
    verbose = verbose or any(option in _OPTIONS_THAT_PRINT for option in options)
    with (
        tempfile.TemporaryDirectory(prefix="feedersense-") as mailbox_folder,
        closing(Transcript(verbose, progress)) as transcript,
    ):
        box = mailbox.Mailbox(mailbox_folder)
        box.send_arguments(settings)

        def take_line(line: str) -> None:
            if transcript.log_path is None and (loaded := box.reply()) and not loaded.error:
                transcript.open_log(_from_here(loaded.folder) / paths.LOG)
            transcript.add(line)

        environment = os.environ | {mailbox.VARIABLE: mailbox_folder}
        status = _run(command, environment, keep_stdout, take_line)
        reply = box.reply()

    if reply is None and status and not os.access(".", os.W_OK):
        raise FeedersenseError("cannot write in this folder; run the study in another")
    reply = reply or mailbox.Reply()
    if reply.error:
        raise FeedersenseError(reply.error)
    outcome = Outcome(status, warnings=reply.warnings)
    if reply.folder and is_current(_from_here(reply.folder), reply.study_digest):
        outcome = read_outcome(_from_here(reply.folder), status, reply.warnings)
    if status and not outcome.failed:
        transcript.show_failure()
    return outcome


def _command(options: Sequence[str], slurm: bool) -> list[str]:
    if slurm and importlib.util.find_spec("snakemake_executor_plugin_slurm") is None:
        raise FeedersenseError('--slurm needs the slurm extra: pip install ".[slurm]" in a clone')
    command = [sys.executable, "-P", "-m", "snakemake"]
    command += ["--snakefile", str(BUNDLE / "workflow" / "Snakefile")]
    for profile in _profiles(options, slurm):
        command += ["--profile", profile]
    # The Snakefile takes a lock of its own, which a killed run does not leave behind.
    return [*command, "--nolock", *options]


def _profiles(options: Sequence[str], slurm: bool) -> list[str]:
    """Return the profiles to pass. Snakemake lets a later profile override an earlier one."""
    packaged = str(BUNDLE / "workflow" / "profiles" / ("slurm" if slurm else "local"))
    # Snakemake ignores this variable once it is given any --profile, so we must pass it on.
    users = os.environ.get("SNAKEMAKE_PROFILE", "")
    if users in ("", "none") or any(option.startswith("--profile") for option in options):
        return [packaged]
    return [users, packaged] if slurm else [packaged, users]


def _from_here(folder: str) -> Path:
    """Return a folder as a relative path if it is inside the current one."""
    path = Path(folder)
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _run(
    command: list[str],
    environment: Mapping[str, str],
    keep_stdout: bool,
    take_line: Callable[[str], None],
) -> int:
    """Run Snakemake, and let it stop its jobs and clean up whatever signal ends the run.

    The terminal sends Ctrl-C to Snakemake and to every job. What they print then is of no use.
    """
    interrupted = False

    def note_interruption(*_: object) -> None:
        nonlocal interrupted
        interrupted = True

    stdout = sys.__stderr__ if keep_stdout else None
    snakemake = subprocess.Popen(command, env=environment, stdout=stdout, stderr=subprocess.PIPE)
    handlers: dict[int, Any] = {
        signal.SIGINT: note_interruption,
        signal.SIGTERM: lambda number, _: snakemake.send_signal(number),
    }
    earlier_handlers = {number: signal.signal(number, new) for number, new in handlers.items()}
    try:
        with snakemake:
            for line in snakemake.stderr or ():
                if line.startswith(b"Traceback"):
                    time.sleep(_WAIT_FOR_SIGNAL)
                if not interrupted:
                    take_line(line.decode(errors="replace"))
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
    if interrupted:
        raise KeyboardInterrupt
    return snakemake.returncode
