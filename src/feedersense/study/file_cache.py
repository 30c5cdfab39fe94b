"""Remember each input's checksum, format and included files between runs.

Snakemake loads the workflow at every start. Without this cache, every start would read every model.
"""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import feedersense
from feedersense.errors import FeedersenseError
from feedersense.files.atomic import write_text
from feedersense.formats import kinds
from feedersense.study import paths
from feedersense.study.checksums import file_checksum

_CACHE_FILE = paths.STATE / f"seen-{feedersense.__version__}.json"

# A GridLAB-D model with none of these words names no other file. A zero byte means UTF-16 or
# UTF-32, in which the words cannot be searched for as bytes.
_MAY_NAME_FILES = re.compile(rb"include|player|exist|missing|\0")

# Finds an answer, and returns it with the files and folders that it depends on.
_Lookup = Callable[[], tuple[Any, Iterable[Path]]]


class FileCache:
    """An answer holds while each file that it depends on has the same size, times and inode."""

    def __init__(self) -> None:
        self._saved: dict[str, Any] = {}
        self._used: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._saved = dict(json.loads(_CACHE_FILE.read_bytes()))

    def checksum(self, path: Path) -> str:
        """Return a file's SHA-256."""
        return str(self._answer(f"checksum {path}", lambda: (file_checksum(path), [path])))

    def kind(self, path: Path) -> str:
        """Return a file's format. A file that cannot be read is left for its job to report."""

        def look_up() -> tuple[str, list[Path]]:
            with suppress(FeedersenseError):
                return kinds.kind_of(path), [path]
            return kinds.TABLE, [path]

        return str(self._answer(f"kind {path}", look_up))

    def files_used(self, model: Path, read_options: Mapping[str, Any]) -> list[Path]:
        """Return a model's entry file, and then every file that it includes or plays."""
        define = read_options.get("define")
        encoding = read_options.get("encoding")

        def look_up() -> tuple[list[str], list[Path]]:
            files = kinds.files_used(model, self.kind(model), define, encoding)
            folders = [] if self._names_no_file(model) else _folders_near(files)
            return list(map(str, files)), [*files, *folders]

        return list(map(Path, self._answer(f"files {model} {define} {encoding}", look_up)))

    def save(self) -> None:
        """Write the cache if Snakemake has been run in this folder. A failure is no error."""
        if self._used != self._saved and paths.STATE.parent.is_dir():
            with suppress(FeedersenseError):
                write_text(_CACHE_FILE, json.dumps(self._used))

    def _names_no_file(self, model: Path) -> bool:
        with suppress(OSError):
            return self.kind(model) == kinds.GLM and not _MAY_NAME_FILES.search(model.read_bytes())
        return False

    def _answer(self, question: str, look_up: _Lookup) -> Any:
        if question not in self._used:
            answer, stamps = self._saved.get(question, (None, None))
            if stamps is None or any(_stamp(name) != stamp for name, stamp in stamps.items()):
                answer, dependencies = look_up()
                stamps = {str(path): _stamp(str(path)) for path in dependencies}
            self._used[question] = [answer, stamps]
        return self._used[question][0]


def _folders_near(files: Iterable[Path]) -> list[Path]:
    """Return the folders in which an included file that is missing now might appear."""
    parents = {file.parent for file in files} - {Path()}
    subfolders = [subfolder for parent in parents for subfolder in parent.glob("*/")]
    return [Path(), *parents, *subfolders]


def _stamp(name: str) -> list[int]:
    try:
        status = os.stat(name)
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
