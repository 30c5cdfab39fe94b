"""Write Snakemake's text to a log, and show it only when it is asked for or explains a failure."""

import re
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

_PROGRESS = re.compile(r"(\d+) of (\d+) steps")
_ERROR = re.compile(r"^error|Error|Exception|Traceback")
_LINES_SHOWN_ON_FAILURE = 60


class Transcript:
    def __init__(self, verbose: bool, progress: Callable[[float], None] | None) -> None:
        self.log_path: Path | None = None
        self._log: TextIO | None = None
        self._verbose = verbose
        self._progress = progress
        self._unlogged: list[str] = []
        self._last_lines: deque[str] = deque(maxlen=_LINES_SHOWN_ON_FAILURE)
        self._first_error: list[str] = []

    def open_log(self, path: Path) -> None:
        """Start the log, once the study's folder is known. Earlier lines are written first."""
        path.parent.mkdir(exist_ok=True)
        self.log_path = path
        self._log = path.open("w", encoding="utf-8", buffering=1)
        self._log.writelines(self._unlogged)

    def close(self) -> None:
        if self._log:
            self._log.close()

    def add(self, line: str) -> None:
        if self._log:
            self._log.write(line)
        else:
            self._unlogged.append(line)
        self._last_lines.append(line)
        is_after_error = bool(self._first_error or _ERROR.search(line))
        if is_after_error and len(self._first_error) < _LINES_SHOWN_ON_FAILURE:
            self._first_error.append(line)

        if self._verbose or line.startswith("Nothing to be done"):
            sys.stderr.write(line)
        elif self._progress and (steps := _PROGRESS.match(line)):
            self._progress(int(steps[1]) / int(steps[2]))

    def show_failure(self) -> None:
        """Print the text from the first error on, or else the last lines."""
        if self._verbose:
            return
        sys.stderr.writelines(self._first_error or self._last_lines)
        if self.log_path:
            sys.stderr.write(f"All of Snakemake's text is in {self.log_path}\n")
