"""What becomes of Snakemake's own text: it goes to a log, and is shown if it is needed."""

import re
import sys
from collections import deque
from collections.abc import Callable
from typing import TextIO

from feedersense.study import paths

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_ERROR = re.compile(r"^error|Error|Exception|Traceback")
_SHOWN = 60  # lines, on a failure


class Transcript:
    def __init__(
        self, log: TextIO, verbose: bool, progress: Callable[[float], None] | None
    ) -> None:
        self._log, self._verbose, self._progress = log, verbose, progress
        self._last: deque[str] = deque(maxlen=_SHOWN)
        self._first_error: list[str] = []

    def add(self, line: str) -> None:
        self._log.write(line)
        self._log.flush()
        self._last.append(line)
        if (self._first_error or _ERROR.search(line)) and len(self._first_error) < _SHOWN:
            self._first_error.append(line)
        if self._verbose or line.startswith("Nothing to be done"):
            sys.stderr.write(line)
        elif self._progress and (steps := _STEPS.match(line)):
            self._progress(int(steps[1]) / int(steps[2]))

    def show_failure(self) -> None:
        if not self._verbose:
            sys.stderr.writelines(
                [*(self._first_error or self._last), f"All of it is in {paths.LOG}\n"]
            )
