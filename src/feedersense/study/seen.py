"""What has been learnt of a study's files, so that an unchanged one is not read at every start."""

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
from feedersense.study.leftovers import checksum

_FILE = paths.STATE / f"seen-{feedersense.__version__}.json"
_MAY_NAME_FILES = re.compile(rb"include|player|exist|missing|\0")


class Seen:
    """An answer holds while each file that it rests on has the same size, times and inode."""

    def __init__(self, remember: bool) -> None:
        self._before: dict[str, Any] = {}
        self._now: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._before = dict(json.loads(_FILE.read_bytes())) if remember else {}

    def checksum(self, path: Path) -> str:
        return str(self._answer(f"checksum {path}", lambda: (checksum(path), [path])))

    def kind(self, path: Path) -> str:
        """A file that cannot be read is left for its job to report."""

        def find() -> tuple[str, list[Path]]:
            with suppress(FeedersenseError):
                return kinds.kind_of(path), [path]
            return kinds.TABLE, [path]

        return str(self._answer(f"kind {path}", find))

    def files(self, path: Path, options: Mapping[str, Any]) -> list[Path]:
        define, encoding = options.get("define"), options.get("encoding")

        def find() -> tuple[list[str], list[Path]]:
            files = kinds.files_used(path, self.kind(path), define, encoding)
            alone = False
            with suppress(OSError):
                alone = self.kind(path) == kinds.GLM and not _MAY_NAME_FILES.search(
                    path.read_bytes()
                )
            # A file that is missing may turn up in any folder near those that were read.
            folders = [] if alone else {Path(), *(file.parent for file in files)}
            below = [sub for folder in folders if folder != Path() for sub in folder.glob("*/")]
            return list(map(str, files)), [*files, *folders, *below]

        return list(map(Path, self._answer(f"files {path} {define} {encoding}", find)))

    def _answer(self, question: str, find: Callable[[], tuple[Any, Iterable[Path]]]) -> Any:
        if question not in self._now:
            known = self._before.get(question)
            if not known or any(_stamp(name) != stamp for name, stamp in known[1].items()):
                answer, grounds = find()
                known = [answer, {str(path): _stamp(str(path)) for path in grounds}]
            self._now[question] = known
        return self._now[question][0]

    def save(self) -> None:
        """Only where a study has been started, and never at the cost of an error."""
        if self._now != self._before and paths.STATE.parent.is_dir():
            with suppress(FeedersenseError, OSError):
                paths.STATE.mkdir(exist_ok=True)
                write_text(_FILE, json.dumps(self._now))


def _stamp(name: str) -> list[int]:
    try:
        status = os.stat(name)
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
