"""The entry point: run a command, and turn a user's error into a message and exit status 2."""

import io
import os
import sys
from collections.abc import Sequence

from feedersense.cli.arguments import parse
from feedersense.errors import FeedersenseError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may not fit the terminal
    try:
        return _run(sys.argv[1:] if argv is None else list(argv))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(argv: list[str]) -> int:
    arguments = parse(argv)
    # Imported only now, so that --help does not wait for NumPy.
    from feedersense.cli import commands, output

    output.warn(
        f"{flag} replaces an earlier value, which is not used" for flag in arguments.replaced
    )
    try:
        status: int | None = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except FeedersenseError as error:
        output.complain("error", str(error))
        return 2
    return status or 0
