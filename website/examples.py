"""Find the examples on a page of the manual, and run its commands.

A fenced block with a file name after its language is to be written to that file. In a `console`
block, each line that starts with `$` is a command, and the lines after it are all that it prints.
"""

import io
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from feedersense.cli.main import main

BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_SENSOR_LIST = re.compile(r"(^Sensors, besides the one at the head:\n)(?:  .*\n)+", re.MULTILINE)


def write_file(name: str, content: str) -> None:
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content, encoding="utf-8")


def commands_in(block: str) -> Iterator[tuple[str, str]]:
    """Yield each command with the output that the page shows."""
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        yield command, shown


def run_command(command: str) -> tuple[int, str]:
    """Return the status, and both streams as a terminal would show them."""
    command, _, piped_file = command.partition(" < ")
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed), ExitStack() as stack:
        if piped_file:
            stack.enter_context(patch.object(sys, "stdin", stack.enter_context(open(piped_file))))
        status = main(shlex.split(command)[1:])
    return status, printed.getvalue().replace(f"{Path.cwd()}/", "")


def with_sensors_elided(printed: str) -> str:
    """A list of sensors is the only output that a page may shorten."""
    return _SENSOR_LIST.sub(r"\1  ...\n", printed)
