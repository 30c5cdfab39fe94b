"""Run a step of the workflow and write its log. As a program, this is the study's server."""

import gc
import json
import signal
import sys
import traceback
from pathlib import Path

from feedersense.cli.output import complain
from feedersense.errors import FeedersenseError
from feedersense.study import server, steps


def run(step: str, log: str, *outputs: str) -> int:
    gc.set_threshold(50_000)  # collecting what Numba and pandas create is a fifth of a short job
    mode = "a" if step.endswith("_crashed") else "w"
    with open(log, mode, encoding="utf-8", errors="backslashreplace") as lines:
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
    gc.freeze()  # nor is there any need to collect it at exit
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    server.serve(int(sys.argv[1]), run)
