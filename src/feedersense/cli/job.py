"""What the workflow's rules run: `python -m feedersense.cli.job STEP LOG OUTPUT...`.

Its task and its inputs are two lines of JSON on standard input. This is not a public command.
"""

import gc
import json
import signal
import sys
import traceback
from pathlib import Path

from feedersense.cli.output import complain
from feedersense.errors import FeedersenseError
from feedersense.study import steps


def main(step: str, log: str, *outputs: str) -> int:
    with open(
        log, "a" if step.endswith("_crashed") else "w", encoding="utf-8", errors="backslashreplace"
    ) as lines:
        try:
            task, named = map(json.loads, sys.stdin)
            inputs = {name: list(map(Path, files)) for name, files in named.items()}
            for line in getattr(steps, step)(task, inputs, *map(Path, outputs)):
                print(line, file=lines, flush=True)
        except FeedersenseError as error:
            print(f"error: {error}", file=lines)
            complain("error", str(error))
            return 2
        except BaseException:
            traceback.print_exc(file=lines)
            raise
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Collecting what Numba and pandas create, above all at exit, is a fifth of a short job.
    gc.set_threshold(50_000)
    status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
