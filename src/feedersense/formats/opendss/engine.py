"""The child process: give the engine what the guard allows, and report the circuit that it built.

Nothing is solved. It is a process of its own because the engine can crash, or take for ever.
"""

import gc
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.errors import InputError, LimitError
from feedersense.formats.opendss.elements import Elements
from feedersense.formats.opendss.guard import SOURCE, Guard
from feedersense.formats.opendss.script import Script
from feedersense.formats.opendss.survey import Survey

_MOST_BYTES = 8 << 30


def build(entry: Path, encoding: str | None) -> Elements:
    import dss

    engine: Any = dss.DSS
    engine.AllowDOScmd = engine.AllowEditor = engine.AllowForms = engine.AllowChangeDir = False
    script, text = Script(entry, encoding, _announce), engine.Text
    guard = Guard(script)
    for line in guard.afresh():
        text.Command = line
    for command in script.commands():
        try:
            for line in guard.lines(command):
                text.Command = line
        except dss.DSSException as error:
            raise command.error(f"OpenDSS says: {' '.join(str(error.args[-1]).split())}") from None
    if SOURCE not in guard.things:
        raise InputError("the script makes no circuit: give the file that has New Circuit", entry)
    for line in guard.solved():
        text.Command = line
    return Survey(engine.ActiveCircuit, guard).elements()


def _announce(characters: int) -> None:
    """The parent allows more time for a longer script."""
    print(characters, flush=True)  # noqa: T201


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    gc.disable()  # all that is made stays in use
    entry, encoding = json.loads(sys.argv[1])
    try:
        answer: object = {"elements": build(Path(entry), encoding)}
    except InputError as error:
        answer = {
            "error": [error.cause, error.file, error.line],
            "limit": isinstance(error, LimitError),
        }
    sys.stdout.write("\n" + json.dumps(answer, separators=(",", ":"), check_circular=False))
    sys.stdout.flush()
    os._exit(0)  # taking a large circuit apart would cost seconds


if __name__ == "__main__":
    main()
